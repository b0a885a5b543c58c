"""The chunks that a PNG file is made of, read as leniently as libpng and Pillow read them between them."""

import re
import struct
from typing import NamedTuple

from zlib_ng.zlib_ng import crc32

from imcodec._core.errors import CorruptError, TruncatedError
from imcodec._formats.picture import trailing_bytes

Chunk = tuple[bytes, bytes]  # its kind and its content

SIGNATURE = b"\x89PNG\r\n\x1a\n"

_HEAD = re.compile(rb"(?s)(.{4})([A-Za-z]{4})")
_FRAMING = 12  # the length, the kind and the CRC
_OF_SAMPLES = (b"IHDR", b"PLTE", b"IDAT", b"acTL", b"fcTL", b"fdAT")


class Contents(NamedTuple):
    chunks: list[Chunk]
    lost: list[str]
    notes: list[str]


def split(data: bytes) -> Contents:
    """The sound chunks before IEND. Damage is an error only where it touches the samples."""
    contents, position = Contents([], [], []), len(SIGNATURE)
    while (head := _HEAD.match(data, position)) and head[2] != b"IEND":
        kind, end = head[2], position + _FRAMING + int.from_bytes(head[1])
        if end > len(data):
            if kind == b"IDAT" and end - 4 <= len(data):  # only its CRC is cut, and zlib has a checksum of its own
                contents.chunks.append((kind, data[head.end() : end - 4]))
                position = len(data)
            elif kind in _OF_SAMPLES:
                raise TruncatedError(f"the PNG file is cut short within its {kind.decode()} chunk")
            break
        content = data[head.end() : end - 4]
        if crc32(content, crc32(kind)) == int.from_bytes(data[end - 4 : end]):
            contents.chunks.append((kind, content))
        elif kind in _OF_SAMPLES:
            raise CorruptError(f"the PNG file's {kind.decode()} chunk fails its checksum")
        else:
            contents.lost.append(f"a damaged {kind.decode()} chunk")
        position = end
    if not (head and head[2] == b"IEND"):
        contents.notes.append("the PNG file lacks its IEND chunk, but has every row")
    elif data.startswith(packed(b"IEND"), position):
        position += _FRAMING
    else:
        contents.notes.append("the PNG file's IEND chunk is damaged")
        position += _FRAMING
    contents.lost.extend(trailing_bytes(data[position:]))
    return contents


def packed(kind: bytes, content: bytes = b"") -> bytes:
    return b"".join((struct.pack(">I", len(content)), kind, content, struct.pack(">I", crc32(content, crc32(kind)))))
