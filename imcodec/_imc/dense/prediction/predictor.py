"""Linear prediction by weighted least squares, fitted anew for each block of a row.

A *fit* belongs to one channel and one column of blocks. It holds weights, and the moments (the sums of products) of
the inputs and the target. Before a block is coded, its moments are blended with those to its left and upper right, so
they weigh the samples around it by distance. A few steps of conjugate gradients then move the weights toward the best.
"""

import numpy as np

from imcodec._core.division import ceil_divide
from imcodec._core.jit import inline, subroutine
from imcodec._core.jit.vector import Vector, join, lane_numbers, load, load_each, splat, store, total, where
from imcodec._core.memory import aligned_zeros
from imcodec._imc.dense.lanes import LANES, add_pairs
from imcodec._imc.dense.matrices import BATCH, BLOCK, RECORD, WIDE, add_outer_products, combine_rows
from imcodec._imc.dense.numerics import ONE, TINY, ZERO, clamp, clamp_lanes, log_bits
from imcodec._imc.dense.prediction.neighbours import TARGET

_ABOVE, _LEFT, _RIGHT = np.float32(0.68), np.float32(0.1), np.float32(0.1)  # shares in the blend of moments
_LEFT_IN_FIRST_ROW = np.float32(0.95)
_LEFT_WEIGHTS = 0.3  # the share of the block to the left in the weights that the solver starts from
_RIDGE = np.float32(16)
# Where the targets are far larger than the errors, the inputs are much alike, and the solver needs more steps.
_FEWEST_STEPS, _MOST_STEPS, _EASY_OCTAVES = 2, 16, 7
_LONGEST_STEP = np.float32(256)  # only rounding errors ask for more
# The solver stops at a residual outside these.
_LEAST_RESIDUAL, _LARGEST_RESIDUAL = np.float32(2**-20), np.float32(2**80)
_WEIGHT_LIMIT = 8.0
_AVERAGING = 0.01

# A channel's memory: a batch, room for the solver, the average of its weights, and then its fits.
_SCRATCH, _AVERAGE, _FITS = BATCH, BATCH + WIDE, BATCH + 2 * WIDE

# A fit: the products of all 24 lanes with the first 16, those of the last eight with each other, and the weights.
# By symmetry that is all the moments. Each row has 16 lanes.
_INPUTS = 24
_LOWER, _CORNER, _WEIGHTS = LANES * LANES, _INPUTS * LANES, WIDE * LANES
_FIT = _WEIGHTS + WIDE
_DIAGONAL = np.array([*range(0, _LOWER, LANES + 1), *range(_CORNER, _WEIGHTS, LANES + 1), *[0] * 8], np.int32)


def new_predictor(width: int, channels: int) -> np.ndarray:
    size = _FITS + ceil_divide(width, BLOCK) * _FIT
    return aligned_zeros(channels * size, np.float32).reshape(channels, size)


@inline
def _start(predictor: np.ndarray, channel: int) -> int:
    return channel * predictor.shape[1]


@inline
def _fit(predictor: np.ndarray, channel: int, x: int) -> int:
    return _start(predictor, channel) + _FITS + x // BLOCK * _FIT


@inline
def _two_rows(predictor: np.ndarray, fit: int, row: int, low: Vector, high: Vector) -> Vector:
    """Eight partial sums each, of the products of two of the last eight rows with a vector."""
    lower, corner = fit + _LOWER + row * LANES, fit + _CORNER + row * LANES
    return add_pairs(
        load(predictor, lower, LANES) * low + load(predictor, corner, LANES) * high,
        load(predictor, lower + LANES, LANES) * low + load(predictor, corner + LANES, LANES) * high,
    )


@inline
def _times_moments(predictor: np.ndarray, fit: int, scratch: int, vector: Vector) -> Vector:
    """The product of a vector and the moments, with the ridge on their diagonal, in all lanes but the target's."""
    store(predictor, scratch, vector)
    low, high = load(predictor, scratch, LANES), load(predictor, scratch + LANES, LANES)
    first_four = add_pairs(_two_rows(predictor, fit, 0, low, high), _two_rows(predictor, fit, 2, low, high))
    last_four = add_pairs(_two_rows(predictor, fit, 4, low, high), _two_rows(predictor, fit, 6, low, high))
    last_eight = add_pairs(add_pairs(first_four, last_four), splat(0, np.float32, LANES))
    product = join(combine_rows(predictor, fit, _INPUTS, scratch), last_eight)
    return where(lane_numbers(np.int32, WIDE) == TARGET, 0, product + vector * _RIDGE)


@inline
def _solve(predictor: np.ndarray, fit: int, scratch: int, weights: Vector) -> Vector:
    """Improve the weights by conjugate gradients, preconditioned by the diagonal."""
    diagonal = load_each(predictor, load(_DIAGONAL, 0, WIDE) + fit) + _RIDGE
    scaling = 1 / diagonal
    # With a weight of -1 on the target, the product is the gradient of the squared error.
    gradient = _times_moments(predictor, fit, scratch, where(lane_numbers(np.int32, WIDE) == TARGET, -1, weights))
    direction, previous = gradient * ZERO, ONE
    steps = clamp((log_bits(diagonal[TARGET]) >> 23) - _EASY_OCTAVES, _FEWEST_STEPS, _MOST_STEPS)
    for _ in range(steps):
        scaled = gradient * scaling
        residual = total(scaled * gradient)
        if not _LEAST_RESIDUAL < residual < _LARGEST_RESIDUAL:
            break
        direction = scaled + direction * (residual / previous)
        product = _times_moments(predictor, fit, scratch, direction)
        curvature = total(product * direction)
        if not curvature * _LONGEST_STEP > residual:
            break
        step, previous = residual / curvature, residual
        weights -= direction * step
        gradient -= product * step
    return clamp_lanes(weights, _WEIGHT_LIMIT) + 16 - 16  # rounds to multiples of 2**-20: none is tiny


@subroutine
def refit(predictor: np.ndarray, channel: int, x: int, y: int) -> None:
    """Find the weights for the block that holds column `x`."""
    start, fit = _start(predictor, channel), _fit(predictor, channel, x)
    left, right = max(fit - _FIT, start + _FITS), min(fit + _FIT, _start(predictor, channel + 1) - _FIT)
    left_share = _LEFT if y else _LEFT_IN_FIRST_ROW
    for at in range(0, _WEIGHTS, WIDE):
        sides = load(predictor, left + at, WIDE) * left_share + load(predictor, right + at, WIDE) * _RIGHT
        store(predictor, fit + at, load(predictor, fit + at, WIDE) * _ABOVE + sides + TINY)
    weights = load(predictor, (fit if y else left) + _WEIGHTS, WIDE)
    weights += (load(predictor, left + _WEIGHTS, WIDE) - weights) * _LEFT_WEIGHTS
    weights = _solve(predictor, fit, start + _SCRATCH, weights)
    store(predictor, fit + _WEIGHTS, weights)
    average = load(predictor, start + _AVERAGE, WIDE)
    store(predictor, start + _AVERAGE, average + (weights - average) * _AVERAGING + TINY)


@inline
def predict(predictor: np.ndarray, channel: int, x: int, low: Vector, high: Vector) -> tuple[np.float32, np.float32]:
    """The sample's distance from its baseline: by the block's weights, and by the average of recent blocks' weights."""
    local, average = _fit(predictor, channel, x) + _WEIGHTS, _start(predictor, channel) + _AVERAGE
    return (
        total(low * load(predictor, local, LANES) + high * load(predictor, local + LANES, LANES)),
        total(low * load(predictor, average, LANES) + high * load(predictor, average + LANES, LANES)),
    )


@inline
def add_to_batch(
    predictor: np.ndarray, channel: int, number: int, low: Vector, high: Vector, target: np.float32, spread: np.float32
) -> None:
    """Put a coded sample in the batch. The wider the spread of its error, the less it counts."""
    record = _start(predictor, channel) + number * RECORD
    inputs = join(where(lane_numbers(np.int32, LANES) == TARGET, target, low), high)
    store(predictor, record, inputs)
    store(predictor, record + WIDE, inputs * (ONE / (spread * spread)))


@subroutine
def add_batch_to_moments(predictor: np.ndarray, channel: int, x: int, count: int) -> None:
    """Add the batch to the moments of its block."""
    batch, fit = _start(predictor, channel), _fit(predictor, channel, x)
    add_outer_products(predictor, fit, _INPUTS, batch, batch + WIDE, count)
    add_outer_products(predictor, fit + _CORNER, _INPUTS - LANES, batch + LANES, batch + WIDE + LANES, count)
