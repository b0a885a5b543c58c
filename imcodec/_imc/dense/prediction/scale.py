"""The scale of a sample's error: a learned sum of the sizes of nearby errors, scales and differences."""

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import get
from imcodec._core.jit.vector import Vector, gatherer, join, load, maximum, minimum, pack, splat, store, total
from imcodec._core.memory import aligned_zeros
from imcodec._imc.dense.lanes import LANES
from imcodec._imc.dense.matrices import WIDE
from imcodec._imc.dense.numerics import ONE, at_most, clamp, clamp_lanes
from imcodec._imc.dense.prediction.history import ERROR, SCALE, STRIDE, N, W
from imcodec._imc.dense.prediction.neighbours import Site

_LEAST, _MOST = np.float32(0.05), np.float32(2**15)
_LEAST_RECORDED = np.float32(2**-12)
_PER_ERROR = np.float32(0.72)  # the scale that suits a mean error of 1
_OUTLIER = np.float32(4)  # an error counts as at most this many times what was expected
_RATE = np.float32(0.001)
_WEIGHT_OFFSET = 0.005  # lets a weight grow back from zero
_LEAST_WEIGHT, _LARGEST_WEIGHT = 2**-20, 2**8
_LARGEST_CHANGE = 0.5
_NEARBY_SHARE, _ERROR_SHARE = np.float32(0.7 / 3), np.float32(0.21)  # shares of three nearby scales, and of the error

# A channel's memory: its weights, and the gradient that a block has gathered for each.
_GRADIENT, _CHANNEL = WIDE, 2 * WIDE
_FIRST_WEIGHTS = np.repeat(
    # errors: W and N, six farther, two in this pixel, two beside it; then scales, the one, and differences
    [0.06, 0.03, 0.04, 0.01, 0.08, 0.07, 0.002],
    [2, 6, 2, 2, 3, 1, LANES],
)

SCALE_W, SCALE_N, SCALE_NEE = range(12, 15)  # lanes of `nearby_errors`
_own_errors = gatherer(STRIDE, [(0, -1), (-1, 0), (-1, -1), (-1, 1), (0, -2), (-2, 0), (-1, -2), (-1, 2)])


def new_scale_memory(channels: int) -> np.ndarray:
    memory = aligned_zeros(channels * _CHANNEL, np.float32)
    memory.reshape(channels, _CHANNEL)[:, :WIDE] = _FIRST_WEIGHTS
    return memory


@inline
def nearby_errors(history: np.ndarray, site: Site) -> Vector:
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
def estimate_scale(memory: np.ndarray, channel: int, sizes: Vector) -> np.float32:
    return clamp(total(sizes * load(memory, channel * _CHANNEL, WIDE)), _LEAST, _MOST)


@inline
def note_error(memory: np.ndarray, channel: int, sizes: Vector, inverse_scale: np.float32, error: np.float32) -> None:
    """Add to each weight's gradient the error's excess over the scale, times its input; both measured in scales."""
    excess = at_most(abs(error) * (inverse_scale * _PER_ERROR), _OUTLIER) - ONE
    at = channel * _CHANNEL + _GRADIENT
    store(memory, at, load(memory, at, WIDE) + sizes * (excess * inverse_scale))


@inline
def learn_scale(memory: np.ndarray, channel: int, rate_factor: np.float32) -> None:
    """After a block, change each weight in proportion to itself and to its gradient."""
    at = channel * _CHANNEL
    weights, gradient = load(memory, at, WIDE), load(memory, at + _GRADIENT, WIDE)
    change = clamp_lanes(gradient * (_RATE * rate_factor), _LARGEST_CHANGE)
    store(memory, at, minimum(maximum(weights + (weights + _WEIGHT_OFFSET) * change, _LEAST_WEIGHT), _LARGEST_WEIGHT))
    store(memory, at + _GRADIENT, splat(0, np.float32, WIDE))


@inline
def smoothed_scale(errors: Vector, error: np.float32) -> np.float32:
    """The scale to record for a sample: through its neighbours' it averages the errors of a wide area."""
    nearby = errors[SCALE_W] + errors[SCALE_N] + errors[SCALE_NEE]
    return nearby * _NEARBY_SHARE + (abs(error) * _ERROR_SHARE + _LEAST_RECORDED)
