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
_SMOOTH_BITS = 5  # by which the errors must be shorter than the range of the keys, for differences to be tried
_FEWEST_PROBES = 8  # that can show the size of the errors
_BIT = 16  # costs are counted in sixteenths of a bit
_JUMP_BITS = 16  # about what it costs where the indices go from the bins to a fill and back
_KNEES = np.array([1, 16, 32, 56, 63])  # those to try: in 64ths, the share of the exponents that lie below


class FoundBins(NamedTuple):
    binning: Binning
    fills: list[int]
    order: int  # of the differences to take of the indices, which are then words; 0 if they fit 16 bits


class _Scale(NamedTuple):
    """One way to turn words, as signed numbers, into keys."""

    knee: int
    centre: int  # the integer whose key is 0; unsigned ones may straddle the place where signed ones wrap
    sign_bit: int
    fraction_bits: int


class _Trial(NamedTuple):
    """What the probes show of a scale."""

    cost: int
    scale: _Scale
    trim: int  # the values at either end that may be outliers
    error_bits: int  # the length of the errors at their lower quartile
    range_shift: int  # the least with which all other keys fit the narrow bins


def find_bins(found: Survey, may_differ: bool) -> FoundBins:
    values = found.values[found.ordinary] if found.ordinary.any() else found.values
    if not found.floats:
        values = _around_the_middle(values, found.itemsize)
    scales = _scales(found, values)
    shared = int(np.bitwise_or.reduce(values - scales[0].centre)) | 1 << scales[0].fraction_bits
    zeros = (shared & -shared).bit_length() - 1 if len(values) >= _FEWEST_PROBES else 0

    probes = found.probes
    if found.image.shape[2] > 1:  # a second set shows what the channel before predicts
        probes = np.concatenate((probes, found.around(neighbour_offsets(found.image) - 1)))
    probes = _without(probes, found.frequent)
    best = min(_try(scale, probes, values, len(values) // 256) for scale in scales)
    if best.range_shift > max(best.error_bits, zeros):  # the range decides the bins, so more outliers may pay
        best = min(best, *(_try(best.scale, probes, values, len(values) // share) for share in (48, 16)))

    scale, order = best.scale, 0
    shift = min(max(best.error_bits - _ERROR_BITS, best.range_shift, zeros), scale.fraction_bits)
    if may_differ and shift > zeros and best.range_shift + 16 > best.error_bits + _SMOOTH_BITS:
        if order := _find_order(found, scales[-1], zeros, scale, shift):
            scale, shift = scales[-1], zeros

    lowest, low, high = (_key(int(values[at]), scale) for at in (0, best.trim, -1 - best.trim))
    margin = ((high - low) >> 3) + (8 << shift)
    room = 1 << (scale.sign_bit - 2) if order else _NARROW_BINS << shift
    first = max(lowest - margin, low - max(room - (high - low), 0) // 2)
    fills = [
        word
        for word in found.frequent
        if not first <= _key(word, scale) < min(first + room, high + 4 * margin)
        or _key(word, scale) % (1 << zeros)
        or _pays(found, word, shift - zeros + _lift(word, scale))
    ]
    if scale.knee and lowest >= 0:
        first = max(first, 0)
    base = wrapped((first >> shift << shift) + scale.centre, found.itemsize)
    return FoundBins(Binning(scale.knee, shift, zeros, base), fills, order)


def _around_the_middle(values: np.ndarray, itemsize: int) -> np.ndarray:
    """Ascending integers, turned so that the widest gap between them, which may be that of the wrap, is at the ends."""
    if int(values[-1]) - int(values[0]) < 1 << (8 * itemsize - 1):
        return values
    gaps = (values - np.roll(values, 1)).astype(f"u{itemsize}")
    return np.roll(values, -int(gaps.argmax()))


def _scales(found: Survey, values: np.ndarray) -> list[_Scale]:
    """From a logarithmic scale for all floats, as suits light or speckle, to a linear one, as suits added noise."""
    sign_bit, fraction_bits = 8 * found.itemsize - 1, FRACTION_BITS[found.itemsize]
    if not found.floats:
        return [_Scale(0, int(values[len(values) // 2]), sign_bit, fraction_bits)]
    magnitudes = np.sort(values & ((1 << sign_bit) - 1))[(len(values) - 1) * _KNEES >> 6].tolist()
    knees = sorted({max(magnitude >> fraction_bits, 1) for magnitude in magnitudes})
    return [_Scale(knee, 0, sign_bit, fraction_bits) for knee in knees]


def _without(probes: np.ndarray, words: list[int]) -> np.ndarray:
    """The columns that have none of the words."""
    if not words:
        return probes
    marks = np.zeros(probes.shape[1], np.uint8)
    _mark_columns(probes, np.array(words, np.int64), marks)
    return probes.compress(marks == 0, axis=1)


def _try(scale: _Scale, probes: np.ndarray, values: np.ndarray, trim: int) -> _Trial:
    span = max(_key(int(values[-1 - trim]), scale) - _key(int(values[trim]), scale), 0)
    range_shift = (span * 9 // 8 // _NARROW_BINS).bit_length()
    if probes.shape[1] < _FEWEST_PROBES:
        return _Trial(0, scale, trim, 0, range_shift)
    keys, lifts = _keys(probes, scale)
    cost, error_bits = _measure_errors(keys, range_shift, np.zeros((2, 65), np.int64))
    outliers = 2 * trim * probes.shape[1] // len(values)
    return _Trial(
        cost + _BIT * (lifts + outliers * (scale.sign_bit + _JUMP_BITS)), scale, trim, error_bits, range_shift
    )


def _keys(words: np.ndarray, scale: _Scale) -> tuple[np.ndarray, int]:
    """The keys of some rows of words, and the sum of the lifts in the first row."""
    keys = np.empty_like(words)
    return keys, _to_keys(words, scale, keys)


def _pays(found: Survey, word: int, place_bits: int) -> bool:
    """Whether a word among the bins would save more as a fill, which has no place, than the jumps to it would cost."""
    here = found.probes[0] == word
    if not (hits := np.count_nonzero(here)):  # the background, which the probes have passed over
        return place_bits > 0
    return bool(place_bits * hits > _JUMP_BITS * np.count_nonzero(here & (found.probes[1] != word)))


def _find_order(found: Survey, scale: _Scale, zeros: int, narrow_scale: _Scale, narrow_shift: int) -> int:
    """The order of differences that promises the fewest bits, or 0 if none is clearly better than narrow bins."""
    _, width, channels = found.image.shape
    run = -channels * np.arange(MAX_ORDER + 2)
    words = found.around(np.concatenate((run, run + neighbour_offsets(found.image)[2])), every=8)
    clear = _without(words, found.frequent)
    count = clear.shape[1]
    if count < _FEWEST_PROBES:
        return 0

    def cost(keys: np.ndarray, shift: int) -> int:
        errors = keys[0] - keys[1] - keys[len(run)] + keys[len(run) + 1]
        return int(np.maximum(bit_lengths(errors) - 1, shift + 1).sum())

    keys, lifts = _keys(clear, narrow_scale)
    best, least = 0, cost(keys, narrow_shift) + lifts - count // 2
    keys, lifts = _keys(clear, scale)
    # Each order spreads the start of a row, and the edge of a fill, over one more word.
    edge_bits = (count + (words.shape[1] - count) * width // (4 * len(run))) * (scale.sign_bit + _JUMP_BITS) // width
    for order in range(1, MAX_ORDER + 1):
        keys = keys[:-1] - keys[1:]
        ordered = np.sort(keys[0])
        spread = int(ordered[-1 - count // 16]) - int(ordered[count // 16])
        trial = cost(keys, max((2 * spread // _NARROW_BINS).bit_length(), zeros)) + lifts + order * edge_bits
        if trial < least:
            best, least = order, trial - count // 4
        elif order > best + 1 or trial > least + count:
            break
    return best


@inline
def _lift(word: int, scale: _Scale) -> int:
    """The bits that a word has beyond those of its key."""
    return max(scale.knee - max((word & ~(-1 << scale.sign_bit)) >> scale.fraction_bits, 1), 0)


@inline
def _key(word: int, scale: _Scale) -> int:
    """Python calls this too, so it wraps by itself."""
    if not scale.knee:
        offset = word - scale.centre
        return offset & ~(-1 << scale.sign_bit) | -(offset >> scale.sign_bit & 1) << scale.sign_bit
    lift = _lift(word, scale)
    key = ((word & ~(-1 << scale.sign_bit)) - ((scale.knee - lift - 1) << scale.fraction_bits)) >> min(lift, 63)
    return key ^ (word >> 63)


@kernel
def _to_keys(words: Const2[np.int64], scale: _Scale, keys: Array2[np.int64]) -> int:
    for i in range(words.size):
        put(keys, i, _key(get(words, i), scale))
    lifts = 0
    for i in range(words.shape[1]):
        lifts += _lift(get(words, i), scale)
    return lifts


@kernel
def _mark_columns(probes: Const2[np.int64], words: Const1[np.int64], marks: Array1[np.uint8]) -> None:
    for which in range(words.size):
        word = get(words, which)
        for row in range(len(probes)):
            for i in range(marks.size):
                put(marks, i, get(marks, i) | (get(probes, row * marks.size + i) == word))


@kernel
def _measure_errors(keys: Const2[np.int64], shift: int, counts: Array2[np.int64]) -> tuple[int, int]:
    """About the cost of the errors of a plane through three neighbours, and their length at the lower quartile.

    If there are two sets of four rows, the error in the second may correct that in the first. `counts` is zeros.
    """
    probes = keys.shape[1]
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
    return bit_length(int(np.int64(min(error, np.uint64(0) - error))))


@inline
def _log2(count: int) -> int:
    """In sixteenths, along straight lines between the powers of two."""
    length = bit_length(count)
    return _BIT * (length - 2) + ((_BIT * count) >> (length - 1))
