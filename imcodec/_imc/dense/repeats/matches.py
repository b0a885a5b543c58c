"""Finding earlier pixels that the next may repeat: its neighbours, and what followed the same surroundings before."""

from typing import NamedTuple

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.arrays import Array1
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import Vector, join, load, mask_bits, pack, store, total
from imcodec._imc.dense.canvas import Canvas, stride
from imcodec._imc.dense.matrices import BLOCK
from imcodec._imc.dense.numerics import hash_to_index, mix_hash, to_int

_CHECK_BITS = 10  # an entry of the table is a position, which is under 2**22, and these bits of its hash
_CHECK = (1 << _CHECK_BITS) - 1
_MOST_ENTRIES = 1 << 19

# A match is followed from pixel to pixel. Its state: its distance, its hits in a row, and its recent misses.
_DISTANCE, _RUN, _MISSES = range(3)
# Runs after which a match of 16 neighbours, or even of the wide area, doesn't replace it.
_MEDIUM_RUN, _LONG_RUN = 8, 32
_MOST_MISSES = 8

_COLUMN_MARGIN = 4
_ROW_SHIFT = 4  # bits that a column's hash shifts for each row, so that it forgets all but eight rows
_FACTORS = np.array([pow(0x9E3779B1, n + 1, 2**32) for n in range(16)], np.uint32)

# Lanes of `Surroundings.keys`: eight of the row above, four of the one above that, and then W, WW, WWW and NNWW.
NW, N, NE, NN, W, WW = 2, 3, 4, 9, 12, 13
CLOSE = 0b1011_1111_0011_1110  # the lanes within two pixels


class Matches(NamedTuple):
    table: Array1[np.uint32]
    columns: Array1[np.uint32]  # for each, a hash of its last eight pixels
    state: Array1[np.int64]


class Surroundings(NamedTuple):
    """The keys of 16 neighbours, and hashes of the nearest 2, 4, 6 and 16, and of an area of 8 by 8."""

    keys: Vector
    of_2: int
    of_4: int
    of_6: int
    of_16: int
    of_area: int


def new_matches(height: int, width: int) -> Matches:
    table = np.zeros(min(4 * height * width, _MOST_ENTRIES), np.uint32)
    return Matches(table, np.zeros(width + _COLUMN_MARGIN + BLOCK, np.uint32), np.zeros(3, np.int64))


@inline
def area_hash(matches: Matches, x: int) -> int:
    return to_int(total(load(matches.columns, x, 8) * load(_FACTORS, 0, 8)))


@inline
def find_surroundings(canvas: Canvas, at: int, of_area: int) -> Surroundings:
    keys, above = canvas.keys, at - stride(canvas)
    higher = above - stride(canvas)
    west = pack(np.uint32, (get(keys, at - 1), get(keys, at - 2), get(keys, at - 3), get(keys, higher - 2)))
    around = join(load(keys, above - 3, 8), join(load(keys, higher - 1, 4), west))
    of_2 = mix_hash(mix_hash(1, get(keys, at - 1)), get(keys, above))
    of_4 = mix_hash(mix_hash(of_2, get(keys, above + 1)), get(keys, above - 1))
    of_6 = mix_hash(mix_hash(of_4, get(keys, at - 2)), get(keys, higher))
    return Surroundings(around, of_2, of_4, of_6, to_int(total(around * load(_FACTORS, 0, 16))), of_area)


@inline
def _look_up(matches: Matches, hashed: int) -> int:
    """The position last inserted under a hash, or 0."""
    entry = get(matches.table, hash_to_index(hashed, matches.table.size))
    return entry >> _CHECK_BITS if (entry ^ hashed) & _CHECK == 0 else 0


@inline
def _insert(matches: Matches, hashed: int, at: int) -> None:
    put(matches.table, hash_to_index(hashed, matches.table.size), at << _CHECK_BITS | hashed & _CHECK)


@inline
def _follow(state: np.ndarray, distance: int, run: int) -> None:
    put(state, _DISTANCE, distance)
    put(state, _RUN, max(get(state, _RUN), run))


@inline
def run_length(matches: Matches) -> int:
    return get(matches.state, _RUN)


@inline
def followed(matches: Matches, at: int) -> int:
    """The position that the current match points to, or 0."""
    distance = get(matches.state, _DISTANCE)
    return at - distance if distance and (run_length(matches) or get(matches.state, _MISSES) < _MOST_MISSES) else 0


@inline
def _lone_hashes(near: Surroundings) -> tuple[int, int]:
    return mix_hash(7, to_int(near.keys[W])), mix_hash(9, to_int(near.keys[N]))


@inline
def candidates(matches: Matches, canvas: Canvas, at: int, near: Surroundings) -> Vector:
    """Eight earlier positions, the likeliest first; 0 where there is none."""
    run, after_4 = run_length(matches), _look_up(matches, near.of_4)
    flat = mask_bits(near.keys != near.keys[W]) & CLOSE == 0  # says nothing of where we are
    after_area = _look_up(matches, near.of_area) if run < _LONG_RUN and not flat else 0
    after_16 = _look_up(matches, near.of_16) if run < _MEDIUM_RUN and not flat else 0
    if after_area:
        _follow(matches.state, at - after_area, _MEDIUM_RUN)
    elif after_16:
        _follow(matches.state, at - after_16, 1)
    elif after_4 and not run:
        _follow(matches.state, at - after_4, 0)
    of_west, of_north = _lone_hashes(near)
    above = at - stride(canvas)
    after_2, after_w, after_n = _look_up(matches, near.of_2), _look_up(matches, of_west), _look_up(matches, of_north)
    return pack(np.int32, (followed(matches, at), after_4, at - 1, above, above + 1, after_2, after_w, after_n))


@inline
def insert_surroundings(matches: Matches, canvas: Canvas, at: int, near: Surroundings, key: int) -> None:
    """Learn from a pixel whose candidates were sought."""
    _insert(matches, near.of_area, at)
    _insert(matches, near.of_16, at)
    _insert(matches, near.of_4, at)
    if key != near.keys[W] and key != near.keys[N]:  # those are candidates anyway
        of_west, of_north = _lone_hashes(near)
        for hashed in (near.of_2, of_west, of_north):
            _insert(matches, hashed, at)
    distance = get(matches.state, _DISTANCE)
    extend_match(matches, distance > 0 and get(canvas.keys, at - distance) == key, 1)


@inline
def extend_match(matches: Matches, right: bool, pixels: int) -> None:
    run = run_length(matches) + pixels if right else 0
    put(matches.state, _RUN, run)
    put(matches.state, _MISSES, 0 if run > _MEDIUM_RUN else get(matches.state, _MISSES) + (not right))


@inline
def note_pixel(matches: Matches, x: int, key: int) -> None:
    put(matches.columns, _COLUMN_MARGIN + x, (get(matches.columns, _COLUMN_MARGIN + x) << _ROW_SHIFT) + key)


@inline
def note_flat_block(matches: Matches, x: int, keys: Vector) -> None:
    store(matches.columns, _COLUMN_MARGIN + x, (load(matches.columns, _COLUMN_MARGIN + x, BLOCK) << _ROW_SHIFT) + keys)
