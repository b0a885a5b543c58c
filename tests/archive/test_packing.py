import lzma
import os
import threading
import zipfile

import numpy as np
import pytest
import tifffile

import imcodec
from imcodec._archive import encoding, manifest, planning
from tests.archive.trees import FORMATS, files_in, members_of, noise, snapshot, volume, write_format, write_pages
from tests.support import linux_only, make_image, posix_only


def round_trip(tree, archive, out, **options):
    imcodec.pack(tree, archive, **options)
    imcodec.unpack(archive, out)
    assert snapshot(out / tree.name) == snapshot(tree)
    return members_of(archive)


@pytest.mark.parametrize("method", ["dense", "fast"])
def test_names_empty_things_modes_and_times_return(method, tree, archive, out):
    (tree / "empty" / "deeper").mkdir(parents=True)
    for name in ("nothing", "nothing too", "caf\xe9 \u65e5\u672c.txt", "-r"):
        (tree / name).write_bytes(b"" if "nothing" in name else name.encode())
    write_format(tree, "pages.tif").chmod(0o444)
    os.utime(tree / "-r", ns=(0, 1_234_567_890_123_456_700))
    os.utime(tree / "empty", (0, 86_400))
    round_trip(tree, archive, out, method=method)
    with zipfile.ZipFile(archive) as file:
        assert file.testzip() is None
        assert {info.compress_type for info in file.infolist()} == {zipfile.ZIP_STORED}


@posix_only
def test_links_and_closed_folders_return(tree, archive, out):
    (tree / "closed").mkdir()
    (tree / "closed" / "a\\b\n:?").write_text("text")
    (tree / "closed").chmod(0o500)
    for name, target in {"up": "..", "dangling": str(tree / "none"), "folder": "closed/", "self": "self"}.items():
        (tree / name).symlink_to(target)
    round_trip(tree, archive, out)


@posix_only
def test_a_link_that_is_named_as_a_source_is_followed_if_it_leads_somewhere(tmp_path, tree, archive, out):
    (tree / "a").write_text("a")
    (tmp_path / "link").symlink_to(tree)
    (tmp_path / "dangling").symlink_to("none")
    imcodec.pack([tmp_path / "link", tmp_path / "dangling"], archive)
    imcodec.unpack(archive, out)
    assert (files_in(out), os.readlink(out / "dangling")) == ({"link/a": b"a"}, "none")


@linux_only
def test_a_name_that_is_not_text_returns(tree, archive, out):
    (tree / os.fsdecode(b"caf\xe9")).write_text("Latin-1")
    round_trip(tree, archive, out)


@posix_only
def test_a_pipe_is_left_out_with_a_warning(tree, archive, out):
    os.mkfifo(tree / "pipe")
    with pytest.warns(UserWarning, match="pipe is left out"):
        imcodec.pack(tree, archive)
    imcodec.unpack(archive, out)
    assert not os.listdir(out / "tree")


@posix_only
def test_an_archive_of_a_private_file_is_private(tree, archive):
    (tree / "a").touch(0o600)
    imcodec.pack(tree, archive)
    assert archive.stat().st_mode & 0o077 == 0


@pytest.mark.usefixtures("small_groups")
def test_files_that_span_groups_with_any_number_of_threads(tree, archive, out):
    for name in FORMATS:
        write_format(tree, name)
    tifffile.imwrite(tree / "one frame.tif", make_image((208, 160), 10), tile=(16, 32))
    (tree / "noise").write_bytes(noise(50_000))
    assert len(round_trip(tree, archive, out, method="fast", threads=3)) > 30
    imcodec.pack(tree, again := archive.with_name("again.imz"), method="fast", threads=1)
    assert again.read_bytes() == archive.read_bytes()


@pytest.mark.usefixtures("small_groups")
def test_a_file_of_too_many_pieces_ends_in_xz(tree, archive, out, monkeypatch):
    monkeypatch.setattr(planning, "_MOST_PIECES", 6)
    write_pages(tree / "a.tif", volume(9))
    assert sum(name.endswith(".imc") for name in round_trip(tree, archive, out, method="fast")) == 1


@pytest.mark.usefixtures("small_groups")
def test_identical_files_are_stored_once(tree, archive, out):
    for name in "abcdef":
        (tree / name).write_bytes(noise(30_000))
    round_trip(tree, archive, out)
    assert archive.stat().st_size < 32_000


@pytest.mark.parametrize("method", ["dense", "fast"])
def test_images_that_repeat_one_another_cost_no_more_than_with_xz(method, tree, archive, out):
    image = make_image((300, 200), 10)
    for top in range(8):
        tifffile.imwrite(tree / f"{top}.tif", image[top:])
    round_trip(tree, archive, out, method=method)
    xz = lzma.compress(b"".join(files_in(tree).values()), preset=encoding.EFFORTS[method].xz["preset"])
    assert archive.stat().st_size < 1.1 * len(xz)


def test_images_that_repeat_do_not_take_others_along_into_xz(tree, archive, out):
    image = make_image((300, 200), 10)
    for top in range(4):
        np.save(tree / f"{top}.npy", image[top:])
    np.save(tree / "grain.npy", np.random.default_rng(0).normal(128, 20, (200, 300)).astype("u1"))
    members = round_trip(tree, archive, out)
    assert [imcodec.info(data).width for name, data in members.items() if name.endswith(".imc")] == [300]


def test_frames_that_repeat_are_stored_once(tree, archive, out):
    frames = volume(2, shape=(200, 200))
    write_pages(tree / "a.tif", frames)
    np.save(tree / "a.npy", frames[::-1])
    members = round_trip(tree, archive, out, method="fast")
    assert sum(imcodec.info(data).frames for name, data in members.items() if name.endswith(".imc")) == 2


def test_fast_keeps_compressed_data_from_xz_but_not_their_headers(tree, archive, out):
    for seed in range(4):
        (tree / f"{seed}.jpg").write_bytes(b"header " * 500 + noise(100_000, seed))
    members = round_trip(tree, archive, out, method="fast")
    assert len(lzma.decompress(members["00000.xz"])) < 20_000
    assert archive.stat().st_size < 403_000


def test_sources_are_stored_under_their_last_names(tree, archive, out, monkeypatch):
    (tree / "a").write_text("a")
    (notes := tree.with_name("notes.txt")).write_text("notes")
    monkeypatch.chdir(tree)
    imcodec.pack([".", notes, f"{tree}{os.sep}"], archive)
    imcodec.unpack(archive, out)
    assert files_in(out) == {"tree/a": b"a", "notes.txt": b"notes"}


def test_an_archive_within_its_tree_leaves_itself_out(tree, out):
    (tree / "a").write_text("a")
    for _ in range(2):
        imcodec.pack(tree, tree / "a.imz", force=True)
    imcodec.unpack(tree / "a.imz", out)
    assert files_in(out) == {"tree/a": b"a"}


@pytest.mark.parametrize(
    ("sources", "target", "options", "error", "message"),
    [
        ("tree", "old.imz", {}, FileExistsError, "old.imz"),
        (["tree", "old.imz"], "old.imz", {"force": True}, imcodec.InputError, "both a source and the archive"),
        ("tree", "tree/a", {"force": True}, imcodec.InputError, r"must end in \.imz"),
        (["tree/a", "a"], "new.imz", {}, imcodec.InputError, "the same name"),
        ("missing", "new.imz", {}, FileNotFoundError, "missing"),
        ([], "new.imz", {}, imcodec.InputError, "nothing to pack"),
        (7, "new.imz", {}, imcodec.InputError, "must be a path"),
        ("tree", "new.imz", {"method": "jls"}, imcodec.InputError, "method"),
        ("tree", "new.imz", {"threads": 0}, imcodec.InputError, "threads"),
    ],
)
def test_a_refusal_changes_nothing(sources, target, options, error, message, tmp_path, tree, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("tree/a", "a", "old.imz"):
        (tmp_path / name).write_text(name)
    before = files_in(tmp_path)
    with pytest.raises(error, match=message):
        imcodec.pack(sources, target, **options)
    assert files_in(tmp_path) == before


def test_a_tree_past_the_limit_is_refused(tree, archive, monkeypatch):
    monkeypatch.setattr(manifest, "MAX_LINES", 3)
    for name in "abc":
        (tree / name).touch()
    with pytest.raises(imcodec.LimitError, match="at most 3 lines"):
        imcodec.pack(tree, archive)


def _rewrite_keeping_the_time(path):
    status = path.stat()
    path.write_bytes(path.read_bytes()[::-1])
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize("when", [0.05, 0.5, 0.9])
@pytest.mark.parametrize(
    "change",
    [_rewrite_keeping_the_time, lambda path: path.write_text("short"), lambda path: path.with_name("new").touch()],
)
def test_a_source_that_changes_is_noticed(change, when, tmp_path, tree, archive):
    (tree / "a").write_bytes(noise(5000))
    changes = [change]

    def progress(done, total):
        if changes and done >= when * total:
            changes.pop()(tree / "a")

    with pytest.raises(imcodec.Error, match="changed while it was being packed"):
        imcodec.pack(tree, archive, progress=progress)
    assert os.listdir(tmp_path) == ["tree"]


def test_a_fault_of_the_encoder_is_caught_and_the_old_archive_stays(tree, archive, monkeypatch):
    write_format(tree, "rows.npy")
    archive.write_text("old")
    monkeypatch.setattr(encoding, "encode", lambda array, *args, **more: imcodec.encode(array ^ 1, *args, **more))
    with pytest.raises(imcodec.Error, match=r"check of the new archive failed.*rows\.npy"):
        imcodec.pack(tree, archive, method="fast", force=True)
    assert archive.read_text() == "old"


@pytest.mark.usefixtures("small_groups")
@pytest.mark.parametrize("threads", [1, 3])
def test_progress_rises_to_its_total_and_can_stop_the_call(threads, tree, archive, out):
    write_pages(tree / "a.tif", volume(12))
    calls = (
        lambda progress: imcodec.pack(tree, archive, method="fast", threads=threads, progress=progress),
        lambda progress: imcodec.unpack(archive, out, threads=threads, progress=progress),
    )

    def stop(done, total):
        if done > total / 4:
            raise KeyboardInterrupt

    for call in calls:
        before, reports = files_in(tree.parent), []
        with pytest.raises(KeyboardInterrupt):
            call(stop)
        assert files_in(tree.parent) == before
        call(lambda *report, reports=reports: reports.append((*report, threading.get_ident())))
        assert reports == sorted(reports)
        assert {report[1:] for report in reports} == {(reports[-1][0], threading.get_ident())}
