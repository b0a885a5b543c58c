"""The contexts of a sample: which tallies have a say on each of its possible values.

A context is a hash of what is known, and an *anchor*, a simple guess at the sample. Its tallies are indexed by the
value less the anchor. With an anchor of 0 it learns which values occur, such as the colours of a scanner or a palette.
"""

import numpy as np

from imcodec._core.intrinsics import get, put
from imcodec._core.jit import inline
from imcodec._imc.dense.history import NE, NW, N, W
from imcodec._imc.dense.lanes import LANES, prefetch
from imcodec._imc.dense.neighbours import Site
from imcodec._imc.dense.numerics import HALF, clamp, log_bits, spread, stir
from imcodec._imc.dense.tallies import slot_count

MAX_CONTEXTS = 7
_GREY_CONTEXTS = 4
SCALE_CLASSES = 8


@inline
def scale_class(scale: np.float32) -> int:
    """One class an octave, from under 1/4 to over 16."""
    return clamp((log_bits(scale) >> 23) + 3, 0, SCALE_CLASSES - 1)


@inline
def _sample(history: np.ndarray, at: int) -> int:
    return int(np.int64(get(history, at)))


@inline
def _changes(history: np.ndarray, there: int, known: bool) -> tuple[int, int, int, int]:
    """Another channel's sample in this pixel, and how far it is from those to the W, N and NE."""
    if not known:
        return 0, 0, 0, 0
    value = _sample(history, there)
    return (
        value,
        value - _sample(history, there + W),
        value - _sample(history, there + N),
        value - _sample(history, there + NE),
    )


@inline
def _near(difference: int, limit: int) -> int:
    return clamp(difference, -limit, limit) + limit


@inline
def _origin(tallies: np.ndarray, site: Site, number: int, context: int, anchor: int) -> int:
    """Where a context's entry for the value 0 would be. The index wraps around the table."""
    return spread(stir(stir(site.channel << 4, number), context), slot_count(tallies)) - anchor


@inline
def find_contexts(
    origins: np.ndarray, tallies: np.ndarray, history: np.ndarray, site: Site, size: int, hint: tuple[int, int]
) -> int:
    """Fill in the origins of a sample's contexts, and count them. `hint` is a context and an anchor from `repeats`."""
    west, north = _sample(history, site.here + W), _sample(history, site.here + N)
    corner = _sample(history, site.here + NW)
    first, west_1, north_1, east_1 = _changes(history, site.first, site.channel > 0)
    second, west_2, north_2, _ = _changes(history, site.second, site.channel > 1)
    put(origins, 0, _origin(tallies, site, 0, first << 16 | second, 0))
    put(origins, 1, _origin(tallies, site, 1, hint[0] << 2 | size >> 1, hint[1]))
    # Where the earlier channels repeat a neighbour, or nearly, so may this one.
    like_west = _near(west_1, 9) << 8 | _near(west_2, 9) << 3 | _near(north - corner, 2)
    like_north = _near(north_1, 9) << 8 | _near(north_2, 9) << 3 | _near(west - corner, 2)
    put(origins, 2, _origin(tallies, site, 2, like_west, west))
    put(origins, 3, _origin(tallies, site, 3, like_north, north))
    if site.channels == 1:
        return _GREY_CONTEXTS
    # Where colour was once subsampled, channels change in step, depending on the pixel's parity.
    phase = size << 5 | (site.x & 1) << 4 | (site.y & 1) << 3
    put(origins, 4, _origin(tallies, site, 4, phase | _near(west_1 - west_2, 3), west + west_1))
    put(origins, 5, _origin(tallies, site, 5, phase | _near(north_1 - north_2, 3), north + north_1))
    put(origins, 6, _origin(tallies, site, 6, phase, _sample(history, site.here + NE) + east_1))
    return MAX_CONTEXTS


@inline
def slot_at(tallies: np.ndarray, origin: int, value: int) -> int:
    return (origin + value) & slot_count(tallies) - 1


@inline
def fetch_colours(tallies: np.ndarray, origins: np.ndarray, mean: np.float32) -> None:
    """Start loading the tallies of the first context, the only one with too many of them to stay in the cache."""
    slot = slot_at(tallies, get(origins, 0), int(np.int64(mean)))
    prefetch(tallies, slot - LANES // 2)
    prefetch(tallies, slot + LANES // 2)


@inline
def shape_slot(tallies: np.ndarray, site: Site, scale: np.float32, offset: np.float32, window: int) -> int:
    """The slot that learns the distribution's shape, by its scale and its mean's offset in the central window."""
    context = (log_bits(scale) >> 21) << 10 | int(np.int64((offset + HALF) * np.float32(4))) << 3 | _near(window, 2)
    return _origin(tallies, site, MAX_CONTEXTS, context, 0) & -LANES


@inline
def search_slot(tallies: np.ndarray, site: Site, scale: np.float32, stage: int) -> int:
    """The slot that learns how far from the mean the distant samples lie."""
    return _origin(tallies, site, MAX_CONTEXTS + 1, (log_bits(scale) >> 23) << 8 | stage, 0) & -LANES
