"""The fixed family of error distributions, as tables for rANS.

A table codes the folded errors under its limit directly. Larger ones are an escape, followed by a number.
Everything that a decoder depends on is integer arithmetic.
"""

from typing import NamedTuple

import numpy as np

from imcodec._imc.fast.bits import UNARY
from imcodec._imc.fast.rans import SLOTS

SYMBOLS = 128
ESCAPE = SYMBOLS - 1
TABLES = 256

# The encoder counts folded errors in bins: one for each under 16, then four for each octave.
BINS = 64

_ESCAPE_PENALTY = 0.25  # in bits, for the time that an escape takes
_SUPPORT = 1024  # the folded errors over which a shape is normalised


class Tables(NamedTuple):
    """Each array has a row for each table, but for `costs`."""

    escapes: np.ndarray  # the least folded error that escapes, and the order of the number that follows
    decoding: np.ndarray  # for each slot, the entry of `take_symbols` and the symbol, as a pair that one load fetches
    encoding: np.ndarray  # for each symbol, the entry of `encode_round`
    costs: np.ndarray  # bits, by bin and then by table


def _shapes() -> np.ndarray:
    """Rows of (squarings, lean, spread, frequency of zero or 0). A shape is a Student's t: squarings thin its tails."""
    bells = [
        (squarings, lean, first * 8**step // 5**step, 0)
        for squarings, first in ((1, 3), (2, 12), (4, 48))
        for lean, steps in ((1, 28), (3, 13), (0, 8))
        for step in range(steps)
    ]
    zeros = (255, 254, 252, 248, 242, 233, 220, 200, 175, 145, 110, 75, 40)
    spikes = [(0, 0, spread, zero) for spread in (1, 1 << 8, 1 << 11, 1 << 14, 1 << 17) for zero in zeros]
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
    total, share = weights.sum(1, keepdims=True), SLOTS - zero
    direct = (share * weights >= total) & (folded < ESCAPE) | (folded == 0)
    tail = np.where(direct, 0, weights)
    ends = np.minimum(zero + share * (weights - tail)[:, :ESCAPE].cumsum(1) // total, SLOTS - 1)
    frequencies = np.diff(ends, prepend=0, append=SLOTS)
    median = (2 * tail.cumsum(1) < tail.sum(1, keepdims=True)).sum(1) - direct.sum(1)
    return frequencies, _bit_length(np.maximum(median, 0) // 2)


def _bit_length(values: np.ndarray) -> np.ndarray:
    return np.frexp(values)[1].astype(np.int64)


def distributions() -> tuple[np.ndarray, np.ndarray]:
    """The frequencies of each table's symbols, which sum to SLOTS, and the orders of its escapes."""
    frequencies, orders = _shaped()
    plain = [(zero, order) for zero in (0, 40, 112, 216) for order in range(4, 15)]  # these escape all but zero
    rows = [[zero] + [0] * (ESCAPE - 1) + [SLOTS - zero] for zero, _ in plain]
    return np.concatenate([frequencies, rows]), np.concatenate([orders, [order for _, order in plain]])


def _costs(frequencies: np.ndarray, limits: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """The mean bits of each bin under each table, from eight folded errors spread over it."""
    # Rounded, so that the last digit of a logarithm can't sway the encoder's choices.
    bits = np.rint(1024 * np.log2(SLOTS / np.maximum(frequencies, 1))) / 1024
    bins, eighths = np.arange(BINS)[:, None], np.arange(8)
    folded = np.where(bins < 16, bins, (32 + 8 * (bins & 3) + eighths) << bins // 4 >> 5)
    quotient = np.maximum(folded[..., None] - limits, 0) >> orders
    doublings = _bit_length(np.maximum(quotient - UNARY + 1, 1)) - 1
    escaped = bits[:, ESCAPE] + np.minimum(quotient, UNARY) + 2 * doublings + 1 + orders + _ESCAPE_PENALTY
    return np.where(folded[..., None] < limits, bits.T[np.minimum(folded, ESCAPE)], escaped).mean(1).astype(np.float32)


def build_tables() -> Tables:
    frequencies, orders = distributions()
    limits = np.count_nonzero(frequencies[:, :ESCAPE], axis=1)
    starts = frequencies.cumsum(1) - frequencies

    escaping = np.arange(SYMBOLS) >= limits[:, None]
    codes = (frequencies - 1) << 8 | starts
    symbols = np.repeat(np.tile(np.arange(SYMBOLS), TABLES), frequencies.ravel()).reshape(TABLES, SLOTS)
    entries = np.take_along_axis((frequencies - 1) * 256 - starts, symbols, axis=1) + np.arange(SLOTS)
    return Tables(
        np.stack([limits, orders], axis=1).astype(np.uint8),
        np.stack([entries, symbols], axis=-1).astype(np.uint16).view(np.uint32),
        np.where(escaping, codes[:, ESCAPE:], codes).astype(np.uint16),
        _costs(frequencies, limits, orders),
    )
