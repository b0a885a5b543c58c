"""The model's memory of the last few steps.

A channel's value is its sample, less that of its reference channel if it has one. Its activity is a running mean of
the errors nearby. Both have a line for each step of a window, after the lines that those reach back to. All that
concerns a channel is in one record, so that one register finds it.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from imcodec._core.jit import inline, subroutine
from imcodec._core.jit.arrays import ArrayOf
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import Vector, load, reinterpret, splat, store, where
from imcodec._imc.fast import wavefront
from imcodec._imc.fast.predictors import SPATIAL_TAPS, TAPS, Predictors
from imcodec._imc.fast.wavefront import BATCH, LANES, MAX_ROWS, PITCH, Span

WINDOW = 8
_VALUE_REACH, _ACTIVITY_REACH = 4, 2  # in steps
# Where the window starts. A line has a spare group before it, for the rows above the part.
_VALUE_WINDOW, _ACTIVITY_WINDOW = _VALUE_REACH * PITCH + LANES, _ACTIVITY_REACH * PITCH + LANES

EDGE_TAP = TAPS  # here a filter has one more weight, for the edge prediction
FILTER_SIZE = TAPS + 1

# The int32 fields hold one int16 twice, since a load can copy only that size to all lanes at no cost.
HISTORY = np.dtype(
    [
        ("values", np.int16, _VALUE_WINDOW + WINDOW * PITCH),
        ("activities", np.int16, _ACTIVITY_WINDOW + WINDOW * PITCH),
        ("errors", np.int16, MAX_ROWS),  # of the last step
        ("weights", np.int32, 2 * FILTER_SIZE),
        ("half", np.int32),  # of the weights' unit
        ("scale", np.int32),  # 65536 over that unit
        ("threshold_mask", np.int32),
        ("class_zero", np.int32),  # the half octaves of the least activity of class 0
        ("padding", np.int32, 6),  # to a whole cache line
    ]
)
History = Any  # a record of that type
Histories = Annotated[np.ndarray, ArrayOf(HISTORY)]

_PAIRS = LANES // 2
_HALF_OCTAVES_OF_FOUR = 258  # as `model` counts them, in the bits of a float


class Line(NamedTuple):
    """One channel at one step. A line and a row, which is a multiple of LANES, make a group."""

    history: History
    earlier: tuple[History, History]  # of the two channels before. One that doesn't exist has no weight.
    channel: int
    mode: int
    offset: int  # of the step in the window
    rows: Span  # those that have a sample
    samples: int  # where its samples start in the lines of the batch
    bases: int  # and those of its reference channel


@inline
def locate(
    shape: tuple[int, ...], predictors: Predictors, step: int, channel: int
) -> tuple[int, int, int, Span, int, int]:
    """The fields of a Line after its histories, since numba can't return a tuple that holds records."""
    (height, width, channels), predictor = shape, predictors[channel]
    samples, bases = wavefront.line_starts(step & (BATCH - 1), channel, predictor.reference, channels)
    rows = wavefront.rows_at(step, height, width)
    return channel, predictor.mode, (step & (WINDOW - 1)) * PITCH, rows, samples, bases


@inline
def span_of(line: Line, row: int) -> Span:
    return line.rows[0] - row, line.rows[1] - row


@inline
def value(line: Line, row: int, up: int, right: int) -> Vector:
    """The value of a neighbour of each lane of a group."""
    return load(line.history.values, line.offset + row + (_VALUE_WINDOW + (right - 2 * up) * PITCH - up), LANES)


@inline
def activity(line: Line, row: int, up: int, right: int) -> Vector:
    return load(line.history.activities, line.offset + row + (_ACTIVITY_WINDOW + (right - 2 * up) * PITCH - up), LANES)


@inline
def in_all_lanes(doubled: int) -> Vector:
    return reinterpret(splat(doubled, np.int32, _PAIRS), np.int16)


@inline
def _doubled(number: int) -> int:
    return (number & 0xFFFF) * 0x10001


@subroutine
def start_histories(histories: Histories, predictors: Predictors) -> None:
    """Before the first step, every value is that of the first sample, and there is no activity or error."""
    for channel in range(len(predictors)):
        history, predictor = histories[channel], predictors[channel]
        base = predictors[channel - predictor.reference].first_sample if predictor.reference else 0
        for index in range(0, _VALUE_WINDOW, LANES):
            store(history.values, index, splat(predictor.first_sample - base, np.int16, LANES))
        store(history.activities, 0, splat(0, np.int16, _ACTIVITY_WINDOW))
        store(history.errors, 0, splat(0, np.int16, MAX_ROWS))
        for which in range(2):
            # The weights apply to differences from the edge prediction. Sums wrap, so that can be taken out once.
            edge_weight = 0
            for tap in range(TAPS):
                weight = get(predictor.weights, which * TAPS + tap)
                put(history.weights, which * FILTER_SIZE + tap, _doubled(weight))
                edge_weight -= weight if tap < SPATIAL_TAPS else 0
            put(history.weights, which * FILTER_SIZE + EDGE_TAP, _doubled(edge_weight))
        history.half = _doubled(1 << predictor.precision >> 1)
        history.scale = _doubled(1 << 16 >> predictor.precision)
        history.threshold_mask = _doubled(-1 << predictor.threshold)
        history.class_zero = _doubled(_HALF_OCTAVES_OF_FOUR + predictor.activity_offset)


@inline
def remember(line: Line, row: int, values: Vector, activities: Vector, errors: Vector) -> None:
    """Note a group's results. Left of the part a lane repeats its NE, and right of it its W."""
    span = span_of(line, row)
    if wavefront.is_partial(span):
        left, right = wavefront.left_of_part(span), wavefront.right_of_part(span)
        values = where(right, value(line, row, 0, -1), where(left, value(line, row, 1, 1), values))
        activities = where(right, activity(line, row, 0, -1), where(left, activity(line, row, 1, 1), activities))
    store(line.history.values, line.offset + row + _VALUE_WINDOW, values)
    store(line.history.activities, line.offset + row + _ACTIVITY_WINDOW, activities)
    store(line.history.errors, row, errors)


@inline
def repeat_values(history: History, step: int, row: int) -> None:
    """Let a group keep its values, without activity, for any number of steps from the start of a batch."""
    values = load(history.values, _VALUE_WINDOW - PITCH + row, LANES)
    if step == 2 * row:  # the group only now reaches the part, so each row starts as the one above did
        values = splat(values[0], np.int16, LANES)
    for index in range(row, row + WINDOW * PITCH, PITCH):
        store(history.values, _VALUE_WINDOW + index, values)
        store(history.activities, _ACTIVITY_WINDOW + index, splat(0, np.int16, LANES))


@inline
def _extend_upward(lines: np.ndarray, start: int) -> None:
    first = get(lines, start)
    put(lines, start - 1, first)
    put(lines, start - 2, first)


@inline
def _slide(lines: np.ndarray, start: int, reach: int) -> None:
    for back in range(1, reach + 1):
        store(lines, start - back * PITCH, load(lines, start + (WINDOW - back) * PITCH, LANES))


@inline
def finish_line(line: Line, first_row: int, end_row: int) -> None:
    """Let the two rows above the part repeat the first row, and slide the window if it is full."""
    _extend_upward(line.history.values, _VALUE_WINDOW + line.offset)
    _extend_upward(line.history.activities, _ACTIVITY_WINDOW + line.offset)
    if line.offset == (WINDOW - 1) * PITCH:
        for row in range(first_row - LANES, end_row, LANES):
            _slide(line.history.values, _VALUE_WINDOW + row, _VALUE_REACH)
            _slide(line.history.activities, _ACTIVITY_WINDOW + row, _ACTIVITY_REACH)
