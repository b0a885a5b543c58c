"""Random access to the bytes of a file, whether in memory or on disk."""

import io
import mmap
import os
import stat
import threading
from typing import Any, BinaryIO, Protocol

from imcodec._core.errors import InputError

_SMALL_READ = 1 << 16  # more is never asked of a file than it holds, since `read` would allocate it all


def can_seek(file: Any) -> bool:
    """Whether a file object can go back. On Windows a pipe says that it can, and then doesn't."""
    try:
        if not file.seekable():
            return False
    except AttributeError:  # also raised within `seekable`, by the members of a streamed tar file
        return False
    if not isinstance(file, io.RawIOBase | io.BufferedIOBase):  # asking a spooled file would move it to the disk
        return True
    try:
        return not stat.S_ISFIFO(os.fstat(file.fileno()).st_mode)
    except (AttributeError, OSError):  # it has no descriptor
        return True


class Source(Protocol):
    @property
    def size(self) -> int:
        """How many bytes there are."""

    def read(self, offset: int, count: int) -> memoryview:
        """Up to `count` read-only bytes from `offset`; fewer only at the end. Any thread may call it."""


class MemorySource:
    """Any object with the buffer protocol, read without copying."""

    def __init__(self, data: Any) -> None:
        try:
            view = memoryview(data)
        except (TypeError, ValueError):
            raise InputError(f"data must be bytes, not {type(data).__name__}; imread takes paths and files") from None
        self._view = view.cast("B").toreadonly() if view.c_contiguous and view.nbytes else memoryview(view.tobytes())
        self.size = len(self._view)

    def read(self, offset: int, count: int) -> memoryview:
        return self._view[offset : offset + count]


class MappedSource:
    """A memory map, read by copying. A view that lived on in an error's traceback would keep it from being closed."""

    def __init__(self, data: mmap.mmap) -> None:
        self._data, self.size = data, len(data)

    def read(self, offset: int, count: int) -> memoryview:
        return memoryview(self._data[offset : offset + count])


class FileSource:
    """A seekable binary file, from its present position to its end."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._start = file.tell()
        self._size: int | None = None
        self._lock = threading.Lock()

    @property
    def size(self) -> int:
        """Found only when needed, since a compressed file must be unpacked to its end."""
        if self._size is None:
            with self._lock:
                self._file.seek(0, io.SEEK_END)
                self._size = max(self._file.tell() - self._start, 0)
        return self._size

    def read(self, offset: int, count: int) -> memoryview:
        if offset + count > _SMALL_READ:
            count = min(count, self.size - offset)
        parts = []
        if count > 0:
            with self._lock:
                self._file.seek(self._start + offset)
                while count > 0 and (part := self._file.read(count)):  # an unbuffered file may give less than asked
                    parts.append(part)
                    count -= len(part)
        return memoryview(b"".join(parts))
