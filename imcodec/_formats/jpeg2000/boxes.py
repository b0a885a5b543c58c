"""The boxes that a JP2 file is made of (T.800 annex I)."""

import re
import struct

from imcodec._core.errors import TruncatedError

Box = tuple[bytes, bytes]  # its kind and its content

_HEAD = re.compile(rb"(?s).{4}[ -~]{4}")
_OF_BOXES = (b"jp2h", b"res ")


def split(data: bytes, depth: int = 0) -> tuple[list[Box], bytes]:
    """The boxes, with those of the header in its place, and any bytes after them that are no whole box."""
    found: list[Box] = []
    position = 0
    while _HEAD.match(data, position):
        size, kind = struct.unpack_from(">I4s", data, position)
        start = position + 8
        if size == 1:
            size, start = int.from_bytes(data[start : start + 8]), start + 8
        end = position + size if size else len(data)
        if not start <= end <= len(data):
            if kind == b"jp2c":
                raise TruncatedError("the JPEG 2000 file is cut short")
            break
        content = data[start:end]
        found += split(content, depth + 1)[0] if kind in _OF_BOXES and depth < 2 else [(kind, content)]
        position = end
    return found, data[position:]


def box(kind: bytes, content: bytes) -> bytes:
    return struct.pack(">I", 8 + len(content)) + kind + content


def as_rgb_file(stream: bytes, height: int, width: int) -> bytes:
    """A JP2 file that declares three components of 8 bits to be RGB, so that no reader converts them."""
    header = box(b"ihdr", struct.pack(">IIH4B", height, width, 3, 7, 7, 0, 0)) + box(b"colr", b"\1\0\0\0\0\0\x10")
    start = box(b"jP  ", b"\r\n\x87\n") + box(b"ftyp", b"jp2 \0\0\0\0jp2 ")
    return start + box(b"jp2h", header) + box(b"jp2c", stream)
