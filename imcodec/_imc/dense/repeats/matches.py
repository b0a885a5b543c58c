"""Finding earlier pixels that the next may repeat: its neighbours, and what followed the same surroundings before."""

from typing import Any, NamedTuple

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.arrays import Array1
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import join, load, mask_bits, pack, store, total
from imcodec._imc.dense.canvas import Canvas, stride
from imcodec._imc.dense.matrices import BLOCK
from imcodec._imc.dense.numerics import spread, stir, to_int

_CHECK_BITS = 10  # an entry of the table is a position, which is under 2**22, and these bits of its hash
_CHECK = (1 << _CHECK_BITS) - 1
_MOST_ENTRIES = 1 << 19

# A match is followed from pixel to pixel. Its state: its distance, the pixels foretold in a row, and recent misses.
_DISTANCE, _RUN, _MISSES = range(3)
_TRUSTED, _PROVEN = 8, 32  # runs after which a match of 16 neighbours, or even of the wide area, doesn't replace it
_HOPELESS = 8

_COLUMN_MARGIN = 4
_FADE = 4  # bits that a column's hash shifts for each row, so that it forgets all but eight rows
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

    keys: Any
    of_2: int
    of_4: int
    of_6: int
    of_16: int
    wide: int


def new_matches(height: int, width: int) -> Matches:
    table = np.zeros(min(4 * height * width, _MOST_ENTRIES), np.uint32)
    return Matches(table, np.zeros(width + _COLUMN_MARGIN + BLOCK, np.uint32), np.zeros(3, np.int64))


@inline
def wide_hash(matches: Matches, x: int) -> int:
    return to_int(total(load(matches.columns, x, 8) * load(_FACTORS, 0, 8)))


@inline
def survey(canvas: Canvas, at: int, wide: int) -> Surroundings:
    keys, above = canvas.keys, at - stride(canvas)
    higher = above - stride(canvas)
    west = pack(np.uint32, (get(keys, at - 1), get(keys, at - 2), get(keys, at - 3), get(keys, higher - 2)))
    around = join(load(keys, above - 3, 8), join(load(keys, higher - 1, 4), west))
    of_2 = stir(stir(1, get(keys, at - 1)), get(keys, above))
    of_4 = stir(stir(of_2, get(keys, above + 1)), get(keys, above - 1))
    of_6 = stir(stir(of_4, get(keys, at - 2)), get(keys, higher))
    return Surroundings(around, of_2, of_4, of_6, to_int(total(around * load(_FACTORS, 0, 16))), wide)


@inline
def _recall(matches: Matches, hashed: int) -> int:
    """The position last filed under a hash, or 0."""
    entry = get(matches.table, spread(hashed, matches.table.size))
    return entry >> _CHECK_BITS if (entry ^ hashed) & _CHECK == 0 else 0


@inline
def _file(matches: Matches, hashed: int, at: int) -> None:
    put(matches.table, spread(hashed, matches.table.size), at << _CHECK_BITS | hashed & _CHECK)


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
    return at - distance if distance and (run_length(matches) or get(matches.state, _MISSES) < _HOPELESS) else 0


@inline
def _lone_hashes(near: Surroundings) -> tuple[int, int]:
    return stir(7, to_int(near.keys[W])), stir(9, to_int(near.keys[N]))


@inline
def candidates(matches: Matches, canvas: Canvas, at: int, near: Surroundings) -> Any:
    """Eight earlier positions, the likeliest first; 0 where there is none."""
    run, after_4 = run_length(matches), _recall(matches, near.of_4)
    flat = mask_bits(near.keys != near.keys[W]) & CLOSE == 0  # says nothing of where we are
    after_area = _recall(matches, near.wide) if run < _PROVEN and not flat else 0
    after_16 = _recall(matches, near.of_16) if run < _TRUSTED and not flat else 0
    if after_area:
        _follow(matches.state, at - after_area, _TRUSTED)
    elif after_16:
        _follow(matches.state, at - after_16, 1)
    elif after_4 and not run:
        _follow(matches.state, at - after_4, 0)
    of_west, of_north = _lone_hashes(near)
    above = at - stride(canvas)
    after_2, after_w, after_n = _recall(matches, near.of_2), _recall(matches, of_west), _recall(matches, of_north)
    return pack(np.int32, (followed(matches, at), after_4, at - 1, above, above + 1, after_2, after_w, after_n))


@inline
def file_surroundings(matches: Matches, canvas: Canvas, at: int, near: Surroundings, key: int) -> None:
    """Learn from a pixel whose candidates were sought."""
    _file(matches, near.wide, at)
    _file(matches, near.of_16, at)
    _file(matches, near.of_4, at)
    if key != near.keys[W] and key != near.keys[N]:  # those are candidates anyway
        of_west, of_north = _lone_hashes(near)
        for hashed in (near.of_2, of_west, of_north):
            _file(matches, hashed, at)
    distance = get(matches.state, _DISTANCE)
    extend_match(matches, distance > 0 and get(canvas.keys, at - distance) == key, 1)


@inline
def extend_match(matches: Matches, right: bool, pixels: int) -> None:
    run = run_length(matches) + pixels if right else 0
    put(matches.state, _RUN, run)
    put(matches.state, _MISSES, 0 if run > _TRUSTED else get(matches.state, _MISSES) + (not right))


@inline
def note_pixel(matches: Matches, x: int, key: int) -> None:
    put(matches.columns, _COLUMN_MARGIN + x, (get(matches.columns, _COLUMN_MARGIN + x) << _FADE) + key)


@inline
def note_flat_block(matches: Matches, x: int, keys: Any) -> None:
    store(matches.columns, _COLUMN_MARGIN + x, (load(matches.columns, _COLUMN_MARGIN + x, BLOCK) << _FADE) + keys)
