"""TIFF's directories of tags, which are also the structure of EXIF.

Values stay as the bytes that the file has. Pillow and tifffile interpret them, and can't write them all back.
"""

import io
import struct
from typing import Any, BinaryIO, NamedTuple

from imcodec._core.errors import CorruptError

BYTE, ASCII, LONG, UNDEFINED, LONG8 = 1, 2, 4, 7, 16
_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4, 16: 8, 17: 8, 18: 8}
_POINTER_TYPES = (13, 18)
_CHILD_TAGS = (34665, 34853, 40965)  # EXIF, GPS and interoperability
_MAX_DEPTH = 2

# The tags that say how and where the samples are stored, which mean nothing in another file.
_STORAGE_TAGS = frozenset(
    (*range(254, 260), 262, 266, 273, 277, 278, 279, 284, 288, 289, 292, 293, 297, 317, 320, *range(322, 326), 330, 338)
) | frozenset((339, 347, 400, *range(512, 522), 530, 32997, 32998, 34412, 50674))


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


def _read(file: BinaryIO, offset: int, count: int) -> bytes:
    if offset + count > file.seek(0, io.SEEK_END):
        raise CorruptError("a TIFF tag or directory lies beyond the end of the file")
    file.seek(offset)
    return file.read(count)


def read_directory(file: BinaryIO, layout: Layout, offset: int, depth: int = 0) -> tuple[Directory, int]:
    """The directory at an offset, with those within it, and the offset of the next."""
    (length,) = layout.length.unpack(_read(file, offset, layout.length.size))
    offset += layout.length.size
    table = _read(file, offset, length * layout.entry.size)
    file.seek(offset + len(table))
    (following,) = layout.offset.unpack(file.read(layout.offset.size).ljust(layout.offset.size, b"\0"))
    directory: Directory = {}
    for code, kind, count, value in layout.entry.iter_unpack(table):
        if kind not in _SIZES or code in directory:  # readers skip unknown types, and take the first of a tag
            continue
        size = count * _SIZES[kind]
        data = value[:size] if size <= len(value) else _read(file, layout.offset.unpack(value)[0], size)
        if code not in _CHILD_TAGS:
            directory[code] = Entry(kind, data)
        elif depth < _MAX_DEPTH and (child := int.from_bytes(data, "little" if layout.order == "<" else "big")):
            directory[code] = read_directory(file, layout, child, depth + 1)[0]
    return directory, following


def pack_directory(directory: Directory, layout: Layout, offset: int, following: int = 0) -> bytes:
    """A directory, its values and the directories within it, as they stand at an even offset."""
    values_offset = offset + layout.length.size + len(directory) * layout.entry.size + layout.offset.size
    table, values = bytearray(layout.length.pack(len(directory))), bytearray()
    for code, entry in sorted(directory.items()):
        position = values_offset + len(values)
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
    return {
        code: entry
        for code, entry in directory.items()
        if code not in _STORAGE_TAGS and (isinstance(entry, dict) or entry.type not in _POINTER_TYPES)
    }


def pack_exif(directory: Directory, order: str) -> bytes:
    header = b"II*\0\x08\0\0\0" if order == "<" else b"MM\0*\0\0\0\x08"
    return header + pack_directory(directory, Layout(order), len(header))


def unpack_exif(exif: bytes) -> tuple[Directory, str, bool]:
    """The descriptive tags of EXIF data, their byte order, and whether a thumbnail follows."""
    order = {b"II*\0": "<", b"MM\0*": ">"}.get(exif[:4])
    if order is None or len(exif) < 8:
        raise CorruptError("the EXIF data have no TIFF header")
    layout = Layout(order)
    directory, following = read_directory(io.BytesIO(exif), layout, layout.offset.unpack_from(exif, 4)[0])
    return descriptive(directory), order, following != 0


def same_exif(expected: bytes, actual: bytes | None) -> bool:
    """Whether `actual` has every tag of `expected`, however they are laid out."""
    if actual is None or expected == actual:
        return expected == actual
    try:
        (wanted, _, _), (found, _, _) = unpack_exif(expected), unpack_exif(actual)
    except CorruptError:
        return False
    return all(found.get(code) == entry for code, entry in wanted.items())
