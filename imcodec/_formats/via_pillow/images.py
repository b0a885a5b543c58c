"""Between Pillow's images and our samples and metadata. Samples are never scaled, and a loss is refused."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from PIL import Image, ImagePalette
from PIL.ExifTags import IFD

from imcodec._core.errors import InputError, UnsupportedError
from imcodec._core.metadata import Metadata
from imcodec._core.samples import full_bits, value_range
from imcodec._formats.text_keys import LATER_PAGES

# The keys of `Image.info` that stand for fields of Metadata.
INFO_KEYS = ("icc_profile", "exif", "xmp", "dpi", "aspect", "transparency", "comment")

# Modes of 8-bit samples, by colour and channels.
_BYTE_MODES = {
    (None, 1): "L",
    (None, 2): "LA",
    (None, 3): "RGB",
    (None, 4): "RGBA",
    ("cmyk", 4): "CMYK",
    ("ycbcr", 3): "YCbCr",
    ("lab", 3): "LAB",
    ("hsv", 3): "HSV",
}
_COLORS = {mode: color for (color, _), mode in _BYTE_MODES.items()}
_WORD_MODES = ("I;16", "I;16L", "I;16B", "I;16N")
_RAW_TYPES = {"1": "?", "I;16": "<u2", "I": "=i4", "F": "=f4"}  # what `frombytes` takes, where it isn't uint8
_PNG_XMP_KEY = "XML:com.adobe.xmp"
_RAW_EXIF_KEY = "Raw profile type exif"
# The keys of text that may hold a copy of the EXIF or XMP data: ImageMagick's, and ours for a TIFF's later pages.
_IN_EITHER = f"Raw profile type (?:app1|8bim)|{LATER_PAGES}"
_COPIES = {
    "exif": re.compile(f"{_RAW_EXIF_KEY}|exif:.*|{_IN_EITHER}", re.IGNORECASE),
    "xmp": re.compile(f"Raw profile type (?:xmp|iptc)|(?:xmp|exif|photoshop):.*|{_IN_EITHER}", re.IGNORECASE),
}
_OPAQUE = 255
_CM_PER_INCH = 2.54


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


def to_pillow(samples: np.ndarray, bits: int, metadata: Metadata) -> Image.Image:
    """An image of `(height, width)` or `(height, width, channels)` samples: indices, if there is a palette."""
    if samples.ndim not in (2, 3):
        raise UnsupportedError(f"a Pillow image holds one frame, not an array of shape {samples.shape}")
    mode = pillow_mode(samples.dtype, math.prod(samples.shape[2:]), bits, metadata)
    if metadata.palette is not None and mode != "P":
        samples = metadata.palette[samples]
    data, raw_mode = raw_pixels(samples, mode)
    image = Image.frombytes(mode, (samples.shape[1], samples.shape[0]), data, "raw", raw_mode)
    if mode == "P":
        palette = pillow_palette(metadata)
        image.putpalette(palette.tobytes(), palette.mode)
    image.info = pillow_info(mode, metadata)
    return image


def raw_pixels(samples: np.ndarray, mode: str) -> tuple[Any, str]:
    """The buffer and the raw mode from which Pillow's raw decoder fills an image of `mode`."""
    raw = np.ascontiguousarray(samples, _RAW_TYPES.get(mode, "u1"))
    if not np.can_cast(samples.dtype, raw.dtype) and not np.array_equal(raw, samples):
        raise UnsupportedError(f"Pillow's mode {mode} cannot hold samples of up to {samples.max()}")
    return raw.data, "1;8" if mode == "1" else mode


def pillow_mode(dtype: np.dtype, channels: int, bits: int, metadata: Metadata) -> str:
    """The mode that holds these stored samples. A palette that mode P can't hold gives the mode of its colours."""
    color = metadata.color if metadata.color not in ("gray", "rgb", "unspecified") else None
    if metadata.palette is not None:
        entries, channels = metadata.palette.shape
        dtype, bits = metadata.palette.dtype, full_bits(metadata.palette.dtype)
        if entries <= 256 and bits == 8 and color is None:
            return "P"
    if channels == 1 and dtype != np.uint8 and dtype.itemsize <= 4:
        return "I;16" if dtype == np.uint16 else {"b": "1", "u": "I", "i": "I", "f": "F"}[dtype.kind]
    if dtype.kind == "u" and bits <= 8 and (color, channels) in _BYTE_MODES:
        return _BYTE_MODES[color, channels]
    kind = {"b": "boolean", "u": f"{bits}-bit", "i": f"signed {bits}-bit", "f": dtype.name}[dtype.kind]
    raise UnsupportedError(f"Pillow has no mode for {f'{channels} channels of ' * (channels > 1)}{kind} samples")


def _rgb_palette(metadata: Metadata) -> np.ndarray:
    """The palette as RGB or RGBA, with a transparent index as alpha."""
    table = np.asarray(metadata.palette)
    if table.shape[1] < 3:
        table = table[:, [0, 0, *range(table.shape[1])]]
    if metadata.transparent is not None:
        table = np.pad(table, ((0, 0), (0, 4 - table.shape[1])), constant_values=_OPAQUE)
        table[np.arange(len(table)) == metadata.transparent[0], 3] = 0
    return table


def _palette_transparency(table: np.ndarray) -> int | bytes | None:
    """As Pillow gives it for PNG: the one transparent index, if that is all, or else each entry's alpha."""
    alpha = table[:, 3:].ravel()
    translucent = np.flatnonzero(alpha != _OPAQUE)
    if len(translucent) == 1 and alpha[translucent[0]] == 0:
        return int(translucent[0])
    return alpha.tobytes() if len(translucent) else None


def pillow_palette(metadata: Metadata) -> ImagePalette.ImagePalette:
    """The palette of an image of mode P."""
    table = _rgb_palette(metadata)
    if isinstance(_palette_transparency(table), int):
        table = table[:, :3]
    palette = ImagePalette.ImagePalette("RGBA"[: table.shape[1]], table.tobytes())
    palette.dirty = 1  # so that loading hands it to the pixels
    return palette


def pillow_info(mode: str, metadata: Metadata) -> dict[Any, Any]:
    """Metadata under the keys that Pillow's PNG and JPEG plugins use."""
    info: dict[str, Any] = {key: value for key, value in metadata.text.items() if key not in INFO_KEYS}
    info["icc_profile"] = metadata.icc
    info["exif"] = metadata.exif and b"Exif\0\0" + metadata.exif
    info["xmp"] = metadata.xmp
    info["comment"] = metadata.comments[-1] if metadata.comments else metadata.text.get("comment")
    if metadata.resolution is not None:
        scale = _CM_PER_INCH if metadata.resolution_unit == "cm" else 1
        info["aspect" if metadata.resolution_unit == "none" else "dpi"] = tuple(v * scale for v in metadata.resolution)
    if mode == "P":
        info["transparency"] = _palette_transparency(_rgb_palette(metadata))
    elif metadata.transparent is not None and metadata.palette is None:
        values = (255 * metadata.transparent[0],) if mode == "1" else metadata.transparent
        info["transparency"] = values[0] if len(values) == 1 else values
    return {key: value for key, value in info.items() if value is not None}
