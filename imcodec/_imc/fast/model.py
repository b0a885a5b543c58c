"""The prediction and the context of a group of samples, which the encoder and the decoder share.

Lanes have 16 bits, and wrap.
"""

from typing import NamedTuple

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import get
from imcodec._core.jit.vector import Vector, convert, load, mask_bits, maximum, minimum, reinterpret, splat, where
from imcodec._core.predictor import med
from imcodec._imc.fast.history import EDGE_TAP, FILTER_SIZE, Line, activity, in_all_lanes, value
from imcodec._imc.fast.predictors import MEDIAN, ONE_FILTER, PLANE, TWO_FILTERS
from imcodec._imc.fast.wavefront import LANES

# A context is one of these plus the class of the activity.
CLASSES = 16
_CENTRED, _OFF_CENTRE, _FLAT = 0, CLASSES, 2 * CLASSES
CONTEXTS = 3 * CLASSES

_QUARTER = 0x4000  # as a fraction
_MAX_COUNTED_ERROR = 4000  # keeps activities well under 2**15


class Prediction(NamedTuple):
    samples: Vector
    fraction: Vector  # what rounding took from them, in 65536ths
    unevenness: Vector  # zero where the neighbours are flat


@inline
def edge_prediction(west: Vector, north: Vector, north_west: Vector) -> Vector:
    """The median edge detector. It works on differences, which are right even where the values wrap."""
    return north_west + med(west - north_west, north - north_west, splat(0, np.int16, LANES))


@inline
def median_prediction(west: Vector, north: Vector, north_east: Vector) -> Vector:
    """The middle one of three neighbours, again from their differences."""
    left, right = west - north, north_east - north
    return north + minimum(maximum(minimum(left, right), 0), maximum(left, right))


@inline
def alternative(guess: Vector, west: Vector, north: Vector, north_west: Vector, north_east: Vector) -> Vector:
    """The first of NE, W, N and NW that differs from a guess, if any does."""
    return where(north_east != guess, north_east, where(west != guess, west, where(north != guess, north, north_west)))


@inline
def unevenness(west: Vector, north: Vector, north_west: Vector, north_east: Vector) -> Vector:
    """Zero where all four are equal. Unlike a mask, it stays in its lanes on a CPU without mask registers."""
    return (west ^ north) | (north_west ^ north) | (north_east ^ north)


@inline
def _nearest(line: Line, row: int) -> tuple[Vector, Vector, Vector, Vector]:
    """The values of W, N, NW and NE."""
    return value(line, row, 0, -1), value(line, row, 1, 0), value(line, row, 1, -1), value(line, row, 1, 1)


@inline
def _weight(line: Line, tap: int, steep: Vector | None) -> Vector:
    """That of the first filter, or of the second in the lanes that are `steep`."""
    first = in_all_lanes(get(line.history.weights, tap))
    if steep is None:
        return first
    return where(steep != 0, in_all_lanes(get(line.history.weights, FILTER_SIZE + tap)), first)


@inline
def _weighted_sum(line: Line, row: int, edge: Vector, steep: Vector | None) -> Vector:
    total = (
        _weight(line, 0, steep) * value(line, row, 0, -1)
        + _weight(line, 1, steep) * value(line, row, 1, 0)
        + _weight(line, 2, steep) * value(line, row, 1, -1)
        + _weight(line, 3, steep) * value(line, row, 1, 1)
        + _weight(line, 4, steep) * value(line, row, 0, -2)
        + _weight(line, 5, steep) * value(line, row, 2, 0)
        + _weight(line, 6, steep) * value(line, row, 2, 1)
        + _weight(line, 7, steep) * value(line, row, 1, -2)
        + _weight(line, EDGE_TAP, steep) * edge
    )
    if line.channel:
        total += _weight(line, 8, steep) * load(line.earlier[0].errors, row, LANES)
        total += _weight(line, 9, steep) * load(line.earlier[1].errors, row, LANES)
    return total


@inline
def _high_product(a: Vector, b: Vector) -> Vector:
    """The high halves of the products: one instruction, unlike a shift of 16-bit lanes by a variable."""
    return convert(convert(a, np.int32) * convert(b, np.int32) >> 16, np.int16)


@inline
def _corrected(line: Line, edge: Vector, weighted_sum: Vector, uneven: Vector) -> tuple[Vector, Vector]:
    """The edge prediction plus a weighted sum, rounded, and the fraction that rounding took."""
    correction, scale = where(uneven == 0, 0, weighted_sum), in_all_lanes(line.history.scale)
    return edge + _high_product(correction + in_all_lanes(line.history.half), scale), correction * scale


@inline
def predict(line: Line, row: int, base: Vector, depth: int) -> Prediction:
    """`base` holds the samples of the reference channel, or zeros."""
    west, north, north_west, north_east = _nearest(line, row)
    uneven = unevenness(west, north, north_west, north_east)
    if mask_bits(uneven != 0) == 0:
        guess, fraction = west, splat(0, np.int16, LANES)
    elif line.mode == TWO_FILTERS:
        edge, steep = edge_prediction(west, north, north_west), abs(west - north)
        steep &= in_all_lanes(line.history.threshold_mask)
        guess, fraction = _corrected(line, edge, _weighted_sum(line, row, edge, steep), uneven)
    elif line.mode == ONE_FILTER:
        edge = edge_prediction(west, north, north_west)
        guess, fraction = _corrected(line, edge, _weighted_sum(line, row, edge, None), uneven)
    else:
        if line.mode == PLANE:
            guess = where(uneven == 0, west, ((west + north - north_west + base) & ((1 << depth) - 1)) - base)
        elif line.mode == MEDIAN:
            guess = median_prediction(west, north, north_east)
        else:
            guess = edge_prediction(west, north, north_west)
        # Nothing is rounded, so the off-centre contexts are free for where a row or a column repeats.
        fraction = where((west == north_west) | (north == north_west), _QUARTER, splat(0, np.int16, LANES))
    # At 16 bits, the limits are those of the lanes, and nothing is clamped.
    low, high = (0, (1 << depth) - 1) if depth < 16 else (-0x8000, 0x7FFF)
    return Prediction(minimum(maximum(guess + base, low), high), fraction, uneven)


@inline
def expected_activity(line: Line, row: int) -> Vector:
    above = activity(line, row, 1, 0) + activity(line, row, 1, 1)
    return (activity(line, row, 0, -1) >> 1) + convert(convert(above, np.uint16) >> 2, np.int16)


@inline
def updated_activity(expected: Vector, folded: Vector) -> Vector:
    return (expected >> 1) + (expected >> 3) + 3 * convert(minimum(folded, _MAX_COUNTED_ERROR), np.int16)


@inline
def _half_octaves(values: Vector) -> Vector:
    """The exponent and the first fraction bit of each lane as a float. Even and odd lanes go apart, unshuffled."""
    pairs = reinterpret(values, np.int32)
    even = reinterpret(convert(pairs & 0xFFFF, np.float32), np.int32) >> 22
    odd = reinterpret(convert(pairs >> 16, np.float32), np.int32) >> 6 & -0x10000
    return reinterpret(even | odd, np.int16)


@inline
def find_contexts(line: Line, expected: Vector, prediction: Prediction) -> Vector:
    classes = minimum(maximum(_half_octaves(expected + 4) - in_all_lanes(line.history.class_zero), 0), CLASSES - 1)
    off_centre = prediction.fraction + _QUARTER < 0  # which wraps from a quarter up
    uneven_contexts = where(off_centre, classes + _OFF_CENTRE, classes + _CENTRED)
    return where(prediction.unevenness == 0, classes + _FLAT, uneven_contexts)


@inline
def reduced(error: Vector, depth: int) -> Vector:
    """The signed number of `depth` bits that equals an error modulo 2**depth."""
    return (error << (16 - depth)) >> (16 - depth)


@inline
def fold(error: Vector, fraction: Vector, depth: int) -> Vector:
    """Reduce errors to `depth` bits, and number them from 0, starting on the side of the unrounded prediction."""
    sign = fraction >> 15
    away = reduced(sign - (error ^ sign), depth)
    return convert((away << 1) ^ (away >> 15), np.uint16)


@inline
def unfold(folded: Vector, fraction: Vector) -> Vector:
    """The inverse of `fold`, but for multiples of 2**depth."""
    sign = fraction >> 15
    return sign - (convert((folded >> 1) ^ -(folded & 1), np.int16) ^ sign)


@inline
def promote_alternative(line: Line, row: int, guess: Vector, folded: Vector, depth: int) -> Vector:
    """For LABELS: exchange the folded errors 1 and that which leads to the alternative. This is its own inverse."""
    west, north, north_west, north_east = _nearest(line, row)
    error = alternative(guess, west, north, north_west, north_east) - guess
    promoted = maximum(fold(error, splat(0, np.int16, LANES), depth), 1)
    return where(folded == promoted, 1, where(folded == 1, promoted, folded))
