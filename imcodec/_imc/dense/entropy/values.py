"""Coding a sample's value, given its distribution and its contexts.

Values fall into windows of 15, numbered from the central one, which lies around the mean. Most samples take one step:
their lane in the central window. The others first name their window, in steps that each divide a range in 15.
"""

from typing import NamedTuple

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import trailing_zeros
from imcodec._core.jit.vector import Vector, convert, lane_numbers, mask_bits, maximum, minimum, total, where
from imcodec._imc.dense.entropy.contexts import context_count, scale_class, search_slot, shape_slot
from imcodec._imc.dense.entropy.distribution import Distribution, masses
from imcodec._imc.dense.entropy.mixer import (
    ELSEWHERE,
    WINDOW,
    Mixer,
    code_in_window,
    code_unmixed,
    weigh_contexts,
    weight_set,
)
from imcodec._imc.dense.entropy.range_coder import Coder
from imcodec._imc.dense.lanes import LANES, next_lanes
from imcodec._imc.dense.numerics import HALF, clamp, to_int
from imcodec._imc.dense.prediction.neighbours import Site

_SEARCH_FIRST_SCALE = np.float32(6)  # from this scale up, the central window isn't tried first
_WINDOWS_PER_SCALE = np.float32(1 / 13)  # makes the first step of a search reach about eight scales each way


class RoughEstimate(NamedTuple):
    """What follows from the rough mean and scale, and so needn't wait for the network."""

    scale: np.float32
    centre: int
    origins: Vector


@inline
def _code_window(
    coder: Coder,
    tallies: np.ndarray,
    site: Site,
    distribution: Distribution,
    scale: np.float32,
    centre: int,
    value: int,
) -> int:
    """Code the number of the value's window. `centre` is the first value of window 0."""
    lanes = lane_numbers(np.int32, LANES)
    low, high = -centre // WINDOW, (distribution.top - centre) // WINDOW + 1
    step = 1 + to_int(scale * _WINDOWS_PER_SCALE)
    first, stage = -(WINDOW * step >> 1), 0
    while high - low > 1:
        # The first and the last part reach to the ends of the range.
        edges = where(lanes == 0, low, where(lanes == WINDOW, high, minimum(maximum(lanes * step + first, low), high)))
        possible = (next_lanes(edges, edges) > edges) & ((edges != 0) | (scale >= _SEARCH_FIRST_SCALE))
        starts = edges * WINDOW + centre
        lane = trailing_zeros(mask_bits(starts > value) >> 1 | 1 << WINDOW)
        slot = search_slot(tallies, site, scale, stage)
        expected = masses(distribution, convert(starts, np.float32))
        lane = min(code_unmixed(coder, tallies, expected, possible, slot, lane), WINDOW - 1)
        low, high = to_int(edges[lane]), to_int(edges[lane + 1])
        first, step, stage = low, (high - low + WINDOW - 1) // WINDOW, 16 * stage + lane + 1 & 255
    return low


@inline
def central_window(mean: np.float32, top: int) -> int:
    """The first value of window 0."""
    return max(min(to_int(mean + HALF) - WINDOW // 2, top + 1 - WINDOW), 0)


@inline
def code_value(
    coder: Coder, mixer: Mixer, site: Site, distribution: Distribution, rough: RoughEstimate, value: int
) -> int:
    """Code a value from 0 to the top. A false stream may name an impossible one, and gets the nearest that isn't."""
    lanes, contexts = lane_numbers(np.int32, LANES), context_count(site)
    start, searching = rough.centre, bool(rough.scale >= _SEARCH_FIRST_SCALE)
    while True:
        if searching:
            start += WINDOW * _code_window(coder, mixer.tallies, site, distribution, rough.scale, start, value)
        chosen = weight_set(site.channel, scale_class(rough.scale), not searching)
        log_factor = weigh_contexts(mixer, chosen, rough.origins, contexts, start)
        shape = shape_slot(mixer.tallies, site, distribution.sharpness, distribution.mean - np.float32(start))
        expected = masses(distribution, convert(lanes + start, np.float32))
        if searching:
            expected = where(lanes == ELSEWHERE, 2**-50, expected)
            expected /= total(expected)
        lane = value - start if 0 <= value - start < WINDOW else ELSEWHERE
        lane = code_in_window(coder, mixer, chosen, contexts, log_factor, expected, shape, lane)
        if searching or lane != ELSEWHERE:
            return clamp(start + lane, 0, distribution.top)
        searching = True
