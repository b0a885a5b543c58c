"""Pillow's images from our samples and metadata. Samples are never scaled, and a loss is refused."""

import math
from typing import Any

import numpy as np
from PIL import Image, ImagePalette

from imcodec._core.errors import UnsupportedError
from imcodec._core.metadata import Metadata
from imcodec._core.samples import full_bits
from imcodec._formats.adapting import in_rgb, palette_with_alpha

# The keys of `Image.info` that stand for fields of Metadata.
INFO_KEYS = ("icc_profile", "exif", "xmp", "dpi", "aspect", "transparency", "comment")

# Modes of 8-bit samples, by colour and channels.
BYTE_MODES = {
    (None, 1): "L",
    (None, 2): "LA",
    (None, 3): "RGB",
    (None, 4): "RGBA",
    ("cmyk", 4): "CMYK",
    ("ycbcr", 3): "YCbCr",
    ("lab", 3): "LAB",
    ("hsv", 3): "HSV",
}
_RAW_TYPES = {"1": "?", "I;16": "<u2", "I": "=i4", "F": "=f4"}  # what `frombytes` takes, where it isn't uint8
_OPAQUE = 255
_CM_PER_INCH = 2.54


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
    if dtype.kind == "u" and bits <= 8 and (color, channels) in BYTE_MODES:
        return BYTE_MODES[color, channels]
    kind = {"b": "boolean", "u": f"{bits}-bit", "i": f"signed {bits}-bit", "f": dtype.name}[dtype.kind]
    raise UnsupportedError(f"Pillow has no mode for {f'{channels} channels of ' * (channels > 1)}{kind} samples")


def _palette_transparency(table: np.ndarray) -> int | bytes | None:
    """As Pillow gives it for PNG: the one transparent index, if that is all, or else each entry's alpha."""
    alpha = table[:, 3:].ravel()
    translucent = np.flatnonzero(alpha != _OPAQUE)
    if len(translucent) == 1 and alpha[translucent[0]] == 0:
        return int(translucent[0])
    return alpha.tobytes() if len(translucent) else None


def pillow_palette(metadata: Metadata) -> ImagePalette.ImagePalette:
    """The palette of an image of mode P."""
    table = in_rgb(palette_with_alpha(metadata))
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
        info["transparency"] = _palette_transparency(in_rgb(palette_with_alpha(metadata)))
    elif metadata.transparent is not None and metadata.palette is None:
        values = (255 * metadata.transparent[0],) if mode == "1" else metadata.transparent
        info["transparency"] = values[0] if len(values) == 1 else values
    return {key: value for key, value in info.items() if value is not None}
