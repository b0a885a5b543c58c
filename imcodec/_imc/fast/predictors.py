"""What the header says about a channel's prediction: a row of int16, and the neighbours that its weights multiply."""

from imcodec._core.jit import inline

# Rows up and columns right: W, N, NW, NE, WW, NN, NNE, NWW.
NEIGHBOURS = ((0, -1), (1, 0), (1, -1), (1, 1), (0, -2), (2, 0), (2, 1), (1, -2))
SPATIAL_TAPS = len(NEIGHBOURS)
TAPS = SPATIAL_TAPS + 2  # and the errors of the two channels before

# The row starts with two banks of TAPS weights, and goes on with these.
KIND = 2 * TAPS
PRECISION = KIND + 1  # the fraction bits of the weights
SPLIT = KIND + 2  # the second bank applies where W and N differ by 2**this or more
REFERENCE = KIND + 3  # how many turns back the reference channel is, or 0
FLOOR = KIND + 4  # the half octaves of activity below level 0
CORNER = KIND + 5  # the first sample
PREDICTOR_SIZE = KIND + 6

# The kinds of prediction.
EDGE = 0  # the median edge detector
ONE_BANK, TWO_BANKS = 1, 2  # that, corrected by weights
MEDIAN = 3  # the middle one of three neighbours, which lone spikes don't mislead
LABELS = 4  # as EDGE, but the next likeliest value is that of another neighbour, however far off
PLANE = 5  # the plane through W, N and NW, modulo the range: for ramps, and phases that wrap around
CONSTANT = 6  # every sample equals the corner, and none is coded

MIN_PRECISION = 2


@inline
def bank_count(kind: int) -> int:
    return kind if kind <= TWO_BANKS else 0


@inline
def tap_count(turn: int) -> int:
    """The weights that a channel has in a bank: it can't weigh the errors of channels that don't exist."""
    return min(SPATIAL_TAPS + turn, TAPS)
