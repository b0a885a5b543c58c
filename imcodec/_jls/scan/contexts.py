"""Contexts: three gradients choose one (T.87 A.3), and it keeps statistics of the errors that it meets (A.6).

A signed context is negative where the first gradient that isn't zero is. It then shares the statistics of its opposite.
"""

import functools
from typing import NamedTuple

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.branches import choose, outside, rarely
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import Vector, convert, lane_numbers, load, maximum, minimum, store, where
from imcodec._jls.scan.coding import Coding
from imcodec._jls.scan.lines import LANES, Coder, Span, above_left_of

# The model is a flat int32 array of each context's A, -B, C and N. A context is known by the index of its first field.
FIELDS = 4
MAGNITUDE, MINUS_BIAS, CORRECTION, COUNT = range(FIELDS)
NEGATIVES = MINUS_BIAS  # the two contexts of run mode keep Nn in place of -B
RUN_CONTEXTS = 365 * FIELDS
MODEL_SIZE = RUN_CONTEXTS + 2 * FIELDS

_NO_GRADIENT = 1 << 16  # the middle of a gradient table


class Statistics(NamedTuple):
    """What decides the code of a context's next error."""

    magnitude: int  # the sum of the errors' sizes
    minus_bias: int  # the sum of the errors, negated so that one comparison shows it to be from 0 to count - 1
    count: int  # type: ignore[assignment]  # hides the method of tuples


@functools.lru_cache(maxsize=16)
def gradient_table(coding: Coding) -> np.ndarray:
    """The table for `left_context`."""
    table = np.zeros(2 * _NO_GRADIENT, np.int8)
    for threshold in (coding.near + 1, coding.t1, coding.t2, coding.t3):
        table[_NO_GRADIENT + threshold : _NO_GRADIENT + coding.maxval + 1] += FIELDS
        table[_NO_GRADIENT - coding.maxval : _NO_GRADIENT - threshold + 1] -= FIELDS
    table.flags.writeable = False
    return table


@inline
def quantize_gradients(coder: Coder, first: Vector, second: Vector) -> Vector:
    """The region, from -4 to 4, of `first - second` in each uint16 lane (A.3.3). The difference itself needn't fit."""
    size, coding = maximum(first, second) - minimum(first, second), coder.coding
    region = convert(size > coder.near, np.int16) + convert(size >= coding.t1, np.int16)
    region += convert(size >= coding.t2, np.int16) + convert(size >= coding.t3, np.int16)
    return where(first < second, -region, region)


@inline
def upper_contexts(coder: Coder, span: Span, i: int) -> Vector:
    """The part of LANES signed contexts that the line above decides: two of the three gradients (A.3.4)."""
    lines, at = coder.lines, span.above + i
    above = load(lines, at, LANES)
    first = quantize_gradients(coder, load(lines, at + coder.step, LANES), above)
    second = quantize_gradients(coder, above, load(lines, at - coder.step, LANES))
    return first * (81 * FIELDS) + second * (9 * FIELDS)


@inline
def left_context(coder: Coder, span: Span, i: int, left: int) -> int:
    """The part of a signed context that the third gradient decides. It must wait for the sample to the left."""
    return get(coder.gradients, above_left_of(coder, span, i) - left + _NO_GRADIENT)


@inline
def reset_model(model: np.ndarray, coding: Coding) -> None:
    """Start every context afresh (A.2.1)."""
    fields = lane_numbers(np.int32, FIELDS)
    fresh = where(fields == MAGNITUDE, max(2, (coding.range + 32) >> 6), convert(fields == COUNT, np.int32))
    for context in range(0, MODEL_SIZE, FIELDS):
        store(model, context, fresh)


@inline
def statistics_of(model: np.ndarray, context: int) -> Statistics:
    return Statistics(get(model, context + MAGNITUDE), get(model, context + MINUS_BIAS), get(model, context + COUNT))


@inline
def correction_of(model: np.ndarray, context: int) -> int:
    return get(model, context + CORRECTION)


@inline
def update_context(coder: Coder, context: int, before: Statistics, error: int, size: int) -> None:
    """Count an error, whose absolute value is `size` (A.6.1), and adjust the correction (A.6.2)."""
    model = coder.work.model
    magnitude, count = before.magnitude + size, before.count
    minus_bias = before.minus_bias - error * (2 * coder.near + 1)
    if rarely(count == coder.coding.reset):
        magnitude, minus_bias, count = magnitude >> 1, (minus_bias + 1) >> 1, count >> 1
    if rarely(outside(minus_bias, count)):  # it belongs in 0 to count, as this error is yet to be counted
        move = (minus_bias >> 63) | 1  # -1 or 1, by the side on which it has left that range
        minus_bias -= move * (count + 1)
        minus_bias = choose(outside(minus_bias, count), count & ~(minus_bias >> 63), minus_bias)
        correction = correction_of(model, context) - move
        if not rarely(outside(correction + 128, 255)):
            put(model, context + CORRECTION, correction)
    put(model, context + MAGNITUDE, magnitude)
    put(model, context + MINUS_BIAS, minus_bias)
    put(model, context + COUNT, count + 1)
