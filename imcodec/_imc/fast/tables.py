"""The fixed family of error distributions, as tables for tANS (Duda's tabled asymmetric numeral systems).

A table codes the folded errors under its limit directly. Larger ones are an escape, followed by a number.
Everything that a decoder depends on is integer arithmetic.
"""

from typing import NamedTuple

import numpy as np

from imcodec._imc.fast.bits import UNARY

STATE_BITS = 10
STATES = 1 << STATE_BITS
SYMBOLS = 128
ESCAPE = SYMBOLS - 1
TABLES = 256
CERTAIN = 0  # the table that has only the symbol 0: it takes no bits and leaves the state alone
ESCAPED = 256  # added to the bit count of an escape in the encoder's tables

# The encoder counts errors in bins: one for each direct symbol, then four for each octave.
BINS = SYMBOLS + 64

_SUPPORT = 1024  # the folded errors over which a shape is normalised


class Tables(NamedTuple):
    """Each array has a row for each table, but for `costs`."""

    limits: np.ndarray  # the least folded error that escapes
    orders: np.ndarray  # of the number after an escape
    decoding: np.ndarray  # by state: bit count | symbol << 8 | least next state << 16
    encoding: np.ndarray  # by symbol: what `encoder._encode_symbol` adds to find the bit count and the successor
    successors: np.ndarray  # the encoder's next states, sorted by symbol
    costs: np.ndarray  # bits, by bin and then by table


def _shapes() -> np.ndarray:
    """Rows of (squarings, lean, spread, frequency of zero or 0)."""
    bells = [
        (squarings, lean, (first * 8**step) // 5**step, 0)
        for squarings, first in ((1, 3), (2, 12), (4, 48))
        for lean, steps in ((1, 28), (3, 14), (0, 10))
        for step in range(steps)
    ]
    zeros = (1023, 1021, 1016, 1004, 980, 940, 880, 800, 700, 580, 440, 300, 160)
    spikes = [(0, 0, spread, zero) for spread in (1, 1 << 8, 1 << 11, 1 << 14, 1 << 17, 1 << 20) for zero in zeros]
    return np.array(bells + spikes, np.int64)


def _shaped() -> tuple[np.ndarray, np.ndarray]:
    """The frequencies and the orders of the tables that have a shape."""
    squarings, lean, spread, zero = _shapes().T[:, :, None]
    folded = np.arange(_SUPPORT)
    distance = 8 * np.where(folded & 1, (folded + 1) // 2, -folded // 2) - lean
    weights = (spread << 30) // (spread + distance**2)
    for done in range(squarings.max()):
        weights = np.where(done < squarings, weights**2 >> 30, weights)
    weights[:, :1] *= zero == 0
    total, share = weights.sum(1, keepdims=True), STATES - zero
    direct = (share * weights >= total) & (folded < ESCAPE) | (folded == 0)
    tail = np.where(direct, 0, weights)
    ends = np.minimum(zero + share * (weights - tail)[:, :ESCAPE].cumsum(1) // total, STATES - 1)
    frequencies = np.diff(ends, prepend=0, append=STATES)
    median = (2 * tail.cumsum(1) < tail.sum(1, keepdims=True)).sum(1) - direct.sum(1)
    return frequencies, _bit_length(np.maximum(median, 0) // 2)


def _bit_length(values: np.ndarray) -> np.ndarray:
    return np.frexp(values)[1].astype(np.int64)


def distributions() -> tuple[np.ndarray, np.ndarray]:
    """The frequencies of each table's symbols, which sum to STATES, and the orders of its escapes."""
    frequencies, orders = np.zeros((TABLES, SYMBOLS), np.int64), np.zeros(TABLES, np.int64)
    shaped, shaped_orders = _shaped()
    end = 1 + len(shaped)
    frequencies[CERTAIN, 0] = STATES
    frequencies[1:end], orders[1:end] = shaped, shaped_orders
    frequencies[end:, ESCAPE], orders[end:] = STATES, np.minimum(6 + np.arange(TABLES - end), 14)
    return frequencies, orders


def _costs(frequencies: np.ndarray, limits: np.ndarray, orders: np.ndarray) -> np.ndarray:
    # Rounded, so that the last digit of a logarithm can't sway the encoder's choices.
    bits = np.rint(1024 * np.log2(STATES / np.maximum(frequencies, 1))) / 1024
    quarter = np.arange(BINS - SYMBOLS)
    folded = np.concatenate([np.arange(SYMBOLS), (9 + 2 * (quarter & 3)) << (4 + quarter // 4)])[:, None]
    quotient = np.maximum(folded - limits, 0) >> orders
    doublings = _bit_length(np.maximum(quotient - UNARY + 1, 1)) - 1
    escaped = bits[:, ESCAPE] + np.minimum(quotient, UNARY) + 2 * doublings + 1 + orders
    costs = np.where(folded < limits, bits.T[np.minimum(folded[:, 0], ESCAPE)], escaped)
    costs[:, CERTAIN] = 1000  # a sample of the errors can't show that all are zero
    return np.ascontiguousarray(costs, np.float32)


def build_tables() -> Tables:
    frequencies, orders = distributions()
    limits = np.count_nonzero(frequencies[:, :ESCAPE], axis=1)
    starts = frequencies.cumsum(1) - frequencies

    # A symbol of frequency f has f slots. Slots are spread evenly over the states: the i-th wants (i + 1/2) / f.
    def by_slot(values: np.ndarray) -> np.ndarray:
        return np.repeat(values.ravel(), frequencies.ravel()).reshape(TABLES, STATES).astype(np.int32)

    slots = np.arange(STATES, dtype=np.int32)
    symbol, frequency = by_slot(np.tile(np.arange(SYMBOLS), TABLES)), by_slot(frequencies)
    rank = slots - by_slot(starts)
    slot_of_state = np.sort(((2 * rank + 1) << 19) // frequency << STATE_BITS | slots) & (STATES - 1)
    count = STATE_BITS + 1 - _bit_length(frequency + rank)
    entries = count | symbol << 8 | (((frequency + rank) << count) - STATES) << 16
    successors = np.empty((TABLES, STATES), np.uint16)
    np.put_along_axis(successors, slot_of_state, STATES + slots, 1)

    escapes = np.arange(SYMBOLS) >= limits[:, None]
    frequency, start = (np.where(escapes, values[:, ESCAPE:], values) for values in (frequencies, starts))
    most = STATE_BITS + 1 - _bit_length(frequency)
    to_count = ((most + ESCAPED * escapes) << 16) - (frequency << most)
    to_successor = STATES * np.arange(TABLES)[:, None] + start - frequency
    return Tables(
        limits,
        orders,
        np.take_along_axis(entries, slot_of_state, 1).astype(np.uint32),
        np.stack([to_count, to_successor], axis=-1).astype(np.int32),
        successors,
        _costs(frequencies, limits, orders),
    )
