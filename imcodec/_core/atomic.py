"""Writing a file so that it appears whole or not at all."""

import contextlib
import errno
import os
import stat
from collections.abc import Iterator
from typing import BinaryIO


def _open_unnamed(folder: str) -> int | None:
    """A file that has no name yet, so that even a kill leaves nothing behind. Only Linux has them."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with contextlib.suppress(OSError):
            return os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
    return None


def _give_name(descriptor: int, path: str) -> None:
    # With a folder descriptor Python calls linkat, which follows the link in /proc to the open file.
    folder = os.open("/proc/self/fd", os.O_RDONLY)
    try:
        os.link(str(descriptor), path, src_dir_fd=folder, follow_symlinks=True)
    finally:
        os.close(folder)


def _move(temporary: str, target: str, overwrite: bool) -> None:
    if not overwrite:
        try:
            os.link(temporary, target)  # unlike a rename, fails if the target has appeared meanwhile
            return
        except OSError:  # that, or the file system has no hard links
            if os.path.lexists(target):
                raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), target) from None
    with contextlib.suppress(FileNotFoundError):
        os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
    os.replace(temporary, target)


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str], *, overwrite: bool = True) -> Iterator[BinaryIO]:
    """Yield a readable, seekable file that becomes `path` when the block ends without an error."""
    if os.path.exists(path) and not os.path.isfile(path):  # renaming over a device or a pipe would destroy it
        raise OSError(errno.EISDIR if os.path.isdir(path) else errno.EINVAL, "Not a regular file", os.fspath(path))
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    temporary = os.path.join(folder, f".imcodec-{os.urandom(8).hex()}.part")
    try:
        unnamed = _open_unnamed(folder)
        try:
            opened = open(temporary, "x+b") if unnamed is None else open(unnamed, "r+b")
        except OSError as error:
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        with opened as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
            if unnamed is not None:
                _give_name(unnamed, temporary)
        _move(temporary, target, overwrite)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
