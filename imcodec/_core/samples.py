"""Checks of the arrays that callers pass, and their description for the formats."""

from typing import Any, NamedTuple

import numpy as np

from imcodec._core import checks
from imcodec._core.axes import check_axes, default_axes, stack_shape
from imcodec._core.errors import InputError
from imcodec._core.metadata import COLOR_CHANNELS, NO_METADATA, Metadata

NARROW_TYPES = tuple(np.dtype(name) for name in ("uint8", "uint16", "int8", "int16", "bool"))
WIDE_TYPES = tuple(np.dtype(name) for name in ("uint32", "uint64", "int32", "int64", "float16", "float32", "float64"))
SAMPLE_TYPES = NARROW_TYPES + WIDE_TYPES  # files give a type by its place here


class Samples(NamedTuple):
    """An image that is fit to encode: every sample is within `bits`."""

    array: np.ndarray  # (*frames, height, width, channels), a view in the caller's byte order and memory layout
    axes: str  # those of the caller's array
    dtype: np.dtype  # one of SAMPLE_TYPES
    bits: int

    @property
    def ndim(self) -> int:
        """How many axes the caller's array had."""
        return len(self.axes)


def full_bits(dtype: np.dtype) -> int:
    """The depth that holds every value of a sample type."""
    return 1 if dtype.kind == "b" else 8 * dtype.itemsize


def least_bits(dtype: np.dtype) -> int:
    """The least depth that may be declared. That of a float is always its width."""
    return full_bits(dtype) if dtype.kind == "f" else 1


def value_range(dtype: np.dtype, bits: int) -> tuple[int, int]:
    """The least and the greatest sample of a depth."""
    low = -(1 << (bits - 1)) if dtype.kind == "i" else 0
    return low, low + (1 << bits) - 1


def read_only(array: np.ndarray) -> np.ndarray:
    """A view that can't be written. Kernels get all inputs so, or each would be compiled for both kinds."""
    view = array.view()
    view.flags.writeable = False
    return view


def as_samples(image: Any, bits: int | None, metadata: Metadata, axes: str | None = None) -> Samples:
    """Check an image against its depth, its metadata and the names of its axes."""
    array = as_array(image, metadata)
    dtype = array.dtype if array.dtype.isnative else array.dtype.newbyteorder("=")
    if dtype not in SAMPLE_TYPES:
        raise InputError(
            f"samples of type {dtype} are not supported; use bool, an integer type, float16, float32 or float64"
        )
    axes = default_axes(array.ndim) if axes is None else check_axes(axes, array.ndim)
    if not axes or array.size == 0:
        raise InputError(
            f"an image of shape {array.shape} is not supported; it must be (height, width), (height, width, channels)"
            ' or (frames, height, width, channels), or have its axes named, as in axes="tczyx", and not empty'
        )
    depth = full = full_bits(dtype)
    if bits is not None and (depth := checks.integer(f"bits for {dtype}", bits, least_bits(dtype), full)) < full:
        _check_range(array, *value_range(dtype, depth), f"bits={depth}")
    stack = array.reshape(stack_shape(array.shape, axes))
    if metadata is not NO_METADATA:
        _check_metadata(stack, metadata)
    return Samples(stack, axes, dtype, depth)


def as_array(image: Any, metadata: Metadata) -> np.ndarray:
    """As `np.asarray`, but refusing what would lose its meaning."""
    if type(image) is np.ndarray:
        return image
    mode = image.mode if hasattr(image, "getpalette") else None  # Pillow's
    if mode in ("P", "PA"):
        raise InputError("a Pillow image with a palette would lose it; import imcodec.pillow and use its save method")
    if mode in ("CMYK", "YCbCr", "LAB", "HSV") and metadata.color is None:
        raise InputError(
            f"a Pillow image of mode {mode} would pass for RGB; give metadata={{'color': {mode.lower()!r}}}"
        )
    if isinstance(image, np.ma.MaskedArray) and np.ma.is_masked(image):
        raise InputError("a masked array would lose its mask; encode its data and its mask separately")
    try:
        return np.asarray(image)
    except (TypeError, ValueError) as error:
        raise InputError(f"the image is not an array: {error}") from None


def _check_range(array: np.ndarray, low: int, high: int, rule: str) -> None:
    for extreme in (array.max(), array.min()) if array.dtype.kind == "i" else (array.max(),):
        if not low <= int(extreme) <= high:
            raise InputError(f"sample value {int(extreme)} is outside {low} to {high}, the range for {rule}")


def _check_metadata(stack: np.ndarray, metadata: Metadata) -> None:
    channels = stack.shape[-1]
    if metadata.palette is not None:
        if channels != 1 or stack.dtype.kind != "u" or stack.itemsize > 2:
            raise InputError(f"a palette needs one channel of uint8 or uint16, not {channels} of {stack.dtype}")
        _check_range(stack, 0, len(metadata.palette) - 1, f"a palette of {len(metadata.palette)} entries")
        channels = metadata.palette.shape[1]
    if metadata.maxval is not None and stack.max() > metadata.maxval:
        raise InputError(f"sample value {stack.max()} is above the metadata's maxval of {metadata.maxval}")
    if metadata.color is not None and channels < COLOR_CHANNELS[metadata.color]:
        raise InputError(f"color {metadata.color!r} needs {COLOR_CHANNELS[metadata.color]} channels, not {channels}")
    if metadata.transparent is not None and len(metadata.transparent) != stack.shape[-1]:
        raise InputError(f"metadata transparent needs {stack.shape[-1]} values, not {len(metadata.transparent)}")
