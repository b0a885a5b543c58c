"""NumPy's .npy files, a frame at a time. Unless they are named, axes mean what they do to `imcodec.encode`."""

import io
import math
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from imcodec._core.axes import MAX_AXES, check_axes, default_axes, guess_axes
from imcodec._core.errors import TruncatedError, UnsupportedError
from imcodec._core.samples import full_bits
from imcodec._formats import planar
from imcodec._formats.adapting import apply_palette
from imcodec._formats.picture import Context, Dimensions, Picture, library_errors, sample_type

_MANY_CHANNELS = 32  # more than this are likelier to be the columns of a volume


def read(file: BinaryIO, context: Context) -> list[Picture]:
    with library_errors(".npy"):
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, fortran_order, stored = read_header(file)
    dtype = sample_type(stored)
    if not 2 <= len(shape) <= MAX_AXES or min(shape) < 1:
        raise UnsupportedError(f"an array of shape {shape} is not an image: it needs 2 to {MAX_AXES} axes, none empty")
    unnamed = default_axes(len(shape)) or guess_axes(shape)
    dimensions = Dimensions(shape, unnamed if context.axes is None else check_axes(context.axes, len(shape)))
    start, size = file.tell(), math.prod(shape) * dtype.itemsize
    extra = file.seek(0, io.SEEK_END) - start - size
    if extra < 0:
        raise TruncatedError(f"the .npy file is cut short by {-extra:,} bytes")
    if extra > 0:
        raise UnsupportedError(f"{extra:,} bytes follow the array, and may be further arrays")

    def samples(offset: int, length: int) -> np.ndarray:
        file.seek(start + offset)
        data = file.read(length)
        return np.frombuffer(data, np.uint8) != 0 if dtype.kind == "b" else np.frombuffer(data, stored)

    def read_frames(frames: range) -> Iterator[np.ndarray]:
        if fortran_order:  # every frame is spread over the whole file
            context.admit(size)
            array = samples(0, size).reshape(shape, order="F")
            yield from (array[np.unravel_index(frame, dimensions.leading)] for frame in frames)
        else:
            yield from (samples(frame * picture.frame_bytes, picture.frame_bytes) for frame in frames)

    picture = Picture(
        shape=dimensions.stack_shape, dimensions=dimensions, dtype=dtype, bits=full_bits(dtype), read=read_frames
    )
    if context.axes is None and picture.channels > _MANY_CHANNELS:
        return [
            picture.noting(f"its last axis is taken for {shape[-1]} channels; --axes names them otherwise, as in zyx")
        ]
    return [planar.from_planes(picture)]


def adapt(picture: Picture, suffix: str) -> Picture:
    return apply_palette(picture, ".npy has no palette")


def write(file: BinaryIO, picture: Picture, suffix: str, context: Context) -> None:
    shape = picture.shape if picture.dimensions is None else picture.dimensions.shape
    npy.write_array_header_1_0(file, {"descr": picture.dtype.str, "fortran_order": False, "shape": shape})
    for frame in planar.split(picture).frames():
        file.write(np.ascontiguousarray(frame, picture.dtype).data)
