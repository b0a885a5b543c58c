"""Bayer mosaics: telling one, and the way between it and an image with a channel for each colour of the filter."""

import numpy as np

from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array2, Const2, Const3, Sample
from imcodec._core.jit.intrinsics import get, leading_zeros, put

_MARGIN = 5  # in a mosaic, one in so many samples or more is a whole bit nearer to its second neighbour


@kernel
def is_mosaic(patches: Const3[np.uint16]) -> bool:
    """Whether, in `(patch, 3 rows, columns)`, samples are nearer to their second neighbours, both across and down."""
    count, _, width = patches.shape
    across = down = 0
    for row in range(2 * width, patches.size, 3 * width):
        for at in range(row + 2, row + width):
            across += _nearness(patches, at, 2) - _nearness(patches, at, 1)
            down += _nearness(patches, at, 2 * width) - _nearness(patches, at, width)
    return _MARGIN * min(across, down) > count * (width - 2)


@inline
def _nearness(patches: np.ndarray, at: int, distance: int) -> int:
    return leading_zeros(abs(np.int64(np.int16(get(patches, at) - get(patches, at - distance)))) + 1)


@kernel
def split_mosaic(mosaic: Const2[Sample], planes: Array2[Sample]) -> None:
    """Each row of both holds two rows of the mosaic. The greens of the usual patterns come first."""
    width = mosaic.shape[1] // 2
    for upper in range(0, mosaic.size, 2 * width):
        for x in range(width // 2):
            put(planes, upper + 4 * x, get(mosaic, upper + 2 * x + 1))
            put(planes, upper + 4 * x + 1, get(mosaic, upper + width + 2 * x))
            put(planes, upper + 4 * x + 2, get(mosaic, upper + 2 * x))
            put(planes, upper + 4 * x + 3, get(mosaic, upper + width + 2 * x + 1))


@kernel
def join_mosaic(planes: Const2[Sample], mosaic: Array2[Sample]) -> None:
    """The inverse of `split_mosaic`."""
    width = mosaic.shape[1] // 2
    for upper in range(0, mosaic.size, 2 * width):
        for x in range(width // 2):
            put(mosaic, upper + 2 * x, get(planes, upper + 4 * x + 2))
            put(mosaic, upper + 2 * x + 1, get(planes, upper + 4 * x))
        for x in range(width // 2):
            put(mosaic, upper + width + 2 * x, get(planes, upper + 4 * x + 1))
            put(mosaic, upper + width + 2 * x + 1, get(planes, upper + 4 * x + 3))
