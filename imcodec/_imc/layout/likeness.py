"""What a small sample of an array shows: whether it is a Bayer mosaic, and along which axis its frames are alike."""

from typing import NamedTuple

import numpy as np

from imcodec._core.samples import NARROW_TYPES
from imcodec._imc.layout import bayer
from imcodec._imc.layout.frame_fitting import PATCH_COLUMNS, PATCH_ROWS, fit_predictors, patch_grid

_FRAMES = 9  # in a row, along an axis
_MOST_AXES = 4  # the longest are tried
_SAMPLES_A_PATCH = 1 << 14  # of the whole array, for each patch of a frame
_FEWEST_PATCHES = 12
_MOSAIC_PATCHES = 25
_TYPICAL_STEP = 64  # between neighbours, to which wide samples are scaled


class Likeness(NamedTuple):
    gain: float  # about the bits for a sample that earlier frames save
    cost: float  # about those that it takes without them
    axis: int


def is_mosaic(array: np.ndarray) -> bool:
    """Whether the middle frame of `(*frames, height, width, 1)` is a mosaic of colours."""
    frame = array[tuple([length // 2 for length in array.shape[:-3]])][None, :, :, 0]
    patches = _patches(frame, patch_grid(*frame.shape[1:], _MOSAIC_PATCHES))[0]
    return bayer.is_mosaic(_narrowed(patches.swapaxes(1, 2)).reshape(-1, PATCH_ROWS, PATCH_COLUMNS))


def measure_likeness(array: np.ndarray) -> Likeness:
    """The likeness along the best axis of frames of `(*frames, height, width, channels)`."""
    *lengths, height, width, channels = array.shape
    best = Likeness(0.0, 0.0, len(lengths) - 1)
    down, across = grid = patch_grid(height, width, max(array.size // _SAMPLES_A_PATCH, _FEWEST_PATCHES))
    for axis in sorted(range(len(lengths)), key=lengths.__getitem__)[-_MOST_AXES:]:
        if lengths[axis] > 1 and down and across:
            first = max(lengths[axis] - _FRAMES, 0) // 2
            middle: list[int | slice] = [length // 2 for length in lengths]
            middle[axis] = slice(first, first + _FRAMES)
            sample = _narrowed(_patches(array[(*middle, ..., channels // 2)], grid))
            frames = sample.reshape(-1, down * PATCH_ROWS, across * PATCH_COLUMNS, 1)
            _, cost, gain = fit_predictors(frames, 16, grid, height * width * channels)
            best = max(best, Likeness(gain, cost, axis))
    return best


def _patches(frames: np.ndarray, grid: tuple[int, int]) -> np.ndarray:
    """A view of `(count, height, width)` as `(count, down, rows of a patch, across, its columns)`."""
    (count, height, width), (down, across) = frames.shape, grid
    tall, wide = height // down, width // across
    top, left = (tall - PATCH_ROWS) // 2, (wide - PATCH_COLUMNS) // 2
    cells = frames[:, : down * tall, : across * wide].reshape(count, down, tall, across, wide)
    return cells[:, :, top : top + PATCH_ROWS, :, left : left + PATCH_COLUMNS]


def _narrowed(sample: np.ndarray) -> np.ndarray:
    """A C-ordered copy in 16 bits, with about the same differences between neighbours, modulo 65536."""
    if sample.dtype.newbyteorder("=") in NARROW_TYPES:
        return sample.astype(np.uint16, "C")
    with np.errstate(all="ignore"):
        values = sample.astype(np.float64, "C")
        steps = abs(values[..., 1] - values[..., 0])
        steps = np.sort(steps[(steps > 0) & (steps < np.inf)])
        scale = _TYPICAL_STEP / steps[len(steps) // 2] if len(steps) else 1
        values *= scale if sample.dtype.kind == "f" else min(scale, 1)
        values[~(abs(values) < 2.0**62)] = 0
        return values.astype(np.int64).astype(np.uint16)
