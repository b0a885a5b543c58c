"""Our samples and metadata from Pillow's images. Samples are never scaled, and a loss is refused."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from PIL import Image
from PIL.ExifTags import IFD

from imcodec._core.errors import InputError
from imcodec._core.metadata import Metadata
from imcodec._core.samples import full_bits, value_range
from imcodec._formats.text_keys import LATER_PAGES
from imcodec._formats.via_pillow.to_images import BYTE_MODES

_COLORS = {mode: color for (color, _), mode in BYTE_MODES.items()}
_WORD_MODES = ("I;16", "I;16L", "I;16B", "I;16N")
_PNG_XMP_KEY = "XML:com.adobe.xmp"
_RAW_EXIF_KEY = "Raw profile type exif"
# The keys of text that may hold a copy of the EXIF or XMP data: ImageMagick's, and ours for a TIFF's later pages.
_IN_EITHER = f"Raw profile type (?:app1|8bim)|{LATER_PAGES}"
_COPIES = {
    "exif": re.compile(f"{_RAW_EXIF_KEY}|exif:.*|{_IN_EITHER}", re.IGNORECASE),
    "xmp": re.compile(f"Raw profile type (?:xmp|iptc)|(?:xmp|exif|photoshop):.*|{_IN_EITHER}", re.IGNORECASE),
}
_OPAQUE = 255


def from_pillow(image: Image.Image, overrides: Mapping[str, Any] | None = None) -> tuple[np.ndarray, int, Metadata]:
    """The samples, depth and metadata of an image's current frame. `overrides` replaces entries of its `info`."""
    image.load()  # the mode and `info` may change on loading
    samples = _samples(image)
    overrides = dict(overrides or {})
    overrides |= {} if "exif" in overrides else edits(image)
    text = text_of(image, overrides)
    info = {key: value for key, value in image.info.items() if key not in text or not isinstance(value, str)}
    # After `copy` or `convert`, a PNG's text is only in `info`. And Pillow gives a TIFF without resolution 1 dpi.
    for key in ("dpi", "aspect"):
        if isinstance(info.get(key), str) or np.array_equal(info.get(key, ()), (1, 1)):
            del info[key]
    info.update(overrides)
    fields: dict[str, Any] = {"color": _COLORS.get(image.mode), **_resolution(info)}
    if image.mode == "P":
        fields |= _palette(image, int(samples.max(initial=0)) + 1, info.get("transparency"))
    else:
        fields["transparent"] = _transparent(samples, info.get("transparency"))
    exif = info.get("exif")
    if isinstance(exif, Image.Exif):
        exif = exif.tobytes() if exif else None
    comments = info.get("comment") or ()
    metadata = Metadata(
        icc=info.get("icc_profile"), exif=exif, xmp=info.get("xmp"), text=text, comments=comments, **fields
    )
    return samples, full_bits(samples.dtype), metadata


def edits(image: Image.Image) -> dict[str, Any]:
    """The entry of `info` for the result of `getexif`, if that has been changed. Pillow leaves the old one there."""
    exif = getattr(image, "_exif", None)
    if exif is None or not image.info.keys() & {"exif", _RAW_EXIF_KEY}:
        return {}
    untouched = Image.new("1", (0, 0))
    untouched.info = image.info
    return {} if _exif_values(exif) == _exif_values(untouched.getexif()) else {"exif": exif.tobytes() if exif else b""}


def _exif_values(exif: Image.Exif) -> str:
    """As text, since a fraction of 0/0 is not equal to itself."""
    directories = [exif, *(exif.get_ifd(code) for code in (IFD.Exif, IFD.GPSInfo) if code in exif)]
    return repr([[(int(code), tags[code]) for code in sorted(tags)] for tags in directories])


def text_of(image: Image.Image, overrides: Mapping[str, Any]) -> dict[str, str]:
    """The image's text, less any copy of EXIF or XMP data that have been replaced, or removed from `info`."""
    text = getattr(image, "text", None)
    if text is None:  # a PNG that has been pickled has it only in `info`
        text = {key: value for key, value in image.info.items() if isinstance(value, str) and image.format == "PNG"}
    kept = {}
    for key, value in text.items():
        copied = {name for name, pattern in _COPIES.items() if pattern.fullmatch(key)}
        if copied and key in image.info and not copied & overrides.keys():
            kept[str(key)] = str(image.info[key])
        elif not copied and key != _PNG_XMP_KEY:
            kept[str(key)] = str(value)
    return kept


def integer_type(low: int, high: int) -> np.dtype:
    """The type in which to store samples of mode I, which Pillow also uses for 16 bits."""
    return np.dtype(
        next(t for t in (np.uint16, np.int16, np.int32) if np.iinfo(t).min <= low and high <= np.iinfo(t).max)
    )


def _samples(image: Image.Image) -> np.ndarray:
    if image.mode in _COLORS or image.mode in ("P", "F", *_WORD_MODES):
        samples = np.asarray(image)
        return samples.astype(samples.dtype.newbyteorder("="), copy=False)
    if image.mode == "1":
        return np.asarray(image).view(np.uint8) != 0  # Pillow's true is the byte 255, which is not a valid bool
    if image.mode == "I":
        samples = np.asarray(image)
        return samples.astype(integer_type(int(samples.min(initial=0)), int(samples.max(initial=0))), copy=False)
    raise InputError(f"images of mode {image.mode} are not supported; convert to RGB or RGBA first")


def _palette(image: Image.Image, used: int, transparency: Any) -> dict[str, Any]:
    """The fields for the palette of an image whose indices are under `used`, with transparency as its alpha."""
    mode = image.palette.mode if image.palette and image.palette.mode in ("RGBA", "CMYK") else "RGB"
    table = np.array(image.getpalette(mode) or [], np.uint8).reshape(-1, len(mode))
    if isinstance(transparency, int | np.integer) and 0 <= transparency < 256:
        transparency = bytes([_OPAQUE] * int(transparency) + [0])
    alpha = list(transparency[:256]) if isinstance(transparency, bytes) and mode != "CMYK" else []
    # Pillow shows an index beyond the palette as opaque black.
    padded = np.full((max(len(table), used, len(alpha)), 4), (0, 0, 0, _OPAQUE), np.uint8)
    padded[: len(table), : len(mode)] = table
    padded[: len(alpha), 3] = alpha
    return {"palette": padded[:, : 4 if alpha else len(mode)], "color": _COLORS[mode]}


def _transparent(samples: np.ndarray, transparency: Any) -> tuple[int, ...] | None:
    """The transparent colour, unless it is one that no pixel can have, as may be left over from another mode."""
    values = np.atleast_1d(transparency)
    if samples.itemsize > 2 or values.dtype.kind not in "iub" or values.shape != (samples.shape[2:] or (1,)):
        return None
    if samples.dtype == bool:
        return (int(values[0] != 0),)
    low, high = value_range(samples.dtype, full_bits(samples.dtype))
    return tuple(map(int, values)) if low <= values.min() and values.max() <= high else None


def _resolution(info: Mapping[Any, Any]) -> dict[str, Any]:
    for key, unit in (("dpi", "inch"), ("aspect", "none")):
        pair = info.get(key)
        if pair is None:
            continue
        try:
            x, y = map(float, np.broadcast_to(np.asarray(pair, dtype=object), 2))
        except (TypeError, ValueError):
            raise InputError(f"{key} must be a pair of numbers, not {pair!r}") from None
        if 0 < x < math.inf and 0 < y < math.inf:  # formats write zero for "unknown"
            return {"resolution": (x, y), "resolution_unit": unit}
    return {}
