"""Coding a sample's value, given its distribution and its contexts.

Values fall into windows of 15, numbered from the central one, which lies around the mean. Most samples take one step:
their lane in the central window. The others first name their window, in steps that each divide a range in 15.
"""

from typing import Any

import numpy as np

from imcodec._core.intrinsics import trailing_zeros
from imcodec._core.jit import inline
from imcodec._core.vector import convert, lane_numbers, mask_bits, where
from imcodec._imc.dense.coder import Coder
from imcodec._imc.dense.contexts import search_slot, shape_slot
from imcodec._imc.dense.distribution import Bell, masses
from imcodec._imc.dense.lanes import LANES, next_lanes
from imcodec._imc.dense.mixer import ELSEWHERE, WINDOW, Mixer, code_in_window, code_unmixed, weight_set
from imcodec._imc.dense.neighbours import Site
from imcodec._imc.dense.numerics import HALF, clamp

_BROAD = np.float32(6)  # from this scale up, the central window isn't tried first
_WINDOWS_PER_SCALE = np.float32(1 / 13)  # makes the first step of a search reach about eight scales each way


@inline
def _code_window(
    coder: Coder, tallies: np.ndarray, site: Site, bell: Bell, scale: np.float32, centre: int, value: int
) -> int:
    """Code the number of the value's window. `centre` is the first value of window 0."""
    lanes = lane_numbers(np.int32, LANES)
    low, high = -centre // WINDOW, (bell.top - centre) // WINDOW + 1
    step = 1 + int(np.int64(scale * _WINDOWS_PER_SCALE))
    first, stage = -(WINDOW * step >> 1), 0
    while high - low > 1:
        # The first and the last part reach to the ends of the range.
        edges: Any = where(lanes == 0, low, where(lanes == WINDOW, high, min(max(lanes * step + first, low), high)))
        possible = (next_lanes(edges, edges) > edges) & ((edges != 0) | (scale >= _BROAD))
        starts = edges * WINDOW + centre
        lane = trailing_zeros(mask_bits(starts > value) >> 1 | 1 << WINDOW)
        slot = search_slot(tallies, site, scale, stage)
        lane = min(
            code_unmixed(coder, tallies, masses(bell, convert(starts, np.float32)), possible, slot, lane), WINDOW - 1
        )
        low, high = np.int64(edges[lane]), np.int64(edges[lane + 1])
        first, step, stage = low, (high - low + WINDOW - 1) // WINDOW, 16 * stage + lane + 1 & 255
    return low


@inline
def code_value(
    coder: Coder, mixer: Mixer, site: Site, bell: Bell, scale: np.float32, size: int, contexts: int, value: int
) -> int:
    """Code a value from 0 to the top. A false stream may name an impossible one, and gets the nearest that isn't."""
    lanes = lane_numbers(np.int32, LANES)
    centre = max(min(int(np.int64(bell.mean + HALF)) - WINDOW // 2, bell.top + 1 - WINDOW), 0)
    offset = bell.mean - np.float32(centre)
    searching = scale >= _BROAD
    while True:
        window = _code_window(coder, mixer.tallies, site, bell, scale, centre, value) if searching else 0
        start = centre + window * WINDOW
        prior = masses(bell, convert(lanes + start, np.float32))
        if searching:
            prior = where(lanes == ELSEWHERE, 2**-50, prior)
        lane = value - start if 0 <= value - start < WINDOW else ELSEWHERE
        chosen, shape = (
            weight_set(site.channel, size, not searching),
            shape_slot(mixer.tallies, site, scale, offset, window),
        )
        lane = code_in_window(coder, mixer, prior, chosen, shape, contexts, start, lane)
        if searching or lane != ELSEWHERE:
            return clamp(start + lane, 0, bell.top)
        searching = True
