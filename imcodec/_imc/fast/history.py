"""The model's memory of the last few steps.

A channel's value is its sample, less that of its reference channel if it has one. Its activity is a running mean of
the errors nearby. Each channel has a page in which everything lies at a fixed distance, so that one register finds all
neighbours. Values and activities have a line for each step of a window, after the lines that they reach back to.
"""

from typing import Any

import numpy as np

from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Array2
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import load, splat, store, where
from imcodec._imc.fast.predictors import CORNER, FLOOR, PRECISION, REFERENCE, SPATIAL_TAPS, SPLIT, TAPS
from imcodec._imc.fast.wavefront import (
    LANES,
    MAX_CHANNELS,
    MAX_ROWS,
    PITCH,
    Span,
    is_partial,
    left_of_tile,
    right_of_tile,
)

WINDOW = 8
_VALUE_REACH, _ACTIVITY_REACH = 4, 2
VALUES = _VALUE_REACH * PITCH + LANES  # a line starts with a spare group, for the rows above the tile
ACTIVITIES = VALUES + (WINDOW + _ACTIVITY_REACH) * PITCH
_ERRORS = ACTIVITIES + WINDOW * PITCH  # one line

# The page ends with factors: numbers from the predictor, each repeated to fill a vector. A bank has one more than its
# weights, for the edge prediction.
_FACTORS = _ERRORS + PITCH
BANK = TAPS + 1
HALF, SCALE, SPLIT_MASK, LEVEL_ZERO = range(2 * BANK, 2 * BANK + 4)
_PAGE = _FACTORS + (LEVEL_ZERO + 1) * LANES
HISTORY_SIZE = (2 + MAX_CHANNELS) * _PAGE  # the first channels look back at two spare pages

_HALF_OCTAVES_OF_FOUR = 258  # as `model` counts them, in the bits of a float

Place = tuple[int, int, int]  # a group: the start of its channel's page, the offset of its step's line, its first row


@inline
def place_of(turn: int, step: int, row: int) -> Place:
    return (2 + turn) * _PAGE, (step & (WINDOW - 1)) * PITCH, row


@inline
def neighbour(history: np.ndarray, place: Place, kind: int, up: int, right: int) -> Any:
    """The VALUES or ACTIVITIES of a neighbour of each lane."""
    page, line, row = place
    return load(history, page + line + row + (kind + (right - 2 * up) * PITCH - up), LANES)


@inline
def earlier_errors(history: np.ndarray, place: Place, back: int) -> Any:
    """The errors of an earlier channel at the same pixels."""
    page, _, row = place
    return load(history, page + row + (_ERRORS - back * _PAGE), LANES)


@inline
def factor(history: np.ndarray, place: Place, which: int) -> Any:
    return load(history, place[0] + (_FACTORS + which * LANES), LANES)


@inline
def _set_factor(history: np.ndarray, page: int, which: int, value: int) -> None:
    store(history, page + _FACTORS + which * LANES, splat(value, np.int16, LANES))


@kernel
def start_history(history: Array1[np.int16], predictors: Array2[np.int16]) -> None:
    """Before the first step, every value is that of the corner, and there is no activity or error."""
    for turn in range(len(predictors)):
        page, back = place_of(turn, 0, 0)[0], predictors[turn, REFERENCE]
        corner = predictors[turn, CORNER] - (predictors[turn - back, CORNER] if back else 0)
        for index in range(-LANES, MAX_ROWS, LANES):
            for line in range(1, _VALUE_REACH + 1):
                store(history, page + VALUES - line * PITCH + index, splat(corner, np.int16, LANES))
            for line in range(1, _ACTIVITY_REACH + 1):
                store(history, page + ACTIVITIES - line * PITCH + index, splat(0, np.int16, LANES))
        for row in range(0, MAX_ROWS, LANES):
            store(history, page + _ERRORS + row, splat(0, np.int16, LANES))
        for bank in range(2):
            # The weights apply to differences from the edge prediction. Sums wrap, so that can be taken out once.
            edge_weight = 0
            for tap in range(TAPS):
                _set_factor(history, page, bank * BANK + tap, predictors[turn, bank * TAPS + tap])
                edge_weight -= predictors[turn, bank * TAPS + tap] if tap < SPATIAL_TAPS else 0
            _set_factor(history, page, bank * BANK + TAPS, edge_weight)
        _set_factor(history, page, HALF, 1 << predictors[turn, PRECISION] >> 1)
        _set_factor(history, page, SCALE, 1 << 16 >> predictors[turn, PRECISION])
        _set_factor(history, page, SPLIT_MASK, -1 << predictors[turn, SPLIT])
        _set_factor(history, page, LEVEL_ZERO, _HALF_OCTAVES_OF_FOUR + predictors[turn, FLOOR])


@inline
def _extended(history: np.ndarray, place: Place, span: Span, kind: int, lanes: Any) -> Any:
    """Left of the tile a lane repeats its NE, and right of it its W."""
    lanes = where(left_of_tile(span), neighbour(history, place, kind, 1, 1), lanes)
    return where(right_of_tile(span), neighbour(history, place, kind, 0, -1), lanes)


@inline
def remember(history: np.ndarray, place: Place, span: Span, values: Any, activities: Any, errors: Any) -> None:
    page, line, row = place
    if is_partial(span):
        values = _extended(history, place, span, VALUES, values)
        activities = _extended(history, place, span, ACTIVITIES, activities)
    store(history, page + line + row + VALUES, values)
    store(history, page + line + row + ACTIVITIES, activities)
    store(history, page + row + _ERRORS, errors)


@inline
def hold(history: np.ndarray, channels: int, step: int, row: int) -> None:
    """Let a group keep its values, without activity, for any number of steps from the start of a batch."""
    for turn in range(channels):
        page, _, _ = place = place_of(turn, step, row)
        values = neighbour(history, place, VALUES, 0, -1)
        if step == 2 * row:  # the group only now reaches the tile, so each row starts as the one above did
            values = splat(values[0], np.int16, LANES)
        for index in range(page + row, page + row + WINDOW * PITCH, PITCH):
            store(history, index + VALUES, values)
            store(history, index + ACTIVITIES, splat(0, np.int16, LANES))


@inline
def finish_line(history: np.ndarray, turn: int, step: int, first_row: int, end_row: int) -> None:
    """Let the two rows above the tile repeat the first row, and slide the window if it is full."""
    page, line, _ = place_of(turn, step, 0)
    for kind in (VALUES, ACTIVITIES):
        first = get(history, page + line + kind)
        put(history, page + line + kind - 1, first)
        put(history, page + line + kind - 2, first)
    if line == (WINDOW - 1) * PITCH:
        for index in range(page + first_row - LANES, page + end_row, LANES):
            for kind, reach in ((VALUES, _VALUE_REACH), (ACTIVITIES, _ACTIVITY_REACH)):
                for back in range(1, reach + 1):
                    lanes = load(history, index + kind + (WINDOW - back) * PITCH, LANES)
                    store(history, index + kind - back * PITCH, lanes)
