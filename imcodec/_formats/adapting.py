"""Steps that adapt a picture to a format, each of which keeps every sample or refuses."""

import dataclasses
from collections.abc import Collection

import numpy as np

from imcodec._core import checks
from imcodec._core.errors import CorruptError, InputError, UnsupportedError
from imcodec._core.metadata import Metadata
from imcodec._core.samples import full_bits, value_range
from imcodec._formats.picture import Picture, shape_of


def look_up(palette: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """The colours of a `(height, width, 1)` frame of indices."""
    if frame.max() >= len(palette):
        raise CorruptError(f"index {frame.max()} is outside its palette of {len(palette)} entries")
    return palette[frame[..., 0]]


def palette_with_alpha(metadata: Metadata) -> np.ndarray:
    """The palette, with a transparent index, if there is one, turned into alpha."""
    palette = np.asarray(metadata.palette)
    if metadata.transparent is None or metadata.color == "cmyk":
        return palette
    missing = palette.shape[1] % 2  # grey and RGB have odd numbers of channels
    palette = np.pad(palette, ((0, 0), (0, missing)), constant_values=np.iinfo(palette.dtype).max)
    palette[np.arange(len(palette)) == metadata.transparent[0], -1] = 0
    return palette


def in_rgb(colors: np.ndarray) -> np.ndarray:
    """Grey or RGB colours, whose channels are the last axis, as RGB with any alpha that they have."""
    return colors if colors.shape[-1] >= 3 else colors[..., [0, 0, *range(colors.shape[-1])]]


def rgb_palette(metadata: Metadata) -> np.ndarray:
    """A grey or RGB palette as RGB, with alpha only if some colour needs it."""
    palette = in_rgb(palette_with_alpha(metadata))
    return palette[:, :3] if (palette[:, 3:] == np.iinfo(palette.dtype).max).all() else palette


def with_colors(picture: Picture) -> Picture:
    """A picture that has a palette, with colours in place of its indices."""
    palette = palette_with_alpha(picture.metadata)
    return picture.mapped(
        lambda frame: look_up(palette, frame),
        shape=shape_of(*picture.frame_shape[:2], palette.shape[1], picture.count),
        dtype=palette.dtype,
        bits=full_bits(palette.dtype),
        metadata=dataclasses.replace(picture.metadata, palette=None, transparent=None, maxval=None),
    )


def apply_palette(picture: Picture, reason: str) -> Picture:
    """The picture without any palette, and with a note that gives the reason if it had one."""
    if picture.metadata.palette is None:
        return picture
    return with_colors(picture).noting(f"{reason}, so colours are stored in place of indices")


def with_depth(picture: Picture, bits: int) -> Picture:
    """The picture with another depth and the same values. Reading a sample that doesn't fit raises."""
    if picture.dtype.kind == "f":
        raise InputError(f"only integers can be given a depth, not samples of type {picture.dtype}")
    checks.integer(f"bits for {picture.dtype}", bits, 1, full_bits(picture.dtype))
    low, high = value_range(picture.dtype, bits)

    def checked(frame: np.ndarray) -> np.ndarray:
        for extreme in (int(frame.max()), int(frame.min())):
            if not low <= extreme <= high:
                raise InputError(f"sample value {extreme} is outside {low} to {high}, the range for {bits} bits")
        return frame

    maxval = picture.metadata.maxval
    return picture.mapped(checked, bits=bits).with_metadata(maxval=maxval if maxval and maxval < high else None)


def require_one_frame(picture: Picture, name: str) -> None:
    if picture.count > 1:
        raise UnsupportedError(
            f"{name} holds one image, not a stack of {picture.count} frames; use .imc or .tif, or choose a --frame"
        )


def require_narrow(picture: Picture, name: str) -> None:
    if picture.is_wide:
        raise UnsupportedError(f"{name} cannot hold samples of type {picture.dtype}; use .imc, .tif or .npy")


def require_unsigned(picture: Picture, name: str) -> None:
    """Refuse all but unsigned integers of up to 16 bits."""
    require_narrow(picture, name)
    if picture.dtype.kind == "i":
        raise UnsupportedError(f"{name} cannot hold signed samples; use .jls, .imc, .tif or .npy")


def require_channels(picture: Picture, name: str, allowed: Collection[int]) -> None:
    """Refuse all but grey and RGB, with these numbers of channels."""
    if not is_gray_or_rgb(picture.metadata):
        raise UnsupportedError(f"{name} cannot hold {picture.metadata.color} colours; use .jls, .imc or .tif")
    if picture.channels not in allowed:
        channels = "1 channel" if picture.channels == 1 else f"{picture.channels} channels"
        raise UnsupportedError(f"{name} cannot hold an image of {channels}; use .jls, .imc, .tif or .pam")


def is_gray_or_rgb(metadata: Metadata) -> bool:
    return metadata.color in (None, "gray", "rgb", "unspecified")


def color_of(picture: Picture) -> str:
    """The colour meaning, with the default spelled out."""
    palette = picture.metadata.palette
    channels = picture.channels if palette is None else palette.shape[1]
    return picture.metadata.color or {1: "gray", 2: "gray", 3: "rgb", 4: "rgb"}.get(channels, "unspecified")


def without_default_color(picture: Picture) -> Picture:
    """The picture with no colour meaning if it has the default one, which a JPEG-LS file needs no segment to state."""
    plain = picture.with_metadata(color=None)
    return plain if color_of(plain) == color_of(picture) else picture
