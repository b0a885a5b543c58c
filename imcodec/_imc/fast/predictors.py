"""What the header says about the prediction of a channel."""

from typing import Annotated, Any

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.arrays import ArrayOf

# What a filter's weights multiply, as rows up and columns right: W, N, NW, NE, WW, NN, NNE, NWW.
NEIGHBOURS = ((0, -1), (1, 0), (1, -1), (1, 1), (0, -2), (2, 0), (2, 1), (1, -2))
SPATIAL_TAPS = len(NEIGHBOURS)
TAPS = SPATIAL_TAPS + 2  # and the errors of the two channels before

PREDICTOR = np.dtype(
    [
        ("weights", np.int16, 2 * TAPS),  # of the first filter, and then of the second
        ("mode", np.int16),
        ("precision", np.int16),  # the fraction bits of the weights
        ("threshold", np.int16),  # the second filter applies where W and N differ by 2**threshold or more
        ("reference", np.int16),  # how many channels back the reference channel is, or 0
        ("activity_offset", np.int16),  # the half octaves of activity below class 0
        ("first_sample", np.int16),
    ]
)
Predictor = Any  # a record of that type
Predictors = Annotated[np.ndarray, ArrayOf(PREDICTOR)]

# The modes of prediction.
EDGE = 0  # the median edge detector
ONE_FILTER, TWO_FILTERS = 1, 2  # that, corrected by a weighted sum
MEDIAN = 3  # the middle one of three neighbours, which lone spikes don't mislead
LABELS = 4  # as EDGE, but the next likeliest value is that of another neighbour, however far off
PLANE = 5  # the plane through W, N and NW, modulo the range: for ramps, and phases that wrap around
CONSTANT = 6  # every sample equals the first, and none is coded

MIN_PRECISION = 2


@inline
def filter_count(mode: int) -> int:
    return mode if mode <= TWO_FILTERS else 0


@inline
def tap_count(channel: int) -> int:
    """The weights that a channel has in a filter: it can't weigh the errors of channels that don't exist."""
    return min(SPATIAL_TAPS + channel, TAPS)
