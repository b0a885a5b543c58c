"""Vectors of 16 lanes, and the sums across them that the model needs."""

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.vector import Vector, shuffler, splat

LANES = 16  # of float32 or int32: one cache line

next_lanes = shuffler(*range(1, LANES), 0)  # of a vector, given twice: the last lane gets the first
previous_lanes = shuffler(*range(LANES - 1, 2 * LANES - 1))  # of the second vector, after the first one's last
_evens, _odds = (shuffler(*range(first, 2 * LANES, 2)) for first in (0, 1))
_up_2, _up_4, _up_8 = (shuffler(*range(LANES - by, 2 * LANES - by)) for by in (2, 4, 8))


@inline
def add_pairs(first: Vector, second: Vector) -> Vector:
    """The sums of neighbouring lanes of two vectors of 16, laid end to end."""
    return _evens(first, second) + _odds(first, second)


@inline
def running_total(values: Vector) -> Vector:
    """As `np.cumsum`, for 16 lanes of float32, in four rounds of additions."""
    zeros = splat(0, np.float32, LANES)
    values += previous_lanes(zeros, values)
    values += _up_2(zeros, values)
    values += _up_4(zeros, values)
    return values + _up_8(zeros, values)
