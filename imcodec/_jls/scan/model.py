"""The context model: gradients choose a context, whose statistics give a bias correction and a Golomb parameter."""

import functools
from typing import Any

import numpy as np

from imcodec._core.intrinsics import get, leading_zeros, put
from imcodec._core.jit import inline
from imcodec._core.samples import read_only
from imcodec._core.vector import convert, load, reinterpret, where
from imcodec._jls.parameters import Coding

LANES = 32  # samples that a pass over a line takes at once
SEGMENT = 512  # samples of a line that are prepared and then coded together, so that they stay in the nearest cache

# The model is a flat int32 array. A context is known by the index of its first field.
MAGNITUDE, DEFICIT, CORRECTION, COUNT, GOLOMB_K = range(5)
NEGATIVES = DEFICIT  # the two contexts of run mode keep this in place of a bias
FIELDS = 8
RUN_CONTEXTS = 365 * FIELDS
MODEL_SIZE = RUN_CONTEXTS + 2 * FIELDS


@functools.lru_cache(maxsize=16)
def gradient_table(coding: Coding) -> np.ndarray:
    """What the gradient `above_left - left` adds to a context, at the index `gradient + maxval` (A.3.3)."""
    sizes = np.diff([0, coding.near + 1, coding.t1, coding.t2, coding.t3, coding.maxval + 1])
    half = np.repeat(np.arange(5, dtype=np.int8) * FIELDS, sizes)
    return read_only(np.concatenate([-half[:0:-1], half]))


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
    return reinterpret(right * (81 * FIELDS) + left * (9 * FIELDS), np.int16)


@inline
def with_sign(value: int, sign: int) -> int:
    """`value` if `sign` is 0, and its negative if `sign` is -1."""
    return (value ^ sign) - sign


@inline
def golomb_k(magnitude: int, count: int) -> int:
    """The least k with `count << k >= magnitude` (A.5.1): the shift that aligns their top bits, or one more."""
    k = leading_zeros(count) - leading_zeros(magnitude | count)
    return k + ((count << k) < magnitude)


@inline
def reset_model(model: np.ndarray, coding: Coding) -> None:
    """Start every context afresh (A.2.1)."""
    magnitude = max(2, (coding.range + 32) >> 6)
    k = golomb_k(magnitude, 1)
    context = 0
    while context < MODEL_SIZE:
        put(model, context + MAGNITUDE, magnitude)
        put(model, context + DEFICIT, 0)
        put(model, context + CORRECTION, 0)
        put(model, context + COUNT, 1)
        put(model, context + GOLOMB_K, k)
        context += FIELDS


@inline
def update_context(model: np.ndarray, context: int, error: int, near: int, reset: int) -> int:
    """Count an error and adjust the bias correction (A.6). Returns the context's next Golomb parameter."""
    magnitude = get(model, context + MAGNITUDE) + abs(error)
    deficit = get(model, context + DEFICIT) - error * (2 * near + 1)
    top = get(model, context + COUNT)
    correction = get(model, context + CORRECTION)
    if top == reset:
        magnitude, deficit, top = magnitude >> 1, (deficit + 1) >> 1, top >> 1
    count = top + 1
    # The deficit belongs in 0 to top. Two sign bits tell on which side it has left, with no branch to mispredict.
    move = ((top - deficit) >> 63) - (deficit >> 63)
    put(model, context + MAGNITUDE, magnitude)
    put(model, context + DEFICIT, min(max(deficit + move * count, 0), top))
    put(model, context + COUNT, count)
    if -128 <= correction + move <= 127:
        put(model, context + CORRECTION, correction + move)
    return golomb_k(magnitude, count)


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
