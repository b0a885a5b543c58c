"""The prediction and the context of a group of samples, which the encoder and the decoder share.

Lanes have 16 bits, and wrap.
"""

from typing import Any

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.vector import convert, mask_bits, reinterpret, splat, where
from imcodec._core.predictor import med
from imcodec._imc.fast.history import (
    ACTIVITIES,
    BANK,
    HALF,
    LEVEL_ZERO,
    SCALE,
    SPLIT_MASK,
    VALUES,
    Place,
    earlier_errors,
    factor,
    neighbour,
)
from imcodec._imc.fast.predictors import MEDIAN, PLANE, TWO_BANKS, bank_count
from imcodec._imc.fast.wavefront import LANES

# A context is one of these plus the level of the activity.
LEVELS = 16
_PLAIN, _LEANING, _FLAT = 0, LEVELS, 2 * LEVELS
CONTEXTS = 3 * LEVELS

_QUARTER = 0x4000  # as a fraction
_MAX_COUNTED_ERROR = 4000  # keeps activities well under 2**15


@inline
def edge_prediction(west: Any, north: Any, north_west: Any) -> Any:
    """The median edge detector. It works on differences, which are right even where the values wrap."""
    return north_west + med(west - north_west, north - north_west, splat(0, np.int16, LANES))


@inline
def median_prediction(west: Any, north: Any, north_east: Any) -> Any:
    """The middle one of three neighbours, again from their differences."""
    left, right = west - north, north_east - north
    return north + min(max(min(left, right), 0), max(left, right))


@inline
def rival(guess: Any, west: Any, north: Any, north_west: Any, north_east: Any) -> Any:
    """The first of NE, W, N and NW that differs from a guess, if any does."""
    return where(north_east != guess, north_east, where(west != guess, west, where(north != guess, north, north_west)))


@inline
def is_flat(west: Any, north: Any, north_west: Any, north_east: Any) -> Any:
    return (west == north) & (north == north_west) & (north == north_east)


@inline
def _nearest(history: np.ndarray, place: Place) -> tuple[Any, Any, Any, Any]:
    """The values of W, N, NW and NE."""
    return (
        neighbour(history, place, VALUES, 0, -1),
        neighbour(history, place, VALUES, 1, 0),
        neighbour(history, place, VALUES, 1, -1),
        neighbour(history, place, VALUES, 1, 1),
    )


@inline
def _weighted_sum(history: np.ndarray, place: Place, bank: int, edge: Any) -> Any:
    return (
        factor(history, place, bank) * neighbour(history, place, VALUES, 0, -1)
        + factor(history, place, bank + 1) * neighbour(history, place, VALUES, 1, 0)
        + factor(history, place, bank + 2) * neighbour(history, place, VALUES, 1, -1)
        + factor(history, place, bank + 3) * neighbour(history, place, VALUES, 1, 1)
        + factor(history, place, bank + 4) * neighbour(history, place, VALUES, 0, -2)
        + factor(history, place, bank + 5) * neighbour(history, place, VALUES, 2, 0)
        + factor(history, place, bank + 6) * neighbour(history, place, VALUES, 2, 1)
        + factor(history, place, bank + 7) * neighbour(history, place, VALUES, 1, -2)
        + factor(history, place, bank + 8) * earlier_errors(history, place, 1)
        + factor(history, place, bank + 9) * earlier_errors(history, place, 2)
        + factor(history, place, bank + 10) * edge
    )


@inline
def _high_product(a: Any, b: Any) -> Any:
    """The high halves of the products: one instruction, unlike a shift of 16-bit lanes by a variable."""
    return convert(convert(a, np.int32) * convert(b, np.int32) >> 16, np.int16)


@inline
def predict(history: np.ndarray, place: Place, kind: int, base: Any, depth: int) -> tuple[Any, Any, Any]:
    """The predicted samples, what rounding took from them (in 65536ths), and where the neighbours are flat.

    `base` holds the samples of the reference channel, or zeros.
    """
    west, north, north_west, north_east = _nearest(history, place)
    flat = is_flat(west, north, north_west, north_east)
    prediction, fraction = west, splat(0, np.int16, LANES)
    if mask_bits(~flat):
        if bank_count(kind):
            prediction = edge_prediction(west, north, north_west)
            correction = _weighted_sum(history, place, 0, prediction)
            if kind == TWO_BANKS:
                busy = abs(west - north) & factor(history, place, SPLIT_MASK) != 0
                correction = where(busy, _weighted_sum(history, place, BANK, prediction), correction)
            correction, scale = where(flat, 0, correction), factor(history, place, SCALE)
            prediction += _high_product(correction + factor(history, place, HALF), scale)
            fraction = correction * scale
        else:
            if kind == PLANE:
                prediction = where(flat, west, ((west + north - north_west + base) & ((1 << depth) - 1)) - base)
            elif kind == MEDIAN:
                prediction = median_prediction(west, north, north_east)
            else:
                prediction = edge_prediction(west, north, north_west)
            # Nothing is rounded, so the leaning contexts are free for where a row or a column repeats.
            fraction = where((west == north_west) | (north == north_west), _QUARTER, fraction)
    # At 16 bits, the limits are those of the lanes, and nothing is clamped.
    low, high = (0, (1 << depth) - 1) if depth < 16 else (-0x8000, 0x7FFF)
    return min(max(prediction + base, low), high), fraction, flat


@inline
def expected_activity(history: np.ndarray, place: Place) -> Any:
    above = neighbour(history, place, ACTIVITIES, 1, 0) + neighbour(history, place, ACTIVITIES, 1, 1)
    return (neighbour(history, place, ACTIVITIES, 0, -1) >> 1) + convert(convert(above, np.uint16) >> 2, np.int16)


@inline
def updated_activity(expected: Any, folded: Any) -> Any:
    return (expected >> 1) + (expected >> 3) + 3 * convert(min(folded, _MAX_COUNTED_ERROR), np.int16)


@inline
def _half_octaves(values: Any) -> Any:
    """The exponent and the first fraction bit of each lane as a float. Even and odd lanes go apart, unshuffled."""
    pairs = reinterpret(values, np.int32)
    even = reinterpret(convert(pairs & 0xFFFF, np.float32), np.int32) >> 22
    odd = reinterpret(convert(pairs >> 16, np.float32), np.int32) >> 6 & -0x10000
    return reinterpret(even | odd, np.int16)


@inline
def find_contexts(history: np.ndarray, place: Place, activity: Any, fraction: Any, flat: Any) -> Any:
    level = min(max(_half_octaves(activity + 4) - factor(history, place, LEVEL_ZERO), 0), LEVELS - 1)
    leans = fraction + _QUARTER < 0  # which wraps from a quarter up
    return where(flat, level + _FLAT, where(leans, level + _LEANING, level + _PLAIN))


@inline
def reduced(error: Any, depth: int) -> Any:
    """The signed number of `depth` bits that equals an error modulo 2**depth."""
    return (error << (16 - depth)) >> (16 - depth)


@inline
def fold(error: Any, fraction: Any, depth: int) -> Any:
    """Reduce errors to `depth` bits, and number them from 0, starting on the side to which the prediction leans."""
    sign = fraction >> 15
    away = reduced(sign - (error ^ sign), depth)
    return convert((away << 1) ^ (away >> 15), np.uint16)


@inline
def unfold(folded: Any, fraction: Any) -> Any:
    """The inverse of `fold`, but for multiples of 2**depth."""
    sign = fraction >> 15
    return sign - (convert((folded >> 1) ^ -(folded & 1), np.int16) ^ sign)


@inline
def favour_rival(history: np.ndarray, place: Place, guess: Any, folded: Any, depth: int) -> Any:
    """For LABELS: exchange the folded errors 1 and that which leads to the rival value. This is its own inverse."""
    west, north, north_west, north_east = _nearest(history, place)
    error = rival(guess, west, north, north_west, north_east) - guess
    favoured = max(fold(error, splat(0, np.int16, LANES), depth), 1)
    return where(folded == favoured, 1, where(folded == 1, favoured, folded))
