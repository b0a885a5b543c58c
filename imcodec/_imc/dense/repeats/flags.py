"""Coding whether a pixel repeats a candidate, by logistic mixing of eight contexts' counts."""

from typing import NamedTuple

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.arrays import Array1
from imcodec._core.jit.intrinsics import put
from imcodec._core.jit.vector import Vector, convert, load, load_each, store, total, where
from imcodec._imc.dense.entropy.range_coder import CERTAIN, Coder, code_flag
from imcodec._imc.dense.numerics import ONE, PER_OCTAVE, ZERO, clamp, exp2, hash_lanes, log_ratios, to_int

_CONTEXTS = 8
WEIGHT_SETS = 32
_FIRST_WEIGHT = 0.3
_RATE = np.float32(0.003)
_PRIOR = 0.2  # added to both counts
_LARGEST_LOG_ODDS = np.float32(18)  # the log2 of the longest odds
_HALVE_AT = 1024
_LEAST_BITS, _MOST_BITS = 12, 20


class Flags(NamedTuple):
    counts: Array1[np.int32]  # of hits in the high half, and of misses in the low one
    shift: int  # takes a hash to an index
    weights: Array1[np.float32]


def new_flags(pixels: int) -> Flags:
    bits = min(max((4 * pixels).bit_length(), _LEAST_BITS), _MOST_BITS)
    return Flags(np.zeros(1 << bits, np.int32), 32 - bits, np.full(WEIGHT_SETS * _CONTEXTS, _FIRST_WEIGHT, np.float32))


@inline
def code_mixed_flag(coder: Coder, flags: Flags, contexts: Vector, chosen: int, flag: bool) -> bool:
    """Code a flag in a vector of eight contexts, with the `chosen` set of weights, and learn."""
    table = flags.counts
    at = hash_lanes(contexts, 0) >> flags.shift
    counts = load_each(table, at)
    hits, misses = convert(counts >> 16, np.float32), convert(counts & 0xFFFF, np.float32)
    inputs = log_ratios(hits + _PRIOR, misses + _PRIOR) * PER_OCTAVE
    weights = load(flags.weights, chosen * _CONTEXTS, _CONTEXTS)
    against = ONE / (ONE + exp2(clamp(total(inputs * weights), -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)))
    flag = code_flag(coder, to_int(against * np.float32(CERTAIN)), flag)

    store(flags.weights, chosen * _CONTEXTS, weights + inputs * ((against - (ZERO if flag else ONE)) * _RATE))
    counts += 1 << 16 if flag else 1
    counts = where((counts & _HALVE_AT * 0x10001) != 0, counts >> 1 & 0x7FFF7FFF, counts)
    for lane in range(_CONTEXTS):
        put(table, at[lane], counts[lane])
    return flag
