"""The pixels of a DICOM file, and its place in its series.

Only the raw values of a few elements are taken from pydicom. Building its datasets would take longer than coding a
small slice does.
"""

import sys
from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np

from imcodec._archive.finders.samples import Samples

_TRANSFER_SYNTAX = 0x00020010
_SERIES, _INSTANCE, _POSITION, _ORIENTATION = 0x0020000E, 0x00200013, 0x00200032, 0x00200037
_CHANNELS, _PLANAR, _ROWS, _COLUMNS = 0x00280002, 0x00280006, 0x00280010, 0x00280011
_COLORS, _BITS, _SIGNED = 0x00280004, 0x00280100, 0x00280103
_TAGS = [_SERIES, _INSTANCE, _POSITION, _ORIENTATION, _CHANNELS, _COLORS, _PLANAR, _ROWS, _COLUMNS, _BITS, _SIGNED]
_PIXELS, _FLOAT_PIXELS, _DOUBLE_PIXELS = 0x7FE00010, 0x7FE00008, 0x7FE00009
_PIXEL_TAGS = frozenset((_PIXELS, _FLOAT_PIXELS, _DOUBLE_PIXELS))

_BIG_ENDIAN, _DEFLATED = b"1.2.840.10008.1.2.2", b"1.2.840.10008.1.2.1.99"
_UNDEFINED_LENGTH = 0xFFFFFFFF  # of compressed pixels
_PREAMBLE = 128


def find(file: BinaryIO) -> Iterator[Samples]:
    if file.read(_PREAMBLE + 4)[_PREAMBLE:] != b"DICM":
        file.seek(0)
    syntax = _read_elements(file, True, [_TRANSFER_SYNTAX], lambda tag: tag >> 16 != 2)[0].get(_TRANSFER_SYNTAX, b"")
    if (syntax := syntax.rstrip(b"\0 ")) == _DEFLATED:
        return
    little_endian = syntax != _BIG_ENDIAN
    values, (tag, offset, length) = _read_elements(file, little_endian, _TAGS, _PIXEL_TAGS.__contains__)
    if tag not in _PIXEL_TAGS or length == _UNDEFINED_LENGTH:
        return

    def number(tag: int) -> int:
        return int.from_bytes(values.get(tag, b""), "little" if little_endian else "big")

    kind = "f" if tag != _PIXELS else "i" if number(_SIGNED) else "u"
    dtype = np.dtype(f"{'<' if little_endian else '>'}{kind}{number(_BITS) // 8}")
    channels, height, width = number(_CHANNELS) or 1, number(_ROWS), number(_COLUMNS)
    if b"_422" in values.get(_COLORS, b""):  # two pixels share their chroma: Y, Y, Cb, Cr
        channels, width = 4, width // 2
    frames = length // (channels * height * width * dtype.itemsize)
    shape = (frames, channels, height, width, 1) if number(_PLANAR) == 1 else (frames, height, width, channels)
    series = sys.intern(values.get(_SERIES, b"").decode("latin-1"))
    yield Samples(dtype, shape, ((offset, length),), series=series, position=_position(values))


def _read_elements(
    file: BinaryIO, little_endian: bool, tags: list[int], is_last: Callable[[int], bool]
) -> tuple[dict[int, bytes], tuple[int, int, int]]:
    """The values of some tags, and the tag, the value's offset and its length of the element that ends the reading."""
    from pydicom.filereader import data_element_generator

    last = (0, 0, 0)

    def stop(tag: int, representation: str | None, length: int) -> bool:
        nonlocal last
        if stopping := is_last(int(tag)):
            last = (int(tag), file.tell(), length)
        return stopping

    start = file.tell()
    representation = file.read(6)[4:]  # the first element tells better than the transfer syntax, which may be wrong
    file.seek(start)
    implicit = not (representation.isalpha() and representation.isupper())
    elements = data_element_generator(file, implicit, little_endian, stop, specific_tags=tags)
    values = {int(element.tag): element.value for element in elements if isinstance(element.value, bytes)}
    return values, last


def _position(values: dict[int, bytes]) -> tuple[float, float]:
    """The depth of a slice, and then its number. So where a slice is taken again and again, its takes are adjacent."""

    def numbers(tag: int, count: int) -> list[float]:
        try:
            parsed = [float(text) for text in values.get(tag, b"").rstrip(b"\0").split(b"\\")]
        except ValueError:
            parsed = []
        return parsed if len(parsed) == count else [0.0] * count

    (x, y, z), (a, b, c, d, e, f) = numbers(_POSITION, 3), numbers(_ORIENTATION, 6)
    depth = x * (b * f - c * e) + y * (c * d - a * f) + z * (a * e - b * d)  # along the normal of the slice
    return round(depth, 2), numbers(_INSTANCE, 1)[0]
