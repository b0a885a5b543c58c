"""What a finder says."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_MOST_LEADING_AXES = 4


class Samples(NamedTuple):
    """An array within a file. Nothing relies on its being right.

    Attributes:
        dtype: The type of a sample, with its byte order.
        shape: One or more leading axes, then height, width and channels. Arrays that differ only in the first axis may
            be joined along it.
        runs: The offset and length of each stretch of the file that holds the array's bytes, in the array's order.
        tile: The height and width of tiles, if the bytes of a frame come tile by tile.
        series: Only arrays of one series are joined.
        position: Puts the files of a series in order.
    """

    dtype: np.dtype
    shape: tuple[int, ...]
    runs: Sequence[tuple[int, int]]
    tile: tuple[int, int] | None = None
    series: str = ""
    position: tuple[float, ...] = ()

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def contiguous(offset: int, dtype: np.dtype, shape: Sequence[int], channels: int = 1) -> Samples:
    """An array in C order, of `shape` pixels. A pixel that is complex or has fields counts as several channels."""
    if dtype.names:
        channels, dtype = channels * len(dtype.names), dtype[0]
    elif dtype.kind == "c":
        channels, dtype = channels * 2, np.dtype(f"{dtype.byteorder}f{dtype.itemsize // 2}")
    elif dtype.kind == "b":
        dtype = np.dtype(np.uint8)
    *leading, height, width = map(int, shape)
    leading = [length for length in leading if length != 1] or [1]
    if len(leading) > _MOST_LEADING_AXES:
        leading = [math.prod(leading)]
    full_shape = (*leading, height, width, channels)
    return Samples(dtype, full_shape, ((int(offset), math.prod(full_shape) * dtype.itemsize),))
