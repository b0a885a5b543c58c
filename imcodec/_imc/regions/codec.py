"""Tiles of one channel as regions: from samples to runs and back."""

from typing import Annotated, NamedTuple

import numpy as np

from imcodec._core.division import even_share
from imcodec._core.errors import CorruptError
from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Array2, Array3, ArrayOf, Const3, Sample
from imcodec._core.jit.intrinsics import get, put, shift_right, trailing_zeros
from imcodec._core.jit.vector import load, mask_bits, splat, store
from imcodec._imc.regions import range_coder
from imcodec._imc.regions.range_coder import CODER_STATE, Coder, code_symbol
from imcodec._imc.regions.runs import (
    ENTRY_SIZE,
    MEMORY,
    REPEAT_CONTEXTS,
    Memory,
    close_row,
    code_row,
    end_of,
    set_run,
    value_of,
)

MAX_WIDTH = 1 << 16

_LANES = 64
_GRACE_RUNS = 256  # so that the encoder doesn't give up on the strength of a few
_TILE_PIXELS, _WIDEST_TILE = 1 << 20, 4096


class _Scratch(NamedTuple):
    state: Annotated[np.ndarray, ArrayOf(CODER_STATE)]  # of one record, as is the next
    memory: Annotated[np.ndarray, ArrayOf(MEMORY)]
    rows: Array2[np.int32]  # the runs of two rows


def _new_scratch(width: int) -> _Scratch:
    return _Scratch(np.empty(1, CODER_STATE), np.zeros(1, MEMORY), np.empty((2, (width + 2) * ENTRY_SIZE), np.int32))


def tile_shape(height: int, width: int, channels: int) -> tuple[int, int]:
    """Large tiles, since a flat sample takes far less time than a call, and the coder learns anew in each."""
    columns = even_share(width, _WIDEST_TILE)
    return even_share(height, _TILE_PIXELS // columns), columns


def encode_regions(values: np.ndarray) -> np.ndarray | None:
    """The bytes of a tile of unsigned values, or None if regions don't suit it."""
    _, width, channels = values.shape
    if channels > 1 or width > MAX_WIDTH:
        return None
    data = np.empty(values.size // 8, np.uint8)
    size = _encode(values, data, _GRACE_RUNS, _new_scratch(width))
    return data[:size] if 0 <= size <= len(data) else None


def decode_regions(data: np.ndarray, values: np.ndarray, low: int, high: int) -> None:
    """Fill a tile with the unsigned values of samples from `low` to `high`, or raise CorruptError."""
    _, width, channels = values.shape
    if channels > 1 or width > MAX_WIDTH:
        raise CorruptError(f"regions can't have {channels} channels and a width of {width}")
    if _decode(data.copy(), values, low, high, _new_scratch(width)) != len(data):
        raise CorruptError("its regions are not valid")


@inline
def _start(coder: Coder, rows: np.ndarray, width: int) -> None:
    """Above the tile lies a row of zeros."""
    range_coder.start(coder)
    set_run(rows[1], 1, width, 0)
    close_row(rows[1], 1)


@inline
def _find_runs(values: np.ndarray, first: int, width: int, row: np.ndarray) -> None:
    """List the runs of the row that starts at index `first`."""
    count = 0
    for column in range(0, width - 1, _LANES):
        at, lanes = first + column, min(width - 1 - column, _LANES)
        if at + _LANES < values.size:
            changes = mask_bits(load(values, at, _LANES) != load(values, at + 1, _LANES)) & shift_right(
                -1, _LANES - lanes
            )
        else:
            changes = 0
            for lane in range(lanes):
                changes |= (get(values, at + lane) != get(values, at + lane + 1)) << lane
        while changes:
            lane, changes, count = trailing_zeros(changes), changes & (changes - 1), count + 1
            set_run(row, count, column + lane + 1, get(values, at + lane))
    set_run(row, count + 1, width, get(values, first + width - 1))


@inline
def _repeats_row(values: np.ndarray, first: int, width: int) -> bool:
    """Whether the row that starts at index `first` equals the one above."""
    if first == 0:
        return False
    if width < _LANES:  # then the lanes beyond the row are shifted out
        fits = first + _LANES <= values.size
        return fits and not mask_bits(load(values, first, _LANES) != load(values, first - width, _LANES)) << -width % 64
    for column in range(0, width, _LANES):
        at = first + min(column, width - _LANES)
        if mask_bits(load(values, at, _LANES) != load(values, at - width, _LANES)):
            return False
    return True


@inline
def _fill(values: np.ndarray, start: int, end: int, value: int) -> None:
    """Fill a range. Up to a vector after it may be overwritten too."""
    while start < end and start + _LANES <= values.size:
        store(values, start, splat(value, values.dtype, _LANES))
        start += _LANES
    while start < end:
        put(values, start, value)
        start += 1


@inline
def _is_ragged(memory: Memory, runs: int, samples: int) -> bool:
    """Whether runs so often go on from none above that the method does better. With few values, it does so sooner."""
    return max(6 * memory.unmatched, 26 * memory.recalled) > runs + samples // 64


@kernel
def _encode(values: Const3[Sample], data: Array1[np.uint8], grace_runs: int, scratch: _Scratch) -> int:
    """Returns the size of the stream, which may just exceed that of `data`, or -1 if it gives up."""
    (height, width, _), memory = values.shape, scratch.memory[0]
    coder = Coder(False, data, scratch.state[0])
    _start(coder, scratch.rows, width)
    above, row, count, repeats, runs = scratch.rows[1], scratch.rows[0], 1, 0, 0
    for first in range(0, height * width, width):
        repeats = code_symbol(coder, REPEAT_CONTEXTS + repeats, int(_repeats_row(values, first, width)), repeats)
        if not repeats:
            _find_runs(values, first, width, row)
            count = code_row(coder, above, row, memory)
            above, row, runs = row, above, runs + count
        if first == 0:  # which has nothing to go on from
            memory.unmatched = memory.recalled = 0
        if count == 0 or range_coder.overran(coder) or _is_ragged(memory, runs + grace_runs, first):
            return -1
    return range_coder.finish(coder)


@kernel
def _decode(data: Array1[np.uint8], values: Array3[Sample], low: int, high: int, scratch: _Scratch) -> int:
    """Returns the size of the stream, or -1 if it is corrupt."""
    (height, width, _), largest = values.shape, (1 << 8 * values.itemsize) - 1
    coder = Coder(True, data, scratch.state[0])
    _start(coder, scratch.rows, width)
    above, row, count, repeats = scratch.rows[1], scratch.rows[0], 1, 0
    for first in range(0, height * width, width):
        repeats = code_symbol(coder, REPEAT_CONTEXTS + repeats, 0, repeats)
        if not repeats:
            count = code_row(coder, above, row, scratch.memory[0])
            above, row = row, above
        if count == 0 or repeats > 1 or range_coder.overran(coder):
            return -1
        for run in range(1, count + 1):
            value = value_of(above, run)
            if value > largest or (value - low) & largest > high - low:
                return -1
            _fill(values, first + end_of(above, run - 1), first + end_of(above, run), value)
    return range_coder.finish(coder)
