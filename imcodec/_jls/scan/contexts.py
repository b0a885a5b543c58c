"""The context model: gradients choose a context, whose statistics give a bias correction and a Golomb parameter."""

import functools
from typing import Any

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.branches import choose, outside, rarely
from imcodec._core.jit.intrinsics import get, leading_zeros, put
from imcodec._core.jit.vector import convert, lane_numbers, load, store, where
from imcodec._core.samples import read_only
from imcodec._jls.syntax.parameters import Coding

LANES = 32  # samples that a pass over a line takes at once
SEGMENT = 512  # samples of a line that are prepared and then coded together, so that they stay in the nearest cache

# The model is a flat int32 array. A context is known by the index of its first field.
FIELDS = 4
MAGNITUDE, DEFICIT, CORRECTION, COUNT = range(FIELDS)
NEGATIVES = DEFICIT  # the two contexts of run mode keep this in place of a bias
RUN_CONTEXTS = 365 * FIELDS
MODEL_SIZE = RUN_CONTEXTS + 2 * FIELDS
Statistics = tuple[int, int, int]  # a context's magnitude, count and deficit

_NO_GRADIENT = 1 << 16  # the middle of a gradient table


@functools.lru_cache(maxsize=16)
def gradient_table(coding: Coding) -> np.ndarray:
    """The table for `left_context`."""
    table = np.zeros(2 * _NO_GRADIENT, np.int8)
    for threshold in (coding.near + 1, coding.t1, coding.t2, coding.t3):
        table[_NO_GRADIENT + threshold : _NO_GRADIENT + coding.maxval + 1] += FIELDS
        table[_NO_GRADIENT - coding.maxval : _NO_GRADIENT - threshold + 1] -= FIELDS
    return read_only(table)


@inline
def quantize_gradients(first: Any, second: Any, coding: Coding) -> Any:
    """The region, from -4 to 4, of `first - second` in each uint16 lane (A.3.3). The difference itself needn't fit."""
    size = max(first, second) - min(first, second)
    region = convert(size > coding.near, np.int16) + convert(size >= coding.t1, np.int16)
    region += convert(size >= coding.t2, np.int16) + convert(size >= coding.t3, np.int16)
    return where(first < second, -region, region)


@inline
def upper_contexts(lines: np.ndarray, above: int, step: int, coding: Coding) -> Any:
    """The part of LANES signed contexts that the line above decides: two of the three gradients (A.3.4)."""
    middle = load(lines, above, LANES)
    right = quantize_gradients(load(lines, above + step, LANES), middle, coding)
    left = quantize_gradients(middle, load(lines, above - step, LANES), coding)
    return right * (81 * FIELDS) + left * (9 * FIELDS)


@inline
def left_context(gradients: np.ndarray, above_left: int, left: int) -> int:
    """The part of a signed context that the third gradient decides (A.3.3)."""
    return get(gradients, above_left - left + _NO_GRADIENT)


@inline
def with_sign(value: int, sign: int) -> int:
    """`value` if `sign` is 0, and its negative if `sign` is -1."""
    return (value ^ sign) - sign


@inline
def golomb_k(magnitude: int, count: int) -> int:
    """The least k with `count << k >= magnitude` (A.5.1): the shift that aligns their top bits, or one more."""
    k = leading_zeros(count) - leading_zeros(magnitude | count)
    return k + outside(magnitude, count << k)


@inline
def reset_model(model: np.ndarray, coding: Coding) -> None:
    """Start every context afresh (A.2.1)."""
    fields = lane_numbers(np.int32, FIELDS)
    fresh = where(fields == MAGNITUDE, max(2, (coding.range + 32) >> 6), convert(fields == COUNT, np.int32))
    for context in range(0, MODEL_SIZE, FIELDS):
        store(model, context, fresh)


@inline
def clamp(value: int, top: int) -> int:
    """The nearest value from 0 to `top`."""
    if rarely(outside(value, top)):
        return top & ~(value >> 63)
    return value


@inline
def load_statistics(model: np.ndarray, context: int) -> Statistics:
    return get(model, context + MAGNITUDE), get(model, context + COUNT), get(model, context + DEFICIT)


@inline
def update_context(
    model: np.ndarray, context: int, before: Statistics, error: int, size: int, near: int, reset: int
) -> None:
    """Count an error, whose absolute value is `size`, and adjust the bias correction (A.6)."""
    magnitude, top, deficit = before  # the deficit belongs in 0 to top, one less than the new count
    magnitude += size
    deficit -= error * (2 * near + 1)
    if rarely(top == reset):
        magnitude, deficit, top = magnitude >> 1, (deficit + 1) >> 1, top >> 1
    count = top + 1
    if rarely(outside(deficit, top)):
        move = (deficit >> 63) | 1  # -1 or 1, by the side on which the deficit has left its range
        deficit -= move * count
        deficit = choose(outside(deficit, top), top & ~(deficit >> 63), deficit)
        correction = get(model, context + CORRECTION) - move
        if not rarely(outside(correction + 128, 255)):
            put(model, context + CORRECTION, correction)
    put(model, context + MAGNITUDE, magnitude)
    put(model, context + DEFICIT, deficit)
    put(model, context + COUNT, count)


@inline
def negatives_first(count: int, deficit: int) -> bool:
    """Whether lossless errors are folded as -1, 0, -2, 1, ... in a context whose k is 0 (A.5.2). Takes vectors too."""
    return deficit + deficit >= count


@inline
def reconstruct(prediction: int, error: int, coding: Coding) -> int:
    """The sample that a decoder makes of a signed, quantized error (F.1)."""
    spacing = 2 * coding.near + 1
    sample = prediction + error * spacing
    if sample < -coding.near:
        sample += coding.range * spacing
    elif sample > coding.maxval + coding.near:
        sample -= coding.range * spacing
    return min(max(sample, 0), coding.maxval)


@inline
def extend_edges(lines: np.ndarray, line: int, above: int, length: int, step: int) -> None:
    """Give the first and the last pixel of a line the neighbours that they lack (A.2.1)."""
    i = 0
    while i < step:
        put(lines, line - step + i, get(lines, above + i))
        put(lines, above + length + i, get(lines, above + length - step + i))
        i += 1
