"""The scale of a sample's error: a learned sum of the sizes of nearby errors, scales and differences."""

from typing import Any

import numpy as np

from imcodec._core.intrinsics import get
from imcodec._core.jit import inline
from imcodec._core.vector import load, store, total
from imcodec._imc.dense.history import ERROR, SCALE, STRIDE, N, W
from imcodec._imc.dense.lanes import LANES, aligned_zeros, gatherer, join, pack
from imcodec._imc.dense.matrices import WIDE
from imcodec._imc.dense.neighbours import Site
from imcodec._imc.dense.numerics import ONE, at_most

_LEAST = np.float32(0.04)
_PER_ERROR = np.float32(0.72)  # the scale that suits a mean error of 1
_OUTLIER = np.float32(4)  # an error counts as at most this many times what was expected
_RATE = np.float32(0.002)
_REVIVAL = 0.005  # lets a weight grow back from zero
_LARGEST_CHANGE = 0.5
_INHERITED, _FRESH = np.float32(0.7 / 3), np.float32(0.21)  # shares of three nearby scales, and of the error

_FIRST_WEIGHTS = np.array([0.06] * 2 + [0.03] * 6 + [0.04] * 2 + [0.01] * 2 + [0.08] * 3 + [0.04] + [0.002] * LANES)

_own_errors = gatherer(STRIDE, [(0, -1), (-1, 0), (-1, -1), (-1, 1), (0, -2), (-2, 0), (-1, -2), (-1, 2)])


def new_scale_weights(channels: int) -> np.ndarray:
    weights = aligned_zeros(channels * WIDE, np.float32)
    weights.reshape(channels, WIDE)[:] = _FIRST_WEIGHTS
    return weights


@inline
def nearby_errors(history: np.ndarray, site: Site) -> Any:
    """Eight errors of this channel, four of others if there are any, three scales, and a one."""
    own, scales, first = site.here + ERROR, site.here + SCALE, site.first + ERROR
    colour = site.channels > 1
    others = (
        get(history, first if site.channel > 0 else own + 2 * N + 1),
        get(history, site.second + ERROR if site.channel > 1 else own + 2 * N - 1),
        get(history, first + W if colour else own + 3 * W),
        get(history, first + N if colour else own + N + 3),
        get(history, scales + W),
        get(history, scales + N),
        get(history, scales + N + 2),
        ONE,
    )
    return join(_own_errors(history, own), pack(np.float32, others))


@inline
def estimate_scale(weights: np.ndarray, channel: int, sizes: Any) -> np.float32:
    return total(sizes * load(weights, channel * WIDE, WIDE)) + _LEAST


@inline
def learn_scale(
    weights: np.ndarray, channel: int, sizes: Any, scale: np.float32, error: np.float32, haste: np.float32
) -> None:
    """Change each weight in proportion to itself and to its share of the scale, which works alike at any depth."""
    inverse = ONE / scale
    surprise = at_most(abs(error) * inverse * _PER_ERROR, _OUTLIER) - ONE
    change = min(sizes * (surprise * inverse * (_RATE * haste)), _LARGEST_CHANGE)
    old = load(weights, channel * WIDE, WIDE)
    store(weights, channel * WIDE, max(old + (old + _REVIVAL) * change, 2**-20))


@inline
def smoothed_scale(errors: Any, error: np.float32) -> np.float32:
    """The scale to record for a sample: through its neighbours' it averages the errors of a wide area."""
    return (errors[12] + errors[13] + errors[14]) * _INHERITED + (abs(error) * _FRESH + np.float32(2**-12))
