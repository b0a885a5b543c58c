"""TIFF's directories of tags, which are also the structure of EXIF.

Values stay as the bytes that the file has. Pillow and tifffile interpret them, and can't write them all back.
"""

import io
import struct
from typing import Any, BinaryIO, NamedTuple

from imcodec._core.errors import CorruptError

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, IFD, LONG8, IFD8 = 1, 2, 3, 4, 5, 7, 13, 16, 18
SECOND = 1 << 16  # added to a tag's code for its second entry in a directory

_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4, 16: 8, 17: 8, 18: 8}
_CHILD_TAGS = (34665, 34853, 40965)  # EXIF, GPS and interoperability
_DESCRIPTION_TAG = 270  # the one tag that programs repeat on purpose
_MAX_DEPTH = 2
_MAX_ENTRIES = 4096  # tifffile's limit

# The tags that say how and where the samples are stored, which mean nothing in another file.
STORAGE_TAGS = frozenset(
    (*range(256, 260), 262, 266, 273, 277, 278, 279, 284, 288, 289, 292, 293, 317, *range(322, 326), 330, 338, 339)
) | frozenset((347, *range(512, 522), 530, 32997, 32998, 50674))


class Entry(NamedTuple):
    type: int
    data: bytes


Directory = dict[int, "Entry | Directory"]


class Layout(NamedTuple):
    """The byte order of a file, and whether it is BigTIFF."""

    order: Any  # "<" or ">"
    big: bool = False

    @property
    def offset(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "I"))

    @property
    def length(self) -> struct.Struct:
        """The number of entries in a directory."""
        return struct.Struct(self.order + ("Q" if self.big else "H"))

    @property
    def entry(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))

    def offsets(self, entry: Entry | Directory | None) -> list[int]:
        """The values of an entry, if their type is one that offsets have."""
        if not isinstance(entry, Entry) or entry.type not in (LONG, IFD, LONG8, IFD8):
            return []
        size = _SIZES[entry.type]
        return list(struct.unpack(f"{self.order}{len(entry.data) // size}{'I' if size == 4 else 'Q'}", entry.data))


class Found(NamedTuple):
    """A directory as a file has it."""

    tags: Directory
    dropped: tuple[int, ...]  # the codes of entries that are unreadable, repeated, or point to unknown directories
    following: int  # the offset of the next directory, or 0


class DirectoryReader:
    """Reads the directories of a seekable file, and remembers which of its bytes they take."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.size = file, file.seek(0, io.SEEK_END)
        self._allowance = 2 * self.size  # values that overlap could otherwise take any amount of memory
        self._directories: dict[tuple[int, int], Found] = {}
        self.pieces: dict[tuple[int, int], bytes] = {}  # all that was read, by its start and end
        signature = self._piece(0, 4)
        if signature not in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
            raise CorruptError("there is no TIFF header")
        self.layout = Layout("<" if signature.startswith(b"II") else ">", b"+" in signature)
        size = self.layout.offset.size  # in both kinds of TIFF, the first offset follows a header of its own size
        (self.first_offset,) = self.layout.offset.unpack(self._piece(0, 2 * size)[size:])

    def _piece(self, start: int, size: int) -> bytes:
        if (place := (start, start + size)) not in self.pieces:
            if start + size > self.size:
                raise CorruptError("a TIFF directory lies beyond the end of the file")
            if size > self._allowance:
                raise CorruptError("the TIFF file's directories overlap")
            self._allowance -= size
            self._file.seek(start)
            self.pieces[place] = self._file.read(size)
        return self.pieces[place]

    def read(self, offset: int, depth: int = 0) -> Found:
        """The directory at an offset, with EXIF's directories within it."""
        if (offset, depth) not in self._directories:
            self._directories[offset, depth] = self._parse(offset, depth)
        return self._directories[offset, depth]

    def _parse(self, offset: int, depth: int) -> Found:
        layout = self.layout
        (length,) = layout.length.unpack(self._piece(offset, layout.length.size))
        if length > _MAX_ENTRIES:
            raise CorruptError(f"a TIFF directory claims {length:,} tags")
        start, size = offset + layout.length.size, length * layout.entry.size
        table = self._piece(start, size)
        link = self._piece(start + size, min(layout.offset.size, self.size - start - size))
        tags: Directory = {}
        dropped: list[int] = []
        for code, kind, count, value in layout.entry.iter_unpack(table):
            try:
                entry = self._entry(kind, count, value)
                if code in _CHILD_TAGS and any(children := layout.offsets(entry)):
                    child = self._child(children[0], depth + 1)
                    tags[code] = child.tags
                    dropped += [code] if child.dropped else []
                    continue
            except CorruptError:
                dropped.append(code)
                continue
            key = code + SECOND if code == _DESCRIPTION_TAG and code in tags else code
            if (kind in (IFD, IFD8) and code not in STORAGE_TAGS) or tags.setdefault(key, entry) != entry:
                dropped.append(code)
        return Found(tags, tuple(dropped), layout.offset.unpack(link.ljust(layout.offset.size, b"\0"))[0])

    def _entry(self, kind: int, count: int, value: bytes) -> Entry:
        if kind not in _SIZES:
            raise CorruptError(f"a TIFF tag has the unknown type {kind}")
        size = count * _SIZES[kind]
        if size <= len(value):
            return Entry(kind, value[:size])
        (offset,) = self.layout.offset.unpack(value)
        if offset < 2 * len(value):
            raise CorruptError("the value of a TIFF tag lies within the header")
        return Entry(kind, self._piece(offset, size))

    def _child(self, offset: int, depth: int) -> Found:
        if depth > _MAX_DEPTH or len((child := self.read(offset, depth)).dropped) > len(child.tags):
            raise CorruptError("a TIFF tag points to something other than a directory")
        return child


def pack_directory(directory: Directory, layout: Layout, offset: int, following: int = 0) -> bytes:
    """A directory, its values and the directories within it, as they stand at an even offset."""
    values_offset = offset + layout.length.size + len(directory) * layout.entry.size + layout.offset.size
    table, values = bytearray(layout.length.pack(len(directory))), bytearray()
    for code, key in sorted((key % SECOND, key) for key in directory):
        entry, position = directory[key], values_offset + len(values)
        if isinstance(entry, dict):
            table += layout.entry.pack(code, LONG8 if layout.big else LONG, 1, layout.offset.pack(position))
            values += pack_directory(entry, layout, position)
            continue
        inline = len(entry.data) <= layout.offset.size
        value = entry.data if inline else layout.offset.pack(position)
        table += layout.entry.pack(code, entry.type, len(entry.data) // _SIZES[entry.type], value)
        if not inline:
            values += entry.data + bytes(len(entry.data) % 2)
    return bytes(table + layout.offset.pack(following) + values)


def descriptive(directory: Directory) -> Directory:
    """The entries that still hold when the samples are stored in another way."""
    return {code: entry for code, entry in directory.items() if code not in STORAGE_TAGS}


def pack_exif(directory: Directory, order: str) -> bytes:
    header = b"II*\0\x08\0\0\0" if order == "<" else b"MM\0*\0\0\0\x08"
    return header + pack_directory(directory, Layout(order), len(header))


def unpack_exif(exif: bytes) -> tuple[Found, str]:
    """The descriptive tags of EXIF data, and their byte order. A directory that follows is that of a thumbnail."""
    reader = DirectoryReader(io.BytesIO(exif))
    found = reader.read(reader.first_offset)
    return found._replace(tags=descriptive(found.tags)), reader.layout.order


def same_exif(expected: bytes, actual: bytes | None) -> bool:
    """Whether `actual` has every tag of `expected`, however they are laid out."""
    if actual is None or expected == actual:
        return expected == actual
    try:
        (wanted, _), (found, _) = unpack_exif(expected), unpack_exif(actual)
    except CorruptError:
        return False
    return not wanted.dropped and all(found.tags.get(code) == entry for code, entry in wanted.tags.items())
