"""What a small sample of a stack shows: along which axis its frames are alike, and whether they share their levels."""

import math
from typing import NamedTuple

import numpy as np

from imcodec._core.jit import kernel
from imcodec._core.jit.arrays import Array2, Const2
from imcodec._imc.layout.frame_fitting import fit_predictors
from imcodec._imc.layout.frame_prediction import ORDER
from imcodec._imc.layout.patches import patch_grid, take_patches
from imcodec._imc.methods import Method
from imcodec._imc.tiles import encode_payload

_FRAMES = 9  # in a row, along an axis
_MOST_AXES = 4  # the longest are tried
_SAMPLES_A_PATCH = 1 << 14  # of the whole array, for each patch of a frame
_PROBES_A_SIDE = 40  # of the grid on which levels are compared
_FEWEST_LEVELS = 32
_TRIAL_FRAMES, _TRIAL_SIDE = 6, 64


class Likeness(NamedTuple):
    gain: float  # about the bits for a sample that earlier frames save
    cost: float  # about those that it takes without them
    axis: int


def _middle_frames(array: np.ndarray, axis: int, count: int) -> np.ndarray:
    """Up to `count` frames along an axis of `(*frames, height, width, channels)`, of the middle channel."""
    middle: list[int | slice] = [length // 2 for length in array.shape]
    first = max(array.shape[axis] - count, 0) // 2
    middle[axis], middle[-3:-1] = slice(first, first + count), [slice(None)] * 2
    return array[tuple(middle)]


def measure_likeness(array: np.ndarray, reach: int = ORDER) -> Likeness:
    """The likeness of frames to up to `reach` before them, along the best axis."""
    *lengths, height, width, channels = array.shape
    best = Likeness(0.0, 0.0, max(range(len(lengths)), key=lengths.__getitem__))
    grid = patch_grid(height, width, array.size // _SAMPLES_A_PATCH)
    for axis in sorted(range(len(lengths)), key=lengths.__getitem__)[-_MOST_AXES:]:
        if lengths[axis] > 1 and all(grid):
            frames = take_patches(_middle_frames(array, axis, _FRAMES), grid)
            _, cost, gain = fit_predictors(frames[..., None], 16, grid, height * width * channels, reach)
            if gain >= best.gain:
                best = Likeness(gain, cost, axis)
    return best


def trial_of_layers(array: np.ndarray, axis: int, method: Method) -> float:
    """The size of the middle of some frames of up to 16 bits as layers, over their size one below the other.

    A method has fewer neighbours within a layer. On smooth frames that costs more than a likeness gives.
    """
    frames = _middle_frames(array, axis, _TRIAL_FRAMES)
    top, left = (max(side - _TRIAL_SIDE, 0) // 2 for side in frames.shape[1:])
    middle = frames[:, top : top + _TRIAL_SIDE, left : left + _TRIAL_SIDE]
    middle = middle.astype(np.int16 if array.dtype.kind == "i" else np.uint16, "C")
    images = (np.moveaxis(middle, 0, -1).copy(), middle.reshape(-1, middle.shape[2], 1))
    layers, tall = (len(encode_payload(method, image, lambda samples: None)) for image in images)
    return layers / tall


def gain_of_own_levels(array: np.ndarray, axis: int) -> float:
    """About the bits for a sample that a table of levels for each frame saves, over one for all.

    That is much if the contrast of each frame was stretched by itself.
    """
    frames = _middle_frames(array, axis, 2)
    down, across = (max(side // _PROBES_A_SIDE, 1) for side in frames.shape[1:])
    probes = frames[:, ::down, ::across].astype(np.uint16, "C").reshape(2, -1)
    equal, by_chance = _count_equal_pairs(probes, np.zeros((2, (1 << 16) + 1), np.uint8))
    is_sure = equal - by_chance > 6 * math.sqrt(equal)
    return (equal - by_chance) / equal if is_sure else 0.0


@kernel
def _count_equal_pairs(probes: Const2[np.uint16], hits: Array2[np.uint8]) -> tuple[int, int]:
    """The pairs of equal probes within each of two frames, and how many there would be without levels of their own.

    That is as many as between the frames if they share their levels, or as differ by one if those have no gaps.
    """
    levels = 0
    for frame in range(2):
        for value in probes[frame]:
            levels += hits[frame, value] == 0
            hits[frame, value] = min(hits[frame, value] + 1, 255)
    if levels < 2 * _FEWEST_LEVELS:
        return 0, 0
    cap = 2 * probes.size // levels + 1  # or a spike, as of a flat background, would pass for a level between gaps
    equal = between = adjacent = 0
    for frame in range(2):
        for value in probes[frame]:
            if hits[frame, value] <= cap:
                equal += hits[frame, value] - 1
                between += min(hits[1 - frame, value], cap)
                adjacent += min(hits[frame, value + 1], cap)
    return equal, max(between, adjacent)
