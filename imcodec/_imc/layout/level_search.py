"""The encoder's search for sparse histograms, as of 12-bit data scaled to 16. No decoder needs it.

All arithmetic is exact, so that the bytes written depend on no CPU or library.
"""

import math
from typing import NamedTuple

import numpy as np

from imcodec._core.bitstream import bit_length
from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Array2, Const1, Const2, Const3, Sample
from imcodec._core.jit.intrinsics import count_ones, get, put, trailing_zeros
from imcodec._core.jit.vector import convert, lane_numbers, load, mask_bits, store, where
from imcodec._imc.layout.levels import LANES, MAX_TABLES, inverse_tables, pack_table

_PROBES = 1024  # samples of a channel that the survey looks at, or fewer than twice as many
_MAX_HITS = 16  # of one value that the survey counts
_PATCHES = 256  # of three by three pixels on which tables are tried, or fewer than twice as many
_FREE_TABLE_BYTES = 16  # a table this small is kept in doubt, since the patches may miss the few edges of a mask
_FEW_CHANGES = 6  # in a vector, up to which they are best counted one by one
_BIT = 16  # savings are counted in sixteenths of a bit


def _groups(tile: np.ndarray) -> int:
    """How many histograms a tile gets: one for each channel, unless those are too many."""
    return tile.shape[2] if tile.shape[2] <= MAX_TABLES else 1


def survey(tile: np.ndarray) -> tuple[int, int, bool]:
    """The least and the greatest sample, and a quick guess at whether `choose_tables` is worth its pass."""
    hits, found = np.empty((1 << 8 * tile.itemsize) + 1, np.uint8), np.empty(2 * _PROBES, np.uint16)
    return _survey(tile, _groups(tile), hits, found)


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
    equal = adjacent = stretches = 0
    for i in range(found.size):
        count = min(get(hits, get(found, i)), cap)
        equal += count * (count - 1)
        adjacent += count * min(get(hits, get(found, i) + 1), cap)
        stretches += get(hits, get(found, i) + 1) == 0
    if stretches == 1:  # no gap at all, though the histogram may be steep, as that of a few photons is
        return False
    shortfall = equal - adjacent
    return 8 * shortfall > equal and shortfall * shortfall > 12 * equal  # large, and beyond chance


@inline
def _add_one(counts: np.ndarray, at: int) -> None:
    put(counts, at, get(counts, at) + 1)


@kernel
def _count_levels(values: Const3[Sample], counts: Array2[np.uint32], scratch: Array2[np.int32]) -> None:
    """Count the values that differ from the previous pixel's: in flat areas a table would save nothing.

    Each row of `counts` ends with LANES spare counts, which take the other values without a branch.
    """
    channels, (groups, row_size) = values.shape[2], counts.shape
    rows, places = scratch[0], scratch[1]
    for i in range(MAX_TABLES + LANES):
        put(rows, i, i % groups * row_size)
    done = channels + (values.size - channels) % LANES  # so that whole vectors follow
    for i in range(done):
        _add_one(counts, i % groups * row_size + get(values, i))
    first, advance = done % groups, LANES % groups  # the group of the first lane
    for start in range(done, values.size, LANES):
        samples = load(values, start, LANES)
        differs = samples != load(values, start - channels, LANES)
        changed = mask_bits(differs)
        if count_ones(changed) > _FEW_CHANGES:
            spare = lane_numbers(np.int32, LANES) + (row_size - LANES)
            store(places, 0, where(differs, convert(samples, np.int32) + load(rows, first, LANES), spare))
            for lane in range(LANES):
                _add_one(counts, get(places, lane))
        else:
            while changed:
                lane, changed = trailing_zeros(changed), changed & (changed - 1)
                _add_one(counts, get(rows, first + lane) + get(values, start + lane))
        first += advance - (groups if first + advance >= groups else 0)


class _Choice(NamedTuple):
    saving: int  # an estimate, less the table's own cost
    table: np.ndarray
    data: bytes


def choose_tables(values: np.ndarray, top: int) -> tuple[list[np.ndarray], bytes]:
    """The tables, if any, that suit a tile of unsigned values up to `top`, and their bytes."""
    counts = np.zeros((_groups(values), top + 1 + LANES), np.uint32)
    _count_levels(values, counts, np.empty((2, MAX_TABLES + LANES), np.int32))
    shared, changes = _choose_table(counts.sum(axis=0, dtype=np.uint32) if len(counts) > 1 else counts[0])
    candidates = [[shared]] if shared.saving > changes * _BIT // 32 else []
    if len(counts) > 1:
        separate = [_choose_table(row)[0] for row in counts]
        if sum(choice.saving for choice in separate) - max(shared.saving, 0) > changes * _BIT // 4:
            candidates.append(separate)
    return _try_out(values, candidates) if candidates else ([], b"")


def _choose_table(counts: np.ndarray) -> tuple[_Choice, int]:
    """The better of the levels that occur, and those with the holes in their grid filled, which takes fewer bytes.

    The sum of the counts comes with it.
    """
    levels, grid = np.empty((2, len(counts)), np.uint16)
    found, spacing, changes = _find_levels(counts, levels, np.empty(len(counts), np.uint16))
    filled, saving, grid_saving = _fill_grid(counts, levels[:found], spacing, grid)
    best = _priced(levels[:found], saving)
    if spacing > 1 and filled > found and (regular := _priced(grid[:filled], grid_saving)).saving >= best.saving:
        best = regular
    return best, changes


def _priced(table: np.ndarray, saving: int) -> _Choice:
    data = pack_table(table)
    return _Choice(saving - 8 * _BIT * len(data), table, data)


@kernel
def _find_levels(counts: Const1[np.uint32], levels: Array1[np.uint16], gaps: Array1[np.uint16]) -> tuple[int, int, int]:
    """List the levels that occur. Returns their number, the commonest gap between them, and the sum of the counts."""
    found = changes = 0
    for start in range(0, counts.size - LANES, LANES):
        lanes = mask_bits(load(counts, start, LANES) != 0) & ((1 << min(counts.size - LANES - start, LANES)) - 1)
        while lanes:
            level, lanes = start + trailing_zeros(lanes), lanes & (lanes - 1)
            put(levels, found, level)
            found, changes = found + 1, changes + get(counts, level)
    for i in range(1, found):
        put(gaps, get(levels, i) - get(levels, i - 1), 0)
    spacing = most = 0
    for i in range(1, found):
        gap = get(levels, i) - get(levels, i - 1)
        _add_one(gaps, gap)
        if get(gaps, gap) > most or (get(gaps, gap) == most and gap < spacing):
            spacing, most = gap, get(gaps, gap)
    return found, spacing, changes


@kernel
def _fill_grid(
    counts: Const1[np.uint32], levels: Const1[np.uint16], spacing: int, grid: Array1[np.uint16]
) -> tuple[int, int, int]:
    """List the levels with more in their wide gaps. Returns how many, and the savings of the levels and of the grid."""
    filled = saving = loss = 0
    for i in range(levels.size - 1):
        level, above = get(levels, i), get(levels, i + 1)
        pieces = max((above - level) // spacing, 1) if spacing > 1 else 1
        for piece in range(pieces):
            put(grid, filled + piece, level + piece * spacing)
        # Closing a gap shrinks the errors of the samples on both sides of it, but not those of a lone spike.
        weight = min(get(counts, level), get(counts, above))
        filled, saving, loss = filled + pieces, saving + weight * _log2(above - level), loss + weight * _log2(pieces)
    put(grid, filled, get(levels, levels.size - 1))
    return filled + 1, saving, saving - loss


def _try_out(values: np.ndarray, candidates: list[list[_Choice]]) -> tuple[list[np.ndarray], bytes]:
    """The candidate, or none, that makes some patches of the tile cheapest.

    Histograms can't tell: uneven gaps roughen a smooth surface, and separate tables spoil the likeness of channels.
    """
    height, width, channels = values.shape
    across = max(width - 2, 1)
    places = max(height - 2, 1) * across
    step = max(places // _PATCHES, 1)
    while math.gcd(step, across) > 1:  # or they would fall in a few columns
        step += 1
    errors = np.empty((min(channels, MAX_TABLES), len(range(0, places, step))), np.int64)
    scale = values.size // errors.size
    least = _roughness(values, np.empty((0, 0), np.uint16), step, errors) * scale + 8 * _BIT * _FREE_TABLE_BYTES
    best: tuple[list[np.ndarray], bytes] = [], b""
    for choices in candidates:
        tables, data = [choice.table for choice in choices], b"".join(choice.data for choice in choices)
        cost = _roughness(values, inverse_tables(tables), step, errors) * scale + 8 * _BIT * len(data)
        if cost < least:
            least, best = cost, (tables, data)
    return best


@inline
def _difference_weight(place: int, length: int) -> int:
    """In the highest difference of one to three numbers."""
    return 1 if (length - place) & 1 else 1 - length


@kernel
def _roughness(values: Const3[Sample], inverses: Const2[np.uint16], step: int, errors: Array2[np.int64]) -> int:
    """About the cost of the last pixel of every `step`-th patch, as an index if there are inverse tables.

    Each is predicted by a parabola, and then from the error in the previous channel.
    """
    (height, width, channels), (tried, patches) = values.shape, errors.shape
    rows, columns, cost = min(height, 3), min(width, 3), 0
    for channel in range(tried):
        inverse = channel * inverses.shape[1] if len(inverses) > 1 else 0
        product = energy = 0
        for patch in range(patches):
            (top, left), error = divmod(patch * step, width - columns + 1), 0
            for row in range(rows):
                for column in range(columns):
                    value = get(values, ((top + row) * width + left + column) * channels + channel)
                    value = get(inverses, inverse + value) if len(inverses) else value
                    error += _difference_weight(row, rows) * _difference_weight(column, columns) * value
            put(errors, channel * patches + patch, error)
            earlier = get(errors, (channel - 1) * patches + patch) if channel else 0
            product, energy = product + earlier * error, energy + earlier * earlier
        weight = 64 * product // (energy + 1)  # least squares, in 64ths
        for at in range(channel * patches, (channel + 1) * patches):
            predicted = (weight * get(errors, at - patches) + 32) >> 6 if channel else 0
            cost += _log2(2 * abs(get(errors, at) - predicted) + 1)
    return cost


@inline
def _log2(value: int) -> int:
    """In sixteenths, by straight lines between the powers of two."""
    octave = bit_length(value) - 1
    return _BIT * (octave - 1) + (_BIT * value >> octave)
