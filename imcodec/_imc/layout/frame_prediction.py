"""Frames as their differences from a weighted sum of the frames before them. docs/imc.md gives the arithmetic.

A frame's *predictor* is a row of int32: its weights for the frames 1 to ORDER places back, and then its offset.
"""

import numpy as np

from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Array2, Const1, Const2, Sample
from imcodec._core.jit.intrinsics import count_ones, get, put
from imcodec._core.jit.vector import Vector, convert, load, splat, store

ORDER = 8
FRACTION_BITS = 6  # of a weight
PREDICTOR_SIZE = ORDER + 1
MAX_PREDICTOR_BYTES = ORDER + 3

_HALF = 1 << FRACTION_BITS - 1
_LANES = 64  # enough to share out the cost of going through the weights


def residual_depth(depth: int) -> int:
    return min(depth + 1, 16)


@inline
def _predict_one(frames: np.ndarray, predictors: np.ndarray, frame: int, at: int) -> int:
    """The prediction of the sample at index `at` of the flat frames."""
    weighted = _HALF
    for back in range(min(frame, ORDER)):
        weighted += get(frames, at - (back + 1) * frames.shape[1]) * predictors[frame, back]
    return (weighted >> FRACTION_BITS) + predictors[frame, ORDER]


@inline
def _predict(frames: np.ndarray, predictors: np.ndarray, frame: int, at: int) -> Vector:
    """The same for a vector of samples, modulo 65536."""
    sums = splat(_HALF, np.int32, _LANES)
    for back in range(min(frame, ORDER)):
        weight = get(predictors, frame * PREDICTOR_SIZE + back)
        if weight:
            sums += convert(load(frames, at - (back + 1) * frames.shape[1], _LANES), np.int32) * weight
    return convert(sums >> FRACTION_BITS, np.uint16) + get(predictors, frame * PREDICTOR_SIZE + ORDER)


@kernel
def subtract_predictions(
    frames: Const2[Sample], predictors: Const2[np.int32], mask: int, residuals: Array2[np.uint16]
) -> None:
    """Frames and their residuals are rows."""
    count, size = frames.shape
    for frame in range(count):
        start, stop = frame * size, (frame + 1) * size
        if size < _LANES:
            for at in range(start, stop):
                put(residuals, at, get(frames, at) - _predict_one(frames, predictors, frame, at) & mask)
            continue
        for wanted in range(start, stop, _LANES):
            at = min(wanted, stop - _LANES)  # the last vector overlaps the one before
            samples = convert(load(frames, at, _LANES), np.uint16)
            store(residuals, at, samples - _predict(frames, predictors, frame, at) & mask)


@kernel
def add_predictions(
    residuals: Const2[np.uint16], predictors: Const2[np.int32], mask: int, frames: Array2[Sample]
) -> None:
    """The inverse of `subtract_predictions`."""
    count, size = frames.shape
    for frame in range(count):
        start, stop = frame * size, (frame + 1) * size
        if size < _LANES:
            for at in range(start, stop):
                put(frames, at, get(residuals, at) + _predict_one(frames, predictors, frame, at) & mask)
            continue
        for wanted in range(start, stop, _LANES):
            at = min(wanted, stop - _LANES)
            samples = load(residuals, at, _LANES) + _predict(frames, predictors, frame, at) & mask
            store(frames, at, convert(samples, frames.dtype))


@kernel
def write_predictors(predictors: Const2[np.int32], data: Array1[np.uint8]) -> int:
    """Write each as a bit for each weight that isn't 0, those weights, and the offset. Return the size."""
    size = 0
    for frame in range(len(predictors)):
        start, present = size, 0
        for back in range(ORDER):
            if predictors[frame, back]:
                present |= 1 << back
                size += 1
                put(data, size, predictors[frame, back])
        put(data, start, present)
        put(data, size + 1, predictors[frame, ORDER])
        put(data, size + 2, predictors[frame, ORDER] >> 8)
        size += 3
    return size


@kernel
def read_predictors(data: Const1[np.uint8], predictors: Array2[np.int32]) -> int:
    """The inverse of `write_predictors`. Return the size, or -1 if the bytes are not valid."""
    size = 0
    for frame in range(len(predictors)):
        present = get(data, size) if size < data.size else 0
        if size + 3 + count_ones(present) > data.size or present >> min(frame, ORDER):
            return -1
        for back in range(ORDER):
            size += present >> back & 1
            predictors[frame, back] = np.int8(get(data, size)) * (present >> back & 1)
        predictors[frame, ORDER] = get(data, size + 1) | get(data, size + 2) << 8
        size += 3
    return size
