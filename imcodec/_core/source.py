"""Random access to the bytes of a file, whether in memory or on disk."""

import io
import threading
from typing import Any, BinaryIO, Protocol

from imcodec._core.errors import InputError


class Source(Protocol):
    size: int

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


class FileSource:
    """A seekable binary file, from its present position to its end."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._start = file.tell()
        file.seek(0, io.SEEK_END)
        self.size = max(file.tell() - self._start, 0)
        self._lock = threading.Lock()

    def read(self, offset: int, count: int) -> memoryview:
        count = min(count, self.size - offset)
        parts = []
        if count > 0:
            with self._lock:
                self._file.seek(self._start + offset)
                while count > 0 and (part := self._file.read(count)):  # an unbuffered file may give less than asked
                    parts.append(part)
                    count -= len(part)
        return memoryview(b"".join(parts))
