"""Coding the runs of a row from those of the row above, in both directions.

A row is an array with an entry for each run. A run mostly goes on from the next one above: it has that run's value,
and ends close to where that ends. Then it takes one symbol, the shift of its end.
"""

from typing import Any, NamedTuple

import numpy as np

from imcodec._core.jit import inline, subroutine
from imcodec._core.jit.intrinsics import get, put
from imcodec._imc.regions.range_coder import NONE_LIKELY, Coder, code_number, code_symbol

# An entry has an end, a value and a slope. The runs of a row are numbered from 1.
ENTRY_SIZE = 4
NO_VALUE = -1

# The symbols for a run. Those below _FAR_LEFT are shifts of up to _REACH from the end of the run above.
_REACH = 5
_FAR_LEFT, _FAR_RIGHT, _LENGTH, _PASS, _OTHER_VALUE = range(2 * _REACH + 1, 16)

# The symbols for another value. Those below _EARLIER name a run above, counted from the one before the expected run.
_EARLIER, _NEXT_LABEL, _NUMBER = range(13, 16)

# A slope has the last shift of a border, limited to -3 to 3, and the sign of the one before. Each is a context.
_NO_SLOPE = 21
_LAST_RUN, _SAME_AS_LEFT, _THIN = range(_NO_SLOPE + 1, _NO_SLOPE + 4)
_THIN_LENGTH = 3
_LATER_CONTEXTS = _THIN + 7 * _THIN_LENGTH
_VALUE_CONTEXTS = _LATER_CONTEXTS + 8
_NUMBER_CONTEXTS = _VALUE_CONTEXTS + 4
REPEAT_CONTEXTS = _NUMBER_CONTEXTS + 4

# What carries over from run to run.
MEMORY = np.dtype(
    [
        ("last", np.int64),  # the value of the last run
        ("earlier", np.int64),  # the last that differed from it
        ("greatest", np.int64),
        ("unmatched", np.int64),  # the runs that went on from none above
        ("recalled", np.int64),  # those of them that had the earlier value
    ]
)
Memory = Any  # a record of that type


class _Run(NamedTuple):
    start: int
    end: int  # which only the encoder knows beforehand, as with the value
    value: int


@inline
def end_of(row: np.ndarray, run: int) -> int:
    return get(row, run * ENTRY_SIZE)


@inline
def value_of(row: np.ndarray, run: int) -> int:
    return get(row, run * ENTRY_SIZE + 1)


@inline
def _slope_of(row: np.ndarray, run: int) -> int:
    return get(row, run * ENTRY_SIZE + 2)


@inline
def set_run(row: np.ndarray, run: int, end: int, value: int, slope: int = _NO_SLOPE) -> None:
    put(row, run * ENTRY_SIZE, end)
    put(row, run * ENTRY_SIZE + 1, value)
    put(row, run * ENTRY_SIZE + 2, slope)


@inline
def close_row(row: np.ndarray, count: int) -> None:
    """Put an entry without a value on each side of the runs. The first has their count in place of a slope."""
    set_run(row, 0, 0, NO_VALUE, count)
    set_run(row, count + 1, end_of(row, count), NO_VALUE)


@inline
def _count_of(row: np.ndarray) -> int:
    return _slope_of(row, 0)


@inline
def _width_of(row: np.ndarray) -> int:
    return end_of(row, _count_of(row))


@inline
def _limited(shift: int) -> int:
    """A shift as a number from 0 to 6."""
    return min(max(shift, -3), 3) + 3


@inline
def _next_slope(slope: int, shift: int) -> int:
    return 3 * _limited(shift) + (slope >= 9) + ((slope >= 12) & (slope != _NO_SLOPE))


@inline
def _first_context(above: np.ndarray, run: int, start: int, left: int, width: int) -> int:
    """A border tends to keep its slope, and the two sides of a thin line move together."""
    above_start, above_end = end_of(above, run - 1), end_of(above, run)
    length = above_end - above_start
    thin = _THIN + 7 * (length - 1) + _limited(start - above_start)
    context = thin if length <= _THIN_LENGTH else _slope_of(above, run)
    context = _LAST_RUN if above_end == width else context
    return _SAME_AS_LEFT if (length == 0) | (value_of(above, run) == left) else context


@inline
def _touching_run(above: np.ndarray, expected: int, known: _Run) -> int:
    """The encoder's choice of a run above that has the same value and is close, or 0."""
    start, end, value = known
    for run in range(max(expected - 1, 1), expected - 1 + _EARLIER):
        if end_of(above, run - 1) > end + 1 or value_of(above, run) == NO_VALUE:
            break
        if value_of(above, run) == value and end_of(above, run) + _REACH >= start:
            return run
    return 0


@inline
def _end_symbol(above: np.ndarray, run: int, known: _Run) -> tuple[int, int]:
    """The encoder's way to give an end: the run above to pass on to, and the symbol there."""
    (start, end, value), width = known, _width_of(above)
    best, least, candidate = run, 1 << 30, run
    while end_of(above, candidate - 1) <= min(end + _REACH, width - 1):
        distance = abs(end_of(above, candidate) - end) + 4 * (value_of(above, candidate) != value)
        if distance < least:
            best, least = candidate, distance
        candidate += 1
    shift = end - end_of(above, best)
    if abs(shift) <= _REACH:
        return best, shift + _REACH
    if end - start < abs(shift):
        return run, _LENGTH
    return best, _FAR_LEFT if shift < 0 else _FAR_RIGHT


@inline
def _code_value(coder: Coder, symbol: int, value: int, memory: Memory) -> int:
    """The value of a run that goes on from none above."""
    if symbol == _NUMBER:
        value = code_number(coder, _NUMBER_CONTEXTS, value)
    else:
        value = memory.earlier if symbol == _EARLIER else memory.greatest + 1
    memory.greatest = max(memory.greatest, value)
    memory.unmatched += 1
    memory.recalled += symbol == _EARLIER
    return value


@inline
def _code_far_end(coder: Coder, symbol: int, start: int, above_end: int, end: int) -> int:
    origin = start + 1 if symbol == _LENGTH else above_end
    distance = code_number(coder, _NUMBER_CONTEXTS + 1 + symbol - _FAR_LEFT, abs(end - origin))
    return origin - distance if symbol == _FAR_LEFT else origin + distance


@inline
def _run_over(above: np.ndarray, run: int, column: int) -> int:
    """The run above a column, or the last run, searched for from a run that is close."""
    column = min(column, _width_of(above) - 1)
    while end_of(above, run - 1) > column:
        run -= 1
    while end_of(above, run) <= column:
        run += 1
    return run


@subroutine
def _code_rare_symbol(coder: Coder, context: int, symbol: int) -> int:
    return code_symbol(coder, context, symbol, NONE_LIKELY)


@inline
def _code_source(
    coder: Coder, above: np.ndarray, run: int, context: int, touching: int, known: _Run, memory: Memory
) -> tuple[int, int, bool]:
    """After _OTHER_VALUE: the run above from which to go on, or 0, the value, and whether it is that run's."""
    is_earlier, is_next = known.value == memory.earlier, known.value == memory.greatest + 1
    symbol = touching - run + 1 if touching else _EARLIER if is_earlier else _NEXT_LABEL if is_next else _NUMBER
    context = 2 * (context == _SAME_AS_LEFT) + (end_of(above, run - 1) > known.start)
    symbol = _code_rare_symbol(coder, _VALUE_CONTEXTS + context, symbol)
    if symbol >= _EARLIER:
        return _run_over(above, run, known.start), _code_value(coder, symbol, known.value, memory), False
    run += symbol - 1
    return (run, value_of(above, run), True) if 1 <= run <= _count_of(above) else (0, 0, False)


@subroutine
def _code_unusual_run(
    coder: Coder, above: np.ndarray, run: int, context: int, symbol: int, known: _Run, memory: Memory
) -> tuple[int, int, int, int]:
    """Code a run that needs more than a shift. The decoder has read its first symbol; the encoder has written none.

    Returns its end, or 0 if that is impossible, then its value, the run above that it came from, and its last symbol.
    """
    touching = target = last = 0
    if not coder.decoding:
        touching = _touching_run(above, run, known)
        target, last = _end_symbol(above, touching or _run_over(above, run, known.start), known)
        symbol = _code_rare_symbol(coder, context, _OTHER_VALUE if touching != run else _PASS if run < target else last)
    value, matched = value_of(above, run), True
    if symbol == _OTHER_VALUE:
        run, value, matched = _code_source(coder, above, run, context, touching, known, memory)
    while symbol >= _PASS:
        run += symbol == _PASS
        if not 1 <= run <= _count_of(above):
            return 0, 0, 0, 0
        context = 4 * matched + 2 * (value_of(above, run) == value) + (value_of(above, run + 1) == value)
        symbol = _code_rare_symbol(coder, _LATER_CONTEXTS + context, _PASS if run < target else last)
        if symbol == _OTHER_VALUE:
            return 0, 0, 0, 0
    if symbol < _FAR_LEFT:
        end = end_of(above, run) + symbol - _REACH
    else:
        end = _code_far_end(coder, symbol, known.start, end_of(above, run), known.end)
    too_early = end + _REACH < end_of(above, run - 1)  # a rule that keeps a decoder's time in proportion to the samples
    if too_early or not (coder.decoding or (end == known.end and value == known.value)):
        return 0, 0, 0, 0
    return end, value, run, symbol


@inline
def code_row(coder: Coder, above: np.ndarray, row: np.ndarray, memory: Memory) -> int:
    """Code the runs of a row, which the decoder fills in. Returns their number, or 0 if they break a rule."""
    width = _width_of(above)
    count, start, left, expected = 0, 0, NO_VALUE, 1
    while start < width:
        count += 1
        run, end, value = expected, end_of(row, count), value_of(row, count)
        context, symbol = _first_context(above, run, start, left, width), end - end_of(above, run) + _REACH
        if coder.decoding or (0 <= symbol < _FAR_LEFT and value == value_of(above, run)):
            symbol = code_symbol(coder, context, symbol, _REACH if context == _LAST_RUN else NONE_LIKELY)
        else:
            symbol = _OTHER_VALUE
        if symbol < _FAR_LEFT:
            end, value, expected = end_of(above, run) + symbol - _REACH, value_of(above, run), run + 1
        else:
            known = _Run(start, end, value)
            end, value, run, symbol = _code_unusual_run(coder, above, run, context, symbol, known, memory)
            expected = _run_over(above, run, end) if symbol == _LENGTH and end > 0 else run + 1
        if not start < end <= width or value == NO_VALUE:
            return 0
        if value != memory.last:
            memory.earlier, memory.last = memory.last, value
        slope = _next_slope(_slope_of(above, run), end - end_of(above, run))
        set_run(row, count, end, value, _NO_SLOPE if symbol == _LENGTH else slope)
        start, left = end, value
    close_row(row, count)
    return count
