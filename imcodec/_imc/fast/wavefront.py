"""The order of the samples, and moving them between rows and that order.

At step t, row y is at column t - 2y. All neighbours of a sample then belong to earlier steps, so the rows can be the
lanes of a vector. A line holds one step of one channel, indexed by row. The lines of a batch of steps are the
transpose of the skewed rows, which separates the channels as well.
"""

from typing import NamedTuple

import numpy as np

from imcodec._core.jit import inline, subroutine
from imcodec._core.jit.arrays import Array1
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import Vector, convert, join, lane_numbers, load, prefetch, shuffler, splat, store
from imcodec._core.memory import aligned_zeros

LANES = 32  # rows in a group, which is predicted as one vector

MAX_ROWS = 256
MAX_COLUMNS = 4096
MAX_CHANNELS = 8

PITCH = MAX_ROWS + LANES  # the distance between lines
BATCH = 2 * LANES  # the steps that are transposed together; a group reaches the part one batch after the one above
_BATCH_LINES = BATCH * MAX_CHANNELS
_STRIP_ROWS = 16  # the rows that are transposed together
_STRIP_PITCH = _BATCH_LINES + LANES

Span = tuple[int, int]  # the rows that have a sample at a step, counted from the first of a group

# These work within each half of a vector, as the unpack instructions of AVX2 do.
_zip_low = shuffler(*(half + lane + source for half in (0, 8) for lane in range(4) for source in (0, 16)))
_zip_high = shuffler(*(half + lane + source for half in (0, 8) for lane in range(4, 8) for source in (0, 16)))


class Batch(NamedTuple):
    """The samples of a batch of steps."""

    lines: Array1[np.int16]  # for each step and channel, and then one that stays zero
    strip: Array1[np.int16]  # some skewed rows, on their way to or from the lines


def new_batch() -> Batch:
    sizes = ((_BATCH_LINES + 1) * PITCH, _STRIP_ROWS * _STRIP_PITCH)
    return Batch(*(aligned_zeros(size, np.int16) for size in sizes))


@inline
def step_count(height: int, width: int) -> int:
    return width + 2 * (height - 1)


@inline
def rows_at(step: int, height: int, width: int) -> tuple[int, int]:
    """The range of the rows that have a sample at a step. It may be empty."""
    return max((step - width + 2) >> 1, 0), min((step >> 1) + 1, height)


@inline
def position_in_pixel(channel: int, channels: int) -> int:
    """Channels are numbered as they are coded. The second of three or more goes first, since it is usually green."""
    return channel ^ 1 if channel < 2 and channels > 2 else channel


@inline
def line_starts(step: int, channel: int, back: int, channels: int) -> tuple[int, int]:
    """The line of a channel at a step of a batch, and that of the channel `back` before it or else one of zeros."""
    reference = step * channels + position_in_pixel(channel - back, channels) if back else _BATCH_LINES
    return (step * channels + position_in_pixel(channel, channels)) * PITCH, reference * PITCH


@inline
def fill_lines(lines: np.ndarray, channel: int, channels: int, height: int, sample: int) -> None:
    """Give a channel one sample at every step of a batch."""
    for step in range(BATCH):
        for row in range(0, height, LANES):
            store(lines, line_starts(step, channel, 0, channels)[0] + row, splat(sample, np.int16, LANES))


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
def left_of_part(span: Span) -> Vector:
    """A mask of the lanes that have not reached the part yet, or lie below it."""
    return lane_numbers(np.int16, LANES) >= span[1]


@inline
def right_of_part(span: Span) -> Vector:
    return lane_numbers(np.int16, LANES) < span[0]


@inline
def _perfect_shuffle(v: tuple[Vector, ...]) -> tuple[Vector, ...]:
    return (
        _zip_low(v[0], v[4]), _zip_high(v[0], v[4]), _zip_low(v[1], v[5]), _zip_high(v[1], v[5]),
        _zip_low(v[2], v[6]), _zip_high(v[2], v[6]), _zip_low(v[3], v[7]), _zip_high(v[3], v[7]),
    )  # fmt: skip


@inline
def _two_rows(source: np.ndarray, at: int, pitch: int, row: int) -> Vector:
    return join(load(source, at + row * pitch, 8), load(source, at + (row + 8) * pitch, 8))


@inline
def _transpose(source: np.ndarray, at: int, pitch: int, target: np.ndarray, to: int, target_pitch: int) -> None:
    """Turn 16 rows of 8 into 8 rows of 16. Three perfect shuffles swap the three bits of row and column."""
    rows = (
        _two_rows(source, at, pitch, 0), _two_rows(source, at, pitch, 1),
        _two_rows(source, at, pitch, 2), _two_rows(source, at, pitch, 3),
        _two_rows(source, at, pitch, 4), _two_rows(source, at, pitch, 5),
        _two_rows(source, at, pitch, 6), _two_rows(source, at, pitch, 7),
    )  # fmt: skip
    for column in _perfect_shuffle(_perfect_shuffle(_perfect_shuffle(rows))):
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
    """A row's samples in the batch from `step`: their index in the part and in the strip, and how many they are."""
    _, width, channels = shape
    column = step - 2 * row
    first, end = max(column, 0), min(column + BATCH, width)
    in_strip = (row % _STRIP_ROWS) * _STRIP_PITCH + (first - column) * channels
    return (row * width + first) * channels, in_strip, max(end - first, 0) * channels


@inline
def _whole_strip(shape: tuple[int, ...], top: int, step: int) -> tuple[bool, int, int]:
    """Whether a strip lies inside the part throughout a batch, its first index there, and its pitch."""
    height, width, channels = shape
    column = step - 2 * top
    inside = top + _STRIP_ROWS <= height and 2 * (_STRIP_ROWS - 1) <= column <= width - BATCH
    return inside, (top * width + column) * channels, (width - 2) * channels


@inline
def _prefetch_next(part: np.ndarray, index: int) -> None:
    """Ask for what follows a vector of a row in the next batch. The rows are more streams than the CPU follows."""
    prefetch(part, index + BATCH * part.shape[2] + BATCH // 2)
    prefetch(part, index + BATCH * part.shape[2] + BATCH)


@inline
def _batch_rows(shape: tuple[int, ...], step: int) -> tuple[int, int]:
    height, width, _ = shape
    return rows_at(step, height, width)[0] & -_STRIP_ROWS, rows_at(step + BATCH - 1, height, width)[1]


@subroutine
def rows_to_lines(part: np.ndarray, step: int, skipped: int, batch: Batch) -> None:
    """Fill the lines of the batch from `step`. Lanes outside the part, or in the `skipped` groups, get any value."""
    (lines, strip), (first, end) = batch, _batch_rows(part.shape, step)
    for top in range(first, end, _STRIP_ROWS):
        if skipped >> top // LANES & 1:
            continue
        inside, start, pitch = _whole_strip(part.shape, top, step)
        if inside:
            for at in range(0, BATCH * part.shape[2], BATCH):
                for row in range(_STRIP_ROWS):
                    _prefetch_next(part, start + row * pitch + at)
                    samples = load(part, start + row * pitch + at, BATCH)
                    store(strip, row * _STRIP_PITCH + at, convert(samples, np.int16))
        else:
            for row in range(top, min(top + _STRIP_ROWS, end)):
                index, in_strip, count = _row_span(part.shape, row, step)
                _copy(part, index, strip, in_strip, count)
        for line in range(0, BATCH * part.shape[2], 8):
            _transpose(strip, line, _STRIP_PITCH, lines, line * PITCH + top, PITCH)


@subroutine
def lines_to_rows(batch: Batch, step: int, skipped: int, part: np.ndarray) -> None:
    """The inverse of `rows_to_lines`."""
    (lines, strip), (first, end) = batch, _batch_rows(part.shape, step)
    for top in range(first, end, _STRIP_ROWS):
        if skipped >> top // LANES & 1:
            continue
        for line in range(0, BATCH * part.shape[2], _STRIP_ROWS):
            for row in range(0, _STRIP_ROWS, 8):
                _transpose(lines, line * PITCH + top + row, PITCH, strip, row * _STRIP_PITCH + line, _STRIP_PITCH)
        inside, start, pitch = _whole_strip(part.shape, top, step)
        if inside:
            for at in range(0, BATCH * part.shape[2], BATCH):
                for row in range(_STRIP_ROWS):
                    _prefetch_next(part, start + row * pitch + at)
                    samples = load(strip, row * _STRIP_PITCH + at, BATCH)
                    store(part, start + row * pitch + at, convert(samples, part.dtype))
        else:
            for row in range(top, min(top + _STRIP_ROWS, end)):
                index, in_strip, count = _row_span(part.shape, row, step)
                _copy(strip, in_strip, part, index, count)
