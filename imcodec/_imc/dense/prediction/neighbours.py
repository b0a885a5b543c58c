"""What the predictor sees of a sample's surroundings: 23 differences between samples that are already coded.

Each difference is between a neighbour and the next one toward the sample. They span the same space as the neighbours
themselves, but are far less alike, so the least-squares solver needs fewer steps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import get
from imcodec._core.jit.vector import Vector, gatherer, join, lane_numbers, splat, where
from imcodec._imc.dense.numerics import HALF, ZERO
from imcodec._imc.dense.prediction.history import STRIDE, N, W, place

TARGET = 7  # the lane that is left free for the sample itself


def _differences(*pairs: tuple[tuple[int, int], tuple[int, int]]) -> Callable[[np.ndarray, int], Vector]:
    outer, inner = (gatherer(STRIDE, taps) for taps in zip(*pairs, strict=True))
    return inline(lambda history, here: outer(history, here) - inner(history, here))


# Offsets are (row, column). The first eight pairs end with the free lane.
# fmt: off
_nearest = _differences(
    ((0, -1), (-1, 0)), ((-1, -1), (-1, 0)), ((-1, 1), (-1, 0)), ((0, -2), (0, -1)),
    ((-2, 0), (-1, 0)), ((-1, -2), (-1, -1)), ((-1, 2), (-1, 1)), ((-1, 0), (-1, 0)),
)
_near = _differences(
    ((-2, -1), (-1, -1)), ((-2, 1), (-1, 1)), ((-2, -2), (-2, -1)), ((-2, 2), (-2, 1)),
    ((0, -3), (0, -2)), ((-3, 0), (-2, 0)), ((-1, -3), (-1, -2)), ((-1, 3), (-1, 2)),
)
_far = _differences(
    ((-3, -1), (-2, -1)), ((-3, 1), (-2, 1)), ((-2, -3), (-2, -2)), ((-2, 3), (-2, 2)),
    ((-3, -2), (-2, -2)), ((-3, 2), (-2, 2)), ((0, -4), (0, -3)), ((-4, 0), (-3, 0)),
)
# fmt: on


class Site(NamedTuple):
    """A sample's position, its place in the history, and the places of the two channels before it in its pixel.

    The first channels have fewer than two before them, and take the last ones, whose current samples aren't known.
    """

    x: int
    y: int
    channel: int
    channels: int
    here: int
    first: int
    second: int


@inline
def locate(x: int, y: int, channel: int, channels: int) -> Site:
    first = (channel if channel else channels) - 1
    second = (first if first else channels) - 1
    return Site(x, y, channel, channels, place(channel, x), place(first, x), place(second, x))


@inline
def baseline(history: np.ndarray, here: int) -> np.float32:
    """The plain guess that the predictor corrects."""
    return (get(history, here + W) + get(history, here + N)) * HALF


@inline
def _other_channel(history: np.ndarray, there: int, own: Vector, known: bool) -> Vector:
    current = get(history, there) - baseline(history, there) if known else ZERO
    return where(lane_numbers(np.int32, 8) == TARGET, current, _nearest(history, there) - own)


@inline
def differences(history: np.ndarray, site: Site) -> tuple[Vector, Vector]:
    """The predictor's inputs, as two vectors of 16 whose last eight lanes are zero."""
    own, unused = _nearest(history, site.here), splat(0, np.float32, 8)
    if site.channels == 1:
        return join(own, _near(history, site.here)), join(_far(history, site.here), unused)
    first = _other_channel(history, site.first, own, site.channel > 0)
    second = _other_channel(history, site.second, own, site.channel > 1)
    return join(own, first), join(second, unused)
