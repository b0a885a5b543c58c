"""The order of the samples, and moving them between rows and that order.

At step t, row y is at column t - 2y. All neighbours of a sample then belong to earlier steps, so the rows can be the
lanes of a vector. A line holds one step of one channel, indexed by row. The lines of a batch of steps are the
transpose of the skewed rows, which separates the channels as well.
"""

from typing import Any

import numpy as np

from imcodec._core.jit import inline, subroutine
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import convert, lane_numbers, load, prefetch, shuffler, splat, store

LANES = 32  # rows in a group, which is predicted as one vector

MAX_ROWS = 256
MAX_COLUMNS = 4096
MAX_CHANNELS = 8

PITCH = MAX_ROWS + LANES  # the distance between lines
BATCH = 2 * LANES  # the steps that are transposed together; a group reaches the tile one batch after the one above
_BATCH_LINES = BATCH * MAX_CHANNELS
LINES_SIZE = (_BATCH_LINES + 1) * PITCH  # the last line stays zero
_STRIP = 16  # the rows that are transposed together
_STAGE_PITCH = _BATCH_LINES + LANES
STAGE_SIZE = _STRIP * _STAGE_PITCH

Span = tuple[int, int]  # the rows that have a sample at a step, counted from the first of a group

_join = shuffler(*range(16))
# These work within each half of a vector, as the unpack instructions of AVX2 do.
_zip_low = shuffler(*(half + lane + source for half in (0, 8) for lane in range(4) for source in (0, 16)))
_zip_high = shuffler(*(half + lane + source for half in (0, 8) for lane in range(4, 8) for source in (0, 16)))


@inline
def step_count(height: int, width: int) -> int:
    return width + 2 * (height - 1)


@inline
def rows_at(step: int, height: int, width: int) -> tuple[int, int]:
    """The range of the rows that have a sample at a step. It may be empty."""
    return max((step - width + 2) >> 1, 0), min((step >> 1) + 1, height)


@inline
def stored_channel(turn: int, channels: int) -> int:
    """The channel that is coded in a turn. The second of three or more goes first, since it is usually green."""
    return turn ^ 1 if turn < 2 and channels > 2 else turn


@inline
def lines_of(step: int, turn: int, back: int, channels: int) -> tuple[int, int]:
    """The line of a channel at a step of a batch, and that of its reference channel or else the line of zeros."""
    reference = step * channels + stored_channel(turn - back, channels) if back else _BATCH_LINES
    return (step * channels + stored_channel(turn, channels)) * PITCH, reference * PITCH


@inline
def fill_lines(lines: np.ndarray, turn: int, channels: int, height: int, sample: int) -> None:
    """Give a channel one sample at every step of a batch."""
    for step in range(BATCH):
        for row in range(0, height, LANES):
            store(lines, lines_of(step, turn, 0, channels)[0] + row, splat(sample, np.int16, LANES))


@inline
def group_rows(step: int, height: int, width: int) -> tuple[int, int]:
    """The first row of the first group at a step, and the end of the rows. They reach columns -2 to `width`."""
    return max((step - width + 1) >> 1, 0) & -LANES, min((step >> 1) + 2, height)


@inline
def group_bits(first_row: int, end_row: int) -> int:
    """A bit for each group in a range of rows."""
    return (2 << (end_row - 1) // LANES) - (1 << first_row // LANES)


@inline
def is_partial(span: Span) -> bool:
    return (-span[0] | span[1] - LANES) < 0


@inline
def inside_bits(span: Span) -> int:
    """A bit for each lane that has a sample."""
    if is_partial(span):
        return ((1 << min(max(span[1], 0), LANES)) - 1) & (-1 << max(span[0], 0))
    return (1 << LANES) - 1


@inline
def left_of_tile(span: Span) -> Any:
    """A mask of the lanes that have not reached the tile yet, or lie below it."""
    return lane_numbers(np.int16, LANES) >= span[1]


@inline
def right_of_tile(span: Span) -> Any:
    return lane_numbers(np.int16, LANES) < span[0]


@inline
def _riffle(v: Any) -> Any:
    return (
        _zip_low(v[0], v[4]), _zip_high(v[0], v[4]), _zip_low(v[1], v[5]), _zip_high(v[1], v[5]),
        _zip_low(v[2], v[6]), _zip_high(v[2], v[6]), _zip_low(v[3], v[7]), _zip_high(v[3], v[7]),
    )  # fmt: skip


@inline
def _two_rows(source: np.ndarray, at: int, pitch: int, row: int) -> Any:
    return _join(load(source, at + row * pitch, 8), load(source, at + (row + 8) * pitch, 8))


@inline
def _transpose(source: np.ndarray, at: int, pitch: int, target: np.ndarray, to: int, target_pitch: int) -> None:
    """Turn 16 rows of 8 into 8 rows of 16. Three perfect shuffles swap the three bits of row and column."""
    rows = (
        _two_rows(source, at, pitch, 0), _two_rows(source, at, pitch, 1),
        _two_rows(source, at, pitch, 2), _two_rows(source, at, pitch, 3),
        _two_rows(source, at, pitch, 4), _two_rows(source, at, pitch, 5),
        _two_rows(source, at, pitch, 6), _two_rows(source, at, pitch, 7),
    )  # fmt: skip
    for column in _riffle(_riffle(_riffle(rows))):
        store(target, to, column)
        to += target_pitch


@inline
def _copy(source: np.ndarray, at: int, target: np.ndarray, to: int, count: int) -> None:
    """Copy between types. The last vector overlaps the one before it."""
    if count >= 16:
        done = 0
        while done < count:
            start = min(done, count - 16)
            store(target, to + start, convert(load(source, at + start, 16), target.dtype))
            done += 16
    else:
        for index in range(count & 15):
            put(target, to + index, get(source, at + index))


@inline
def _row_span(shape: tuple[int, ...], row: int, step: int) -> tuple[int, int, int]:
    """A row's samples in the batch from `step`: their index in the tile and in the stage, and how many they are."""
    _, width, channels = shape
    column = step - 2 * row
    first, end = max(column, 0), min(column + BATCH, width)
    staged = (row % _STRIP) * _STAGE_PITCH + (first - column) * channels
    return (row * width + first) * channels, staged, max(end - first, 0) * channels


@inline
def _whole_strip(shape: tuple[int, ...], top: int, step: int) -> tuple[bool, int, int]:
    """Whether a strip lies inside the tile throughout a batch, its first index there, and its pitch."""
    height, width, channels = shape
    column = step - 2 * top
    inside = top + _STRIP <= height and 2 * (_STRIP - 1) <= column <= width - BATCH
    return inside, (top * width + column) * channels, (width - 2) * channels


@inline
def _prefetch_next(tile: np.ndarray, index: int) -> None:
    """Ask for what follows a vector of a row in the next batch. The rows are more streams than the CPU follows."""
    prefetch(tile, index + BATCH * tile.shape[2] + BATCH // 2)
    prefetch(tile, index + BATCH * tile.shape[2] + BATCH)


@inline
def _batch_rows(shape: tuple[int, ...], step: int) -> tuple[int, int]:
    height, width, _ = shape
    return rows_at(step, height, width)[0] & -_STRIP, rows_at(step + BATCH - 1, height, width)[1]


@subroutine
def rows_to_lines(tile: np.ndarray, step: int, held: int, stage: np.ndarray, lines: np.ndarray) -> None:
    """Fill the lines of the batch from `step`. Lanes outside the tile, or in the `held` groups, get any value."""
    first, end = _batch_rows(tile.shape, step)
    for top in range(first, end, _STRIP):
        if held >> top // LANES & 1:
            continue
        inside, start, pitch = _whole_strip(tile.shape, top, step)
        if inside:
            for at in range(0, BATCH * tile.shape[2], BATCH):
                for row in range(_STRIP):
                    _prefetch_next(tile, start + row * pitch + at)
                    samples = load(tile, start + row * pitch + at, BATCH)
                    store(stage, row * _STAGE_PITCH + at, convert(samples, np.int16))
        else:
            for row in range(top, min(top + _STRIP, end)):
                index, staged, count = _row_span(tile.shape, row, step)
                _copy(tile, index, stage, staged, count)
        for line in range(0, BATCH * tile.shape[2], 8):
            _transpose(stage, line, _STAGE_PITCH, lines, line * PITCH + top, PITCH)


@subroutine
def lines_to_rows(lines: np.ndarray, step: int, held: int, stage: np.ndarray, tile: np.ndarray) -> None:
    """The inverse of `rows_to_lines`."""
    first, end = _batch_rows(tile.shape, step)
    for top in range(first, end, _STRIP):
        if held >> top // LANES & 1:
            continue
        for line in range(0, BATCH * tile.shape[2], _STRIP):
            for row in range(0, _STRIP, 8):
                _transpose(lines, line * PITCH + top + row, PITCH, stage, row * _STAGE_PITCH + line, _STAGE_PITCH)
        inside, start, pitch = _whole_strip(tile.shape, top, step)
        if inside:
            for at in range(0, BATCH * tile.shape[2], BATCH):
                for row in range(_STRIP):
                    _prefetch_next(tile, start + row * pitch + at)
                    samples = load(stage, row * _STAGE_PITCH + at, BATCH)
                    store(tile, start + row * pitch + at, convert(samples, tile.dtype))
        else:
            for row in range(top, min(top + _STRIP, end)):
                index, staged, count = _row_span(tile.shape, row, step)
                _copy(stage, staged, tile, index, count)
