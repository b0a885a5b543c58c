"""What only a process of its own shows: imports, pipes, terminals and signals."""

import contextlib
import functools
import os
import pty
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest

import imcodec
from imcodec._cli.main import main
from imcodec._core import compiling
from tests.formats.support import npy_bytes
from tests.support import ROOT, make_image, run_python

IMAGE = make_image((20, 24, 3))
COMMAND = [sys.executable, "-m", "imcodec"]


def run(*args, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.run([*COMMAND, *map(str, args)], cwd=ROOT, check=False, **options)


def test_help_version_and_info_never_import_numba(tmp_path):
    for name in ("a.jls", "a.imc"):
        imcodec.imwrite(tmp_path / name, IMAGE)
    code = """
import contextlib, sys
from imcodec._cli.main import main
for line in ["--help"], ["--version"], ["convert", "--help"], ["verify", "--help"], ["info", sys.argv[1]]:
    with contextlib.suppress(SystemExit):
        assert main(line) == 0
assert "numba" not in sys.modules
"""
    out = run_python(code, tmp_path)
    assert f"imcodec {imcodec.__version__}" in out
    assert all(f"    {command} " in out for command in ("convert", "info", "verify", "eval", "analyze"))


def test_compiling_is_announced_once(tmp_path, monkeypatch, capsys):
    def imwrite(*args, real=imcodec.imwrite, **options):
        compiling.announce()
        compiling.announce()
        real(*args, **options)

    monkeypatch.setattr(imcodec, "imwrite", imwrite)
    np.save(tmp_path / "a.npy", IMAGE)
    assert main(["convert", str(tmp_path / "a.npy"), str(tmp_path / "a.imc")]) == 0
    assert capsys.readouterr().err.count("compiling") == 1
    assert not compiling.listeners


def test_pipes_on_both_sides():
    stored = run("convert", "-", "-", input=npy_bytes(IMAGE)).stdout
    assert stored == imcodec.encode(IMAGE)
    assert b"24 x 20" in run("info", "-", input=stored).stdout
    assert (
        run("convert", "/dev/stdin", "-", "--to", "ppm", input=stored).stdout == b"P6\n24 20\n255\n" + IMAGE.tobytes()
    )


def test_a_closed_pipe_ends_quietly_and_a_full_device_with_one_line(tmp_path):
    imcodec.imwrite(tmp_path / "a.imc", IMAGE)
    np.save(tmp_path / "a.npy", IMAGE)
    for args in (["info", tmp_path / "a.imc", "--json"], ["convert", tmp_path / "a.npy", "-", "--to", "ppm"]):
        reader, writer = os.pipe()
        os.close(reader)
        done = run(*args, stdout=writer)
        os.close(writer)
        assert (done.returncode, done.stderr) == (1, b"")
        with open("/dev/full", "wb") as full:
            done = run(*args, stdout=full)
        assert done.returncode == 1
        assert done.stderr.endswith(b"No space left on device\n")
        assert done.stderr.count(b"\n") == 1


def on_terminal(*args, stream):
    ours, theirs = pty.openpty()
    done = run(*args, **{stream: theirs})
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError), open(ours, "rb", buffering=0) as screen:
        while part := screen.read(4096):
            shown += part
    return done, shown.decode()


def test_a_terminal_gets_a_progress_bar_but_no_image(tmp_path):
    for name in "ab":
        np.save(tmp_path / name, IMAGE)
    _, shown = on_terminal("convert", tmp_path, tmp_path / "out", "--to", "ppm", stream="stderr")
    assert "100%|" in shown
    assert "2/2 files" in shown
    assert shown.splitlines()[-1].startswith("2 converted")
    done, shown = on_terminal("convert", tmp_path / "a.npy", "-", stream="stdout")
    assert (done.returncode, shown) == (2, "")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_stops_a_busy_writer_and_leaves_no_file(tmp_path, number):
    code = """
import signal, sys, time
from imcodec._cli.main import main
from imcodec._core import atomic
from imcodec._formats import pnm
def write(file, *rest):
    file.write(bytes(100_000))
    print("writing", flush=True)
    time.sleep(3600)
pnm.write = write
signal.signal(signal.SIGINT, signal.default_int_handler)
if sys.argv[1] != "SIGKILL":
    atomic._open_unnamed = lambda folder: None
main(["convert", "a.npy", "a.ppm"])
"""
    np.save(tmp_path / "a.npy", IMAGE)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, number.name], cwd=tmp_path, text=True, **pipes) as process:
        try:
            assert process.stdout.readline() == "writing\n"
            process.send_signal(number)
            assert process.wait(120) == -number
        finally:
            process.kill()
        assert process.stderr.read() == ("" if number == signal.SIGKILL else "imcodec: interrupted\n")
    assert os.listdir(tmp_path) == ["a.npy"]


@pytest.mark.parametrize("module", ["argparse", "numpy", "imcodec._cli.convert", "imcodec._cli.convert.execution"])
@pytest.mark.parametrize("reaction", ["raise", "raise ImportError"])
def test_ctrl_c_while_modules_load_shows_no_traceback(module, reaction):
    code = f"""
import runpy, signal, sys
class Interrupting:
    def find_spec(self, name, *rest):
        if name == {module!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                {reaction}
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupting())
runpy.run_module("imcodec", run_name="__main__")
"""
    done = subprocess.run([sys.executable, "-c", code, "convert", "a", "b"], cwd=ROOT, capture_output=True, check=False)
    assert done.returncode == -signal.SIGINT
    assert done.stderr in (b"", b"imcodec: interrupted\n")


@pytest.mark.parametrize("suffix", [".png", ".tif", ".jp2"])
def test_a_write_that_fails_half_way_leaves_no_file(tmp_path, suffix):
    np.save(tmp_path / "a.npy", make_image((200, 200, 3), content="noise"))
    target = tmp_path / f"b{suffix}"
    limit = functools.partial(resource.setrlimit, resource.RLIMIT_FSIZE, (50_000, 50_000))
    done = run("convert", tmp_path / "a.npy", target, preexec_fn=limit, timeout=300)
    assert done.returncode == 1
    assert done.stderr.decode().endswith(f"{target}: File too large\n")
    assert os.listdir(tmp_path) == ["a.npy"]
