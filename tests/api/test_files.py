import gzip
import io
import mmap
import os
import subprocess
import sys
import tarfile
import tempfile
import zipfile

import pytest

import imcodec
from imcodec._core import atomic
from tests.support import assert_same, make_image, posix_only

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


@posix_only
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


def test_what_is_no_file_or_a_missing_folder_is_named(tmp_path):
    getattr(os, "mkfifo", os.mkdir)(tmp_path / "pipe.jls")
    for path in (tmp_path / "pipe.jls", tmp_path / "missing" / "a.jls"):
        with pytest.raises(OSError) as caught:
            imcodec.imwrite(path, IMAGE)
        assert caught.value.filename == str(path)


def test_a_kill_leaves_no_target(tmp_path):
    code = """
import os, numpy, imcodec
imcodec.imwrite("a.imc", numpy.eye(9, dtype="u1"), progress=lambda *counts: os.kill(os.getpid(), 9))
"""
    assert abs(subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=False).returncode) == 9
    assert not (tmp_path / "a.imc").exists()


def test_bytes_paths(tmp_path):
    path = os.fsencode(tmp_path) + (b"/\xff.imc" if sys.platform == "linux" else "/\xff.imc".encode())
    imcodec.imwrite(path, IMAGE)
    assert_same(imcodec.imread(path), IMAGE)
    (entry,) = os.scandir(os.fsencode(tmp_path))
    with imcodec.StackWriter(entry) as stack:
        stack.write(IMAGE)
    assert imcodec.info(entry).shape == (1, *IMAGE.shape)
    with pytest.raises(imcodec.InputError, match="decode work with the bytes"):
        imcodec.imread(imcodec.encode(IMAGE))


@pytest.mark.parametrize("name", ["a.jls", "a.imc"])
def test_a_memory_map_is_read_whole_each_time_and_can_be_closed_after_an_error(tmp_path, name):
    imcodec.imwrite(tmp_path / name, IMAGE)
    with open(tmp_path / name, "r+b") as file:
        with mmap.mmap(file.fileno(), 0) as data:
            assert imcodec.info(data).shape == IMAGE.shape
            for read in (imcodec.imread, imcodec.imread, imcodec.decode):
                assert_same(read(data), IMAGE)
        with pytest.raises(imcodec.TruncatedError), mmap.mmap(file.fileno(), 200) as data:
            imcodec.decode(data)


@pytest.mark.parametrize("name", ["a.jls", "a.imc"])
def test_files_in_archives(tmp_path, name):
    method = "jls" if name == "a.jls" else "fast"
    with gzip.open(tmp_path / "a.gz", "wb") as file:
        imcodec.imwrite(file, IMAGE, method)
    with gzip.open(tmp_path / "a.gz") as file:
        assert imcodec.info(file).method == method
        assert_same(imcodec.imread(file), IMAGE)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        with archive.open(name, "w") as file:
            imcodec.imwrite(file, IMAGE, method)
        assert_same(imcodec.imread(archive.open(name)), IMAGE)
    imcodec.imwrite(tmp_path / name, IMAGE)
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        archive.add(tmp_path / name, name)
    with tarfile.open(tmp_path / "a.tar", "r|") as archive:
        assert_same(imcodec.imread(archive.extractfile(archive.next())), IMAGE)


@pytest.mark.parametrize("options", [{"restart_interval": 16}, {"method": "fast"}])
def test_a_compressed_file_is_unpacked_only_a_few_times(options):
    class Packed(io.BytesIO):
        served = 0

        def read(self, count):
            self.served += len(data := super().read(count))
            return data

    image = make_image((500, 500), content="noise").repeat(3, axis=1).repeat(6, axis=0)
    packed = Packed(gzip.compress(imcodec.encode(image, **options), 1))
    assert_same(imcodec.imread(gzip.GzipFile(fileobj=packed), threads=4), image)
    assert packed.served <= 5 * len(packed.getvalue())


def test_files_that_do_not_suit_are_named(tmp_path):
    with tempfile.NamedTemporaryFile("w+") as file:
        for call in (lambda: imcodec.imwrite(file, IMAGE), lambda: imcodec.imread(file)):
            with pytest.raises(imcodec.InputError, match="binary mode"):
                call()
    for opener, mode in ((gzip.open, "wb"), (open, "ab")):
        with (
            opener(tmp_path / "a", mode) as file,
            pytest.raises(imcodec.InputError, match="seek back"),
            imcodec.StackWriter(file) as stack,
        ):
            stack.write(IMAGE)
            pytest.fail("the error came only after the last frame")


def test_a_protected_file_is_not_replaced(tmp_path, monkeypatch):
    (tmp_path / "a.imc").write_bytes(b"old")
    (tmp_path / "a.imc").chmod(0o444)
    if os.name == "posix" and os.geteuid() == 0:  # to whom every file is writable
        monkeypatch.setattr(os, "access", lambda path, mode: False)
    with pytest.raises(PermissionError):
        imcodec.imwrite(tmp_path / "a.imc", IMAGE)
    assert (tmp_path / "a.imc").read_bytes() == b"old"
