"""What only a process of its own shows: imports, pipes, terminals and signals."""

import contextlib
import functools
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import imcodec
from imcodec._cli.main import expand_patterns, main
from imcodec._core import compiling
from tests.formats.support import npy_bytes
from tests.support import ROOT, linux_only, make_image, posix_only, run_python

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
    for name in ("-", "/dev/stdin") if os.name == "posix" else ("-",):
        assert run("convert", name, "-", "--to", "ppm", input=stored).stdout == b"P6\n24 20\n255\n" + IMAGE.tobytes()


@pytest.fixture(params=["text", "image"])
def printing(request, tmp_path):
    """A command line that writes to standard output."""
    imcodec.imwrite(path := tmp_path / "a.jls", IMAGE)
    return ["info", path, "--json"] if request.param == "text" else ["convert", path, "-", "--to", "ppm"]


def test_a_closed_pipe_ends_quietly(printing):
    reader, writer = os.pipe()
    os.close(reader)
    done = run(*printing, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


@linux_only
def test_a_full_device_ends_with_one_line(printing):
    with open("/dev/full", "wb") as full:
        done = run(*printing, stdout=full)
    assert done.returncode == 1
    assert done.stderr.endswith(b"No space left on device\n")
    assert done.stderr.count(b"\n") == 1


def test_redirected_output_has_names_in_utf_8(tmp_path):
    imcodec.imwrite(tmp_path / "細胞 é.jls", IMAGE)
    environment = {key: value for key, value in os.environ.items() if key not in ("PYTHONIOENCODING", "PYTHONUTF8")}
    assert "細胞 é.jls".encode() in run("info", tmp_path, env=environment).stdout


def test_patterns_are_expanded_where_no_shell_does_it(cli):
    for name in ("b.jls", "a.jls", "[a].jls", "-c.jls", "d.imc"):
        imcodec.imwrite(name, IMAGE)
    found = expand_patterns(["info", "--x=*", "*.jls", "[a].jl?", "*.png"])
    assert found == ["info", "--x=*", os.path.join(".", "-c.jls"), "[a].jls", "a.jls", "b.jls", "[a].jls", "*.png"]
    on_windows = os.name == "nt"
    assert cli("info", "?.jls", status=0 if on_windows else 1).out.count("JPEG-LS") == 2 * on_windows


def on_terminal(*args, stream):
    ours, theirs = os.openpty()
    done = run(*args, **{stream: theirs})
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError), open(ours, "rb", buffering=0) as screen:
        while part := screen.read(4096):
            shown += part
    return done, shown.decode()


@posix_only
def test_a_terminal_gets_a_progress_bar_but_no_image(tmp_path):
    for name in "ab":
        np.save(tmp_path / name, IMAGE)
    _, shown = on_terminal("convert", tmp_path, tmp_path / "out", "--to", "ppm", stream="stderr")
    assert "100%|" in shown
    assert "2/2 files" in shown
    assert shown.splitlines()[-1].startswith("2 converted")
    done, shown = on_terminal("convert", tmp_path / "a.npy", "-", stream="stdout")
    assert (done.returncode, shown) == (2, "")


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", pytest.param("SIGKILL", marks=linux_only)])
def test_a_signal_stops_a_busy_writer_and_leaves_no_file(tmp_path, name):
    number = signal.Signals[name]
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
    with subprocess.Popen([sys.executable, "-c", code, name], cwd=tmp_path, text=True, **pipes) as process:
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
    assert done.returncode in ([-signal.SIGINT] if os.name == "posix" else [3, 130])  # 3 is the C library's status
    assert done.stderr.strip() in (b"", b"imcodec: interrupted")


@posix_only
@pytest.mark.parametrize("suffix", [".png", ".tif", ".jp2"])
def test_a_write_that_fails_half_way_leaves_no_file(tmp_path, suffix):
    import resource

    np.save(tmp_path / "a.npy", make_image((200, 200, 3), content="noise"))
    target = tmp_path / f"b{suffix}"
    limit = functools.partial(resource.setrlimit, resource.RLIMIT_FSIZE, (50_000, 50_000))
    done = run("convert", tmp_path / "a.npy", target, preexec_fn=limit, timeout=300)
    assert done.returncode == 1
    assert done.stderr.decode().endswith(f"{target}: File too large\n")
    assert os.listdir(tmp_path) == ["a.npy"]
