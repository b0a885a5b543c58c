"""The APPn and COM segments in which JPEG files customarily keep metadata."""

import struct
from collections.abc import Iterator
from typing import Any

from imcodec._core.metadata import COLOR_CHANNELS, Metadata
from imcodec._jls.metadata.spiff import NO_DENSITY, UNITS, Density, Spiff, as_density
from imcodec._jls.syntax.markers import APP0, COM, MAX_CONTENT, Segment, pieces

_JFIF = struct.Struct(">5sHBHHH")  # signature, version, unit, x, y, size of the thumbnail
_JFIF_SIGNATURE = b"JFIF\0"
_ADOBE = struct.Struct(">5sHIB")  # signature, version, flags, transform
_ADOBE_MARKER, _ADOBE_SIGNATURE = APP0 + 14, b"Adobe"
_ADOBE_COLORS = {(0, 3): "rgb", (0, 4): "cmyk", (1, 3): "ycbcr"}  # by transform and components
_ICC_MARKER, _ICC_SIGNATURE = APP0 + 2, b"ICC_PROFILE\0"  # then the piece's number from 1, and the count of pieces
_ICC_START = len(_ICC_SIGNATURE) + 2
_APP1_SIGNATURES = {"exif": b"Exif\0\0", "xmp": b"http://ns.adobe.com/xap/1.0/\0"}


def customary_segments(metadata: Metadata, components: int, spiff: bool) -> list[Segment]:
    """Segments for as much of the metadata as they can hold."""
    return [found for found in _segments(metadata, components, spiff) if len(found[1]) <= MAX_CONTENT]


def _segments(metadata: Metadata, components: int, spiff: bool) -> Iterator[Segment]:
    if not spiff and (density := as_density(metadata, 65535)) != NO_DENSITY:
        yield APP0, _JFIF.pack(_JFIF_SIGNATURE, 0x0102, *density, 0)
    for name, signature in _APP1_SIGNATURES.items():
        if (content := getattr(metadata, name)) is not None:
            yield APP0 + 1, signature + content
    if len(parts := pieces(metadata.icc or b"", MAX_CONTENT - _ICC_START)) < 256:
        for number, part in enumerate(parts, 1):
            yield _ICC_MARKER, _ICC_SIGNATURE + bytes([number, len(parts)]) + part
    for (transform, count), color in _ADOBE_COLORS.items():
        if (color, count) == (metadata.color, components):
            yield _ADOBE_MARKER, _ADOBE.pack(_ADOBE_SIGNATURE, 100, 0, transform)
    for number, content in metadata.segments:
        yield APP0 + number, content
    for comment in metadata.comments:
        yield COM, comment


def customary_fields(segments: list[Segment], components: int, spiff: Spiff | None) -> dict[str, Any]:
    """The fields of Metadata that segments give. A segment that is unknown, malformed or repeated is kept as it is."""
    fields: dict[str, Any] = {"comments": [], "segments": []}
    if spiff is not None:
        _take_density(spiff.density, fields)
        if spiff.color is not None and components >= COLOR_CHANNELS[spiff.color]:
            fields["color"] = spiff.color
    fields["icc"] = _join_profile(segments)
    for code, content in segments:
        if code == COM:
            fields["comments"].append(content)
        elif not (fields["icc"] and _is_profile(code, content)) and not _take(code, content, components, fields):
            fields["segments"].append((code - APP0, content))
    return fields


def _take(code: int, content: bytes, components: int, fields: dict[str, Any]) -> bool:
    """Put what a segment says in `fields`. Returns whether it holds nothing else."""
    if code == APP0 and content.startswith(_JFIF_SIGNATURE) and len(content) >= _JFIF.size:
        _take_density(Density(*_JFIF.unpack_from(content)[2:5]), fields)
        return len(content) == _JFIF.size
    if code == _ADOBE_MARKER and content.startswith(_ADOBE_SIGNATURE) and len(content) == _ADOBE.size:
        transform = _ADOBE.unpack(content)[-1]
        if color := _ADOBE_COLORS.get((transform, components)):
            fields.setdefault("color", color)
        return color is not None or transform == 0
    for name, signature in _APP1_SIGNATURES.items():
        if code == APP0 + 1 and content.startswith(signature) and name not in fields:
            fields[name] = content[len(signature) :]
            return True
    return False


def _take_density(density: Density, fields: dict[str, Any]) -> None:
    unit, x, y = density
    if density != NO_DENSITY and unit < len(UNITS) and x and y and "resolution" not in fields:
        fields.update(resolution=(x, y), resolution_unit=UNITS[unit])


def _is_profile(code: int, content: bytes) -> bool:
    return code == _ICC_MARKER and content.startswith(_ICC_SIGNATURE) and len(content) >= _ICC_START


def _join_profile(segments: list[Segment]) -> bytes | None:
    """The ICC profile, if all its pieces are there."""
    parts = sorted(content[len(_ICC_SIGNATURE) :] for code, content in segments if _is_profile(code, content))
    complete = all((part[0], part[1]) == (number, len(parts)) for number, part in enumerate(parts, 1))
    return b"".join(part[2:] for part in parts) if parts and complete else None
