import io
import os
import signal
import subprocess
import sys

import pytest

import imcodec
from imcodec._core import atomic
from tests.support import assert_same, make_image

IMAGE = make_image((30, 40, 3))


class Trickle(io.RawIOBase):
    """As a pipe or a socket: it can't seek, and moves a few bytes at a time."""

    def __init__(self, data=b""):
        self.data = bytearray(data)

    def write(self, data):
        self.data += data[:100]
        return len(data[:100])

    def readinto(self, buffer):
        part, self.data = self.data[:100], self.data[100:]
        buffer[: len(part)] = part
        return len(part)


@pytest.fixture(params=["unnamed", "named"])
def temporary_files(request, monkeypatch):
    if request.param == "named":  # as on systems other than Linux
        monkeypatch.setattr(atomic, "_open_unnamed", lambda folder: None)


@pytest.mark.parametrize(("name", "method"), [("a.jls", "jls"), ("ä b.JLS", "jls"), ("a.imc", "fast")])
def test_the_suffix_chooses_the_method(tmp_path, name, method):
    imcodec.imwrite(tmp_path / name, IMAGE)
    assert (tmp_path / name).read_bytes() == imcodec.encode(IMAGE, method)
    assert imcodec.info(str(tmp_path / name)).method == method
    assert_same(imcodec.imread(tmp_path / name), IMAGE)


@pytest.mark.parametrize("method", ["jls", "fast"])
def test_file_objects(method):
    imcodec.imwrite(pipe := Trickle(), IMAGE, method)
    assert_same(imcodec.imread(pipe), IMAGE)
    file = io.BytesIO(b"before" + imcodec.encode(IMAGE, method))
    file.seek(6)
    assert imcodec.info(file).shape == IMAGE.shape
    assert_same(imcodec.imread(file), IMAGE)


@pytest.mark.parametrize("name", ["a.jls", "a.imc"])
def test_a_failed_write_keeps_the_old_file(tmp_path, name, temporary_files):
    (tmp_path / name).write_bytes(b"old")
    with pytest.raises(ZeroDivisionError):
        imcodec.imwrite(tmp_path / name, IMAGE, progress=lambda done, total: 1 / 0)
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [(name, b"old")]


def test_replacing_keeps_links_and_permissions(tmp_path, temporary_files):
    (tmp_path / "a.imc").touch(0o600)
    (tmp_path / "link.imc").symlink_to("a.imc")
    imcodec.imwrite(tmp_path / "link.imc", IMAGE)
    assert (tmp_path / "link.imc").is_symlink()
    assert (tmp_path / "a.imc").stat().st_mode & 0o777 == 0o600
    assert_same(imcodec.imread(tmp_path / "a.imc"), IMAGE)


def test_a_file_that_appears_meanwhile_is_not_overwritten(tmp_path, temporary_files):
    with pytest.raises(FileExistsError), atomic.atomic_write(tmp_path / "a", overwrite=False) as file:
        file.write(b"ours")
        (tmp_path / "a").write_bytes(b"theirs")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"theirs"]


def test_a_pipe_or_a_missing_folder_is_named(tmp_path):
    os.mkfifo(tmp_path / "pipe.jls")
    for path in (tmp_path / "pipe.jls", tmp_path / "missing" / "a.jls"):
        with pytest.raises(OSError) as caught:
            imcodec.imwrite(path, IMAGE)
        assert caught.value.filename == str(path)


def test_a_kill_leaves_no_target(tmp_path):
    code = """
import os, numpy, imcodec
imcodec.imwrite("a.imc", numpy.eye(9, dtype="u1"), progress=lambda *counts: os.kill(os.getpid(), 9))
"""
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=False).returncode == -signal.SIGKILL
    assert not (tmp_path / "a.imc").exists()
