"""The prediction and the context of a group of samples, which the encoder and the decoder share.

Lanes are int16 and wrap. A channel's value is its sample, less that of its reference channel if it has one. Its
activity is a running mean of the errors nearby. The history keeps both for the last few steps of each channel.
"""

from typing import Any

import numpy as np

from imcodec._core.intrinsics import get, put
from imcodec._core.jit import inline
from imcodec._core.predictor import med
from imcodec._core.vector import convert, lane_numbers, load, mask_bits, reinterpret, splat, store, where
from imcodec._imc.fast.wavefront import LANES, MAX_CHANNELS, MAX_PITCH, line_pitch

# Rows up and columns right: W, N, NW, NE, WW, NN, NNE, NWW.
NEIGHBOURS = ((0, -1), (1, 0), (1, -1), (1, 1), (0, -2), (2, 0), (2, 1), (1, -2))
SPATIAL_TAPS = len(NEIGHBOURS)
TAPS = SPATIAL_TAPS + 2  # and the errors of the two channels before

# A channel's predictor is a row of int16: the weights, then these.
PRECISION = TAPS  # the fraction bits of the weights
REFERENCE = TAPS + 1  # how many turns back the reference channel is, or 0
CORNER = TAPS + 2  # the first sample
PREDICTOR_SIZE = 16
MAX_PRECISION = 7

# A context is one of these plus the level of the activity.
_PLAIN, _LEANING, _FLAT = 0, 25, 50
_TOP_LEVEL, _TOP_FLAT_LEVEL = 24, 12
OUTSIDE = 63  # of the lanes that have no sample
CONTEXTS = 64

_MAX_COUNTED_ERROR = 4095  # keeps activities under 2**15

# A channel's history is a ring of lines of values, a ring of lines of activities, and a line of errors.
_RING = 8
_ACTIVITIES, _ERRORS, _HISTORY_LINES = _RING, 2 * _RING, 2 * _RING + 1
HISTORY_SIZE = MAX_CHANNELS * _HISTORY_LINES * MAX_PITCH

Place = tuple[int, int, int, int]  # a group: the turn of its channel, the step, its first row, the pitch of lines
Span = tuple[int, int]  # the range of a group's lanes that have a sample


@inline
def _index(place: Place, line: int) -> int:
    turn, _, row, pitch = place
    return (turn * _HISTORY_LINES + line) * pitch + LANES + row


@inline
def _past(history: np.ndarray, place: Place, ring: int, up: int, right: int) -> Any:
    """The values or activities of a neighbour."""
    return load(history, _index(place, ring + ((place[1] + right - 2 * up) & (_RING - 1))) - up, LANES)


@inline
def _earlier_errors(history: np.ndarray, place: Place, back: int) -> Any:
    """The errors of an earlier channel. Where there is none, the weight is zero and any lanes will do."""
    turn, step, row, pitch = place
    return load(history, _index((max(turn - back, 0), step, row, pitch), _ERRORS), LANES)


@inline
def start_history(history: np.ndarray, predictors: np.ndarray, height: int, channels: int) -> None:
    """Before the first step, every value is that of the corner, and there is no activity."""
    pitch = line_pitch(height)
    for turn in range(channels):
        back = predictors[turn, REFERENCE]
        corner = predictors[turn, CORNER] - (predictors[turn - back, CORNER] if back else 0)
        for index in range(0, _HISTORY_LINES * pitch, LANES):
            value = corner if index < _ACTIVITIES * pitch else 0
            store(history, turn * _HISTORY_LINES * pitch + index, splat(value, np.int16, LANES))


@inline
def extend_upward(history: np.ndarray, turn: int, step: int, pitch: int) -> None:
    """Let the two rows above the tile repeat what the first row has at this step."""
    for ring in (0, _ACTIVITIES):
        index = _index((turn, step, 0, pitch), ring + (step & (_RING - 1)))
        first = get(history, index)
        put(history, index - 1, first)
        put(history, index - 2, first)


@inline
def group_rows(step: int, height: int, width: int) -> tuple[int, int]:
    """The first row of the first group at a step, and the end of the rows. They reach columns -2 to `width`."""
    return max((step - width + 1) >> 1, 0) & -LANES, min((step >> 1) + 2, height)


@inline
def outside(span: Span) -> Any:
    lanes = lane_numbers(np.int16, LANES)
    return (lanes < span[0]) | (lanes >= span[1])


@inline
def is_partial(span: Span) -> bool:
    return span[1] - span[0] < LANES


@inline
def all_zero(vector: Any, span: Span) -> bool:
    """Whether all lanes that have a sample are zero."""
    return mask_bits(vector != 0) & ((1 << span[1]) - (1 << span[0])) == 0


@inline
def edge_prediction(west: Any, north: Any, north_west: Any) -> Any:
    """The median edge detector. It works on differences, which are right even where the values wrap."""
    return west + med(splat(0, np.int16, LANES), north - west, north_west - west)


@inline
def is_flat(west: Any, north: Any, north_west: Any, north_east: Any) -> Any:
    return (west ^ north) | (north ^ north_west) | (north ^ north_east) == 0


@inline
def rounded(correction: Any, precision: int) -> Any:
    return (correction + (1 << precision >> 1)) >> precision


@inline
def expected_activity(history: np.ndarray, place: Place) -> Any:
    above = _past(history, place, _ACTIVITIES, 1, 0) + _past(history, place, _ACTIVITIES, 1, 1)
    return (_past(history, place, _ACTIVITIES, 0, -1) >> 1) + convert(convert(above, np.uint16) >> 2, np.int16)


@inline
def predict(history: np.ndarray, place: Place, predictors: np.ndarray, base: Any, depth: int) -> tuple[Any, Any, Any]:
    """The predicted samples, what rounding took from them (in 65536ths), and where the neighbours are flat.

    `base` holds the samples of the reference channel.
    """
    at = place[0] * PREDICTOR_SIZE
    west, north = _past(history, place, 0, 0, -1), _past(history, place, 0, 1, 0)
    north_west, north_east = _past(history, place, 0, 1, -1), _past(history, place, 0, 1, 1)
    flat = is_flat(west, north, north_west, north_east)
    prediction, fraction = west, splat(0, np.int16, LANES)
    if mask_bits(~flat):
        edge = edge_prediction(west, north, north_west)
        correction = (
            get(predictors, at) * (west - edge)
            + get(predictors, at + 1) * (north - edge)
            + get(predictors, at + 2) * (north_west - edge)
            + get(predictors, at + 3) * (north_east - edge)
            + get(predictors, at + 4) * (_past(history, place, 0, 0, -2) - edge)
            + get(predictors, at + 5) * (_past(history, place, 0, 2, 0) - edge)
            + get(predictors, at + 6) * (_past(history, place, 0, 2, 1) - edge)
            + get(predictors, at + 7) * (_past(history, place, 0, 1, -2) - edge)
        )
        if place[0]:
            correction += get(predictors, at + 8) * _earlier_errors(history, place, 1)
            correction += get(predictors, at + 9) * _earlier_errors(history, place, 2)
        correction = where(flat, 0, correction)
        precision = get(predictors, at + PRECISION)
        prediction, fraction = edge + rounded(correction, precision), correction << (16 - precision)
    # At 16 bits, the limits are those of the lanes, and nothing is clamped.
    low, high = (0, (1 << depth) - 1) if depth < 16 else (-32768, 32767)
    return min(max(prediction + base, low), high), fraction, flat


@inline
def find_contexts(activity: Any, fraction: Any, flat: Any, span: Span) -> Any:
    # The exponent and the first fraction bit of a float count half octaves; those of 4.0 are 258.
    half_octaves = reinterpret(convert(convert(activity, np.int32) + 4, np.float32), np.int32) >> 22
    level = convert(half_octaves, np.int16) - 258
    sloped = min(level, _TOP_LEVEL) + where(abs(fraction >> 1) > 8192, splat(_LEANING, np.int16, LANES), _PLAIN)
    contexts = where(flat, _FLAT + min(level, _TOP_FLAT_LEVEL), sloped)
    return where(outside(span), OUTSIDE, contexts) if is_partial(span) else contexts


@inline
def toward_fraction(error: Any, fraction: Any) -> Any:
    """Negate the errors where the prediction was rounded up, so that the likelier sign is always the same."""
    sign = fraction >> 15
    return (error ^ sign) - sign


@inline
def remember(history: np.ndarray, place: Place, span: Span, value: Any, error: Any, folded: Any, activity: Any) -> None:
    """Add a group to the history. Right of the tile a lane repeats its W, and left of it its NE."""
    counted = convert(min(folded, _MAX_COUNTED_ERROR), np.int16)
    activity = (activity >> 1) + (activity >> 3) + 3 * counted
    if is_partial(span):
        value, activity = _extend(history, place, span, 0, value), _extend(history, place, span, _ACTIVITIES, activity)
    slot = place[1] & (_RING - 1)
    store(history, _index(place, slot), value)
    store(history, _index(place, _ACTIVITIES + slot), activity)
    store(history, _index(place, _ERRORS), error)


@inline
def _extend(history: np.ndarray, place: Place, span: Span, ring: int, inside: Any) -> Any:
    lanes = lane_numbers(np.int16, LANES)
    inside = where(lanes >= span[1], _past(history, place, ring, 1, 1), inside)
    return where(lanes < span[0], _past(history, place, ring, 0, -1), inside)


@inline
def span_of(row: int, top: int, bottom: int) -> Span:
    """The lanes of the group from `row` that are among the rows from `top` to `bottom`."""
    return min(max(top - row, 0), LANES), max(min(bottom - row, LANES), 0)


@inline
def fold(error: Any, depth: int) -> Any:
    """Reduce errors to `depth` bits, and map 0, 1, -1, 2, ... to 0, 1, 2, 3, ..."""
    negated = (-error << (16 - depth)) >> (16 - depth)
    return convert((negated << 1) ^ (negated >> 15), np.uint16)


@inline
def unfold(folded: Any) -> Any:
    return -convert((folded >> 1) ^ -(folded & 1), np.int16)
