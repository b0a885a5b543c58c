"""The encoder's choice of each channel's predictor: weighted least squares on a sample of the pixels.

The floating-point operations are IEEE ones in a fixed order, so every CPU finds the same weights.
"""

from typing import Any

import numpy as np

from imcodec._core.intrinsics import get, put
from imcodec._core.jit import inline, kernel
from imcodec._core.vector import convert, load, reinterpret, splat, store, total, where
from imcodec._imc.fast import model
from imcodec._imc.fast.model import CORNER, NEIGHBOURS, PRECISION, REFERENCE, SPATIAL_TAPS, TAPS
from imcodec._imc.fast.wavefront import LANES, MAX_CHANNELS, stored_channel

_MAX_POINTS = 1024
_ROW = _MAX_POINTS + LANES  # not a power of two, which would crowd the rows into a few cache sets

# `points` has rows for the neighbours and the sample of each channel, then for the terms of the channel being fitted.
_SAMPLE = SPATIAL_TAPS
_TERMS = MAX_CHANNELS * (SPATIAL_TAPS + 1)
_TARGET = TAPS  # the last term: the error of the edge prediction
_ERRORS = _TERMS + TAPS + 1  # two rows of zeros, then the errors of each channel
POINTS_SIZE = (_ERRORS + 2 + MAX_CHANNELS) * _ROW
SCALED_SIZE = (TAPS + 1) * _ROW

_RIDGE = 0.01
_LOG_UNIT = 128  # of `_log_size`


@kernel
def gather_points(tile: np.ndarray, points: np.ndarray, predictors: np.ndarray) -> int:
    """Note the corner and some pixels with their neighbours. Returns how many pixels."""
    height, width, channels = tile.shape
    for turn in range(channels):
        predictors[turn, CORNER] = get(tile, stored_channel(turn, channels))
    rows, columns = height - 2, width - 3
    inner = max(rows, 0) * max(columns, 0)
    count = min(max(inner // 32, min(inner, 256)), _MAX_POINTS) & -LANES
    for point in range(count):
        # The golden ratio spreads the columns evenly.
        row, column = 2 + point * rows // count, 2 + ((point * 40503 & 65535) * columns >> 16)
        for turn in range(channels):
            index = (row * width + column) * channels + stored_channel(turn, channels)
            to = turn * (SPATIAL_TAPS + 1) * _ROW + point
            for up, right in NEIGHBOURS:
                put(points, to, get(tile, index + (right - up * width) * channels))
                to += _ROW
            put(points, to, get(tile, index))
    return count


@inline
def _values(points: np.ndarray, turn: int, back: int, which: int, at: int) -> Any:
    """A neighbour or the sample of some points, less that of the reference channel."""
    index = (turn * (SPATIAL_TAPS + 1) + which) * _ROW + at
    return load(points, index, LANES) - (load(points, index - back * (SPATIAL_TAPS + 1) * _ROW, LANES) & -min(back, 1))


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
def _log_size(errors: Any) -> int:
    """About the bits that errors take, plus a constant: a float's bits are nearly its logarithm."""
    return total(reinterpret(_size(errors) + 1, np.int32) >> 16)


@inline
def _choose_reference(points: np.ndarray, count: int, turn: int) -> tuple[int, int]:
    """The reference that makes the edge prediction best, and the size of its errors."""
    best, best_size = 0, 1 << 62
    for back in range(min(turn, 3) + 1):
        size = 0
        for at in range(0, count, LANES):
            size += _log_size(_values(points, turn, back, _SAMPLE, at) - _edge(points, turn, back, at)[0])
        if size < best_size:
            best, best_size = back, size
    return best, best_size


@inline
def _find_terms(points: np.ndarray, scaled: np.ndarray, count: int, turn: int, back: int) -> None:
    """Find what the weights multiply, and the target. Busy points are scaled down, or they would decide the fit."""
    for at in range(0, count, LANES):
        edge, flat = _edge(points, turn, back, at)
        target = _values(points, turn, back, _SAMPLE, at) - edge
        store(points, (_TERMS + _TARGET) * _ROW + at, target)
        busy = 2 * _size(target) + 4
        for tap in range(TAPS):
            if tap < SPATIAL_TAPS:
                term = _values(points, turn, back, tap, at) - edge
            else:
                term = load(points, (_ERRORS + turn + TAPS - 1 - tap) * _ROW + at, LANES)
            store(points, (_TERMS + tap) * _ROW + at, where(flat, 0, term))
            if tap < 4:
                busy += _size(term)
        # Halving the bits of a float, and taking them from a constant, gives about its inverse square root.
        scale = reinterpret(0x5F400000 - (reinterpret(busy, np.int32) >> 1), np.float32)
        for term_row in range(TAPS + 1):
            term = load(points, (_TERMS + term_row) * _ROW + at, LANES)
            store(scaled, term_row * _ROW + at, convert(term, np.float32) * scale)


@inline
def _choose_precision(points: np.ndarray, count: int) -> int:
    """The finest weights with which the 16-bit sum of the correction seldom wraps."""
    for precision in range(6, 1, -1):
        wraps = splat(0, np.int16, LANES)
        for at in range(0, count, LANES):
            target = load(points, (_TERMS + _TARGET) * _ROW + at, LANES)
            wraps = where(abs(target) >> (15 - precision) != 0, wraps + 1, wraps)
        if total(wraps) * 32 <= count:
            return precision
    return 1


@inline
def _solve(scaled: np.ndarray, count: int, equations: np.ndarray, predictor: np.ndarray) -> None:
    """Gaussian elimination on the normal equations. Each weight is rounded in turn, and the rest make up for it."""
    for row in range(TAPS):
        for column in range(row, TAPS + 1):
            products = splat(0, np.float32, LANES)
            for at in range(0, count, LANES):
                products += load(scaled, row * _ROW + at, LANES) * load(scaled, column * _ROW + at, LANES)
            equations[row, column] = total(products)
        equations[row, row] = equations[row, row] * 1.0001 + _RIDGE
    for pivot in range(TAPS):
        for row in range(pivot + 1, TAPS):
            factor = equations[pivot, row] / equations[pivot, pivot]
            for column in range(row, TAPS + 1):
                equations[row, column] -= factor * equations[pivot, column]
    for row in range(TAPS - 1, -1, -1):
        rest = equations[row, TAPS] * (1 << predictor[PRECISION])
        for column in range(row + 1, TAPS):
            rest -= equations[row, column] * predictor[column]
        predictor[row] = int(min(max(rest / equations[row, row], -127.0), 127.0) + 128.5) - 128


@inline
def _find_errors(points: np.ndarray, count: int, turn: int, predictor: np.ndarray) -> int:
    """Note the errors of a predictor for the later channels, and return their size."""
    size = 0
    for at in range(0, count, LANES):
        correction = splat(0, np.int16, LANES)
        for tap in range(TAPS):
            correction += get(predictor, tap) * load(points, (_TERMS + tap) * _ROW + at, LANES)
        errors = load(points, (_TERMS + _TARGET) * _ROW + at, LANES) - model.rounded(correction, predictor[PRECISION])
        store(points, (_ERRORS + 2 + turn) * _ROW + at, errors)
        size += _log_size(errors)
    return size


@kernel
def fit_predictors(
    points: np.ndarray, count: int, channels: int, scaled: np.ndarray, equations: np.ndarray, predictors: np.ndarray
) -> None:
    """Fill in each channel's reference, precision and weights. The weights are zero unless they do better."""
    for turn in range(channels):
        predictor = predictors[turn]
        back, plain_size = _choose_reference(points, count, turn)
        _find_terms(points, scaled, count, turn, back)
        predictor[REFERENCE], predictor[PRECISION] = back, _choose_precision(points, count)
        _solve(scaled, count, equations, predictor)
        if _find_errors(points, count, turn, predictor) >= plain_size:
            for tap in range(TAPS):
                predictor[tap] = 0
            _find_errors(points, count, turn, predictor)
