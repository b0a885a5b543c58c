"""The ZIP file around an archive's members, and how to find them when it is damaged."""

import contextlib
import functools
import io
import re
import struct
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

from imcodec._archive.identify import MANIFEST, ZIP_SIGNATURE
from imcodec._core.errors import LimitError

MANIFEST_PARITY = f"{MANIFEST}-parity"
MAX_MEMBER_BYTES = 256 << 20

_HEADER = struct.Struct("<14xII4xHH")  # a member's local header: CRC-32, size, and the lengths of name and extra field
_NAMED_HEADER = re.compile(ZIP_SIGNATURE + rb".{26}(?:%b|[0-9]{5})" % MANIFEST.encode(), re.DOTALL)
_LONGEST_HEADER = 64
_WINDOW = 4096
_BLOCK = 1 << 20
_CHECKSUM_BYTES = 8


def group_member(group: int) -> str:
    """The name of a group's xz stream, which holds all its bundles that have no member of their own."""
    return f"{group:05}.xz"


def bundle_member(group: int, bundle: int, suffix: str) -> str:
    return f"{group:05}-{bundle}.{suffix}"


@contextlib.contextmanager
def writing_members(file: BinaryIO) -> Iterator[Callable[[str, bytes | memoryview], None]]:
    """Yield a function that adds a member to a new ZIP file. When the block ends, the file gets its checksum."""

    def write(name: str, data: bytes | memoryview) -> None:
        info = zipfile.ZipInfo(name)  # its default date is a fixed one
        info.create_system, info.external_attr = 3, 0o100644 << 16  # as on Unix, wherever we run
        archive.writestr(info, data)

    with zipfile.ZipFile(file, "w") as archive:
        archive.comment = bytes(_CHECKSUM_BYTES)
        yield write
    end = file.seek(-_CHECKSUM_BYTES, io.SEEK_END)
    file.write(_checksum(functools.partial(_read_at, file), end, lambda size: None))


def _read_at(file: BinaryIO, start: int, size: int) -> bytes:
    file.seek(start)
    return file.read(size)


def _checksum(read: Callable[[int, int], bytes], end: int, tick: Callable[[int], object]) -> bytes:
    """The CRC-32 of a file up to `end`, where it is left, as hexadecimal digits."""
    crc = 0
    for start in range(0, end, _BLOCK):
        crc = zlib.crc32(block := read(start, min(_BLOCK, end - start)), crc)
        tick(len(block))
    return b"%08x" % crc


class _Location(NamedTuple):
    start: int
    size: int
    crc: int


class Members:
    """Reads members, from any thread. What is found wrong on the way is added to `damage`."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._lock = file, threading.RLock()
        self.size = file.seek(0, io.SEEK_END)
        self.damage: dict[str, None] = {}  # a set that keeps its order
        self._listed = self._read_directory()
        self._found: dict[str, _Location] | None = None
        if not self._listed:
            self.damage["the archive is cut short, or its ZIP directory is damaged"] = None
            self.search()

    def __contains__(self, name: str) -> bool:
        return name in self._listed or name in (self._found or ())

    def read(self, name: str) -> bytes:
        """A member's bytes, even if they are damaged. There are none if it is missing."""
        listed = self._listed.get(name)
        if listed is not None and self._header_at(listed.start - len(name) - _HEADER.size) != (name, listed):
            self.damage[f"the ZIP header of the member {name} is damaged"] = None
            self.search()
        data = b""
        for location in filter(None, (listed, (self._found or {}).get(name))):
            if min(location.size, self.size - location.start) > MAX_MEMBER_BYTES:
                continue
            if zlib.crc32(data := self._read(location.start, location.size)) == location.crc:
                return data
        if name == MANIFEST and not data and listed is not None and listed.size > MAX_MEMBER_BYTES:
            raise LimitError(f"the member {name} is over the limit of {MAX_MEMBER_BYTES:,} bytes")
        self.damage[f"the member {name} is {'damaged' if name in self else 'missing'}"] = None
        return data

    def check_every_byte(self, tick: Callable[[int], object]) -> None:
        """Note damage that costs no file, as in the ZIP headers. Another ZIP tool may have dropped the checksum."""
        with self._lock:
            end = max(self.size - _CHECKSUM_BYTES, 0)
            stated = self._read(end, _CHECKSUM_BYTES)
            has_comment = not stated.endswith(b"\0\0")  # without one, a ZIP file ends with its length
            if not self.damage and has_comment and _checksum(self._read, end, tick) != stated:
                self.damage["the checksum of the whole archive does not match"] = None

    def search(self) -> None:
        """Look for members by their own headers too, rather than trust the directory."""
        with self._lock:
            if self._found is not None:
                return
            found, position = dict[str, _Location](), 0
            while position < self.size:
                match = _NAMED_HEADER.search(self._read(position, _WINDOW + _LONGEST_HEADER))
                if match and (header := self._header_at(position + match.start())):
                    name, location = header
                    found.setdefault(name, location)
                    position = location.start + location.size  # the member may hold another archive
                else:
                    position += _WINDOW
            self._found = found

    def _read_directory(self) -> dict[str, _Location]:
        try:
            with zipfile.ZipFile(self._file) as archive:
                infos = archive.infolist()
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OverflowError, OSError, struct.error):
            return {}
        # When an archive is cut, the last directory in it may be that of another archive, which it holds.
        if not infos or infos[0].header_offset != 0:
            return {}
        return {
            info.filename: _Location(
                info.header_offset + _HEADER.size + len(info.filename), info.compress_size, info.CRC
            )
            for info in infos
        }

    def _header_at(self, position: int) -> tuple[str, _Location] | None:
        data = self._read(position, _LONGEST_HEADER)
        if len(data) < _HEADER.size or not data.startswith(ZIP_SIGNATURE):
            return None
        crc, size, name_length, extra_length = _HEADER.unpack_from(data)
        name = data[_HEADER.size :][:name_length].decode("latin-1")
        return name, _Location(position + _HEADER.size + name_length + extra_length, size, crc)

    def _read(self, start: int, size: int) -> bytes:
        """Bytes of the file, with zeros for the sectors that a failing disk no longer gives."""
        if not 0 <= start < self.size:
            return b""
        size = min(size, self.size - start)
        try:
            with self._lock:
                return _read_at(self._file, start, size)
        except OSError as error:
            self.damage[f"some of the archive can't be read: {error.strerror}"] = None
        if size <= _WINDOW:
            return bytes(size)
        return self._read(start, size // 2) + self._read(start + size // 2, size - size // 2)
