"""The encoder's choice of a table for each context, from a sample of the symbols."""

from typing import NamedTuple

import numpy as np

from imcodec._core.jit import inline, subroutine
from imcodec._core.jit.arrays import Array1
from imcodec._core.jit.intrinsics import get, put, trailing_zeros
from imcodec._core.jit.vector import (
    Vector,
    convert,
    least,
    load,
    mask_bits,
    minimum,
    prefetch,
    reinterpret,
    splat,
    store,
    where,
)
from imcodec._core.memory import aligned_zeros
from imcodec._imc.fast.header import Header
from imcodec._imc.fast.model import CONTEXTS
from imcodec._imc.fast.sampling import scattered
from imcodec._imc.fast.tables import BINS, ESCAPE, SYMBOL_BITS, SYMBOLS, TABLES, Tables
from imcodec._imc.fast.tokens import FIRST_TOKEN, Lists
from imcodec._imc.fast.wavefront import MAX_CHANNELS

_TOKENS_PER_CHANNEL = 8192  # the size of the sample, for up to three channels
_BURST = 16  # neighbouring tokens that are counted together
_AHEAD = 8  # the bursts that are prefetched
_CHANGE_BITS = 12  # about what the header spends on a change of table
_WIDTH = 64  # the tables that are priced at once


class ChosenTables(NamedTuple):
    """The rows of `Tables` that the contexts of all channels have."""

    entries: Array1[np.uint16]  # for each token
    escapes: Array1[np.int32]  # for each context


class Selection(NamedTuple):
    chosen: ChosenTables
    counts: Array1[np.uint16]  # by context and bin; all zeros between calls
    places: Array1[np.int32]  # in `counts`, of one burst
    prices: Array1[np.float32]  # for each table, the bits of one context, and then those of a stretch of contexts


def new_selection() -> Selection:
    contexts = MAX_CHANNELS * CONTEXTS
    chosen = ChosenTables(aligned_zeros(contexts * SYMBOLS, np.uint16), np.zeros(contexts, np.int32))
    counts, prices = aligned_zeros(contexts * BINS, np.uint16), aligned_zeros(2 * TABLES, np.float32)
    return Selection(chosen, counts, aligned_zeros(_BURST, np.int32), prices)


@inline
def _bins(folded: Vector) -> Vector:
    """The bin of a folded error: itself under 16, or else its octave and the next two bits, as in a float."""
    return where(folded < 16, folded, (reinterpret(convert(folded, np.float32), np.int32) >> 21) - 4 * 127)


@inline
def _count(lists: Lists, end: int, stride: int, selection: Selection) -> None:
    """Count one burst of tokens in every `stride`, at a place that keeps changing so as not to follow a period."""
    for index, start in enumerate(range(FIRST_TOKEN, end, stride * _BURST)):
        first = min(start + scattered(index, stride) * _BURST, end)
        ahead = start + (_AHEAD * stride + scattered(index + _AHEAD, stride)) * _BURST
        prefetch(lists.tokens, ahead)
        tokens = load(lists.tokens, first, _BURST)
        folded = tokens & (SYMBOLS - 1)
        if mask_bits(folded == ESCAPE):
            prefetch(lists.large_errors, ahead)
            folded = where(folded == ESCAPE, load(lists.large_errors, first, _BURST), folded)
        store(selection.places, 0, convert(tokens >> SYMBOL_BITS, np.int32) * BINS + _bins(convert(folded, np.int32)))
        for lane in range(min(end - first, _BURST)):
            place = get(selection.places, lane)
            put(selection.counts, place, get(selection.counts, place) + 1)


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
def _lowest_prices(prices: np.ndarray) -> tuple[np.float32, np.float32]:
    """The lowest price of the context alone, and of the context together with the stretch before it."""
    alone = together = splat(np.inf, np.float32, _WIDTH)
    for table in range(0, TABLES, _WIDTH):
        price = load(prices, table, _WIDTH)
        alone, together = minimum(alone, price), minimum(together, price + load(prices, TABLES + table, _WIDTH))
    return least(alone), least(together)


@inline
def _close_stretch(prices: np.ndarray, lowest: np.float32, choices: np.ndarray, start: int, end: int) -> None:
    """Give a stretch of contexts the first table that has its lowest price."""
    choice = 0
    for table in range(TABLES - _WIDTH, -1, -_WIDTH):
        found = mask_bits(load(prices, TABLES + table, _WIDTH) == lowest)
        choice = table + trailing_zeros(found) if found else choice
    for context in range(start, end):
        put(choices, context, choice)


@subroutine
def choose_tables(lists: Lists, end: int, header: Header, tables: Tables, selection: Selection) -> float:
    """Fill the header's choices and the chosen tables. Returns about how many bytes the tokens up to `end` will take.

    A stretch of contexts shares one table for as long as a change would not pay for its place in the header.
    """
    channels, choices, prices = len(header.predictors), header.choices, selection.prices
    stride = (end - FIRST_TOKEN) // (_TOKENS_PER_CHANNEL * min(channels, 3)) + 1
    _count(lists, end, stride, selection)
    bits = 0.0
    for first in range(0, channels * CONTEXTS, CONTEXTS):
        start, lowest = first, np.float32(0)
        store(prices, TABLES, splat(0, np.float32, TABLES))
        for context in range(first, first + CONTEXTS):
            if not _price(selection.counts, context, tables.costs, prices):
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
        table = get(choices, context)
        store(selection.chosen.entries, context * SYMBOLS, load(tables.encoding, table * SYMBOLS, SYMBOLS))
        put(selection.chosen.escapes, context, get(tables.escapes, table))
    return bits * stride / 8
