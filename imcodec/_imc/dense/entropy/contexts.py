"""The contexts of a sample: which tallies give evidence for each of its possible values.

A context is a hash of what is known, and an *anchor*, a simple guess at the sample. Its tallies are indexed by the
value less the anchor. With an anchor of 0 it learns which values occur, such as the colours of a scanner or a palette.
"""

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import get
from imcodec._core.jit.vector import (
    Vector,
    convert,
    gatherer,
    lane_numbers,
    prefetch,
    reinterpret,
    shuffler,
    splat,
    where,
)
from imcodec._imc.dense.entropy.tallies import slot_bits
from imcodec._imc.dense.lanes import LANES
from imcodec._imc.dense.numerics import clamp, clamp_lanes, hash_lanes, log_bits, mix_hash, to_int
from imcodec._imc.dense.prediction.history import STRIDE, W
from imcodec._imc.dense.prediction.neighbours import Site

_Whole = int | np.integer

MAX_CONTEXTS = 7
_GREY_CONTEXTS = 4
SCALE_CLASSES = 8
_CLOSE_BITS = 17  # all contexts but the colours keep to this much of the table, which can stay in the cache
_BEFORE_WINDOW, _AFTER_WINDOW = np.float32(-2), np.float32(58)  # in quarters from its first value

# Each context has a lane: the colours, the candidate, likeness to W and to N, steps from W and from N, and the chroma.
# The last lane only carries NW.
_COLOURS, _CANDIDATE, _CHROMA, _CORNER = 0, 1, 6, 7
_W, _N, _NW = (0, -1), (-1, 0), (-1, -1)
_neighbours = gatherer(STRIDE, [_N, _N, _W, _N, _W, _N, _N, _NW])
_crosswise = shuffler(0, 1, 3, 2, 4, 5, 6, 7)  # N for W, and W for N


@inline
def scale_class(scale: np.float32) -> int:
    """One class an octave, from under 1/4 to over 16."""
    return clamp((log_bits(scale) >> 23) + 3, 0, SCALE_CLASSES - 1)


@inline
def context_count(site: Site) -> int:
    return _GREY_CONTEXTS if site.channels == 1 else MAX_CONTEXTS


@inline
def _changes(history: np.ndarray, there: int, known: bool) -> tuple[np.int32, Vector]:
    """Another channel's sample in this pixel, and how far it is from each lane's neighbour."""
    if not known:
        return np.int32(0), splat(0, np.int32, 8)
    value = get(history, there)
    return np.int32(value), convert(value - _neighbours(history, there), np.int32)


@inline
def _close_bits(tallies: np.ndarray) -> int:
    return min(slot_bits(tallies), _CLOSE_BITS)


@inline
def _set_lane(contexts: Vector, anchors: Vector, lane: int, context: _Whole, anchor: _Whole) -> tuple[Vector, Vector]:
    chosen = lane_numbers(np.int32, 8) == lane
    return where(chosen, context, contexts), where(chosen, anchor, anchors)


@inline
def find_origins(tallies: np.ndarray, history: np.ndarray, site: Site, size: int, hint: int, guess: int) -> Vector:
    """Where each context's entry for the value 0 would be. `hint` says how far to trust the candidate's `guess`."""
    lanes = lane_numbers(np.int32, 8)
    own = convert(_neighbours(history, site.here), np.int32)
    first, first_changes = _changes(history, site.first, site.channel > 0)
    second, second_changes = _changes(history, site.second, site.channel > 1)
    # Where the earlier channels repeat a neighbour, or nearly, so may this one.
    likeness = (clamp_lanes(first_changes, 9) << 8) + (clamp_lanes(second_changes, 9) << 3)
    likeness += clamp_lanes(_crosswise(own, own) - own[_CORNER], 2)
    # Where colour was once subsampled, channels change in step, depending on the pixel's parity.
    phase = clamp_lanes(first_changes - second_changes, 3) + (size << 5 | (site.x & 1) << 4 | (site.y & 1) << 3)
    contexts = where(lanes < _GREY_CONTEXTS, likeness, phase)
    anchors = where(lanes < _GREY_CONTEXTS, own, own + first_changes)
    contexts, anchors = _set_lane(contexts, anchors, _COLOURS, first << 16 | second, 0)
    contexts, anchors = _set_lane(contexts, anchors, _CANDIDATE, hint << 2 | size >> 1, guess)
    # Colours that were once whole numbers of luma and chroma, as in JPEG, have only some pairs of differences.
    known = 0 if site.channel > 1 else W
    chroma = get(history, site.first + known) - get(history, site.second + known)
    contexts, anchors = _set_lane(contexts, anchors, _CHROMA, chroma, first)

    hashes = hash_lanes(reinterpret(contexts, np.uint32), site.channel << 3)
    bits = where(lanes == _COLOURS, slot_bits(tallies), splat(_close_bits(tallies), np.uint32, 8))
    return reinterpret(hashes >> 32 - bits, np.int32) - anchors


@inline
def slots_at(tallies: np.ndarray, origins: Vector, value: int) -> Vector:
    return (origins + value) & (1 << slot_bits(tallies)) - 1


@inline
def fetch_tallies(tallies: np.ndarray, origins: Vector, start: int) -> None:
    """Start loading a window's tallies, in the contexts that have the most of them."""
    slots = slots_at(tallies, origins, start)
    for lane in range(_GREY_CONTEXTS):
        prefetch(tallies, slots[lane])
        prefetch(tallies, slots[lane] + LANES - 1)


@inline
def _whole_slot(tallies: np.ndarray, site: Site, context: int) -> int:
    return mix_hash(context << 8, site.channel) >> 32 - _close_bits(tallies) & -LANES


@inline
def shape_slot(tallies: np.ndarray, site: Site, sharpness: np.float32, offset: np.float32) -> int:
    """The slot that learns the distribution's shape, by its sharpness and its mean's offset within the window."""
    quarters = to_int(clamp(offset * np.float32(4), _BEFORE_WINDOW, _AFTER_WINDOW) - _BEFORE_WINDOW)
    return _whole_slot(tallies, site, (log_bits(sharpness) >> 21) << 9 | quarters)


@inline
def search_slot(tallies: np.ndarray, site: Site, scale: np.float32, stage: int) -> int:
    """The slot that learns how far from the mean the distant samples lie."""
    return _whole_slot(tallies, site, (log_bits(scale) >> 23) << 9 | 256 | stage)
