"""Encapsulated pixel data: a table of offsets, then each frame's stream in one or more items (PS3.5 A.4)."""

import io
import itertools
import struct
from typing import BinaryIO

from imcodec._core.errors import CorruptError, TruncatedError, UnsupportedError
from imcodec._formats.dicom.dataset import UNDEFINED_LENGTH, PixelValue

ITEM = b"\xfe\xff\x00\xe0"

Span = tuple[int, int]  # an offset into the value, and a length

_DELIMITER = b"\xfe\xff\xdd\xe0"
_HEADER_SIZE = 8


def frame_spans(value: PixelValue, count: int) -> list[list[Span]]:
    """The fragments of each frame, which should number `count`. No table of offsets is needed, and many are wrong."""
    fragments = [span for span in _items(value)[1:] if span[1]]
    if len(fragments) == count or not fragments:
        return [[span] for span in fragments]
    # Every frame starts like the first: with the markers of JPEG or JPEG 2000, a JP2 signature, or RLE's header.
    start = bytes(value.read(fragments[0][0], 8))
    signature = start[: {b"\xff\xd8": 3, b"\xff\x4f": 4}.get(start[:2], 8)]
    frames: list[list[Span]] = []
    for span in fragments:
        if value.read(span[0], len(signature)) == signature:
            frames.append([])
        frames[-1].append(span)
    return frames


def _items(value: PixelValue) -> list[Span]:
    spans, position = [], 0
    while (header := bytes(value.read(position, _HEADER_SIZE))) and not header.startswith(_DELIMITER):
        length = int.from_bytes(header[4:], "little")
        if not header.startswith(ITEM):
            raise CorruptError(f"the compressed pixel data has no item at its byte {position:,}")
        spans.append((position + _HEADER_SIZE, length))
        position += _HEADER_SIZE + length
        if position > value.size:
            raise TruncatedError("the DICOM file is cut short within its pixel data")
    return spans


class Encapsulator:
    """Writes the value for `count` frames to a file, one stream at a time."""

    def __init__(self, file: BinaryIO, count: int) -> None:
        self._file = file
        self.lengths: list[int] = []
        file.write(bytes(_HEADER_SIZE + 4 * count))  # room for the Basic Offset Table

    def add(self, stream: bytes) -> None:
        length = len(stream) + len(stream) % 2
        if length >= UNDEFINED_LENGTH:
            raise UnsupportedError(f"a DICOM item holds under 4 GiB, and a frame takes {length:,} bytes")
        self._file.writelines((ITEM, struct.pack("<I", length), stream, bytes(len(stream) % 2)))
        self.lengths.append(length)

    def finish(self) -> dict[str, bytes]:
        """Leave the file at the start of the value. If the offsets need 64 bits, return the attributes for them."""
        count = len(self.lengths)
        offsets = [0, *itertools.accumulate(_HEADER_SIZE + length for length in self.lengths[:-1])]
        extended = offsets[-1] > UNDEFINED_LENGTH
        table = b"" if extended else struct.pack(f"<{count}I", *offsets)
        self._file.seek(4 * count - len(table))
        self._file.seek(-self._file.write(ITEM + struct.pack("<I", len(table)) + table), io.SEEK_CUR)
        if not extended:
            return {}
        return {
            "ExtendedOffsetTable": struct.pack(f"<{count}Q", *offsets),
            "ExtendedOffsetTableLengths": struct.pack(f"<{count}Q", *self.lengths),
        }
