"""The encoder's choice of each channel's predictor: weighted least squares on a sample of the pixels.

The floating-point operations are IEEE ones in a fixed order, so every CPU finds the same weights.
"""

from typing import NamedTuple

import numpy as np

from imcodec._core.jit import inline, subroutine
from imcodec._core.jit.arrays import Array1, Array3
from imcodec._core.jit.intrinsics import count_ones, get, put
from imcodec._core.jit.vector import Vector, convert, load, mask_bits, reinterpret, splat, store, total, where
from imcodec._core.memory import aligned_zeros
from imcodec._imc.fast import model
from imcodec._imc.fast.predictors import (
    CONSTANT,
    EDGE,
    LABELS,
    MEDIAN,
    MIN_PRECISION,
    ONE_FILTER,
    PLANE,
    SPATIAL_TAPS,
    TAPS,
    TWO_FILTERS,
    Predictor,
    Predictors,
    filter_count,
    tap_count,
)
from imcodec._imc.fast.sampling import CHANNEL, ROW, SAMPLE
from imcodec._imc.fast.wavefront import LANES, MAX_CHANNELS

_GENTLE, _STEEP, _ALL = range(3)  # the points for the first of two filters, for the second, and for a single one
_BIT = 128  # the unit of `_log_size`
_BEST_PRECISION = 6
_FILTER_COST = 8 * _BIT  # about what a filter gains on the points by chance


class Fit(NamedTuple):
    """The flat arrays have rows of ROW, with a column for each point. Most are for the channel being fitted."""

    points: Array1[np.int16]  # as `sampling` gathers them
    terms: Array1[np.int16]  # what each weight multiplies
    plain_errors: Array1[np.int16]  # under EDGE, which is the target of the filters, and under MEDIAN, LABELS and PLANE
    slopes: Array1[np.int16]  # W - N
    errors: Array1[np.int16]  # two rows of zeros, and then each channel's errors under its mode
    scaled: Array1[np.float32]  # the terms and the target, each point scaled by its weight in the fit
    steep_term: Array1[np.float32]  # one of those rows, for the steep points alone
    equations: Array3[np.float64]  # the normal equations of the gentle points, the steep points and all points


def new_fit() -> Fit:
    integers = (
        aligned_zeros(rows * ROW, np.int16) for rows in (MAX_CHANNELS * (SAMPLE + 1), TAPS, 4, 1, MAX_CHANNELS + 2)
    )
    floats = (aligned_zeros(rows * ROW, np.float32) for rows in (TAPS + 1, 1))
    return Fit._make((*integers, *floats, np.zeros((3, TAPS, TAPS + 1))))


@inline
def _errors_row(mode: int) -> int:
    """The row of `plain_errors` from which a mode starts."""
    return max(mode - TWO_FILTERS, 0) * ROW


@inline
def _values(points: np.ndarray, channel: int, back: int, which: int, at: int) -> Vector:
    """A neighbour or the sample of some points, less that of the reference channel."""
    index = channel * CHANNEL + which * ROW + at
    return load(points, index, LANES) - (load(points, index - back * CHANNEL, LANES) & -min(back, 1))


@inline
def _edge(points: np.ndarray, channel: int, back: int, at: int) -> tuple[Vector, Vector]:
    """The edge prediction of some points, and where their neighbours are flat."""
    west, north = _values(points, channel, back, 0, at), _values(points, channel, back, 1, at)
    north_west, north_east = _values(points, channel, back, 2, at), _values(points, channel, back, 3, at)
    return model.edge_prediction(west, north, north_west), model.unevenness(west, north, north_west, north_east) == 0


@inline
def _size(values: Vector) -> Vector:
    return abs(convert(values, np.float32))


@inline
def _log_size(errors: Vector, depth: int) -> int:
    """The sum of about log2(1 + error**2) / 2, which follows their bits: those of a float are nearly its logarithm."""
    error = convert(model.reduced(errors, depth), np.float32)
    return total((reinterpret(error * error + 1, np.int32) >> 17) - 127 * _BIT // 2)


@inline
def _is_large(numbers: np.ndarray, at: int, bits: int) -> Vector:
    return abs(load(numbers, at, LANES)) >> bits != 0


@subroutine
def _bits_that_hold(numbers: np.ndarray, count: int, least: int, exceptions: int) -> int:
    """The least bit length, from `least`, that all but some numbers stay within."""
    for bits in range(least, 15):
        large = 0
        for at in range(0, count, LANES):
            large += count_ones(mask_bits(_is_large(numbers, at, bits)))
        if large <= exceptions:
            return bits
    return 15


@inline
def _choose_reference(points: np.ndarray, count: int, channel: int, depth: int) -> int:
    """The reference that makes the edge prediction best."""
    best, best_size = 0, 1 << 62
    for back in range(min(channel, 3) + 1):
        size = 0
        for at in range(0, count, LANES):
            size += _log_size(_values(points, channel, back, SAMPLE, at) - _edge(points, channel, back, at)[0], depth)
        if size < best_size:
            best, best_size = back, size
    return best


@inline
def _find_terms(fit: Fit, count: int, channel: int, back: int) -> None:
    """Find what the weights multiply, and the target. Rough points are scaled down, or they would decide the fit."""
    points, errors = fit.points, fit.plain_errors
    for at in range(0, count, LANES):
        edge, flat = _edge(points, channel, back, at)
        target = _values(points, channel, back, SAMPLE, at) - edge
        store(errors, _errors_row(EDGE) + at, target)
        west, north = _values(points, channel, back, 0, at), _values(points, channel, back, 1, at)
        north_west, north_east = _values(points, channel, back, 2, at), _values(points, channel, back, 3, at)
        store(errors, _errors_row(MEDIAN) + at, target + edge - model.median_prediction(west, north, north_east))
        promoted = where(flat, 1, model.alternative(edge, west, north, north_west, north_east) - edge)
        store(errors, _errors_row(LABELS) + at, where(target == promoted, 1, where(target == 1, promoted, target)))
        store(errors, _errors_row(PLANE) + at, target + edge - (west + north - north_west))
        store(fit.slopes, at, west - north)
        roughness = 2 * _size(target) + 4
        for tap in range(TAPS):
            if tap < SPATIAL_TAPS:
                term = _values(points, channel, back, tap, at) - edge
            else:
                term = load(fit.errors, (channel + SPATIAL_TAPS + 1 - tap) * ROW + at, LANES)
            store(fit.terms, tap * ROW + at, where(flat, 0, term))
            if tap < 4:
                roughness += _size(term)
        # Halving the bits of a float, and taking them from a constant, gives about its inverse square root.
        scale = reinterpret(0x5F400000 - (reinterpret(roughness, np.int32) >> 1), np.float32)
        for index in range(at, TAPS * ROW, ROW):
            store(fit.scaled, index, convert(load(fit.terms, index, LANES), np.float32) * scale)
        store(fit.scaled, TAPS * ROW + at, convert(target, np.float32) * scale)


@inline
def _find_equations(fit: Fit, count: int, taps: int, threshold: int) -> None:
    """Fill the upper triangles of the normal equations."""
    scaled, equations = fit.scaled, fit.equations
    for row in range(TAPS):
        for at in range(0, count, LANES):
            term = load(scaled, row * ROW + at, LANES)
            store(fit.steep_term, at, where(_is_large(fit.slopes, at, threshold), term, 0))
        for column in range(row, TAPS + 1):
            of_all = of_steep = splat(0, np.float32, LANES)
            exists = row < taps and not taps <= column < TAPS
            for at in range(0, count if exists else 0, LANES):
                other = load(scaled, column * ROW + at, LANES)
                of_all += load(scaled, row * ROW + at, LANES) * other
                of_steep += load(fit.steep_term, at, LANES) * other
            equations[_GENTLE, row, column] = total(of_all - of_steep)
            equations[_STEEP, row, column], equations[_ALL, row, column] = total(of_steep), total(of_all)


@subroutine
def _solve(equations: np.ndarray, predictor: Predictor, which: int) -> None:
    """Gaussian elimination. Each weight is rounded in channel, and the rest make up for it."""
    for pivot in range(TAPS):
        equations[pivot, pivot] = max(equations[pivot, pivot], 0) + 0.1  # a term that adds nothing gets no weight
        for row in range(pivot + 1, TAPS):
            ratio = equations[pivot, row] / equations[pivot, pivot]
            for column in range(row, TAPS + 1):
                equations[row, column] -= ratio * equations[pivot, column]
    for row in range(TAPS - 1, -1, -1):
        rest = equations[row, TAPS] * (1 << predictor.precision)
        for column in range(row + 1, TAPS):
            rest -= equations[row, column] * get(predictor.weights, which * TAPS + column)
        weight = rest / equations[row, row]
        put(predictor.weights, which * TAPS + row, int(min(weight, 127) + 128.5) - 128 if weight > -127 else -127)


@subroutine
def _try(fit: Fit, count: int, channel: int, depth: int, predictor: Predictor, mode: int) -> int:
    """Give a predictor a mode: note its errors for the later channels, and return their size."""
    predictor.mode, precision, size = mode, predictor.precision, 0
    for at in range(0, count, LANES):
        errors = target = load(fit.plain_errors, _errors_row(mode) + at, LANES)
        for which in range(filter_count(mode)):
            correction = splat(1 << precision >> 1, np.int16, LANES)
            for tap in range(TAPS):
                correction += get(predictor.weights, which * TAPS + tap) * load(fit.terms, tap * ROW + at, LANES)
            applies = _is_large(fit.slopes, at, predictor.threshold) | (which == 0)
            errors = where(applies, target - (correction >> precision), errors)
        store(fit.errors, (channel + 2) * ROW + at, errors)
        size += _log_size(errors, depth)
    return size


@inline
def _choose_mode(fit: Fit, count: int, channel: int, depth: int, predictor: Predictor, time_cost: int) -> int:
    """The mode with the smallest errors, whose weights are left in the predictor."""
    no_weights = splat(0, np.int16, TAPS)
    _solve(fit.equations[_GENTLE], predictor, 0)
    store(predictor.weights, TAPS, no_weights)
    gentle, gentle_alone = load(predictor.weights, 0, TAPS), _try(fit, count, channel, depth, predictor, TWO_FILTERS)
    _solve(fit.equations[_STEEP], predictor, 1)
    with_steep = _try(fit, count, channel, depth, predictor, TWO_FILTERS) + _FILTER_COST
    if gentle_alone <= with_steep:  # sharp edges are often best left to the edge prediction
        store(predictor.weights, TAPS, no_weights)
    two_filters = min(gentle_alone, with_steep) + _FILTER_COST + time_cost
    _solve(fit.equations[_ALL], predictor, 0)
    one_filter = _try(fit, count, channel, depth, predictor, ONE_FILTER) + _FILTER_COST // 2

    edge = _try(fit, count, channel, depth, predictor, EDGE)
    best_size = min(edge, min(one_filter, two_filters))
    best = EDGE if edge == best_size else ONE_FILTER if one_filter == best_size else TWO_FILTERS
    # The contexts explain more of the edge prediction's errors than of these modes', so they must win by a margin.
    for mode in range(MEDIAN, PLANE + 1):
        size = _try(fit, count, channel, depth, predictor, mode)
        if mode == MEDIAN:
            size = size if size * 4 // 3 + _BIT <= edge else edge
        else:
            size = size * 9 // 8 + _BIT
        if size < best_size:
            best, best_size = mode, size
    if best == TWO_FILTERS:
        store(predictor.weights, 0, gentle)
    return best


@subroutine
def fit_predictors(fit: Fit, count: int, depth: int, predictors: Predictors) -> None:
    """Fill in the predictors, but for their first samples and the mode CONSTANT."""
    # A second filter slows coding. A grey image has no other channel to gain from, so it takes all that it can get.
    time_cost = count * _BIT // 64 if len(predictors) > 1 else 0
    for channel in range(len(predictors)):
        predictor = predictors[channel]
        if predictor.mode == CONSTANT:
            predictor.precision = MIN_PRECISION
            predictor.threshold = predictor.reference = predictor.activity_offset = 0
            for at in range(0, count, LANES):
                store(fit.errors, (channel + 2) * ROW + at, splat(0, np.int16, LANES))
            continue
        predictor.reference = _choose_reference(fit.points, count, channel, depth)
        _find_terms(fit, count, channel, predictor.reference)
        # The weighted sum has 16 bits, and should seldom wrap.
        target_bits = _bits_that_hold(fit.plain_errors, count, 15 - _BEST_PRECISION, count // 128)
        predictor.precision = max(15 - target_bits, MIN_PRECISION)
        predictor.threshold = _bits_that_hold(fit.slopes, count, 2, count * 7 // 16)
        _find_equations(fit, count, tap_count(channel), predictor.threshold)

        best = _choose_mode(fit, count, channel, depth, predictor, time_cost)
        size = _try(fit, count, channel, depth, predictor, best)
        # Put the typical error in the middle of the classes of activity.
        predictor.activity_offset = min(max(2 * size // (_BIT * max(count, 1)) - 4, 0), 10)
