"""The paths, files and buffers that callers pass, as sources to read and places to write."""

import contextlib
import errno
import io
import mmap
import os
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from imcodec._core.errors import InputError
from imcodec._core.source import FileSource, MappedSource, MemorySource, Source, can_seek

File = str | bytes | os.PathLike[str] | os.PathLike[bytes] | BinaryIO
Write = Callable[[Any], object]

_DECOMPRESSORS = ("gzip", "bz2", "lzma", "zipfile", "tarfile", "compression.zstd._zstdfile")


class CompressedSource(FileSource):
    """A file that may have to be unpacked from its start again for each step back."""


def as_path(given: Any) -> str | None:
    """A path of any kind as text, or None for what is no path."""
    if not isinstance(given, str | bytes | os.PathLike):
        return None
    path = os.fspath(given)
    if b"\0" in path if isinstance(path, bytes) else "\0" in path:  # before decoding, which can fail on Windows
        raise InputError("a path can't hold a zero byte; encode and decode work with the bytes of a file")
    return os.fsdecode(path)


def in_memory(data: Any) -> Source:
    return MappedSource(data) if isinstance(data, mmap.mmap) else MemorySource(data)


@contextlib.contextmanager
def opened(given: Any, rewind: bool = False) -> Iterator[Source]:
    """The bytes of a path, an open file or a buffer. `bytes` count as a buffer."""
    if not isinstance(given, bytes) and (path := as_path(given)) is not None:
        with open(path, "rb", buffering=0) as file, opened(file) as source:
            yield source
    elif isinstance(given, mmap.mmap) or not hasattr(given, "read"):
        yield in_memory(given)
    elif _is_text(given):
        raise InputError("the file must be opened in binary mode")
    elif not can_seek(given):
        yield MemorySource(given.read())
    else:
        start = given.tell()
        try:
            yield (CompressedSource if type(given).__module__ in _DECOMPRESSORS else FileSource)(given)
        finally:
            if rewind:
                given.seek(start)


def created(given: Any) -> contextlib.AbstractContextManager[BinaryIO]:
    """An open file as it is, or a new one that replaces a path when its block ends without an error."""
    if (path := as_path(given)) is None:
        if not hasattr(given, "write") or _is_text(given):
            raise InputError(f"expected a path or a file opened in binary mode, not {type(given).__name__}")
        return contextlib.nullcontext(given)
    if os.path.isfile(path) and not os.access(path, os.W_OK):  # a rename would ignore the file's protection
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
    from imcodec._core.atomic import atomic_write

    return atomic_write(path)


def writer_of(file: BinaryIO) -> Write:
    """A function that writes all that it is given, which the `write` of an unbuffered file need not do."""

    def write(data: Any) -> None:
        rest = bytes(data)
        while rest:
            written = file.write(rest)
            if written == 0 or (written is None and isinstance(file, io.RawIOBase)):
                raise BlockingIOError("the file takes no more bytes")
            rest = rest[len(rest) if written is None else written :]

    return write


class StackTarget:
    """The file of a stack, from its present position on."""

    _MUST_SEEK = "a stack needs a path, or a binary file that can seek back to count the frames in its header"

    def __init__(self, file: BinaryIO, outlives_crash: bool) -> None:
        if not can_seek(file) or "a" in str(getattr(file, "mode", "")):
            raise InputError(self._MUST_SEEK)
        self._file, self._write, self._start = file, writer_of(file), file.tell()
        self.outlives_crash = outlives_crash
        self.can_cut = outlives_crash and self._try_cutting()

    def _try_cutting(self) -> bool:
        """Cutting must take nothing that was in the file before."""
        try:
            self._file.seek(0, io.SEEK_END)
            if self._file.tell() != self._start:
                return False
            self._file.truncate(self._start)
        except (AttributeError, OSError, ValueError):
            return False
        return True

    def write_at(self, offset: int, data: Any) -> None:
        try:
            self._file.seek(self._start + offset)
        except OSError as error:
            if error.errno is None:  # not the file system, but a file such as gzip's, which only seeks forward
                raise InputError(self._MUST_SEEK) from error
            raise
        self._write(data)
        if self.outlives_crash and hasattr(self._file, "flush"):
            self._file.flush()

    def cut(self, size: int) -> None:
        self._file.truncate(self._start + size)


def _is_text(file: Any) -> bool:
    """Temporary files are wrapped in classes of their own, but only those of text have an encoding."""
    return isinstance(file, io.TextIOBase) or (hasattr(file, "newlines") and hasattr(file, "encoding"))
