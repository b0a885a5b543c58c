"""The distribution of a sample around its predicted mean: like the logistic near it, with heavier tails.

The mass beyond `a` scales from the mean, on one side, is 1 / (2 + a + 0.4 a**2 + 0.22 a**3 + 0.1 a**4).
All mass below 0 belongs to 0, and all above the top value to that.
"""

from typing import Any, NamedTuple

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.vector import Vector, lane_numbers, maximum, minimum, splat, where
from imcodec._imc.dense.lanes import LANES, next_lanes
from imcodec._imc.dense.numerics import ONE, clamp_lanes

_A2, _A3, _A4 = 0.4, 0.22, 0.1
_FARTHEST = 1024.0  # scales from the mean; stands for infinity
_LEAST_MASS = np.float32(2**-36)
_LARGEST_SLOPE = np.float32(2)


class Distribution(NamedTuple):
    """One distribution; or one for each lane, if the fields are vectors."""

    mean: Any
    sharpness: Any  # the inverse of the scale
    top: int


@inline
def _distances(distribution: Distribution, values: Vector) -> Vector:
    """How many scales from the mean each value begins."""
    distances = (values - 0.5 - distribution.mean) * distribution.sharpness
    return where(values <= 0, -_FARTHEST, where(values > distribution.top, _FARTHEST, distances))


@inline
def _signed_tails(distances: Vector) -> Vector:
    """The mass below each distance, less 1 above the mean: either tail keeps all its precision."""
    a = minimum(abs(distances), _FARTHEST)
    squares = a * a
    return where(distances < 0, splat(1, np.float32, LANES), -1) / (
        (a + 2) + squares * ((a * _A3 + _A2) + squares * _A4)
    )


@inline
def masses(distribution: Distribution, edges: Vector) -> Vector:
    """From 16 ascending values, the mass from each up to the next. The last lane gets all the rest."""
    distances = _distances(distribution, edges)
    tails = _signed_tails(distances)
    crossing = (distances < 0) ^ (next_lanes(distances, distances) < 0)
    holds_mean = crossing ^ (lane_numbers(np.int32, LANES) == LANES - 1)
    return maximum(next_lanes(tails, tails) - tails + where(holds_mean, splat(1, np.float32, LANES), 0), _LEAST_MASS)


@inline
def _densities(distances: Vector, tails: Vector) -> Vector:
    a = minimum(abs(distances), _FARTHEST)
    return tails * (tails * (a * (a * (a * (4 * _A4) + 3 * _A3) + 2 * _A2) + 1))


@inline
def slopes(distributions: Distribution, values: Vector) -> tuple[Vector, Vector]:
    """How the log of each lane's mass grows with its distribution's mean, in scales, and with the log of its scale."""
    below, above = _distances(distributions, values), _distances(distributions, values + 1)
    tails_below, tails_above = _signed_tails(below), _signed_tails(above)
    entering, leaving = _densities(below, tails_below), _densities(above, tails_above)
    mass = tails_above - tails_below + where((below < 0) & (above >= 0), splat(1, np.float32, LANES), 0)
    inverse = 1 / maximum(mass, _LEAST_MASS)
    by_scale = clamp_lanes((entering * below - leaving * above) * inverse, _LARGEST_SLOPE + ONE)
    # A mass that is lost in rounding lies far out, and asks for a wider distribution.
    return clamp_lanes((entering - leaving) * inverse, _LARGEST_SLOPE), where(
        mass < _LEAST_MASS, _LARGEST_SLOPE, by_scale
    )
