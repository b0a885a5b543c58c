"""The encoder's choice of a table for each context, from a sample of the symbols."""

from typing import Any

import numpy as np

from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Array2, Const2
from imcodec._core.jit.intrinsics import get, put, trailing_zeros
from imcodec._core.jit.vector import least, load, mask_bits, prefetch, splat, store
from imcodec._imc.fast.model import CONTEXTS
from imcodec._imc.fast.sampling import scattered
from imcodec._imc.fast.tables import BINS, ESCAPE, SYMBOLS, TABLES

_KEYS_PER_CHANNEL = 8192  # the size of the sample, for up to three channels
_BURST = 16  # neighbouring keys that are counted together
_AHEAD = 8  # the bursts that are prefetched
_CHANGE_BITS = 12  # about what the header spends on a change of table
_WIDTH = 64  # the tables that are priced at once


@inline
def _bin(folded: int) -> int:
    """The bin of a folded error: itself under 16, or else its octave and the two bits after its first."""
    octave = 4
    while folded >> (octave + 1):
        octave += 1
    return folded if folded < 16 else 4 * octave + (folded >> (octave - 2) & 3)


_SYMBOL_BINS = np.array([_bin(symbol) for symbol in range(SYMBOLS)], np.uint8)


@inline
def _count(keys: np.ndarray, large: np.ndarray, stride: int, counts: np.ndarray) -> None:
    """Count one burst of keys in every `stride`, at a place that keeps changing so as not to follow a period."""
    for index, start in enumerate(range(0, len(keys), stride * _BURST)):
        first = start + scattered(index, stride) * _BURST
        prefetch(keys, start + (_AHEAD * stride + scattered(index + _AHEAD, stride)) * _BURST)
        for at in range(first, min(first + _BURST, len(keys))):
            key = get(keys, at)
            symbol = key % SYMBOLS
            place = key // SYMBOLS * BINS + (_bin(get(large, at)) if symbol == ESCAPE else get(_SYMBOL_BINS, symbol))
            put(counts, place, get(counts, place) + 1)


@inline
def _price(counts: np.ndarray, context: int, costs: np.ndarray, prices: np.ndarray) -> bool:
    """Put a context's bits under each table in the first row of `prices`, and clear its counts. False if unused."""
    filled = mask_bits(load(counts, context * BINS, BINS) != 0)
    if not filled:
        return False
    for table in range(0, TABLES, _WIDTH):
        price, bins = splat(0, np.float32, _WIDTH), filled
        while bins:
            index = trailing_zeros(bins)
            price += load(costs, index * TABLES + table, _WIDTH) * get(counts, context * BINS + index)
            bins &= bins - 1
        store(prices, table, price)
    store(counts, context * BINS, splat(0, np.uint16, BINS))
    return True


@inline
def _lowest_prices(prices: np.ndarray) -> tuple[Any, Any]:
    """The lowest price of the context alone, and of the context together with the stretch before it."""
    alone = together = splat(np.inf, np.float32, _WIDTH)
    for table in range(0, TABLES, _WIDTH):
        price = load(prices, table, _WIDTH)
        alone, together = min(alone, price), min(together, price + load(prices, TABLES + table, _WIDTH))
    return least(alone), least(together)


@inline
def _close_stretch(prices: np.ndarray, lowest: Any, choices: np.ndarray, start: int, end: int) -> None:
    """Give a stretch of contexts the first table that has its lowest price."""
    choice = 0
    for table in range(TABLES - _WIDTH, -1, -_WIDTH):
        found = mask_bits(load(prices, TABLES + table, _WIDTH) == lowest)
        choice = table + trailing_zeros(found) if found else choice
    for context in range(start, end):
        put(choices, context, choice)


@kernel
def choose_tables(
    keys: Array1[np.uint16],
    large: Array1[np.uint16],
    channels: int,
    costs: Const2[np.float32],
    encoding: Const2[np.uint16],
    counts: Array1[np.uint16],
    prices: Array1[np.float32],
    choices: Array2[np.uint8],
    codes: Array1[np.uint16],
) -> float:
    """Fill `choices`, and `codes` with the entry of each key. Returns about how many bytes the symbols will take.

    A stretch of contexts shares one table for as long as a change would not pay for its place in the header. The
    second row of `prices` is that of the stretch. `counts` is all zeros before and after.
    """
    stride = len(keys) // (_KEYS_PER_CHANNEL * min(channels, 3)) + 1
    _count(keys, large, stride, counts)
    bits = 0.0
    for first in range(0, channels * CONTEXTS, CONTEXTS):
        start, lowest = first, np.float32(0)
        store(prices, TABLES, splat(0, np.float32, TABLES))
        for context in range(first, first + CONTEXTS):
            if not _price(counts, context, costs, prices):
                continue
            alone, together = _lowest_prices(prices)
            if (together - lowest - alone) * stride > _CHANGE_BITS:
                _close_stretch(prices, lowest, choices, start, context)
                store(prices, TABLES, load(prices, 0, TABLES))
                start, bits, lowest = context, bits + float(lowest), alone
            else:
                store(prices, TABLES, load(prices, 0, TABLES) + load(prices, TABLES, TABLES))
                lowest = together
        _close_stretch(prices, lowest, choices, start, first + CONTEXTS)
        bits += float(lowest)
    for context in range(channels * CONTEXTS):
        store(codes, context * SYMBOLS, load(encoding, get(choices, context) * SYMBOLS, SYMBOLS))
    return bits * stride / 8
