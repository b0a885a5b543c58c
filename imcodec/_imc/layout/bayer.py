"""Bayer mosaics: telling one, and the way between it and an image with a channel for each colour of the filter."""

import numpy as np

from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array2, Const2, Const3, Sample
from imcodec._core.jit.intrinsics import get, leading_zeros, put
from imcodec._imc.layout.patches import PATCH_COLUMNS, PATCH_ROWS, patch_grid, take_patches

_PATCHES = 25
_MARGIN = 5  # in a mosaic, second neighbours are nearer than first ones by a bit for every so many samples, or more


def is_mosaic(frame: np.ndarray) -> bool:
    """Whether the samples of a `(height, width)` frame are nearer to their second neighbours, across and down."""
    grid = patch_grid(*frame.shape, _PATCHES)
    return _MARGIN * _second_neighbours_lead(take_patches(frame[None], grid)) > grid[0] * grid[1] * (PATCH_COLUMNS - 2)


@kernel
def _second_neighbours_lead(patches: Const3[np.uint16]) -> int:
    """The bits by which they are nearer to the last rows of the patches, in the direction where that is less."""
    width = patches.shape[2]
    across = down = 0
    for row in range(2 * width, patches.size, PATCH_ROWS * width):
        for left in range(row, row + width, PATCH_COLUMNS):
            for at in range(left + 2, left + PATCH_COLUMNS):
                across += _nearness(patches, at, 2) - _nearness(patches, at, 1)
                down += _nearness(patches, at, 2 * width) - _nearness(patches, at, width)
    return min(across, down)


@inline
def _nearness(patches: np.ndarray, at: int, distance: int) -> int:
    return leading_zeros(abs(int(np.int16(get(patches, at) - get(patches, at - distance)))) + 1)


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
