"""The encoder's choice of each channel's predictor: weighted least squares on a sample of the pixels.

The floating-point operations are IEEE ones in a fixed order, so every CPU finds the same weights.
"""

from typing import Any

import numpy as np

from imcodec._core.jit import inline, kernel, subroutine
from imcodec._core.jit.arrays import Array1, Array2, Array3
from imcodec._core.jit.intrinsics import count_ones, get
from imcodec._core.jit.vector import convert, load, mask_bits, reinterpret, splat, store, total, where
from imcodec._imc.fast import model
from imcodec._imc.fast.predictors import (
    CONSTANT,
    EDGE,
    FLOOR,
    KIND,
    MEDIAN,
    MIN_PRECISION,
    ONE_BANK,
    PLANE,
    PRECISION,
    REFERENCE,
    SPATIAL_TAPS,
    SPLIT,
    TAPS,
    TWO_BANKS,
    bank_count,
    tap_count,
)
from imcodec._imc.fast.sampling import CHANNEL, ROW, SAMPLE
from imcodec._imc.fast.wavefront import LANES, MAX_CHANNELS

# After the rows of the channels, `points` has these for the channel being fitted: what the weights multiply, the errors
# under EDGE, MEDIAN, LABELS and PLANE, and W - N. Then come two rows of zeros, and the errors of each channel.
_TERMS = MAX_CHANNELS * CHANNEL
_TARGET = _TERMS + TAPS * ROW
_MEDIAN_ERROR = _TARGET + ROW
_LABEL_ERROR = _MEDIAN_ERROR + ROW
_PLANE_ERROR = _LABEL_ERROR + ROW
_STEP = _PLANE_ERROR + ROW
_ERRORS = _STEP + 3 * ROW
POINTS_SIZE = _ERRORS + MAX_CHANNELS * ROW
# `scaled` has the terms and the target as floats, and then one of those rows for the busy points alone.
_BUSY_TERM = (TAPS + 1) * ROW
SCALED_SIZE = _BUSY_TERM + ROW
# The normal equations of the calm points, the busy points and all points.
_CALM, _BUSY, _ALL = range(3)
EQUATIONS_SHAPE = (3, TAPS, TAPS + 1)

_BIT = 128  # the unit of `_log_size`
_BEST_PRECISION = 6
_BANK_COST = 8 * _BIT  # about what a bank gains on the points by chance


@inline
def _values(points: np.ndarray, turn: int, back: int, which: int, at: int) -> Any:
    """A neighbour or the sample of some points, less that of the reference channel."""
    index = turn * CHANNEL + which * ROW + at
    return load(points, index, LANES) - (load(points, index - back * CHANNEL, LANES) & -min(back, 1))


@inline
def _edge(points: np.ndarray, turn: int, back: int, at: int) -> tuple[Any, Any]:
    """The edge prediction of some points, and where their neighbours are flat."""
    west, north = _values(points, turn, back, 0, at), _values(points, turn, back, 1, at)
    north_west, north_east = _values(points, turn, back, 2, at), _values(points, turn, back, 3, at)
    return model.edge_prediction(west, north, north_west), model.is_flat(west, north, north_west, north_east)


@inline
def _size(values: Any) -> Any:
    return abs(convert(values, np.float32))


@inline
def _log_size(errors: Any, depth: int) -> int:
    """The sum of about log2(1 + error**2) / 2, which follows their bits: those of a float are nearly its logarithm."""
    error = convert(model.reduced(errors, depth), np.float32)
    return total((reinterpret(error * error + 1, np.int32) >> 17) - 127 * _BIT // 2)


@inline
def _is_large(points: np.ndarray, index: int, bits: int) -> Any:
    return abs(load(points, index, LANES)) >> bits != 0


@subroutine
def _bits_that_hold(points: np.ndarray, row: int, count: int, least: int, exceptions: int) -> int:
    """The least bit length, from `least`, that all but some of a row's numbers stay within."""
    for bits in range(least, 15):
        large = 0
        for at in range(0, count, LANES):
            large += count_ones(mask_bits(_is_large(points, row + at, bits)))
        if large <= exceptions:
            return bits
    return 15


@inline
def _choose_reference(points: np.ndarray, count: int, turn: int, depth: int) -> int:
    """The reference that makes the edge prediction best."""
    best, best_size = 0, 1 << 62
    for back in range(min(turn, 3) + 1):
        size = 0
        for at in range(0, count, LANES):
            size += _log_size(_values(points, turn, back, SAMPLE, at) - _edge(points, turn, back, at)[0], depth)
        if size < best_size:
            best, best_size = back, size
    return best


@inline
def _find_terms(points: np.ndarray, scaled: np.ndarray, count: int, turn: int, back: int) -> None:
    """Find what the weights multiply, and the target. Rough points are scaled down, or they would decide the fit."""
    for at in range(0, count, LANES):
        edge, flat = _edge(points, turn, back, at)
        target = _values(points, turn, back, SAMPLE, at) - edge
        store(points, _TARGET + at, target)
        west, north = _values(points, turn, back, 0, at), _values(points, turn, back, 1, at)
        north_west, north_east = _values(points, turn, back, 2, at), _values(points, turn, back, 3, at)
        store(points, _MEDIAN_ERROR + at, target + edge - model.median_prediction(west, north, north_east))
        favoured = where(flat, 1, model.rival(edge, west, north, north_west, north_east) - edge)
        store(points, _LABEL_ERROR + at, where(target == favoured, 1, where(target == 1, favoured, target)))
        store(points, _PLANE_ERROR + at, target + edge - (west + north - north_west))
        store(points, _STEP + at, west - north)
        roughness = 2 * _size(target) + 4
        for tap in range(TAPS):
            if tap < SPATIAL_TAPS:
                term = _values(points, turn, back, tap, at) - edge
            else:
                term = load(points, _ERRORS + (turn + SPATIAL_TAPS - 1 - tap) * ROW + at, LANES)
            store(points, _TERMS + tap * ROW + at, where(flat, 0, term))
            if tap < 4:
                roughness += _size(term)
        # Halving the bits of a float, and taking them from a constant, gives about its inverse square root.
        scale = reinterpret(0x5F400000 - (reinterpret(roughness, np.int32) >> 1), np.float32)
        for index in range(at, _BUSY_TERM, ROW):
            store(scaled, index, convert(load(points, _TERMS + index, LANES), np.float32) * scale)


@inline
def _find_equations(
    points: np.ndarray, scaled: np.ndarray, count: int, taps: int, split: int, equations: np.ndarray
) -> None:
    """Fill the upper triangles of the normal equations."""
    for row in range(TAPS):
        for at in range(0, count, LANES):
            term = load(scaled, row * ROW + at, LANES)
            store(scaled, _BUSY_TERM + at, where(_is_large(points, _STEP + at, split), term, 0))
        for column in range(row, TAPS + 1):
            of_all = of_busy = splat(0, np.float32, LANES)
            exists = row < taps and not taps <= column < TAPS
            for at in range(0, count if exists else 0, LANES):
                other = load(scaled, column * ROW + at, LANES)
                of_all += load(scaled, row * ROW + at, LANES) * other
                of_busy += load(scaled, _BUSY_TERM + at, LANES) * other
            equations[_CALM, row, column] = total(of_all - of_busy)
            equations[_BUSY, row, column], equations[_ALL, row, column] = total(of_busy), total(of_all)


@subroutine
def _solve(equations: np.ndarray, predictor: np.ndarray, bank: int) -> None:
    """Gaussian elimination. Each weight is rounded in turn, and the rest make up for it."""
    for pivot in range(TAPS):
        equations[pivot, pivot] = max(equations[pivot, pivot], 0) + 0.1  # a term that adds nothing gets no weight
        for row in range(pivot + 1, TAPS):
            ratio = equations[pivot, row] / equations[pivot, pivot]
            for column in range(row, TAPS + 1):
                equations[row, column] -= ratio * equations[pivot, column]
    for row in range(TAPS - 1, -1, -1):
        rest = equations[row, TAPS] * (1 << predictor[PRECISION])
        for column in range(row + 1, TAPS):
            rest -= equations[row, column] * predictor[bank * TAPS + column]
        weight = rest / equations[row, row]
        predictor[bank * TAPS + row] = int(min(weight, 127) + 128.5) - 128 if weight > -127 else -127


@subroutine
def _try(points: np.ndarray, count: int, turn: int, depth: int, predictor: np.ndarray, kind: int) -> int:
    """Give a predictor a kind: note its errors for the later channels, and return their size."""
    predictor[KIND], precision, size = kind, predictor[PRECISION], 0
    row = _TARGET + max(kind - TWO_BANKS, 0) * ROW  # the rows follow the order of the kinds
    for at in range(0, count, LANES):
        errors = target = load(points, row + at, LANES)
        for bank in range(bank_count(kind)):
            correction = splat(1 << precision >> 1, np.int16, LANES)
            for tap in range(TAPS):
                correction += get(predictor, bank * TAPS + tap) * load(points, _TERMS + tap * ROW + at, LANES)
            applies = _is_large(points, _STEP + at, predictor[SPLIT]) | (bank == 0)
            errors = where(applies, target - (correction >> precision), errors)
        store(points, _ERRORS + turn * ROW + at, errors)
        size += _log_size(errors, depth)
    return size


@inline
def _choose_kind(
    points: np.ndarray, count: int, turn: int, depth: int, equations: np.ndarray, predictor: np.ndarray, time_cost: int
) -> int:
    """The kind with the smallest errors, whose weights are left in the predictor."""
    no_weights = splat(0, np.int16, TAPS)
    _solve(equations[_CALM], predictor, 0)
    store(predictor, TAPS, no_weights)
    calm, calm_alone = load(predictor, 0, TAPS), _try(points, count, turn, depth, predictor, TWO_BANKS)
    _solve(equations[_BUSY], predictor, 1)
    with_busy = _try(points, count, turn, depth, predictor, TWO_BANKS) + _BANK_COST
    if calm_alone <= with_busy:  # sharp edges are often best left to the edge prediction
        store(predictor, TAPS, no_weights)
    two_banks = min(calm_alone, with_busy) + _BANK_COST + time_cost
    _solve(equations[_ALL], predictor, 0)
    one_bank = _try(points, count, turn, depth, predictor, ONE_BANK) + _BANK_COST // 2

    edge = _try(points, count, turn, depth, predictor, EDGE)
    best_size = min(edge, min(one_bank, two_banks))
    best = EDGE if edge == best_size else ONE_BANK if one_bank == best_size else TWO_BANKS
    # The contexts explain more of the edge prediction's errors than of these kinds', so they must win by a margin.
    for kind in range(MEDIAN, PLANE + 1):
        size = _try(points, count, turn, depth, predictor, kind)
        if kind == MEDIAN:
            size = size if size * 4 // 3 + _BIT <= edge else edge
        else:
            size = size * 9 // 8 + _BIT
        if size < best_size:
            best, best_size = kind, size
    if best == TWO_BANKS:
        store(predictor, 0, calm)
    return best


@kernel
def fit_predictors(
    points: Array1[np.int16],
    count: int,
    depth: int,
    scaled: Array1[np.float32],
    equations: Array3[np.float64],
    predictors: Array2[np.int16],
) -> None:
    """Fill in the predictors, but for their corners and the kind CONSTANT."""
    # A second bank slows coding. A grey image has no other channel to gain from, so it always takes what it can get.
    time_cost = count * _BIT // 64 if len(predictors) > 1 else 0
    for turn in range(len(predictors)):
        predictor = predictors[turn]
        if predictor[KIND] == CONSTANT:
            predictor[PRECISION] = MIN_PRECISION
            predictor[SPLIT] = predictor[REFERENCE] = predictor[FLOOR] = 0
            for at in range(0, count, LANES):
                store(points, _ERRORS + turn * ROW + at, splat(0, np.int16, LANES))
            continue
        predictor[REFERENCE] = _choose_reference(points, count, turn, depth)
        _find_terms(points, scaled, count, turn, predictor[REFERENCE])
        # The weighted sum has 16 bits, and should seldom wrap.
        target_bits = _bits_that_hold(points, _TARGET, count, 15 - _BEST_PRECISION, count // 128)
        predictor[PRECISION] = max(15 - target_bits, MIN_PRECISION)
        predictor[SPLIT] = _bits_that_hold(points, _STEP, count, 2, count * 7 // 16)
        _find_equations(points, scaled, count, tap_count(turn), predictor[SPLIT], equations)

        best = _choose_kind(points, count, turn, depth, equations, predictor, time_cost)
        size = _try(points, count, turn, depth, predictor, best)
        # Put the typical error in the middle of the levels.
        predictor[FLOOR] = min(max(2 * size // (_BIT * max(count, 1)) - 4, 0), 10)
