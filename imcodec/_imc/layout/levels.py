"""Tables of the levels that occur in a tile: their bytes, and the way between levels and indices.

A table is an ascending uint16 array. A tile has one for all its channels, or one for each.
"""

from collections.abc import Sequence

import numpy as np

from imcodec._core.bitstream import (
    SLACK,
    Writer,
    bit_length,
    finish_writing,
    padded,
    peek,
    start_writing,
    top_bits,
    write_bits,
)
from imcodec._core.errors import CorruptError
from imcodec._core.folding import fold, unfold
from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Const1, Sample
from imcodec._core.jit.intrinsics import get, leading_zeros, put
from imcodec._core.jit.vector import convert, gather, load, mask_bits, splat, store

MAX_TABLES = 8
LANES = 32  # samples that are dealt with at once where a tile is flat

_MAX_ZEROS = 17  # before a number, since a folded change of gap is under 2**17
_MAX_BYTES_A_LEVEL = 9  # two numbers of at most 35 bits


def pack_table(table: np.ndarray) -> bytes:
    data = np.empty(_MAX_BYTES_A_LEVEL * len(table) + SLACK, np.uint8)
    return data[: _write_table(table, data)].tobytes()


def unpack_tables(data: np.ndarray, count: int, channels: int, top: int) -> tuple[list[np.ndarray], int]:
    """The tables at the start of `data`, whose levels are at most `top`, and the bytes that they take."""
    if count not in (1, channels) or count > MAX_TABLES:
        raise CorruptError(f"it has {count} tables of levels for {channels} channels")
    stream = padded(data[: count * _MAX_BYTES_A_LEVEL * (top + 1)])
    tables, offset = [], 0
    for _ in range(count):
        room = np.empty(top + 1, np.uint16)
        length, offset = _read_table(stream, offset, room)
        if not length:
            raise CorruptError("its table of levels is not valid")
        tables.append(room[:length])
    return tables, offset


def inverse_tables(tables: Sequence[np.ndarray]) -> np.ndarray:
    """A row for each table, with the position of each of its levels. The other entries are anything."""
    inverses = np.empty((len(tables), max(int(table[-1]) for table in tables) + 1), np.uint16)
    for inverse, table in zip(inverses, tables, strict=True):
        inverse.put(table, np.arange(len(table), dtype=np.uint16))
    return inverses


def to_indices(values: np.ndarray, tables: Sequence[np.ndarray], indices: np.ndarray) -> None:
    """Find the position of each value in its table, which holds it. The two arrays may be one."""
    for first, inverse in enumerate(inverse_tables(tables)):
        _look_up(values.reshape(-1), inverse, indices.reshape(-1), first, len(tables))


def to_levels(indices: np.ndarray, tables: Sequence[np.ndarray], values: np.ndarray) -> None:
    """The inverse of `to_indices`. The two arrays may be one."""
    for first, table in enumerate(tables):
        if not _look_up(indices.reshape(-1), table, values.reshape(-1), first, len(tables)):
            raise CorruptError("a sample is beyond its table of levels")


@kernel
def _look_up(
    source: Const1[Sample], table: Const1[np.uint16], target: Array1[np.uint8 | np.uint16], first: int, step: int
) -> bool:
    """Look up every `step`-th sample from `first`. False if one is beyond the table."""
    done = 0
    while step == 1 and done + LANES <= source.size:
        keys = load(source, done, LANES)
        if mask_bits(convert(keys, np.uint16) > table.size - 1):
            return False
        if mask_bits(keys != keys[0]):
            store(target, done, convert(gather(table, source, done, 1, LANES), target.dtype))
        else:  # masks are mostly flat
            store(target, done, splat(get(table, keys[0]), target.dtype, LANES))
        done += LANES
    for i in range(done + first, source.size, step):
        if get(source, i) >= table.size:
            return False
        put(target, i, get(table, get(source, i)))
    return True


@inline
def _write_number(data: np.ndarray, writer: Writer, number: int) -> Writer:
    """Elias's gamma code of `number + 1`."""
    return write_bits(data, writer, number + 1, 2 * bit_length(number + 1) - 1)


@inline
def _read_number(data: np.ndarray, position: int) -> tuple[int, int]:
    """A number and the position after it, or -1 if there is none."""
    end = 8 * (data.size - SLACK)
    word = peek(data, position)
    zeros = leading_zeros(word)
    if zeros > _MAX_ZEROS or position + 2 * zeros + 1 > end:
        return -1, position
    return top_bits(word, 2 * zeros + 1) - 1, position + 2 * zeros + 1


@kernel
def _write_table(table: Const1[np.uint16], data: Array1[np.uint8]) -> int:
    """Write the length, the first level, and then runs of equal gaps: each as a change of gap and a length."""
    writer = _write_number(data, start_writing(0), table.size - 1)
    writer = _write_number(data, writer, get(table, 0))
    done, previous = 1, 1
    while done < table.size:
        gap, stop = get(table, done) - get(table, done - 1), done + 1
        while stop < table.size and get(table, stop) - get(table, stop - 1) == gap:
            stop += 1
        writer = _write_number(data, writer, fold(gap - previous))
        writer = _write_number(data, writer, stop - done - 1)
        done, previous = stop, gap
    return finish_writing(writer)


@kernel
def _read_table(data: Const1[np.uint8], offset: int, room: Array1[np.uint16]) -> tuple[int, int]:
    """Read a table whose levels are under `room.size`. Return its length, or 0, and the offset after it."""
    last, position = _read_number(data, 8 * offset)
    level, position = _read_number(data, position)
    if last < 0 or not 0 <= level < room.size:
        return 0, 0
    put(room, 0, level)
    done, gap = 0, 1
    while done < last:
        change, position = _read_number(data, position)
        repeats, position = _read_number(data, position)
        gap += unfold(change)
        if change < 0 or not 0 <= repeats < last - done or gap < 1 or level + gap * (repeats + 1) >= room.size:
            return 0, 0
        for _ in range(repeats + 1):  # `done` stays within `room`, since levels ascend from 0 or more
            done += 1
            level += gap
            put(room, done, level)
    return last + 1, (position + 7) >> 3
