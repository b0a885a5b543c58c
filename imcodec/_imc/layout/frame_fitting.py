"""The encoder's search for the weights by which frames predict each other. No decoder needs it.

A method goes on to predict each residual from its neighbours, so only what those can't tell is worth predicting from
another frame. The weights are therefore fitted to the *errors* of a predictor within the frame, on a grid of patches.
All sums are in a fixed order, so the result is the same on every CPU.
"""

from typing import NamedTuple

import numpy as np

from imcodec._core.division import ceil_divide
from imcodec._core.jit import inline, kernel, subroutine
from imcodec._core.jit.arrays import Array1, Array2, Const3, Sample
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import Vector, convert, load, reinterpret, splat, store, total
from imcodec._imc.layout.frame_prediction import FRACTION_BITS, ORDER, PREDICTOR_SIZE, residual_depth
from imcodec._imc.layout.patches import MOST_PATCHES, PATCH_COLUMNS, PATCH_ROWS

_RUN = 8
_PATCH_GROUP = 4  # patches are taken so many at a time, and the first are repeated to fill the last group
_STEP = _RUN * _PATCH_GROUP
_NEIGHBOURS = 5  # N, NW, NE, WW and NN, each less W
_TERM_SIZE = MOST_PATCHES * _RUN
_SIDE = 16  # of a row of the normal equations: the target, and then its terms
_EDGE_ROWS = 8
_LOG_FLOOR = 0.6  # added to an error before its logarithm stands for its cost
_LEAST_GAIN = 0.012  # in bits for a sample, that is worth the time of one more weight
_CHANCE = 5.0  # in bits for all points, that a weight may seem to gain by chance


class Fit(NamedTuple):
    predictors: np.ndarray
    cost: float  # about the bits for a sample without them, in all frames but the first
    gain: float  # and the bits that they save


class _Scratch(NamedTuple):
    places: Array1[np.int64]  # of the runs in a frame
    errors: Array2[np.float32]  # for each frame, at each point
    trust: Array1[np.float32]  # for each point. Cost is the logarithm of an error, so busy places must count for less.
    terms: Array1[np.float32]
    products: Array2[np.float32]  # of each frame's errors with its own and those before
    equations: Array2[np.float32]
    weights: Array1[np.float32]


def fit_predictors(frames: np.ndarray, depth: int, grid: tuple[int, int], frame_size: int, reach: int = ORDER) -> Fit:
    """Fit `(count, height, width, channels)` indices, which stand for frames of `frame_size` samples.

    Each is predicted from up to `reach` frames before it.
    """
    count, height, _, channels = frames.shape
    predictors = np.zeros((count, PREDICTOR_SIZE), np.int32)
    patches = ceil_divide(grid[0] * grid[1], _PATCH_GROUP) * _PATCH_GROUP
    if not patches:
        return Fit(predictors, 0.0, 0.0)
    scratch = _Scratch(
        np.empty(patches, np.int64),
        np.empty((count, patches * _RUN), np.float32),
        np.empty(patches * _RUN, np.float32),
        np.empty((_NEIGHBOURS + 1) * _TERM_SIZE, np.float32),
        np.empty((count, ORDER + 1), np.float32),
        np.zeros((ORDER + 1, _SIDE), np.float32),
        np.empty(_SIDE, np.float32),
    )
    centre = 1 << residual_depth(depth) - 1
    _take_errors(frames.reshape(count, height, -1), channels, *grid, scratch)
    cost, gain = _fit_frames(scratch, reach, _LEAST_GAIN + 8 / frame_size + _CHANCE / (patches * _RUN), predictors)
    _choose_offsets(frames.reshape(count, height, -1), centre, depth == 16, predictors)
    return Fit(predictors, cost, gain)


@inline
def _run(frames: np.ndarray, at: int) -> Vector:
    return convert(load(frames, at, _RUN), np.uint16)


@inline
def _less(samples: Vector, west: Vector) -> Vector:
    """The difference wraps, which makes it right for signed samples too."""
    return convert(reinterpret(samples - west, np.int16), np.float32)


@inline
def _terms(frames: np.ndarray, at: int, channels: int) -> tuple[Vector, ...]:
    """A run of samples and their neighbours, each less W."""
    west, above = _run(frames, at - channels), at - frames.shape[2]
    return (
        _less(_run(frames, at), west),
        _less(_run(frames, above), west),
        _less(_run(frames, above - channels), west),
        _less(_run(frames, above + channels), west),
        _less(_run(frames, at - 2 * channels), west),
        _less(_run(frames, above - frames.shape[2]), west),
    )


@kernel
def _take_errors(frames: Const3[Sample], channels: int, down: int, across: int, scratch: _Scratch) -> None:
    """Place the patches, fit a predictor within the frames, and note its errors."""
    count, height, row = frames.shape
    places, weights, width = scratch.places, scratch.weights, row // channels
    for patch in range(places.size):
        y, x = patch // across % down, patch % across
        top = y * height // down + (height // down - PATCH_ROWS) // 2
        left = x * width // across + (width // across - PATCH_COLUMNS) * y // down
        put(places, patch, (top + 2) * row + (left + 2) * channels)
    for taken in range(MOST_PATCHES):
        at = taken % count * height * row + get(places, taken * places.size // MOST_PATCHES)
        terms = _terms(frames, at, channels)
        scale = np.float32(1) / (total(abs(terms[0]) + abs(terms[1])) + np.float32(_RUN))
        for term in range(_NEIGHBOURS + 1):
            store(scratch.terms, term * _TERM_SIZE + taken * _RUN, terms[term] * scale)
    for i in range(_NEIGHBOURS + 1):
        for j in range(i + 1):
            product = _dot(scratch.terms, i * _TERM_SIZE, scratch.terms, j * _TERM_SIZE, _TERM_SIZE)
            scratch.equations[i, j] = scratch.equations[j, i] = product
    _solve(scratch.equations, _NEIGHBOURS, np.float32(0.005), weights)
    for frame in range(count):
        for patch in range(places.size):
            terms = _terms(frames, frame * height * row + get(places, patch), channels)
            errors = terms[0]
            for term in range(1, _NEIGHBOURS + 1):
                errors -= terms[term] * weights[term]
            store(scratch.errors, (frame * places.size + patch) * _RUN, errors)


@subroutine
def _dot(first: np.ndarray, first_at: int, second: np.ndarray, second_at: int, size: int) -> np.float32:
    sums = splat(0, np.float32, _STEP)
    for i in range(0, size, _STEP):
        sums += load(first, first_at + i, _STEP) * load(second, second_at + i, _STEP)
    return total(sums)


@subroutine
def _solve(equations: np.ndarray, terms: int, least_share: np.float32, weights: np.ndarray) -> None:
    """Least squares by forward selection: take the best term left, while it removes enough of the squared error."""
    taken = 0
    for term in range(terms + 1):
        weights[term] = equations[term, term] * np.float32(1e-4)  # under this, a term only repeats those taken
    for _ in range(terms):
        best, most = 0, max(equations[0, 0], weights[0]) * least_share
        for term in range(1, terms + 1):
            own, shared = equations[term, term], equations[0, term]
            if not taken >> term & 1 and own > weights[term] and shared * shared > most * own:
                best, most = term, shared * shared / own
        if not best:
            break
        taken |= 1 << best
        pivot = load(equations, best * _SIDE, _SIDE) * (np.float32(1) / equations[best, best])
        for term in range(terms + 1):
            store(equations, term * _SIDE, load(equations, term * _SIDE, _SIDE) - pivot * equations[term, best])
        store(equations, best * _SIDE, pivot)
    for term in range(1, terms + 1):
        weights[term] = equations[term, 0] if taken >> term & 1 else 0


@kernel
def _fit_frames(scratch: _Scratch, reach: int, least_gain: float, predictors: Array2[np.int32]) -> tuple[float, float]:
    """Give each frame the cheapest of no weights, a copy of the frame before, and least squares."""
    errors, products, weights = scratch.errors, scratch.products, scratch.weights
    count, points = errors.shape
    for at in range(0, points, _RUN):
        sizes = splat(0, np.float32, _RUN)
        for frame in range(count):
            sizes += abs(load(errors, frame * points + at, _RUN))
        mean = total(sizes) / np.float32(count * _RUN) + np.float32(_LOG_FLOOR)
        store(scratch.trust, at, splat(np.float32(1) / (mean * mean), np.float32, _RUN))
    cost = gain = 0.0
    for frame in range(count):
        order = min(frame, reach)
        for at in range(0, points, _STEP):
            store(scratch.terms, at, load(errors, frame * points + at, _STEP) * load(scratch.trust, at, _STEP))
        for back in range(order + 1):
            products[frame, back] = _dot(scratch.terms, 0, errors, (frame - back) * points, points)
        if not frame:
            continue
        for i in range(order + 1):
            for j in range(i + 1):
                scratch.equations[i, j] = scratch.equations[j, i] = products[frame - j, i - j]
        _solve(scratch.equations, order, np.float32(1.39 * least_gain), weights)  # half a bit for each halving
        alone, copied, fitted = _costs(errors, frame, order, weights)
        fitted += least_gain
        if copied + least_gain < min(alone, fitted + least_gain):  # a copy adds no noise by rounding
            predictors[frame, 0] = 1 << FRACTION_BITS
        elif fitted < alone:
            _round_weights(weights, order, predictors, frame)
        cost += alone
        gain += alone - min(alone, copied, fitted)
    return cost / max(count - 1, 1), gain / max(count - 1, 1)


@inline
def _logarithms(errors: Vector) -> Vector:
    """A float's bits are about its logarithm: here in 65536ths, and 0 for no error."""
    return reinterpret(abs(errors) * (1 / _LOG_FLOOR) + 1, np.int32) - (127 << 23) >> 7


@inline
def _costs(errors: np.ndarray, frame: int, order: int, weights: np.ndarray) -> tuple[float, float, float]:
    """About the bits for a sample: alone, less the frame before, and less the weighted sum."""
    points = errors.shape[1]
    alone = copied = fitted = splat(0, np.int32, _STEP)
    for at in range(frame * points, (frame + 1) * points, _STEP):
        rest = own = load(errors, at, _STEP)
        for back in range(1, order + 1):
            if weights[back]:
                rest -= load(errors, at - back * points, _STEP) * weights[back]
        alone += _logarithms(own)
        copied += _logarithms(own - load(errors, at - points, _STEP))
        fitted += _logarithms(rest)
    unit = 1 / (65536 * points)
    return total(alone) * unit, total(copied) * unit, total(fitted) * unit


@inline
def _round_weights(weights: np.ndarray, order: int, predictors: np.ndarray, frame: int) -> None:
    """Each weight makes up for the rounding of the one before, since their sum matters most."""
    owed = 0.0
    for back in range(order):
        if weights[back + 1]:
            owed += min(max(weights[back + 1] * (1 << FRACTION_BITS), -127), 127)
            predictors[frame, back] = rounded = int(owed + 128.5) - 128
            owed -= rounded


@kernel
def _choose_offsets(frames: Const3[Sample], centre: int, is_full: bool, predictors: Array2[np.int32]) -> None:
    """Bring the residuals at each frame's left and right edge to `centre`, so that cells meet without a step."""
    count, height, row = frames.shape
    for frame in range(count):  # the offsets hold the sums of the edges at first
        for part in range(_EDGE_ROWS):
            at = (frame * height + (2 * part + 1) * height // (2 * _EDGE_ROWS)) * row
            predictors[frame, ORDER] += get(frames, at) + get(frames, at + row - 1)
    for frame in range(count - 1, -1, -1):
        own = residual = np.int64(predictors[frame, ORDER]) << FRACTION_BITS
        for back in range(min(frame, ORDER)):
            residual -= np.int64(predictors[frame, back]) * predictors[frame - 1 - back, ORDER]
        unit = 2 * _EDGE_ROWS << FRACTION_BITS
        would_wrap = is_full and residual == own
        predictors[frame, ORDER] = 0 if would_wrap else (residual + unit // 2) // unit - centre & 0xFFFF
