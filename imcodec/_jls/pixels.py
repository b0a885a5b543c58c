"""Moves 8-bit RGB between pixels and a LineBuffer's planes. numpy does so a sample at a time; these loops vectorise."""

import numpy as np

from imcodec._core.jit import kernel
from imcodec._core.jit.arrays import Array3, Const3
from imcodec._core.jit.intrinsics import get, put


@kernel
def split_pixels(pixels: Const3[np.uint8], lines: Array3[np.uint16], start: int) -> None:
    """Copy `(rows, columns, 3)` to the three planes of `lines`, from index `start` of each."""
    _, height, stride = lines.shape
    rows, columns, _ = pixels.shape
    for row in range(rows):
        for x in range(columns):
            pixel, at = 3 * (row * columns + x), start + row * stride + x
            red, green, blue = get(pixels, pixel), get(pixels, pixel + 1), get(pixels, pixel + 2)
            put(lines, at, red)
            put(lines, at + height * stride, green)
            put(lines, at + 2 * height * stride, blue)


@kernel
def join_pixels(pixels: Array3[np.uint8], lines: Const3[np.uint16], start: int) -> None:
    """The inverse of `split_pixels`."""
    _, height, stride = lines.shape
    rows, columns, _ = pixels.shape
    for row in range(rows):
        for x in range(columns):
            pixel, at = 3 * (row * columns + x), start + row * stride + x
            red, green, blue = get(lines, at), get(lines, at + height * stride), get(lines, at + 2 * height * stride)
            put(pixels, pixel, red)
            put(pixels, pixel + 1, green)
            put(pixels, pixel + 2, blue)
