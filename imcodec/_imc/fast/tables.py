"""The fixed family of error distributions, as tables for rANS.

A table codes the folded errors under its limit directly. Larger ones are an escape, followed by a number.
Everything that a decoder depends on is integer arithmetic.
"""

import functools
from typing import NamedTuple

import numpy as np

from imcodec._core.bitstream import bit_length
from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Array2
from imcodec._core.jit.intrinsics import get, put
from imcodec._imc.fast.bits import number_length, zeros_of
from imcodec._imc.fast.rans import SLOTS

SYMBOL_BITS = 7
SYMBOLS = 1 << SYMBOL_BITS
ESCAPE = SYMBOLS - 1
TABLES = 256

# The encoder counts folded errors in bins: one for each under 16, then four for each octave.
BINS = 64

_ESCAPE_PENALTY = 0.25  # in bits, for the time that an escape takes
_SUPPORT = 1024  # the folded errors over which a shape is normalised
_FLAT_TABLES = 4 * 11  # the last ones, which have no shape: they escape all but zero


class Tables(NamedTuple):
    """Each array has a row for each table, but for `costs`."""

    escapes: Array1[np.int32]  # the least folded error that escapes << 8 | the order of the number that follows
    decoding: Array2[np.uint32]  # for each slot, the symbol << 16 | the entry of `take_symbols`
    encoding: Array2[np.uint16]  # for each symbol, the entry of `encode_round`
    costs: Array2[np.float32]  # bits, by bin and then by table


def _shapes() -> np.ndarray:
    """Rows of (squarings, centre, spread, frequency of zero or 0) for Student's t. Squarings thin its tails."""
    bells = [
        (squarings, centre, first * 8**step // 5**step, 0)
        for squarings, first in ((1, 3), (2, 12), (4, 48))
        for centre, steps in ((1, 28), (3, 13), (0, 8))
        for step in range(steps)
    ]
    zeros = (255, 254, 252, 248, 242, 233, 220, 200, 175, 145, 110, 75, 40)
    spikes = [(0, 0, spread, zero) for spread in (1, 1 << 8, 1 << 11, 1 << 14, 1 << 17) for zero in zeros]
    return np.array(bells + spikes, np.int64)


@inline
def _shaped(shape: np.ndarray, weights: np.ndarray, ends: np.ndarray) -> tuple[int, int]:
    """Note where the slots of each direct symbol end. Returns their number, and the order of the escapes."""
    squarings, centre, spread, zero = get(shape, 0), get(shape, 1), get(shape, 2), get(shape, 3)
    total, share = 0, SLOTS - zero
    for folded in range(_SUPPORT):
        distance = 8 * ((folded + 1) >> 1 if folded & 1 else -(folded >> 1)) - centre
        weight = np.int64(np.uint64(spread << 30) // np.uint64(spread + distance * distance))
        for _ in range(squarings & 7):
            weight = weight * weight >> 30
        put(weights, folded, 0 if zero and folded == 0 else weight)
        total += get(weights, folded)
    limit = direct = 0
    while limit == 0 or (limit < ESCAPE and share * get(weights, limit) >= total):
        direct += get(weights, limit)
        put(ends, limit, min(zero + share * direct // total, SLOTS - 1))
        limit += 1
    median, below = 0, get(weights, limit)
    while 2 * below < total - direct:
        median += 1
        below += get(weights, limit + median)
    return limit, bit_length(median >> 1)


@inline
def _fill_entries(tables: Tables, table: int, ends: np.ndarray, limit: int) -> None:
    first = 0
    for symbol in range(SYMBOLS):
        end = get(ends, symbol) if symbol < limit else SLOTS
        put(tables.encoding, table * SYMBOLS + symbol, (end - first - 1) << 8 | first)
        if symbol < limit or symbol == ESCAPE:
            for slot in range(first, end):
                put(tables.decoding, table * SLOTS + slot, symbol << 16 | (end - first - 1) << 8 | slot - first)
            first = end


@inline
def _fill_costs(tables: Tables, table: int, limit: int, order: int, bits: np.ndarray) -> None:
    """The mean bits of each bin, from eight folded errors spread over it."""
    for index in range(BINS):
        cost = 0.0
        for eighth in range(8):
            folded = index if index < 16 else (32 + 8 * (index & 3) + eighth) << (index >> 2) >> 5
            cost += get(bits, get(tables.encoding, table * SYMBOLS + min(folded, ESCAPE)) >> 8)
            if folded >= limit:
                cost += number_length(zeros_of(folded - limit, order), order) + _ESCAPE_PENALTY
        put(tables.costs, index * TABLES + table, cost / 8)


@kernel
def _fill(tables: Tables, shapes: Array2[np.int64], bits: Array1[np.float64], scratch: Array2[np.int64]) -> None:
    weights, ends = scratch[0], scratch[1]
    for table in range(TABLES):
        if table < TABLES - _FLAT_TABLES:
            limit, order = _shaped(shapes[table], weights, ends)
        else:
            which, order = divmod(table - (TABLES - _FLAT_TABLES), 11)
            put(ends, 0, (0, 40, 112, 216)[which])
            limit, order = min(which, 1), order + 4
        put(tables.escapes, table, limit << 8 | order)
        _fill_entries(tables, table, ends, limit)
        _fill_costs(tables, table, limit, order, bits)


@functools.cache
def fixed_tables() -> Tables:
    tables = Tables(
        np.empty(TABLES, np.int32),
        np.empty((TABLES, SLOTS), np.uint32),
        np.empty((TABLES, SYMBOLS), np.uint16),
        np.empty((BINS, TABLES), np.float32),
    )
    # The bits of each frequency. Rounded, so that the last digit of a logarithm can't sway the encoder's choices.
    bits = np.rint(1024 * np.log2(SLOTS / np.arange(1, SLOTS + 1))) / 1024
    _fill(tables, _shapes(), bits, np.empty((2, _SUPPORT), np.int64))
    return tables
