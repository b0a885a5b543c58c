"""Marker codes (T.87 table C.1, T.81 table B.1), and the writing of markers."""

import struct

RST0, SOI, EOI, SOS, DNL, DRI, APP0, SOF55, LSE, COM = 0xD0, 0xD8, 0xD9, 0xDA, 0xDC, 0xDD, 0xE0, 0xF7, 0xF8, 0xFE
FILL = 0xFF
RESTARTS = range(RST0, RST0 + 8)
NOTES = frozenset([*range(APP0, APP0 + 16), COM])

PART_2 = "JPEG-LS part 2 (T.870)"
OTHER_FRAMES = {  # the frame headers of other kinds of JPEG
    0xC0: "baseline JPEG",
    0xC1: "extended sequential JPEG",
    0xC2: "progressive JPEG",
    0xC3: "lossless JPEG (T.81 process 14)",
    0xC9: "arithmetic-coded JPEG",
    0xCA: "arithmetic-coded progressive JPEG",
    0xCB: "arithmetic-coded lossless JPEG",
    **dict.fromkeys((0xC5, 0xC6, 0xC7, 0xCD, 0xCE, 0xCF, 0xDE), "hierarchical JPEG"),
    0xF9: PART_2,
}

# The kinds of LSE segment.
PRESETS, TABLE, TABLE_CONTINUATION, OVERSIZE = 1, 2, 3, 4

MAX_CONTENT = 65533  # the length of a segment counts its own two bytes

# A marker's code, and the content of its segment.
Segment = tuple[int, bytes]


def marker(code: int) -> bytes:
    return bytes((0xFF, code))


def segment(code: int, content: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, code, len(content) + 2) + content


def pieces(content: bytes, size: int) -> list[bytes]:
    """Content cut to fit in several segments."""
    return [content[start : start + size] for start in range(0, len(content), size)]
