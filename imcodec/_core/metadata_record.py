"""Metadata as a list of tagged fields: in .imc, and in our own segment of JPEG-LS. docs/imc.md gives the layout."""

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from imcodec._core.errors import CorruptError, InputError, UnsupportedError
from imcodec._core.metadata import Metadata

_FIELD = struct.Struct("<BI")  # tag, size
_TAGS = {
    "color": 1,
    "palette": 2,
    "transparent": 3,
    "maxval": 4,
    "icc": 5,
    "exif": 6,
    "xmp": 7,
    "resolution": 8,
    "resolution_unit": 9,
    "text": 10,
    "comments": 11,
    "segments": 12,
}
_NAMES = {tag: name for name, tag in _TAGS.items()}
_REPEATED = ("text", "comments", "segments")
_MAX_SIZE = 2**32 - 16


def pack_metadata(metadata: Metadata) -> bytes:
    """The fields that differ from their defaults."""
    fields = list(_contents(metadata))
    if sum(_FIELD.size + len(content) for _, content in fields) > _MAX_SIZE:
        raise InputError("a file holds at most 4 GiB of metadata")
    return b"".join(_FIELD.pack(_TAGS[name], len(content)) + content for name, content in fields)


def _contents(metadata: Metadata) -> Iterator[tuple[str, bytes]]:
    if metadata.color is not None:
        yield "color", metadata.color.encode()
    if (palette := metadata.palette) is not None:
        yield "palette", bytes([palette.shape[1], palette.itemsize]) + palette.astype(f"<u{palette.itemsize}").tobytes()
    if metadata.transparent is not None:
        yield "transparent", np.array(metadata.transparent, "<i4").tobytes()
    if metadata.maxval is not None:
        yield "maxval", struct.pack("<H", metadata.maxval)
    for name in ("icc", "exif", "xmp"):
        if (content := getattr(metadata, name)) is not None:
            yield name, content
    if metadata.resolution is not None:
        yield "resolution", struct.pack("<2d", *metadata.resolution)
    if metadata.resolution_unit != "inch":
        yield "resolution_unit", metadata.resolution_unit.encode()
    for key, value in metadata.text.items():
        yield "text", key.encode() + b"\xff" + value.encode()  # UTF-8 never uses that byte
    for comment in metadata.comments:
        yield "comments", comment
    for number, content in metadata.segments:
        yield "segments", bytes([number]) + content


def unpack_metadata(data: bytes) -> Metadata:
    """The inverse of `pack_metadata`, for any bytes."""
    fields: dict[str, Any] = {name: [] for name in _REPEATED}
    offset = 0
    try:
        while offset < len(data):
            tag, size = _FIELD.unpack_from(data, offset)
            offset += _FIELD.size + size
            if offset > len(data):
                raise ValueError("a field runs past its end")
            if tag not in _NAMES:
                raise UnsupportedError(f"the file has metadata of kind {tag}; a newer imcodec is needed to read it")
            name = _NAMES[tag]
            value = _value(name, data[offset - size : offset])
            if name in _REPEATED:
                fields[name].append(value)
            else:
                fields[name] = value
        return Metadata(**fields)
    except (ValueError, IndexError, struct.error) as error:
        raise CorruptError(f"the file's metadata are not valid: {error}") from None


def _value(name: str, content: bytes) -> Any:
    match name:
        case "color" | "resolution_unit":
            return content.decode()
        case "palette":
            if content[1] not in (1, 2):
                raise ValueError(f"a palette has values of {content[1]} bytes")
            return np.frombuffer(content[2:], f"<u{content[1]}").reshape(-1, content[0])
        case "transparent":
            return np.frombuffer(content, "<i4")
        case "maxval":
            return struct.unpack("<H", content)[0]
        case "resolution":
            return struct.unpack("<2d", content)
        case "text":
            key, value = content.split(b"\xff")
            return key.decode(), value.decode()
        case "segments":
            return content[0], content[1:]
    return content
