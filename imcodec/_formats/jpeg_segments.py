"""The marker segments of a JPEG or JPEG-LS file."""

import re

Segment = tuple[int, bytes]  # the second byte of its marker, and its content

_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd9-\xfe]")  # EOI, or one that a length follows
_EOI = 0xD9


def split(data: bytes, position: int = 0) -> tuple[list[Segment], int | None]:
    """The segments of the image at a position, those between its scans too, and where it ends, if it has an EOI."""
    segments: list[Segment] = []
    while marker := _MARKER.search(data, position):
        start, code = marker.end(), marker[0][1]
        if code == _EOI:
            return segments, start
        position = start + int.from_bytes(data[start : start + 2])
        segments.append((code, data[start + 2 : position]))
    return segments, None


def trailer(data: bytes) -> bytes:
    """What follows the first image, without any padding at its end."""
    end = split(data)[1]
    return b"" if end is None else data[end:].rstrip(b"\0\xff")
