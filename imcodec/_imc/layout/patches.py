"""Small patches from all over a frame, by which the encoder judges it."""

import functools
import math

import numpy as np

from imcodec._core.samples import NARROW_TYPES

PATCH_ROWS, PATCH_COLUMNS = 3, 12  # a run of pixels, with their neighbours
FEWEST_PATCHES, MOST_PATCHES = 12, 96  # in a frame that has room for them

_TYPICAL_STEP = 64  # between neighbours, to which wide samples are scaled


@functools.lru_cache(maxsize=16)
def patch_grid(height: int, width: int, patches: int) -> tuple[int, int]:
    """How many rows and columns of patches to lay on a frame, for about so many; 0 if the frame is too small."""
    patches = min(max(patches, FEWEST_PATCHES), MOST_PATCHES)
    across = min(width // PATCH_COLUMNS, math.isqrt(patches))
    down = min(height // PATCH_ROWS, patches // max(across, 1))
    return down, min(width // PATCH_COLUMNS, patches // max(down, 1))


def take_patches(frames: np.ndarray, grid: tuple[int, int]) -> np.ndarray:
    """The patches of `(count, height, width)` samples of any type, put together as small frames of uint16.

    Differences between neighbours stay about the same, modulo 65536.
    """
    (count, height, width), (down, across) = frames.shape, grid
    tall, wide = height // down, width // across
    top, left = (tall - PATCH_ROWS) // 2, (wide - PATCH_COLUMNS) // 2
    cells = frames[:, : down * tall, : across * wide].reshape(count, down, tall, across, wide)
    sample = cells[:, :, top : top + PATCH_ROWS, :, left : left + PATCH_COLUMNS]
    if sample.dtype.newbyteorder("=") not in NARROW_TYPES:
        sample = _as_integers(sample)
    return sample.astype(np.uint16, "C").reshape(count, down * PATCH_ROWS, across * PATCH_COLUMNS)


def _as_integers(sample: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        values = sample.astype(np.float64)
        steps = abs(values[..., 1] - values[..., 0])
        steps = np.sort(steps[(steps > 0) & (steps < np.inf)])
        scale = _TYPICAL_STEP / steps[len(steps) // 2] if len(steps) else 1
        values *= scale if sample.dtype.kind == "f" else min(scale, 1)
        values[~(abs(values) < 2.0**62)] = 0
    return values.astype(np.int64)
