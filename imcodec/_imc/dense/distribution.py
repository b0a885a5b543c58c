"""The distribution of a sample around its predicted mean: like the logistic near it, with heavier tails.

The mass beyond `a` scales from the mean, on one side, is 1 / (2 + a + 0.4 a**2 + 0.22 a**3 + 0.1 a**4).
All mass below 0 belongs to 0, and all above the top value to that.
"""

from typing import Any, NamedTuple

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.vector import where
from imcodec._imc.dense.lanes import next_lanes, pack
from imcodec._imc.dense.numerics import ONE, ZERO, clamp

_A2, _A3, _A4 = 0.4, 0.22, 0.1
_FARTHEST = 1024.0  # scales from the mean; stands for infinity
_LEAST_MASS = np.float32(2**-36)
_STEEPEST = np.float32(2)


class Bell(NamedTuple):
    mean: np.float32
    sharpness: np.float32  # the inverse of the scale
    top: int


@inline
def _distances(bell: Bell, values: Any) -> Any:
    """How many scales from the mean each value begins."""
    distances = (values - 0.5 - bell.mean) * bell.sharpness
    return where(values <= 0, -_FARTHEST, where(values > bell.top, _FARTHEST, distances))


@inline
def _signed_tails(distances: Any) -> Any:
    """The mass below each distance, less 1 above the mean: either tail keeps all its precision."""
    a = min(abs(distances), _FARTHEST)
    squares = a * a
    return where(distances < 0, a * 0 + 1, -1) / ((a + 2) + squares * ((a * _A3 + _A2) + squares * _A4))


@inline
def masses(bell: Bell, edges: Any) -> Any:
    """From 16 ascending values, the mass from each up to the next. The last lane gets the rest, if they span the mean."""
    distances = _distances(bell, edges)
    tails = _signed_tails(distances)
    spans_mean = (distances < 0) & (next_lanes(distances, distances) >= 0)
    between = next_lanes(tails, tails) - tails
    return max(where(spans_mean, between + 1, between), _LEAST_MASS)


@inline
def slopes(bell: Bell, value: int) -> tuple[np.float32, np.float32]:
    """How the log of a value's mass grows with the mean, in scales, and with the log of the scale."""
    distances = _distances(bell, pack(np.float32, (value, value + 1)))
    tails = _signed_tails(distances)
    a = min(abs(distances), _FARTHEST)
    densities = tails * (tails * (a * (a * (a * (4 * _A4) + 3 * _A3) + 2 * _A2) + 1))
    mass = tails[1] - tails[0] + (ONE if distances[0] < ZERO <= distances[1] else ZERO)
    if mass < _LEAST_MASS:  # lost in rounding: so far out that only the directions matter
        return ZERO, _STEEPEST
    moments = densities * distances
    return (
        clamp((densities[0] - densities[1]) / mass, -_STEEPEST, _STEEPEST),
        clamp((moments[0] - moments[1]) / mass, -_STEEPEST, _STEEPEST + ONE),
    )
