"""The encoder's search for sparse histograms, as of 12-bit data scaled to 16. No decoder needs it.

All arithmetic is exact, so that the bytes written depend on no CPU or library.
"""

import math
from typing import NamedTuple

import numpy as np

from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Array2, Const1, Const3, Sample
from imcodec._core.jit.intrinsics import get, put, trailing_zeros
from imcodec._core.jit.vector import load, mask_bits
from imcodec._core.samples import read_only
from imcodec._imc.layout.levels import LANES, MAX_TABLES, pack_table, to_indices

_PROBES = 1024  # samples of a channel that the survey looks at, or fewer than twice as many
_MAX_HITS = 16  # of one value that the survey counts
_PATCHES = 256  # of three by three pixels on which tables are tried, or fewer than twice as many
_FREE_TABLE_BYTES = 16  # a table this small is kept in doubt, since the patches may miss the few edges of a mask
_BIT = 16  # savings are counted in sixteenths of a bit


def _groups(tile: np.ndarray) -> int:
    """How many histograms a tile gets: one for each channel, unless those are too many."""
    return tile.shape[2] if tile.shape[2] <= MAX_TABLES else 1


def survey(tile: np.ndarray) -> tuple[int, int, bool]:
    """The least and the greatest sample, and a quick guess at whether `choose_tables` is worth its pass."""
    hits, found = np.empty((1 << 8 * tile.itemsize) + 1, np.uint8), np.empty(2 * _PROBES, np.uint16)
    return _survey(read_only(tile), _groups(tile), hits, found)


@kernel
def _survey(
    tile: Const3[np.uint8 | np.int8 | np.uint16 | np.int16],
    groups: int,
    hits: Array1[np.uint8],
    found: Array1[np.uint16],
) -> tuple[int, int, bool]:
    least = greatest = tile[0, 0, 0]  # in the samples' own type, which fills a vector best
    for i in range(tile.size):
        least, greatest = min(least, tile.flat[i]), max(greatest, tile.flat[i])
    low, high = np.int64(least), np.int64(greatest)
    sparse = False
    for first in range(groups if high - low > 1 else 0):
        for i in range(high - low + 2):
            put(hits, i, 0)
        probes = distinct = 0
        for i in range(first, tile.size, groups * (tile.size // groups // _PROBES | 1)):
            value = get(tile, i) - low
            seen = get(hits, value)
            put(hits, value, min(seen + 1, _MAX_HITS))
            put(found, distinct, value)
            probes += seen < _MAX_HITS
            distinct += seen == 0
        sparse |= distinct > 1 and _has_gaps(hits, found[:distinct], probes)
    return int(low), int(high), sparse


@inline
def _has_gaps(hits: np.ndarray, found: np.ndarray, probes: int) -> bool:
    """In a smooth histogram, two probes differ by one twice as often as they are equal. Gaps make that rarer."""
    cap = 2 * probes // found.size + 1  # or a spike, as of a flat background, would pass for a level between gaps
    equal = adjacent = 0
    for i in range(found.size):
        count = min(get(hits, get(found, i)), cap)
        equal += count * (count - 1)
        adjacent += count * min(get(hits, get(found, i) + 1), cap)
    shortfall = equal - adjacent
    return 8 * shortfall > equal and shortfall * shortfall > 12 * equal  # large, and beyond chance


@kernel
def _count_levels(values: Const3[Sample], channels: int, rows: Const1[np.int64], counts: Array2[np.uint32]) -> None:
    """Count the values that differ from the previous pixel's: in flat areas a table would save nothing.

    `rows` has the offsets in `counts` for consecutive samples, which spares each a division.
    """
    groups = len(counts)
    done = channels + (values.size - channels) % LANES  # so that whole vectors follow
    for i in range(done):
        counts[i % groups, get(values, i)] += 1
    for start in range(done, values.size, LANES):
        changed = mask_bits(load(values, start, LANES) != load(values, start - channels, LANES))
        first = start % groups if changed else 0
        while changed:
            lane = trailing_zeros(changed)
            changed &= changed - 1
            at = get(rows, first + lane) + get(values, start + lane)
            put(counts, at, get(counts, at) + 1)


class _Choice(NamedTuple):
    saving: int  # an estimate, less the table's own cost
    table: np.ndarray
    data: bytes


def choose_tables(values: np.ndarray, top: int) -> tuple[list[np.ndarray], bytes]:
    """The tables, if any, that suit a tile of unsigned values up to `top`, and their bytes."""
    counts = np.zeros((_groups(values), top + 1), np.uint32)
    rows = np.arange(MAX_TABLES + LANES, dtype=np.int64) % len(counts) * (top + 1)
    _count_levels(read_only(values), values.shape[2], rows, counts)
    changes = int(counts.sum())
    shared = _choose_table(counts.sum(axis=0) if len(counts) > 1 else counts[0])
    candidates = [[shared]] if shared.saving > changes * _BIT // 32 else []
    if len(counts) > 1:
        separate = [_choose_table(row) for row in counts]
        if sum(choice.saving for choice in separate) - max(shared.saving, 0) > changes * _BIT // 4:
            candidates.append(separate)
    return _try_out(values, candidates) if candidates else ([], b"")


def _try_out(values: np.ndarray, candidates: list[list[_Choice]]) -> tuple[list[np.ndarray], bytes]:
    """The candidate, or none, that makes some patches of the tile cheapest.

    Histograms can't tell: uneven gaps roughen a smooth surface, and separate tables spoil the likeness of channels.
    """
    patches = _patches(values)
    scale = values.size // patches[0, 0].size
    least = _roughness(patches) * scale + 8 * _BIT * _FREE_TABLE_BYTES
    best: tuple[list[np.ndarray], bytes] = [], b""
    for choices in candidates:
        tables, data = [choice.table for choice in choices], b"".join(choice.data for choice in choices)
        cost = _roughness(to_indices(patches, tables, np.dtype(np.uint16))) * scale + 8 * _BIT * len(data)
        if cost < least:
            least, best = cost, (tables, data)
    return best


def _patches(values: np.ndarray) -> np.ndarray:
    """Patches from all over a tile, as `(rows, columns, patch, channel)`."""
    height, width, _ = values.shape
    rows, columns = np.arange(min(height, 3)), np.arange(min(width, 3))
    across = width - len(columns) + 1
    places = (height - len(rows) + 1) * across
    step = max(places // _PATCHES, 1)
    while math.gcd(step, across) > 1:  # or they would fall in a few columns
        step += 1
    top, left = np.divmod(np.arange(0, places, step), across)
    return np.ascontiguousarray(values[..., :MAX_TABLES][rows[:, None, None] + top, columns[:, None] + left])


def _roughness(patches: np.ndarray) -> int:
    """About the cost of the patches' last pixels, if each is predicted by a parabola and from the previous channel."""
    errors = patches.astype(np.int64)
    for _ in range(2):
        errors = np.diff(errors, len(errors) - 1, axis=0)[0]
    earlier, later = errors[:, :-1], errors[:, 1:]
    weights = 64 * (earlier * later).sum(axis=0) // ((earlier * earlier).sum(axis=0) + 1)  # least squares, in 64ths
    later -= (weights * earlier + 32) >> 6
    return int(_log2(2 * abs(errors) + 1).sum())


def _choose_table(counts: np.ndarray) -> _Choice:
    """The better of the levels that occur, and those with the holes in their grid filled, which takes fewer bytes."""
    levels = np.flatnonzero(counts != 0)
    gaps = np.diff(levels)
    # Closing a gap shrinks the errors of the samples on both sides of it, but not those of a lone spike.
    weights = np.minimum(counts[levels[:-1]], counts[levels[1:]]).astype(np.int64)
    spacing = int(np.bincount(gaps, minlength=1).argmax())

    def choice(table: np.ndarray, shrinkage: np.ndarray) -> _Choice:
        table = table.astype(np.uint16)
        data = pack_table(table)
        return _Choice(int((weights * shrinkage).sum()) - 8 * _BIT * len(data), table, data)

    as_found = choice(levels, _log2(gaps))
    if spacing < 2:
        return as_found
    pieces = np.maximum(gaps // spacing, 1)
    steps = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    grid = np.append(np.repeat(levels[:-1], pieces) + spacing * steps, levels[-1])
    filled = choice(grid, _log2(gaps) - _log2(pieces))
    return filled if filled.saving >= as_found.saving else as_found


def _log2(values: np.ndarray) -> np.ndarray:
    """In sixteenths, by straight lines between the powers of two."""
    mantissas, exponents = np.frexp(values.astype(np.float64))
    return (_BIT * (exponents - 2 + 2 * mantissas)).astype(np.int64)
