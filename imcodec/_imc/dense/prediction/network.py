"""A small neural network that corrects the mean and the scale. It learns as it goes, from a fixed start.

It has 24 inputs, 16 rectified hidden units and two outputs: a shift of the mean, in scales, and the log2 of a factor
for the scale. It takes one step of gradient ascent after each block.
"""

import functools

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import Vector, load, maximum, store, total, where
from imcodec._core.memory import aligned_zeros
from imcodec._imc.dense.lanes import LANES
from imcodec._imc.dense.matrices import BATCH, RECORD, WIDE, add_outer_products, combine_rows
from imcodec._imc.dense.numerics import TINY, clamp, clamp_lanes, mix_hash

INPUTS = 24
_SHIFT_RATE, _STRETCH_RATE = np.float32(0.001), np.float32(0.0006)
_HIDDEN_RATE = np.float32(14)  # as a multiple of those
_SHIFT_LIMIT, _STRETCH_LIMIT = np.float32(4), np.float32(3)
_WEIGHT_LIMIT = 2.0  # on the output layer; without it the two layers could drive each other up to infinity
_ACTIVE = 2**-20  # a unit below this is off; not zero, so that no tiny value decides
_LEAK = 1 / 16  # of its step that a unit takes while it is off, so that none stays off for good

# A channel's memory: a batch of inputs and hidden units, the outputs for the batch, and the weights of the two layers.
_SHIFTS, _STRETCHES, _HIDDEN = BATCH, BATCH + LANES, BATCH + 2 * LANES
_SHIFT = _HIDDEN + INPUTS * LANES
_STRETCH = _SHIFT + LANES
_CHANNEL = _STRETCH + LANES


@functools.cache
def _first_hidden_weights() -> np.ndarray:
    """Evenly scattered from -1/4 to 1/4."""
    weights, hashed = [], 0
    for _ in range(INPUTS * LANES):
        hashed = mix_hash(hashed, 1)
        weights.append(((hashed >> 16) - 2**15) / 2**17)
    return np.array(weights, np.float32)


def new_network(channels: int) -> np.ndarray:
    network = aligned_zeros(channels * _CHANNEL, np.float32)
    network.reshape(channels, _CHANNEL)[:, _HIDDEN:_SHIFT] = _first_hidden_weights()
    return network


@inline
def squash(values: Vector, unit: np.float32) -> Vector:
    """Measure values in a unit, leaving small ones much as they are, and keeping all within 2.5 of zero."""
    return values / (abs(values) * 0.4 + unit)


@inline
def evaluate(
    network: np.ndarray, channel: int, number: int, low: Vector, high: Vector
) -> tuple[np.float32, np.float32]:
    """The shift and the stretch for the `number`-th sample of a block, from 16 and 8 inputs."""
    start = channel * _CHANNEL
    record = start + number * RECORD
    store(network, record, low)
    store(network, record + LANES, high)
    hidden = maximum(combine_rows(network, start + _HIDDEN, INPUTS, record), _ACTIVE)
    shift = total(hidden * load(network, start + _SHIFT, LANES))
    stretch = total(hidden * load(network, start + _STRETCH, LANES))
    store(network, record + WIDE, hidden)
    put(network, start + _SHIFTS + number, shift)
    put(network, start + _STRETCHES + number, stretch)
    return clamp(shift, -_SHIFT_LIMIT, _SHIFT_LIMIT), clamp(stretch, -_STRETCH_LIMIT, _STRETCH_LIMIT)


@inline
def _to_steps(network: np.ndarray, at: int, slopes: Vector, limit: np.float32, rate: np.float32) -> None:
    """Replace outputs by their steps. One beyond its limit is drawn back, or its weights could grow for good."""
    outputs = load(network, at, LANES)
    store(network, at, where(abs(outputs) < limit, slopes, clamp_lanes(-outputs, 1)) * rate + TINY)


@inline
def train(
    network: np.ndarray, channel: int, count: int, by_shift: Vector, by_stretch: Vector, rate_factor: np.float32
) -> None:
    """Climb the slopes of the log-likelihood of a block's samples with respect to the two outputs."""
    start = channel * _CHANNEL
    _to_steps(network, start + _SHIFTS, by_shift, _SHIFT_LIMIT, _SHIFT_RATE * rate_factor)
    _to_steps(network, start + _STRETCHES, by_stretch, _STRETCH_LIMIT, _STRETCH_RATE * rate_factor)
    shift_weights, stretch_weights = load(network, start + _SHIFT, LANES), load(network, start + _STRETCH, LANES)
    new_shift_weights, new_stretch_weights = shift_weights, stretch_weights
    for number in range(count):
        shift_step, stretch_step = get(network, start + _SHIFTS + number), get(network, start + _STRETCHES + number)
        at = start + number * RECORD + WIDE
        hidden = load(network, at, LANES)
        new_shift_weights += hidden * shift_step
        new_stretch_weights += hidden * stretch_step
        steps = (shift_weights * shift_step + stretch_weights * stretch_step) * _HIDDEN_RATE + TINY
        store(network, at, where(hidden > _ACTIVE, steps, steps * _LEAK))
    store(network, start + _SHIFT, clamp_lanes(new_shift_weights, _WEIGHT_LIMIT))
    store(network, start + _STRETCH, clamp_lanes(new_stretch_weights, _WEIGHT_LIMIT))
    add_outer_products(network, start + _HIDDEN, INPUTS, start, start + WIDE, count)
