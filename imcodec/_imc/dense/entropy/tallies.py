"""The table in which contexts learn where the distribution is wrong.

An entry tallies how often a value was seen in a context, and how often the distribution expected it there. The log of
their ratio is that context's *evidence* for the value. Successive values have successive entries, so one load, from
a *slot*, serves a whole window of them. Nothing detects contexts that collide: the mixer learns to discount them.
"""

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import trailing_zeros
from imcodec._core.jit.vector import Vector, convert, load, minimum, reinterpret, store, where
from imcodec._core.memory import aligned_zeros
from imcodec._imc.dense.lanes import LANES
from imcodec._imc.dense.numerics import log_ratios

# An entry is an int32 that holds what was seen in its high half, and what was expected in its low half.
_BOTH = 0x10001
_ONCE = 512
_PRIOR = 400  # added to both tallies, so that few observations are weak evidence
_FULL = 2**15 - 1 - _ONCE - _PRIOR
_DECAY = 1300  # in 65536ths, for each time that a value is seen or expected

_ENTRIES_PER_SAMPLE = 8
_LEAST_BITS, _MOST_BITS = 12, 20


def new_tallies(samples: int) -> np.ndarray:
    """A power of two of slots, in proportion to the samples, so that a small tile has little to clear."""
    bits = min(max((samples * _ENTRIES_PER_SAMPLE).bit_length(), _LEAST_BITS), _MOST_BITS)
    return aligned_zeros((1 << bits) + LANES, np.int32)


@inline
def slot_bits(tallies: np.ndarray) -> int:
    return trailing_zeros(tallies.size - LANES)


@inline
def evidence(tallies: np.ndarray, slot: int) -> Vector:
    """The log2 of seen over expected, times 2**23. The low half is left under the high one, where it hardly counts."""
    entries = load(tallies, slot, LANES) + _PRIOR * _BOTH
    return log_ratios(convert(entries, np.float32), convert(entries << 16, np.float32))


@inline
def observation(expected: Vector, seen: Vector) -> tuple[Vector, Vector]:
    """What `tally` adds to each entry, and how much it decays, from the lanes' masses and a mask of the outcome."""
    added = convert(expected * _ONCE + 0.5, np.int32)
    decay = where(seen, _DECAY, convert(expected * _DECAY, np.int32))
    return where(seen, added + (_ONCE << 16), added), decay | decay << 16


@inline
def tally(tallies: np.ndarray, slot: int, added: Vector, decay: Vector) -> None:
    halves = reinterpret(load(tallies, slot, LANES), np.int16)
    decayed = convert(convert(halves, np.int32) * convert(reinterpret(decay, np.int16), np.int32) >> 16, np.int16)
    store(tallies, slot, reinterpret(minimum(halves - decayed, _FULL), np.int32) + added)
