"""NumPy's .npy files, a frame at a time. Axes mean what they do to `imcodec.encode`."""

import io
import math
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from imcodec._core.errors import TruncatedError, UnsupportedError
from imcodec._core.samples import full_bits
from imcodec._formats.adapting import apply_palette
from imcodec._formats.picture import Context, Picture, library_errors, sample_type

_MANY_CHANNELS = 32  # more than this are likelier to be the columns of a volume


def read(file: BinaryIO, context: Context) -> list[Picture]:
    with library_errors(".npy"):
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, fortran_order, stored = read_header(file)
    dtype = sample_type(stored)
    if not 2 <= len(shape) <= 4 or min(shape) < 1:
        raise UnsupportedError(f"an array of shape {shape} is not an image: it needs two to four axes, none empty")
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
            yield from (array[frame] if len(shape) == 4 else array for frame in frames)
        else:
            yield from (samples(frame * picture.frame_bytes, picture.frame_bytes) for frame in frames)

    picture = Picture(shape=shape, dtype=dtype, bits=full_bits(dtype), read=read_frames)
    if len(shape) == 3 and shape[2] > _MANY_CHANNELS:
        return [picture.noting(f"its last axis is taken for {shape[2]} channels; a stack of frames has four axes")]
    return [picture]


def fit(picture: Picture, suffix: str) -> Picture:
    return apply_palette(picture, ".npy has no palette")


def write(file: BinaryIO, picture: Picture, suffix: str, context: Context) -> None:
    npy.write_array_header_1_0(file, {"descr": picture.dtype.str, "fortran_order": False, "shape": picture.shape})
    for frame in picture.frames():
        file.write(np.ascontiguousarray(frame, picture.dtype).data)
