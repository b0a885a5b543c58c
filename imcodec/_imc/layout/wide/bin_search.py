"""The encoder's choice of bins, and of the differences to take where 16 bits of index are too few.

Bins should be a few times smaller than the errors of prediction. Larger ones would leave predictable bits in the
places; much smaller ones only slow the method down.
"""

from typing import NamedTuple

import numpy as np

from imcodec._core.bitstream import bit_length
from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Array2, Const1, Const2
from imcodec._core.jit.intrinsics import get, put
from imcodec._imc.layout.wide.bins import MAX_FILLS, Binning
from imcodec._imc.layout.wide.differences import MAX_ORDER
from imcodec._imc.layout.wide.survey import Survey, bit_lengths, neighbour_offsets
from imcodec._imc.layout.wide.words import FRACTION_BITS, wrapped

_NARROW_BINS = (1 << 16) - 1 - MAX_FILLS
_ERROR_BITS = 3  # of an index that the smaller errors of prediction should take
_FEWEST_PROBES = 8  # that can show the size of the errors
_BIT = 16  # costs are counted in sixteenths of a bit
_JUMP_BITS = 16  # about what it costs where the indices go from the bins to a fill and back


class FoundBins(NamedTuple):
    binning: Binning
    fills: list[int]
    order: int  # of the differences to take of the indices, which are then words; 0 if they fit 16 bits


class _Scale(NamedTuple):
    """One way to turn words into keys, and what the probes show of those."""

    cost: int
    knee: int
    error_bits: int  # the length of the errors at their lower quartile
    range_shift: int  # the least with which nearly all keys fit the narrow bins


def find_bins(found: Survey, may_differ: bool) -> FoundBins:
    itemsize, fraction_bits = found.itemsize, FRACTION_BITS[found.itemsize]
    values = found.values[found.ordinary] if found.ordinary.any() else found.values
    centre = 0 if found.floats else int(values[len(values) // 2])
    if not found.floats:  # unsigned integers may straddle the middle of their range, where signed ones wrap
        values = np.sort(_wrap(values - centre, itemsize))
    shared = int(np.bitwise_or.reduce(values)) | 1 << fraction_bits
    zeros = (shared & -shared).bit_length() - 1 if len(values) >= _FEWEST_PROBES else 0
    trim = len(values) // 256
    ends = values[[0, trim, -1 - trim, -1]]

    # A second set of probes shows what the channel before predicts.
    probes = found.probes
    if found.image.shape[2] > 1:
        probes = np.concatenate((probes, found.around(neighbour_offsets(found.image) - 1)))
    probes = _without(probes, found.frequent)
    if centre:
        probes = _wrap(probes - centre, itemsize)
    scale = min(_try_knee(probes, ends, knee, itemsize) for knee in _knees(found, values))

    wanted = max(scale.error_bits - _ERROR_BITS, zeros)
    shift = min(max(wanted, scale.range_shift), fraction_bits)
    knee, order = scale.knee, 0
    if may_differ and shift > max(scale.error_bits - _ERROR_BITS - 2, zeros) and shift > zeros:
        top_knee = _knees(found, values)[-1]
        if order := _find_order(found, centre, top_knee, zeros, scale.knee, shift):
            knee, shift = top_knee, zeros

    lowest, low, high, _ = _keys(ends, knee, itemsize).tolist()
    margin = ((high - low) >> 3) + (8 << shift)
    room = 1 << (8 * itemsize - 3) if order else _NARROW_BINS << shift
    first = max(lowest - margin, low - max(room - (high - low), 0) // 2)
    fills = []
    keys = _keys(_wrap(np.array(found.frequent, np.int64) - centre, itemsize), knee, itemsize).tolist()
    for word, key in zip(found.frequent, keys, strict=True):
        place_bits = shift - zeros + _lift(word, knee, itemsize)
        if (
            not first <= key < min(first + room, high + 4 * margin)
            or key % (1 << zeros)
            or _pays(found, word, place_bits)
        ):
            fills.append(word)
    if knee and lowest >= 0:
        first = max(first, 0)
    return FoundBins(Binning(knee, shift, zeros, wrapped((first >> shift << shift) + centre, itemsize)), fills, order)


def _wrap(numbers: np.ndarray, itemsize: int) -> np.ndarray:
    return numbers if itemsize == 8 else numbers.astype(np.int32).astype(np.int64)


def _without(probes: np.ndarray, words: list[int]) -> np.ndarray:
    """The columns that have none of the words."""
    for word in words:
        probes = probes.compress((probes != word).all(axis=0), axis=1)
    return probes


def _exponents(words: np.ndarray, itemsize: int) -> np.ndarray:
    return (words & ((1 << 8 * itemsize - 1) - 1)) >> FRACTION_BITS[itemsize]


def _lift(word: int, knee: int, itemsize: int) -> int:
    """The bits that a word has beyond those of its key."""
    return max(knee - max((word & ((1 << 8 * itemsize - 1) - 1)) >> FRACTION_BITS[itemsize], 1), 0)


def _knees(found: Survey, values: np.ndarray) -> list[int]:
    """From a logarithmic scale for all floats, as suits light or speckle, to a linear one, as suits added noise."""
    if not found.floats:
        return [0]
    exponents = np.sort(_exponents(values, found.itemsize))
    return sorted({max(int(exponents[(len(values) - 1) * share // 64]), 1) for share in (1, 16, 32, 56, 63)})


def _keys(words: np.ndarray, knee: int, itemsize: int) -> np.ndarray:
    if not knee:
        return words
    keys = np.empty(words.shape, np.int64)
    _to_keys(words.reshape(-1), knee, 8 * itemsize - 1, FRACTION_BITS[itemsize], keys.reshape(-1))
    return keys


def _try_knee(probes: np.ndarray, ends: np.ndarray, knee: int, itemsize: int) -> _Scale:
    _, low, high, _ = _keys(ends, knee, itemsize).tolist()
    range_shift = ((high - low) * 9 // 8 // _NARROW_BINS).bit_length()
    if probes.shape[1] < _FEWEST_PROBES:
        return _Scale(0, knee, 0, range_shift)
    cost, error_bits = _measure_errors(_keys(probes, knee, itemsize), range_shift, np.empty((2, 65), np.int64))
    if knee:
        cost += _BIT * int(np.maximum(knee - _exponents(probes[0], itemsize), 0).sum())
    return _Scale(cost, knee, error_bits, range_shift)


def _pays(found: Survey, word: int, place_bits: int) -> bool:
    """Whether a word among the bins would save more as a fill, which has no place, than the jumps to it would cost."""
    here = found.probes[0] == word
    if not here.any():  # the background, which the probes have passed over
        return place_bits > 0
    edges = np.count_nonzero(here & (found.probes[1] != word))
    return bool(place_bits * np.count_nonzero(here) > _JUMP_BITS * edges)


def _find_order(found: Survey, centre: int, knee: int, zeros: int, narrow_knee: int, narrow_shift: int) -> int:
    """The order of differences that promises the fewest bits, or 0 if none is clearly better than narrow bins."""
    itemsize, (_, width, channels) = found.itemsize, found.image.shape
    run = -channels * np.arange(MAX_ORDER + 2)
    words = found.around(np.concatenate((run, run + neighbour_offsets(found.image)[2])), every=4)
    clear = _wrap(_without(words, found.frequent) - centre, itemsize)
    count = clear.shape[1]
    if count < _FEWEST_PROBES:
        return 0

    def cost(keys: np.ndarray, knee: int, shift: int) -> int:
        errors = keys[0, 0] - keys[0, 1] - keys[1, 0] + keys[1, 1]
        lifts = np.maximum(knee - _exponents(clear[0], itemsize), 0).sum() if knee else 0
        return int(np.maximum(bit_lengths(errors) - 1, shift + 1).sum() + lifts)

    best, least = (
        0,
        cost(_keys(clear, narrow_knee, itemsize).reshape(2, -1, count), narrow_knee, narrow_shift) - count // 2,
    )
    keys = _keys(clear, knee, itemsize).reshape(2, -1, count)
    # Each order spreads the start of a row, and the edge of a fill, over one more word.
    edges = count // width + (words.shape[1] - count) // (4 * len(run)) + 1
    for order in range(1, MAX_ORDER + 1):
        keys = keys[:, :-1] - keys[:, 1:]
        ordered = np.sort(keys[0, 0])
        spread = int(ordered[-1 - count // 16]) - int(ordered[count // 16])
        trial = cost(keys, knee, max((2 * spread // _NARROW_BINS).bit_length(), zeros)) + order * edges * 8 * itemsize
        if trial < least:
            best, least = order, trial - count // 4
    return best


@kernel
def _to_keys(words: Const1[np.int64], knee: int, sign_bit: int, fraction_bits: int, keys: Array1[np.int64]) -> None:
    for i in range(words.size):
        word = get(words, i)
        magnitude = word & ~(-1 << sign_bit)
        exponent = min(max(magnitude >> fraction_bits, 1), knee)
        key = (magnitude - ((exponent - 1) << fraction_bits)) >> min(knee - exponent, 63)
        put(keys, i, key ^ (word >> 63))


@kernel
def _measure_errors(keys: Const2[np.int64], shift: int, counts: Array2[np.int64]) -> tuple[int, int]:
    """About the cost of the errors of a plane through three neighbours, and their length at the lower quartile.

    If there are two sets of four rows, the error in the second may correct that in the first.
    """
    probes = keys.shape[1]
    for i in range(counts.size):
        put(counts, i, 0)
    for i in range(probes):
        error = _plane_error(keys, i)
        counts[0, _length(error)] += 1
        if len(keys) > 4:
            counts[1, _length(error - _plane_error(keys, 4 * probes + i))] += 1
    least, error_bits = 1 << 62, 64
    for row in range(len(keys) // 4):
        cost = seen = pooled = 0
        for length in range(65):
            count = counts[row, length]
            if 4 * seen < probes <= 4 * (seen + count):
                error_bits = min(error_bits, length)
            seen += count
            pooled += count
            if length > shift and pooled:  # shorter errors can't be told apart in bins of this shift
                cost += pooled * (_BIT * length + _log2(probes) - _log2(pooled))
                pooled = 0
        least = min(least, cost)
    return least, error_bits


@inline
def _plane_error(keys: np.ndarray, i: int) -> np.uint64:
    row = keys.shape[1]
    gain = np.uint64(get(keys, i)) + np.uint64(get(keys, i + 3 * row))
    return gain - np.uint64(get(keys, i + row)) - np.uint64(get(keys, i + 2 * row))


@inline
def _length(error: np.uint64) -> int:
    return bit_length(np.int64(min(error, np.uint64(0) - error)))


@inline
def _log2(count: int) -> int:
    """In sixteenths, along straight lines between the powers of two."""
    length = bit_length(count)
    return _BIT * (length - 2) + ((_BIT * count) >> (length - 1))
