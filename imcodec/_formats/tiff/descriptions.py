"""ImageDescription tags. Those of ImageJ, OME and tifffile lay the pages out along axes, and so need them all."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from imcodec._core.axes import are_valid
from imcodec._formats import ifd
from imcodec._formats.picture import Dimensions, Picture, decode_text, some_of
from imcodec._formats.text_keys import SECOND_DESCRIPTION, SPELLING, STACK_DESCRIPTION

DESCRIPTION = "Description"  # PNG's keyword for it
_LATIN_1 = f"{SPELLING}tiff Latin-1"  # the keys of the descriptions that were not UTF-8, with commas between
_SHAPE = f"{SPELLING}tiff shape"  # see `with_shape_as_spelling`

CODES = (270, 270 + ifd.SECOND)


def take(tags: ifd.Directory) -> list[bytes]:
    """Remove a page's descriptions, and give those that say anything."""
    entries = [tags.pop(code, None) for code in CODES]
    return [data for entry in entries if isinstance(entry, ifd.Entry) and (data := entry.data.rstrip(b"\0"))]


def as_tags(descriptions: list[bytes]) -> ifd.Directory:
    return {code: ifd.Entry(ifd.ASCII, data + b"\0") for code, data in zip(CODES, descriptions, strict=False)}


def to_text(descriptions: list[bytes]) -> dict[str, str]:
    """Up to two descriptions under keys that `from_text` gives back in the same order."""
    keys: list[str] = []
    for data in descriptions:
        is_layout = STACK_DESCRIPTION not in keys and lays_out(data)
        keys.append(STACK_DESCRIPTION if is_layout else SECOND_DESCRIPTION if keys else DESCRIPTION)
    text = dict(zip(keys, map(decode_text, descriptions), strict=True))
    latin = [key for key, data in zip(keys, descriptions, strict=True) if text[key].encode() != data]
    return text | ({_LATIN_1: ",".join(latin)} if latin else {})


def from_text(text: Mapping[str, str], shape: bytes | None) -> list[bytes]:
    """The descriptions to write, with that of a `shape` if the pages have no other layout."""

    def encoded(key: str) -> bytes:
        value = text.get(key, "")
        is_latin = key in text.get(_LATIN_1, "").split(",") and max(value, default="") <= "\xff"
        return value.encode("latin-1" if is_latin else "utf-8")

    layout = encoded(STACK_DESCRIPTION) or encoded(_SHAPE) or (None if SECOND_DESCRIPTION in text else shape)
    return [data for data in (encoded(DESCRIPTION), layout, encoded(SECOND_DESCRIPTION)) if data]


def with_shape_as_spelling(picture: Picture) -> Picture:
    """A description that is only a shape is written like any other, but may be read back as the dimensions alone."""
    description = picture.metadata.text.get(STACK_DESCRIPTION, "")
    is_shape = is_only_shape(description.encode())
    return picture.with_text({STACK_DESCRIPTION: None, _SHAPE: description}) if is_shape else picture


def lays_out(data: bytes) -> bool:
    return data.startswith((b"ImageJ=", b"SCIFIO=", b"shape=")) or _is_ome(data) or "shape" in _json_fields(data)


def _is_ome(data: bytes) -> bool:
    return data.rstrip().endswith(b"OME>")


def _json_fields(data: bytes) -> dict[str, Any]:
    try:
        return json.loads(data) if data.startswith(b"{") else {}
    except (ValueError, RecursionError):
        return {}


def of_shape(dimensions: Dimensions) -> bytes:
    """The description by which tifffile gives pages a shape and axes."""
    return json.dumps({"shape": dimensions.shape, "axes": dimensions.axes.upper()}).encode()


def is_only_shape(data: bytes) -> bool:
    """Whether a description is tifffile's, and says nothing but a shape and its axes."""
    return _json_fields(data).keys() in ({"shape"}, {"shape", "axes"})


def stated_dimensions(text: Mapping[str, str]) -> Dimensions | None:
    """Those in tifffile's description of the stack, if it has valid ones."""
    match _json_fields(text.get(STACK_DESCRIPTION, "").encode()):
        case {"shape": [*shape], "axes": str(axes)} if all(type(length) is int for length in shape):
            if are_valid(axes.lower()) and len(axes) == len(shape):
                return Dimensions(tuple(shape), axes.lower())
    return None


def is_implied(data: bytes, dimensions: Dimensions) -> bool:
    """Whether a description says nothing that an array's dimensions don't."""
    return _json_fields(data) == {"shape": list(dimensions.shape)} or (is_only_shape(data) and agrees(data, dimensions))


def agrees(data: bytes, dimensions: Dimensions) -> bool:
    """Whether a description of a shape is true of an array. Without axes, it leaves unnamed those that count pages."""
    fields = _json_fields(data)
    if fields.get("shape") != list(dimensions.shape):
        return False
    return str(fields["axes"]).lower() == dimensions.axes if "axes" in fields else set(dimensions.axes) <= set("qyxs")


def with_every_page(data: bytes) -> bytes:
    """A description that no longer says that frames lack their pages, since we give each one."""
    fields = _json_fields(data)
    return json.dumps(fields).encode() if "shape" in fields and fields.pop("truncated", None) else data


def cautions(text: Mapping[str, str]) -> Iterator[str]:
    """That OME-XML refers to other files by their names, which converting may change."""
    for value in (text.get(key, "") for key in (STACK_DESCRIPTION, SECOND_DESCRIPTION)):
        if not _is_ome(value.encode()):
            continue
        own = re.search(r"""\sUUID=["']([^"'<]*)""", value)
        files = re.findall(r"""\s(?:FileName|MetadataFile)=["']([^"'<>]*)["'][^<>]*>([^<]*)""", value)
        if names := [name for name, uuid in files if own is None or uuid.strip() != own[1]]:
            yield f"its OME-XML finds planes or metadata by file name, so restored files must be named {some_of(names)}"
