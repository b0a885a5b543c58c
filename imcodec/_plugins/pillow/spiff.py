"""The SPIFF header (T.84 annex F) under the names that pillow-jpls gives it, so that its users' code keeps working."""

import contextlib
import enum
import struct
from collections.abc import Mapping
from typing import Any

from imcodec._core import checks
from imcodec._core.errors import InputError


class SpiffProfileId(enum.IntEnum):
    """The application profile of a SPIFF header."""

    NotSpecified = 0
    ContinuousToneBase = 1
    ContinuousToneProgressive = 2
    BiLevelFacsimile = 3
    ContinuousToneFacsimile = 4


class SpiffColorSpace(enum.IntEnum):
    """The colour space of a SPIFF header."""

    BiLevelBlack = 0
    YCbCrItuBt709Video = 1
    NotSpecified = 2
    YCbCrItuBt601Rgb = 3
    YCbCrItuBt601Video = 4
    Grayscale = 8
    PhotoYcc = 9
    Rgb = 10
    Cmy = 11
    Cmyk = 12
    Ycck = 13
    CieLab = 14
    BiLevelWhite = 15


class SpiffCompressionType(enum.IntEnum):
    """The coding that a SPIFF header announces."""

    Uncompressed = 0
    ModifiedHuffman = 1
    ModifiedRead = 2
    ModifiedModifiedRead = 3
    Jbig = 4
    Jpeg = 5
    JpegLs = 6


class SpiffResolutionUnits(enum.IntEnum):
    """The unit of a SPIFF header's resolution."""

    AspectRatio = 0
    DotsPerInch = 1
    DotsPerCentimeter = 2


# Each field's offset from the start of the file, its layout and its type.
_FIELDS: dict[str, tuple[int, str, Any]] = {
    "profile_id": (14, "B", SpiffProfileId),
    "color_space": (24, "B", SpiffColorSpace),
    "compression_type": (26, "B", SpiffCompressionType),
    "resolution_units": (27, "B", SpiffResolutionUnits),
    "vertical_resolution": (28, ">I", int),
    "horizontal_resolution": (32, ">I", int),
}
HEADER_END = 36
_UNITS = ("none", "inch", "cm")  # as SpiffResolutionUnits counts them
_RESOLUTION_KEYS = ("horizontal_resolution", "vertical_resolution")
_DEFAULT_RESOLUTION = 96
_BILEVEL = (SpiffColorSpace.BiLevelBlack, SpiffColorSpace.BiLevelWhite)


def read_fields(head: bytes) -> dict[str, Any]:
    """The fields of the header that a file starts with, if it has one."""
    fields = {}
    if head[2:4] == b"\xff\xe8" and head[6:12] == b"SPIFF\0" and len(head) >= HEADER_END:
        for name, (offset, layout, kind) in _FIELDS.items():
            (fields[name],) = struct.unpack_from(layout, head, offset)
            with contextlib.suppress(ValueError):  # a number without a name stays a number
                fields[name] = kind(fields[name])
    return fields


def is_bilevel(fields: Mapping[str, Any]) -> bool:
    return fields.get("color_space") in _BILEVEL


def resolution_fields(wanted: Mapping[str, Any]) -> dict[str, Any]:
    """The resolution in a `spiff` option, as fields of Metadata."""
    if not wanted.keys() & {"resolution_units", *_RESOLUTION_KEYS}:
        return {}
    unit = checks.integer("resolution_units", wanted.get("resolution_units", SpiffResolutionUnits.DotsPerInch), 0, 2)
    pair = [checks.integer(key, wanted.get(key, _DEFAULT_RESOLUTION), 1, 0xFFFFFFFF) for key in _RESOLUTION_KEYS]
    return {"resolution": pair, "resolution_unit": _UNITS[unit]}


def with_labels(data: bytes, wanted: Mapping[str, Any], mode: str) -> bytes:
    """A file with the profile and the colour space of a `spiff` option, for which Metadata has no fields."""
    if is_bilevel(wanted) and mode != "1":
        raise InputError(f"a bi-level SPIFF color_space needs an image of mode 1, not {mode}")
    header = bytearray(data[:HEADER_END])
    for name in wanted.keys() & {"profile_id", "color_space"}:
        header[_FIELDS[name][0]] = checks.integer(name, wanted[name], 0, 255)
    return bytes(header) + data[HEADER_END:]
