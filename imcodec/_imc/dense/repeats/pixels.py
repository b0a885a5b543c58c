"""Coding pixels that repeat earlier ones, as in text, graphics and copied areas, with flags in place of the model."""

from typing import NamedTuple

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.arrays import Array1
from imcodec._core.jit.intrinsics import get, put, trailing_zeros
from imcodec._core.jit.vector import Vector, load_each, mask_bits, pack
from imcodec._imc.dense.canvas import Canvas, same_pixels
from imcodec._imc.dense.entropy.range_coder import Coder
from imcodec._imc.dense.matrices import BLOCK
from imcodec._imc.dense.numerics import mix_hash, to_int
from imcodec._imc.dense.repeats.flags import Flags, code_mixed_flag, new_flags
from imcodec._imc.dense.repeats.gates import hit_rate, is_open, new_gates, note_flag
from imcodec._imc.dense.repeats.matches import (
    CLOSE,
    NE,
    NN,
    NW,
    WW,
    Matches,
    N,
    Surroundings,
    W,
    candidates,
    new_matches,
    run_length,
)

# How a pixel was coded.
FIRST_CANDIDATE, LATER_CANDIDATE, MODELLED = range(3)
NO_GATE = -1
_PROBE_SPACING = 64
_LATER_GATES = 192  # those before are for first candidates
_FLAG_MISSED = 7  # a hint's context; those from 1 to 5 give a first candidate's hit rate


class Repeats(NamedTuple):
    flag_always: bool  # whether to flag every candidate, whatever its gate says
    matches: Matches
    flags: Flags
    gates: Array1[np.float32]
    outcomes: Array1[np.uint8]  # how the last pixel of each column was coded, between margins that read as repeats


class Attempt(NamedTuple):
    """What came of trying the candidates."""

    outcome: int
    source: int  # the position that the pixel repeats; or if it is MODELLED, that of the first candidate
    hint: int  # for the model: how likely that candidate is
    shut_gate: int  # the gate that ended the attempt
    shut_key: int  # the key of its candidate


def new_repeats(height: int, width: int, flag_always: bool) -> Repeats:
    outcomes = np.zeros(width + 2 + BLOCK, np.uint8)
    return Repeats(flag_always, new_matches(height, width), new_flags(height * width), new_gates(), outcomes)


@inline
def worth_trying(repeats: Repeats, x: int, y: int, of_area: int) -> bool:
    """Seeking candidates takes time, so it is done only beside other repeats, and for a few pixels as probes.

    Half of the probes are chosen by the hash of their area, so that a copy is probed where its original was inserted.
    """
    outcomes = repeats.outcomes
    beside_repeat = get(outcomes, x) + get(outcomes, x + 1) + get(outcomes, x + 2) < 3 * MODELLED
    probe = (x + 13 * y) % _PROBE_SPACING == 0 or (of_area >> 10) % _PROBE_SPACING == 0
    return beside_repeat or probe or run_length(repeats.matches) > 2 or repeats.flag_always


@inline
def note_outcome(repeats: Repeats, x: int, outcome: int) -> None:
    put(repeats.outcomes, x + 1, outcome)


@inline
def flag_missed(attempt: Attempt) -> bool:
    return attempt.hint == _FLAG_MISSED


@inline
def _edges(keys: Vector) -> int:
    """Five bits that tell which neighbours equal each other."""
    pairs = pack(np.uint32, (keys[W], keys[N], keys[N], keys[W], keys[N], 0, 0, 0))
    return mask_bits(pairs == pack(np.uint32, (keys[NW], keys[NW], keys[NE], keys[WW], keys[NN], 1, 1, 1)))


@inline
def try_candidates(
    coder: Coder, repeats: Repeats, canvas: Canvas, near: Surroundings, x: int, y: int, at: int
) -> Attempt:
    """Flag each distinct candidate in turn, until one is the pixel or a gate is shut."""
    sources = candidates(repeats.matches, canvas, at, near)
    keys, present = load_each(canvas.keys, sources), mask_bits(sources > 0)
    run, edges = run_length(repeats.matches), _edges(near.keys)
    run_class = (run > 0) + (run > 2) + (run > 15)
    recent = (get(repeats.outcomes, x) * 3 + get(repeats.outcomes, x + 1)) << 2 | (x & 1) << 1 | y & 1
    first, untried, rank = to_int(sources[trailing_zeros(present)]), present, 0
    while untried:
        lane = trailing_zeros(untried)
        source, key = to_int(sources[lane]), to_int(keys[lane])
        agreeing_lanes = mask_bits(keys == key) & present
        if rank:
            gate = _LATER_GATES + (lane << 2 | (agreeing_lanes != 1 << lane) << 1 | (rank > 1))
        else:
            gate = (3 + min(lane, 2) if lane else run_class) << 5 | (edges & 3) << 3 | agreeing_lanes >> 1 & 7
        if not (repeats.flag_always or is_open(repeats.gates, gate)):
            hint = _FLAG_MISSED if rank else 1 + to_int(hit_rate(repeats.gates, gate) * np.float32(5))
            return Attempt(MODELLED, first, hint, gate, key)
        later = rank > 0
        contexts = (
            (agreeing_lanes << 2 | run_class) << 3 | rank,
            (mask_bits(near.keys == key) & CLOSE) << 1 | later,
            ((recent << 5 | edges) << 4 | agreeing_lanes & 15) << 1 | later,
            mix_hash(near.of_2, key) + later,
            mix_hash(near.of_4, key),
            mix_hash(near.of_6, key),
            mix_hash(near.of_16, key),
            mix_hash(near.of_area, key),
        )
        hit = not coder.decoding and same_pixels(canvas, at, source, 1)
        chosen = (6 + lane if lane > 1 else 4 * lane + run_class) << 1 | later
        hit = code_mixed_flag(coder, repeats.flags, pack(np.uint32, contexts), chosen, hit)
        note_flag(repeats.gates, gate, hit)
        if hit:
            return Attempt(LATER_CANDIDATE if later else FIRST_CANDIDATE, source, 0, NO_GATE, 0)
        untried, rank = untried & ~agreeing_lanes, rank + 1
    return Attempt(MODELLED, first, _FLAG_MISSED, NO_GATE, 0)
