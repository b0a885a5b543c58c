"""The mixer: multiplies the distribution's masses by the weighted evidence of the contexts, and codes the outcome.

It works on a window of 15 values at once, with a 16th lane for "none of them". Each lane has its own weights.
"""

from typing import NamedTuple

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.arrays import Array1
from imcodec._core.jit.intrinsics import get
from imcodec._core.jit.vector import Vector, convert, lane_numbers, load, minimum, splat, store, total, where
from imcodec._core.memory import aligned_zeros
from imcodec._imc.dense.entropy.contexts import MAX_CONTEXTS, SCALE_CLASSES, slots_at
from imcodec._imc.dense.entropy.range_coder import CERTAIN, Coder, code_lane, cumulative_shares, shares_of
from imcodec._imc.dense.entropy.tallies import evidence, new_tallies, observation, tally
from imcodec._imc.dense.lanes import LANES
from imcodec._imc.dense.numerics import OCTAVE, ONE, PER_OCTAVE, clamp_lanes, exp_lanes, log_ratios

WINDOW = LANES - 1
ELSEWHERE = WINDOW  # the last lane

_FIRST_WEIGHT = 0.25
_RATE, _EXPONENT_RATE = np.float32(0.015) * PER_OCTAVE, np.float32(0.001) * PER_OCTAVE
_LARGEST_LOG_FACTOR = np.float32(30) * OCTAVE
_SEARCH_FLOOR = 2**-9

# A set of weights has a vector for the masses' own logarithm, one for the shape's evidence, and one for each context.
_SHAPE, _CONTEXTS = LANES, 2 * LANES
_SET = _CONTEXTS + MAX_CONTEXTS * LANES


class Mixer(NamedTuple):
    tallies: Array1[np.int32]
    weights: Array1[np.float32]
    slots: Array1[np.int32]  # of the current sample's contexts
    inputs: Array1[np.float32]  # their evidence


def new_mixer(samples: int, channels: int) -> Mixer:
    weights = aligned_zeros(channels * 2 * SCALE_CLASSES * _SET, np.float32)
    sets = weights.reshape(-1, _SET // LANES, LANES)
    sets[:, 1] = sets[:, 2:, :WINDOW] = _FIRST_WEIGHT
    inputs = aligned_zeros(MAX_CONTEXTS * LANES, np.float32)
    return Mixer(new_tallies(samples), weights, np.zeros(MAX_CONTEXTS + 1, np.int32), inputs)


@inline
def weight_set(channel: int, size: int, central: bool) -> int:
    return ((2 * channel + central) * SCALE_CLASSES + size) * _SET


@inline
def _adjust(weights: np.ndarray, at: int, change: Vector) -> None:
    store(weights, at, load(weights, at, LANES) + change)


@inline
def weigh_contexts(mixer: Mixer, chosen: int, origins: Vector, contexts: int, start: int) -> Vector:
    """The weighted evidence of the contexts for the window that begins at the value `start`."""
    tallies, weights, slots, inputs = mixer
    store(slots, 0, slots_at(tallies, origins, start))
    log_factor = splat(0, np.float32, LANES)
    for i in range(MAX_CONTEXTS):  # a constant bound, so that the loop is unrolled
        if i < contexts:
            context_evidence = evidence(tallies, get(slots, i))
            store(inputs, i * LANES, context_evidence)
            log_factor += context_evidence * load(weights, chosen + _CONTEXTS + i * LANES, LANES)
    return log_factor


@inline
def code_in_window(
    coder: Coder, mixer: Mixer, chosen: int, contexts: int, log_factor: Vector, expected: Vector, shape: int, lane: int
) -> int:
    """Code a lane of the window whose contexts were just weighed, and learn. `expected` sums to 1."""
    tallies, weights, slots, inputs = mixer
    own, shaped = log_ratios(expected, splat(1, np.float32, LANES)), evidence(tallies, shape)
    log_factor = log_factor + shaped * load(weights, chosen + _SHAPE, LANES) + own * load(weights, chosen, LANES)
    ends = cumulative_shares(expected * exp_lanes(clamp_lanes(log_factor, _LARGEST_LOG_FACTOR)))
    lane = code_lane(coder, ends, lane)

    seen = lane_numbers(np.int32, LANES) == lane
    slope = convert(where(seen, CERTAIN - shares_of(ends), -shares_of(ends)), np.float32) * (1 / CERTAIN)
    added, decay = observation(expected, seen)
    _adjust(weights, chosen, own * (slope * _EXPONENT_RATE))
    _adjust(weights, chosen + _SHAPE, shaped * (slope * _RATE))
    tally(tallies, shape, added, decay)
    # In a context's slot, the last entry is that of the value after the window. It is neither weighed nor changed.
    inside = lane_numbers(np.int32, LANES) < WINDOW
    step, added, decay = where(inside, slope * _RATE, 0), where(inside, added, 0), where(inside, decay, 0)
    for i in range(MAX_CONTEXTS):
        if i < contexts:
            _adjust(weights, chosen + _CONTEXTS + i * LANES, load(inputs, i * LANES, LANES) * step)
            tally(tallies, get(slots, i), added, decay)
    return lane


@inline
def code_unmixed(coder: Coder, tallies: np.ndarray, masses: Vector, possible: Vector, slot: int, lane: int) -> int:
    """Code one of the `possible` lanes, with the evidence of a single slot taken as it is."""
    masses = where(possible, masses, 2**-60)
    expected = where(possible, masses * (ONE / total(masses)) + _SEARCH_FLOOR, masses)
    lane = code_lane(coder, cumulative_shares(expected * exp_lanes(evidence(tallies, slot))), lane)
    added, decay = observation(minimum(expected, 1), lane_numbers(np.int32, LANES) == lane)
    tally(tallies, slot, added, decay)
    return lane
