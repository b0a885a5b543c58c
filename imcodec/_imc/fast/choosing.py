"""The encoder's choice of a table for each context, from a sample of the symbols."""

from typing import Any

import numpy as np

from imcodec._core.bitstream import bit_length
from imcodec._core.intrinsics import get, put, trailing_zeros
from imcodec._core.jit import inline, kernel
from imcodec._core.vector import least, load, mask_bits, splat, store
from imcodec._imc.fast.model import CONTEXTS, OUTSIDE
from imcodec._imc.fast.tables import BINS, CERTAIN, ESCAPE, SYMBOLS, TABLES
from imcodec._imc.fast.wavefront import OCTET

_OCTETS_PER_CHANNEL = 2048  # the size of the sample
_CHANGE_BITS = 12  # about what the header spends on a change of table
_WIDTH = 32  # the tables, or the bins, that are handled at once


@inline
def _bin(folded: int) -> int:
    """The bin of a folded error of at least ESCAPE: its octave, and the two bits after its first."""
    octave = bit_length(folded) - 8
    return ESCAPE if octave < 0 else SYMBOLS + 4 * octave + (folded >> (octave + 5) & 3)


@inline
def _count(keys: np.ndarray, large: np.ndarray, count: int, stride: int, counts: np.ndarray) -> None:
    """Count one octet in every `stride`, at a place that keeps changing so as not to follow a period of the keys."""
    octets = count // OCTET
    for start in range(0, octets, stride):
        octet = min(start + ((start * 40503 & 65535) * stride >> 16), octets - 1)
        for at in range(octet * OCTET, (octet + 1) * OCTET):
            key = get(keys, at)
            symbol = key % SYMBOLS
            index = key // SYMBOLS * BINS + (_bin(get(large, at)) if symbol == ESCAPE else symbol)
            put(counts, index, get(counts, index) + 1)


@inline
def _price(counts: np.ndarray, context: int, costs: np.ndarray, prices: np.ndarray) -> bool:
    """Put a context's bits under each table in the first row of `prices`, and clear its counts. False if it has none."""
    used = False
    for start in range(0, BINS, _WIDTH):
        filled = mask_bits(load(counts, context * BINS + start, _WIDTH) != 0)
        while filled:
            index = start + trailing_zeros(filled)
            count = get(counts, context * BINS + index)
            for table in range(0, TABLES, _WIDTH):
                cost = load(costs, index * TABLES + table, _WIDTH) * count
                store(prices, table, load(prices, table, _WIDTH) + cost if used else cost)
            used = True
            filled &= filled - 1
        store(counts, context * BINS + start, splat(0, np.uint16, _WIDTH))
    return used


@inline
def _lowest_prices(prices: np.ndarray) -> tuple[Any, Any]:
    """The lowest price of the context alone, and of the context together with the stretch before it."""
    alone = together = splat(np.inf, np.float32, _WIDTH)
    for table in range(0, TABLES, _WIDTH):
        price = load(prices, table, _WIDTH)
        alone, together = min(alone, price), min(together, price + load(prices, TABLES + table, _WIDTH))
    return least(alone), least(together)


@inline
def _cheapest(prices: np.ndarray, lowest: Any) -> int:
    """The first table that has the lowest price for the stretch."""
    for table in range(0, TABLES, _WIDTH):
        found = mask_bits(load(prices, TABLES + table, _WIDTH) == lowest)
        if found:
            return table + trailing_zeros(found)
    return CERTAIN + 1  # no symbol was counted


@kernel
def choose_tables(
    keys: np.ndarray,
    large: np.ndarray,
    count: int,
    channels: int,
    costs: np.ndarray,
    encoding: np.ndarray,
    counts: np.ndarray,
    prices: np.ndarray,
    choices: np.ndarray,
    codes: np.ndarray,
) -> None:
    """Fill `choices`, and `codes` with the encoding of each key. `counts` is all zeros before and after.

    A stretch of contexts shares one table for as long as a change would not pay for its place in the header.
    """
    stride = count // (OCTET * _OCTETS_PER_CHANNEL * min(channels, 3)) + 1
    _count(keys, large, count, stride, counts)
    for first in range(0, channels * CONTEXTS, CONTEXTS):
        start, lowest = first, np.float32(-1)
        for context in range(first, first + CONTEXTS):
            used = _price(counts, context, costs, prices)
            last = context == first + OUTSIDE
            if not (used or last):
                continue
            alone, together = _lowest_prices(prices)
            joins = lowest >= 0 and (together - lowest - alone) * stride <= _CHANGE_BITS
            if last or (lowest >= 0 and not joins):
                table = _cheapest(prices, lowest) if lowest >= 0 else CERTAIN + 1
                for member in range(start, context):
                    put(choices, member, table)
                start = context
            for table in range(0, TABLES, _WIDTH):
                price = load(prices, table, _WIDTH)
                store(prices, TABLES + table, price + load(prices, TABLES + table, _WIDTH) if joins else price)
            lowest = together if joins else alone
        put(choices, first + OUTSIDE, CERTAIN)
    for context in range(channels * CONTEXTS):
        for index in range(0, 2 * SYMBOLS, _WIDTH):
            code = load(encoding, get(choices, context) * 2 * SYMBOLS + index, _WIDTH)
            store(codes, context * 2 * SYMBOLS + index, code)
