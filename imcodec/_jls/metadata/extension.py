"""Our own APP9 segment, for what neither T.87 nor a customary segment can say. docs/jpeg-ls.md gives its layout."""

import struct
from typing import Any, NamedTuple

import numpy as np

from imcodec._core.errors import CorruptError, UnsupportedError
from imcodec._core.metadata import Metadata
from imcodec._core.metadata_record import pack_metadata, unpack_metadata
from imcodec._core.samples import NARROW_TYPES, full_bits
from imcodec._jls.syntax.markers import APP0, MAX_CONTENT, Segment, pieces

MARKER, SIGNATURE = APP0 + 9, b"imcodec\0"

# The fields of Metadata that the segment can hold, in the order of their bits in its mask.
FIELDS = (
    "color",
    "transparent",
    "maxval",
    "icc",
    "exif",
    "xmp",
    "resolution",
    "resolution_unit",
    "text",
    "comments",
    "segments",
)

_VERSION = b"\1"
_HEAD = struct.Struct(">BBBIH")  # type, bits, flags, entries of the palette, mask of fields
_CHANNEL_AXIS, _OFFSET_BINARY, _WIDE_PALETTE = 1, 2, 4


class Extension(NamedTuple):
    """How the stored samples become the caller's array, and the metadata that other segments don't give exactly."""

    dtype: np.dtype
    bits: int
    channel_axis: bool = False  # one component decodes as (height, width, 1)
    offset_binary: bool = False  # signed samples have half their range added, in place of two's complement
    wide_palette: bool = False  # the mapping table holds 16-bit values
    palette_entries: int = 0  # of the mapping table, if the rest is padding
    fields: tuple[tuple[str, Any], ...] = ()  # names in Metadata, with their values


def implied_by(precision: int) -> Extension:
    """What holds for a file without the segment."""
    return Extension(NARROW_TYPES[precision > 8], precision)


def extension_segments(extension: Extension) -> list[Segment]:
    flags = (
        extension.channel_axis * _CHANNEL_AXIS
        | extension.offset_binary * _OFFSET_BINARY
        | extension.wide_palette * _WIDE_PALETTE
    )
    mask = sum(1 << FIELDS.index(name) for name, _ in extension.fields)
    content = _HEAD.pack(NARROW_TYPES.index(extension.dtype), extension.bits, flags, extension.palette_entries, mask)
    if extension.fields:
        content += pack_metadata(Metadata(**dict(extension.fields)))
    start = SIGNATURE + _VERSION
    return [(MARKER, start + part) for part in pieces(content, MAX_CONTENT - len(start))]


def read_extension(parts: list[bytes], precision: int) -> Extension:
    """Join and check what follows the signature in each of a file's segments."""
    if not parts:
        return implied_by(precision)
    if any(part[:1] != _VERSION for part in parts):
        raise UnsupportedError("the file's imcodec segment is of a later version; a newer imcodec is needed to read it")
    content = b"".join(part[1:] for part in parts)
    if len(content) < _HEAD.size:
        raise CorruptError("the file's imcodec segment is too short")
    kind, bits, flags, entries, mask = _HEAD.unpack_from(content)
    if kind >= len(NARROW_TYPES) or flags >= 2 * _WIDE_PALETTE or mask >> len(FIELDS):
        raise CorruptError("the file's imcodec segment has an unknown type, flag or field")
    dtype = NARROW_TYPES[kind]
    if not 1 <= bits <= full_bits(dtype) or precision > 8 * dtype.itemsize:
        raise CorruptError(f"the file's imcodec segment gives {bits} bits of {dtype} for samples of {precision} bits")
    metadata = unpack_metadata(content[_HEAD.size :])
    fields = tuple((name, getattr(metadata, name)) for place, name in enumerate(FIELDS) if mask >> place & 1)
    axis, offset, wide = bool(flags & _CHANNEL_AXIS), bool(flags & _OFFSET_BINARY), bool(flags & _WIDE_PALETTE)
    return Extension(dtype, bits, axis, offset, wide, entries, fields)
