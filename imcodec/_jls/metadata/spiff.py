"""The SPIFF file header (ITU-T T.84 annex F)."""

import struct
from typing import NamedTuple

from imcodec._core.metadata import Metadata
from imcodec._jls.syntax.frame import Frame
from imcodec._jls.syntax.markers import APP0, SOI, Segment, marker

MARKER, SIGNATURE = APP0 + 8, b"SPIFF\0"
END_TAG = b"\0\0\0\1"  # of the last entry in the directory, which ends with the image's own SOI

_LAYOUT = struct.Struct(">6sHBBIIBBBBII")
_VERSION, _JPEG_LS = 0x0200, 6
_COLOR_SPACES = {
    ("gray", 1): 8,
    ("rgb", 3): 10,
    ("cmyk", 4): 12,
    ("ycbcr", 3): 3,
    ("lab", 3): 14,
}
_OTHER_SPACE = 2
_COLORS = {1: "ycbcr", 3: "ycbcr", 4: "ycbcr", 12: "cmyk", 14: "lab"}  # those that are not the default


class Density(NamedTuple):
    """A resolution as SPIFF and JFIF hold it."""

    unit: int  # an index of UNITS
    x: int
    y: int


UNITS = ("none", "inch", "cm")
NO_DENSITY = Density(0, 1, 1)


def as_density(metadata: Metadata, largest: int) -> Density:
    """The metadata's resolution in whole numbers, if it has one that fits."""
    x, y = map(round, metadata.resolution or (0, 0))
    fits = 1 <= x <= largest and 1 <= y <= largest
    return Density(UNITS.index(metadata.resolution_unit), x, y) if fits else NO_DENSITY


class Spiff(NamedTuple):
    """What a header says. The frame header repeats the first four."""

    components: int
    height: int
    width: int
    precision: int
    color: str | None
    density: Density

    def agrees_with(self, frame: Frame) -> bool:
        return self[:4] == (frame.components, frame.height, frame.width, frame.precision)


def read_spiff(content: bytes) -> Spiff | None:
    """The header in an APP8 segment, if it holds one."""
    if not content.startswith(SIGNATURE) or len(content) < _LAYOUT.size:
        return None
    *_, components, height, width, space, precision, _, unit, y, x = _LAYOUT.unpack_from(content)
    return Spiff(components, height, width, precision, _COLORS.get(space), Density(unit, x, y))


def spiff_segments(frame: Frame, metadata: Metadata) -> list[Segment]:
    """A header and an empty directory."""
    color = metadata.color or ("gray" if frame.components < 3 else "rgb")
    space = _COLOR_SPACES.get((color, frame.components), _OTHER_SPACE) if metadata.palette is None else _OTHER_SPACE
    unit, x, y = as_density(metadata, 2**32 - 1)
    size = (frame.components, frame.height, frame.width)
    header = _LAYOUT.pack(SIGNATURE, _VERSION, 0, *size, space, frame.precision, _JPEG_LS, unit, y, x)
    return [(MARKER, header), (MARKER, END_TAG + marker(SOI))]
