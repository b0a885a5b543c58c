"""A small neural network that corrects the mean and the scale. It learns as it goes, from a fixed start.

It has 24 inputs, 16 rectified hidden units and two outputs: a shift of the mean, in scales, and the log2 of a factor
for the scale. The output layer learns from each sample, and the hidden layer from each block.
"""

import functools
from typing import Any

import numpy as np

from imcodec._core.jit import inline, subroutine
from imcodec._core.vector import load, store, total, where
from imcodec._imc.dense.lanes import LANES, aligned_zeros
from imcodec._imc.dense.matrices import BATCH, RECORD, WIDE, add_outer_products, combine_rows
from imcodec._imc.dense.numerics import ONE, TINY, clamp, stir

INPUTS = 24
_RATE = np.float32(0.001)
_HIDDEN_RATE = np.float32(6)  # as a multiple of _RATE
SHIFT_LIMIT, STRETCH_LIMIT = np.float32(4), np.float32(3)
_ACTIVE = 2**-20  # a unit below this is off; not zero, so that no tiny value decides

# A channel's memory: a batch of inputs and hidden gradients, and the weights of the two layers.
_HIDDEN = BATCH
_SHIFT = _HIDDEN + INPUTS * LANES
_STRETCH = _SHIFT + LANES
_CHANNEL = _STRETCH + LANES


@functools.cache
def _first_hidden_weights() -> np.ndarray:
    """Evenly scattered from -1/4 to 1/4."""
    weights, hashed = [], 0
    for _ in range(INPUTS * LANES):
        hashed = stir(hashed, 1)
        weights.append(((hashed >> 16) - 2**15) / 2**17)
    return np.array(weights, np.float32)


def new_network(channels: int) -> np.ndarray:
    network = aligned_zeros(channels * _CHANNEL, np.float32)
    network.reshape(channels, _CHANNEL)[:, _HIDDEN:_SHIFT] = _first_hidden_weights()
    return network


@inline
def squash(values: Any) -> Any:
    """Leave small values much as they are, and keep all within 2.5 of zero."""
    return values / (abs(values) * 0.4 + 1)


@inline
def evaluate(network: np.ndarray, channel: int, number: int, low: Any, high: Any) -> tuple[Any, np.float32, np.float32]:
    """The hidden units, the shift and the stretch, from 16 and 8 inputs. They go in the batch as record `number`."""
    start = channel * _CHANNEL
    record = start + number * RECORD
    store(network, record, low)
    store(network, record + LANES, high)
    hidden = max(combine_rows(network, start + _HIDDEN, INPUTS, LANES, record), _ACTIVE)
    shift = total(hidden * load(network, start + _SHIFT, LANES))
    stretch = total(hidden * load(network, start + _STRETCH, LANES))
    return hidden, clamp(shift, -SHIFT_LIMIT, SHIFT_LIMIT), clamp(stretch, -STRETCH_LIMIT, STRETCH_LIMIT)


@inline
def within_limit(slope: np.float32, output: np.float32, limit: np.float32) -> np.float32:
    """The slope to learn from. An output at its limit is drawn back, or the weights behind it could grow for good."""
    return slope if abs(output) < limit else clamp(-output, -ONE, ONE)


@inline
def learn(
    network: np.ndarray,
    channel: int,
    number: int,
    hidden: Any,
    slopes: tuple[np.float32, np.float32],
    haste: np.float32,
) -> None:
    """Climb the slopes of the sample's log-likelihood with respect to the two outputs."""
    start, rate = channel * _CHANNEL, _RATE * haste
    shift_step, stretch_step = slopes[0] * rate + TINY, slopes[1] * rate + TINY
    shift_weights, stretch_weights = load(network, start + _SHIFT, LANES), load(network, start + _STRETCH, LANES)
    store(network, start + _SHIFT, shift_weights + hidden * shift_step)
    store(network, start + _STRETCH, stretch_weights + hidden * stretch_step)
    steps = (shift_weights * shift_step + stretch_weights * stretch_step) * _HIDDEN_RATE + TINY
    store(network, start + number * RECORD + WIDE, where(hidden > _ACTIVE, steps, 0))


@subroutine
def train_hidden_layer(network: np.ndarray, channel: int, count: int) -> None:
    start = channel * _CHANNEL
    add_outer_products(network, start + _HIDDEN, INPUTS, LANES, start, start + WIDE, count)
