"""Folder trees, reruns and clashes, and the threads behind them."""

import errno
import os
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import imcodec
from imcodec._cli import batch
from imcodec._cli.convert import plan
from imcodec._cli.convert.drafts import Drafts
from imcodec._core import atomic
from imcodec._formats import npy
from tests.support import assert_same, linux_only, make_image, posix_only


def image_for(name):
    return make_image((8, 9), seed=sum(os.fsencode(name)))


def make(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(image_for(name)).save(name, "PNG")


def tree(folder):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file())


def test_a_tree_is_mirrored_past_bad_files_and_a_rerun_finishes_it(cli):
    make("in/a.png", "in/sub dir/É.PNG", "in/scan.001", "in/wrong.tif")
    Path("in/README").write_text("not an image")
    Path("in/bad.png").write_text("should be one")
    Path("in/notes.txt").write_text("nor is this")
    *errors, summary = cli("convert", "in", "out", "--method", "fast", status=1).err.splitlines()
    assert errors == [f"imcodec: error: {Path('in/bad.png')}: not an image file of any format that can be read"]
    assert summary.startswith("4 converted")
    assert summary.endswith("2 skipped as not images (no suffix, .txt), 1 failed")
    assert tree("out") == ["a.imc", "scan.001.imc", "sub dir/É.imc", "wrong.imc"]
    assert_same(imcodec.imread("out/sub dir/É.imc"), image_for("in/sub dir/É.PNG"))

    make("in/bad.png")
    before = os.stat("out/a.imc")
    assert "4 already done" in cli("convert", "in", "out", "--method", "fast").err
    assert os.stat("out/a.imc")[:2] == before[:2]
    assert_same(imcodec.imread("out/bad.imc"), image_for("in/bad.png"))

    os.replace("out/bad.imc", "out/a.imc")
    assert f"{Path('out/a.imc')} exists and does not match" in cli("convert", "in", "out", "--to", "imc", status=1).err
    cli("convert", "out", "back", "--to", "png")
    assert tree("back") == ["a.png", "bad.png", "scan.001.png", "sub dir/É.png", "wrong.png"]


@posix_only
def test_a_pipe_in_a_tree_is_not_waited_for(cli):
    make("in/a.png")
    os.mkfifo("in/pipe.png")
    assert "1 skipped" in cli("convert", "in", "out").err


def test_several_folders_keep_their_names_and_the_default_is_jpeg_ls(cli):
    make("x/a.png", "y/a.png", "b.png")
    cli("convert", "x", "y/", "b.png", "./b.png", "out")
    assert tree("out") == ["b.jls", "x/a.jls", "y/a.jls"]


@pytest.mark.parametrize("force", [[], ["--force"]])
def test_sources_with_one_target_are_all_left_alone(cli, force):
    make("in/a.png", "in/a.tif", "in/b.png", "x/b.png")
    assert cli("convert", "in", "out", "--to", "npy", *force, status=1).err.count("same target") == 2
    assert tree("out") == ["b.npy"]
    assert cli("convert", "in/b.png", "x/b.png", "two", "--to", "npy", *force, status=1).err.count("same target") == 2
    assert not os.path.exists("two")


@pytest.mark.parametrize("names", [("in/a.png", "in/A.tif"), ("in/\xe9.png", "in/e\u0301.tif")])
@pytest.mark.parametrize("folds", [False, True])
def test_names_clash_as_the_file_system_compares_them(cli, monkeypatch, names, folds):
    make(*names)
    folds |= plan.confuses(Path("in"), *(Path(name).stem for name in names))  # which can't be pretended away
    monkeypatch.setattr(plan, "confuses", lambda *args: folds)
    assert cli("convert", "in", "out", "--to", "npy", status=folds).err.count("same target") == 2 * folds


def test_the_probe_of_a_file_system_leaves_nothing(tmp_path):
    assert plan.confuses(tmp_path / "not/yet", "a", "a")
    assert not plan.confuses(tmp_path / "not/yet", "a", "b")
    assert not os.listdir(tmp_path)


@posix_only
def test_a_target_may_not_be_another_source(cli):
    make("a.tif", "x/a.png")
    os.symlink("../a.tif", "x/b.npy")
    make("b.png")
    assert (
        "would overwrite the source a.tif" in cli("convert", "a.tif", "b.png", "x", "--to", "npy", "-f", status=1).err
    )


@pytest.mark.parametrize("target", ["in", "in/out"])
def test_a_target_within_the_source_can_be_rerun(cli, target):
    make("in/a.png")
    cli("convert", "in", target, "--to", "imc")
    assert cli("convert", "in", target, "--to", "imc").err == "0 converted, 1 already done, 0 failed\n"
    assert tree("in") == sorted(["a.png", f"{target}/a.imc".removeprefix("in/")])


def test_a_folder_without_images_is_an_error(cli):
    os.mkdir("in")
    assert "no images" in cli("convert", "in", "out", status=1).err


@linux_only
def test_odd_names_are_converted_and_printed_safely(cli):
    name = os.fsdecode(b"in/\xff\n\x1b[2J")
    make(name + ".png")
    Path(name + "2.png").touch()
    error, _ = cli("convert", "in", "out", "--to", "imc", status=1).err.splitlines()
    assert error == r"imcodec: error: in/\xff\n\x1b[2J2.png: the file is empty"
    assert os.listdir(b"out") == [b"\xff\n\x1b[2J.imc"]


@pytest.mark.parametrize("unnamed", [True, False])
def test_a_full_disk_leaves_no_partial_file(cli, monkeypatch, unnamed):
    def write(file, *rest):
        file.write(b"half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    make("in/a.png", "in/b.png")
    monkeypatch.setattr(npy, "write", write)
    if not unnamed:
        monkeypatch.setattr(atomic, "_open_unnamed", lambda folder: None)
    assert cli("convert", "in", "out", "--to", "npy", status=1).err.count(".npy: No space left") == 2
    assert not os.listdir("out")


def test_drafts_are_removed_under_a_thread_that_is_stuck(tmp_path, monkeypatch):
    monkeypatch.setattr(atomic, "_open_unnamed", lambda folder: None)
    started, go_on = threading.Event(), threading.Event()

    def stuck():
        with drafts.write(str(tmp_path / "a"), False):
            started.set()
            go_on.wait()

    with Drafts() as drafts:
        (thread := threading.Thread(target=stuck)).start()
        started.wait()
        assert len(os.listdir(tmp_path)) == 1
    assert not os.listdir(tmp_path)
    go_on.set()
    thread.join()
    assert not os.listdir(tmp_path)


def test_files_run_side_by_side_and_are_reported_in_order():
    together, reports = threading.Barrier(3, timeout=120), []
    work = batch.Batch(lambda item, context: together.wait() * 0 + item, range(6), lambda item: 0, 3, 1)
    work.run(lambda item, outcome: reports.append(outcome.result))
    assert reports == list(range(6))


def test_the_samples_in_work_stay_within_the_budget(monkeypatch):
    monkeypatch.setattr(batch, "memory_budget", lambda: 100)
    sizes, working, seen = [40, 40, 40, 500, 10, 60, 50, 500, 30], {}, []

    def task(index, context):
        context.admit(sizes[index])
        working[index] = sizes[index]
        time.sleep(0.01)
        seen.append(list(working.values()))
        del working[index]

    batch.Batch(task, range(len(sizes)), lambda index: 0, 4, 1000).run(lambda *args: None)
    assert len(seen) == len(sizes)
    assert all(np.sum(together) <= 100 or together == [500] for together in seen)


def test_an_image_that_nothing_reads_is_a_failure(cli):
    make("in/a.png")
    Path("in/b.HEIC").write_bytes(b"\0\0\0\x18ftypheic")
    assert str(Path("in/b.HEIC")) in cli("convert", "in", "out", "--to", "npy", status=1).err


def test_flags_may_stand_between_names(cli):
    make("a.png", "b.png", "-c.png")
    cli("convert", "a.png", "b.png", "--to", "imc", "out")
    cli("convert", "--to", "imc", "--", "-c.png", "out")
    assert tree("out") == ["-c.imc", "a.imc", "b.imc"]
    assert cli("verify", "out/a.imc", "-j", 1, "out/b.imc").out.count("OK") == 2


def test_a_target_with_other_axes_is_not_done(cli):
    np.save("a.npy", np.zeros((3, 4, 5), np.float32))
    cli("convert", "a.npy", "out/", "--to", "imc", "--axes", "zyx")
    assert "1 already done" in cli("convert", "a.npy", "out/", "--to", "imc", "--axes", "ZYX").err
    assert "its axes are zyx" in cli("convert", "a.npy", "out/", "--to", "imc", "--axes", "tyx", status=1).err
