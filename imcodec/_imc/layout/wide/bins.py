"""Words as the index of a bin, which a method can predict, and their place within that bin, which is noise.

The bins of integers are all alike. Those of floats are alike up to an exponent, the knee, so that noise around zero
becomes a fixed-point image; above the knee they grow with the floats' own spacing. A bin is always a power of two
words, so a place takes whole bits and wastes none.

Both kernels take a block at a time through three passes: the arithmetic, in vectors; the stream of places; and the
stream of escapes, for the few words that have no place.
"""

from typing import Annotated, NamedTuple

import numpy as np

from imcodec._core.bitstream import SLACK, Writer, finish_writing, low_bits, peek, start_writing, top_bits, write_bits
from imcodec._core.errors import CorruptError
from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, ArrayOf, Const1
from imcodec._core.jit.intrinsics import get, leading_zeros, load_le64, put, shift_right, trailing_zeros
from imcodec._core.jit.vector import Vector, load, mask_bits, reinterpret, splat, store, where
from imcodec._imc.layout.wide.words import FRACTION_BITS, Word

ESCAPE = 0  # the index of a word outside all bins. Those of the fills follow, and then those of the bins.
MAX_FILLS = 4

_LANES = 8
_BLOCK = 512
_BLOCK_BYTES = 10 * _BLOCK + SLACK  # more than a block can take of either stream
_LONGEST_DROP = 16  # an exponent that is this far below the top of the bins at zero is spelled out
_LOW_HALF = (1 << 32) - 1


_Words = Annotated[np.ndarray, ArrayOf(Word)]


class Binning(NamedTuple):
    knee: int  # 0 for integers
    shift: int  # a bin holds 2**shift keys
    zeros: int  # the low bits that are 0 in every place, and are left out
    base: int  # the first key of the first bin

    def is_valid(self, itemsize: int) -> bool:
        fraction_bits = FRACTION_BITS[itemsize]
        fits_floats = self.knee < 1 << (8 * itemsize - 1 - fraction_bits) and self.base % (1 << self.shift) == 0
        return self.zeros <= self.shift <= fraction_bits and (self.knee == 0 or fits_floats)


class _Block(NamedTuple):
    """What the passes over one block hand on to each other."""

    words: _Words
    indices: _Words
    places: _Words
    widths: _Words  # of the places, in bits
    marks: Array1[np.uint8]  # a bit for each word that has something among the escapes


def _new_block(dtype: np.dtype) -> _Block:
    words, indices, places, widths = np.zeros((4, _BLOCK), dtype)
    return _Block(words, indices, places, widths, np.zeros(_BLOCK // 8, np.uint8))


def _by_type(indices: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """The indices as uint16 and as words, one of which is empty. This halves the kernels' signatures."""
    flat = indices.reshape(-1)
    return (flat, np.empty(0, dtype)) if flat.dtype == np.uint16 else (np.empty(0, np.uint16), flat)


def split(
    words: np.ndarray, binning: Binning, fills: np.ndarray, indices: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Set the indices, which are uint16 or words. Return the places and the escapes, or None if those outgrow words."""
    places, escapes = (np.empty(words.nbytes + 2 * _BLOCK_BYTES, np.uint8) for _ in range(2))
    sizes = _split(
        words.reshape(-1), binning, fills, *_by_type(indices, words.dtype), places, escapes, _new_block(words.dtype)
    )
    return None if sizes[0] < 0 else (places[: sizes[0]], escapes[: sizes[1]])


def join(
    indices: np.ndarray,
    binning: Binning,
    fills: np.ndarray,
    data: np.ndarray,
    sizes: tuple[int, int],
    words: np.ndarray,
) -> None:
    """The inverse of `split`. `data` starts with the two streams, and `words` may be the array of the indices."""
    if len(data) < sum(sizes) + _BLOCK_BYTES:
        data = np.concatenate((data, np.zeros(_BLOCK_BYTES, np.uint8)))
    by_type = _by_type(indices, words.dtype)
    if not _join(*by_type, binning, fills, data, *sizes, words.reshape(-1), _new_block(words.dtype)):
        raise CorruptError("the low bits of its samples do not fill their bytes exactly")


@inline
def _format(block: _Block) -> tuple[int, int]:
    """The position of the sign bit, and the number of fraction bits."""
    return (31, 23) if block.words.itemsize == 4 else (63, 52)


@inline
def _copy(source: np.ndarray, start: int, target: np.ndarray, to: int, count: int) -> None:
    for i in range(count):
        put(target, to + i, get(source, start + i))


@kernel
def _split(
    words: Const1[Word],
    binning: Binning,
    fills: Const1[Word],
    narrow_indices: Array1[np.uint16],
    wide_indices: Array1[Word],
    places: Array1[np.uint8],
    escapes: Array1[np.uint8],
    block: _Block,
) -> tuple[int, int]:
    """Return the sizes of the two streams, or -1."""
    place_writer, escape_writer, last_outlier = start_writing(0), start_writing(0), 0
    bins = (1 << 16 if narrow_indices.size else 1 << (8 * words.itemsize - 2)) - 1 - fills.size
    for start in range(0, words.size, _BLOCK):
        count = min(words.size - start, _BLOCK)
        _copy(words, start, block.words, 0, count)
        _find_bins(block, count, binning, fills, bins)
        if narrow_indices.size:
            _copy(block.indices, 0, narrow_indices, start, count)
        else:
            _copy(block.indices, 0, wide_indices, start, count)
        if _has_places(binning):
            place_writer = _write_places(places, place_writer, block, count)
        for first in range(0, count, 64):
            marks = _marks(block, first, count)
            while marks:
                i = first + trailing_zeros(marks)
                marks &= marks - 1
                word = get(block.words, i)
                if get(block.indices, i) == ESCAPE:
                    escape_writer = _write_outlier(escapes, escape_writer, block, word, last_outlier)
                    last_outlier = word
                else:
                    escape_writer = _write_tiny(escapes, escape_writer, block, word, binning)
        if finish_writing(escape_writer) > escapes.size - _BLOCK_BYTES:
            return -1, -1
    return finish_writing(place_writer), finish_writing(escape_writer)


@kernel
def _join(
    narrow_indices: Const1[np.uint16],
    wide_indices: Const1[Word],
    binning: Binning,
    fills: Const1[Word],
    data: Const1[np.uint8],
    places_size: int,
    escapes_size: int,
    words: Array1[Word],
    block: _Block,
) -> bool:
    """Return whether the streams are valid. At least `_BLOCK_BYTES` follow them in `data`."""
    place_bit, escape_bit, last_outlier = 0, 8 * places_size, 0
    for start in range(0, words.size, _BLOCK):
        count = min(words.size - start, _BLOCK)
        if narrow_indices.size:
            _copy(narrow_indices, start, block.indices, 0, count)
        else:
            _copy(wide_indices, start, block.indices, 0, count)
        _find_first_words(block, count, binning, fills)
        if _has_places(binning):
            place_bit = _add_places(data, place_bit, block, count, binning.zeros)
        for first in range(0, count, 64):
            marks = _marks(block, first, count)
            while marks:
                i = first + trailing_zeros(marks)
                marks &= marks - 1
                if get(block.indices, i) == ESCAPE:
                    last_outlier, escape_bit = _read_outlier(data, escape_bit, block, last_outlier)
                    put(block.words, i, last_outlier)
                else:
                    magnitude, escape_bit = _read_tiny(data, escape_bit, block, binning)
                    if magnitude < 0:
                        return False
                    put(block.words, i, get(block.words, i) | magnitude)
        if place_bit > 8 * places_size or escape_bit > 8 * (places_size + escapes_size):
            return False
        _copy(block.words, 0, words, start, count)
    return (place_bit + 7) >> 3 == places_size and (escape_bit + 7) >> 3 == places_size + escapes_size


@inline
def _has_places(binning: Binning) -> bool:
    return binning.knee > 1 or binning.shift > binning.zeros


@inline
def _marks(block: _Block, first: int, count: int) -> int:
    """The marks of 64 words, but for those beyond the block's end."""
    return load_le64(block.marks, first >> 3) & shift_right(-1, max(first + 64 - count, 0))


@inline
def _find_bins(block: _Block, count: int, binning: Binning, fills: np.ndarray, bins: int) -> None:
    """Find the index, the place and the mark of each word."""
    knee, shift, zeros, base = binning
    sign_bit, fraction_bits = _format(block)
    one = splat(1, fills.dtype, _LANES)
    for i in range(0, count, _LANES):
        word = load(block.words, i, _LANES)
        if knee:
            magnitude = word & ~(one << sign_bit)
            exponent = min(max(magnitude >> fraction_bits, 1), knee)
            lift = knee - exponent  # the bits that a float below the knee has beyond those of its key
            key = (magnitude - ((exponent - 1) << fraction_bits)) >> min(lift, sign_bit)
            offset = (key ^ -(word >> sign_bit)) - base
            low, width = word, lift + shift
        else:
            offset = word - base
            low, width = offset, one * shift
        number = offset >> shift
        index = where((number < bins) & (low & ((one << zeros) - 1) == 0), number + (fills.size + 1), ESCAPE)
        for fill in range(fills.size):
            index = where(word == get(fills, fill), fill + 1, index)
        store(block.indices, i, index)
        width = _mark(block, i, index, fills.size, width, zeros)
        store(block.places, i, (low >> zeros) & ((one << width) - 1))


@inline
def _find_first_words(block: _Block, count: int, binning: Binning, fills: np.ndarray) -> None:
    """Find for each index the word at place 0 of its bin, the width of its place, and its mark."""
    knee, shift, zeros, base = binning
    sign_bit, fraction_bits = _format(block)
    one = splat(1, fills.dtype, _LANES)
    for i in range(0, count, _LANES):
        index = load(block.indices, i, _LANES)
        word = ((index - (fills.size + 1)) << shift) + base
        width = one * shift
        if knee:
            key = (word ^ -(word >> sign_bit)) & -(one << shift)
            lift = min(_missing_bits(key, fills), min(knee - 1, fraction_bits + 1))
            width = lift + shift
            magnitude = (key << lift) + ((knee - 1 - lift) << fraction_bits)
            word = (word & (one << sign_bit)) | where(width > fraction_bits, 0, magnitude)
        for fill in range(fills.size):
            word = where(index == fill + 1, get(fills, fill), word)
        store(block.words, i, word)
        _mark(block, i, index, fills.size, width, zeros)


@inline
def _missing_bits(key: Vector, like: np.ndarray) -> Vector:
    """How far each key must go left to reach the bit above the fraction: 0 if it is there, and much for a key of 0.

    A key that is added to the bits of 2**fraction_bits raises that float by as much. Subtracting the power again
    leaves the key as a float, exactly, whose exponent tells its length.
    """
    if like.itemsize == 4:
        single = reinterpret(min(key, 1 << 23) + (150 << 23), np.float32) - 2.0**23
        return 150 - (reinterpret(single, like.dtype) >> 23)
    double = reinterpret(min(key, 1 << 52) + (1075 << 52), np.float64) - 2.0**52
    return 1075 - (reinterpret(double, like.dtype) >> 52)


@inline
def _mark(block: _Block, i: int, index: Vector, fill_count: int, width: Vector, zeros: int) -> Vector:
    """Mark outliers and tiny floats. Store and return the bits that each word takes in the stream of places."""
    width = where(index > fill_count, width, zeros)
    tiny = width > _format(block)[1]  # the two bins at zero span many exponents
    put(block.marks, i >> 3, mask_bits(tiny | (index == ESCAPE)))
    width = where(tiny, 0, width - zeros)
    store(block.widths, i, width)
    return width


@inline
def _write_places(data: np.ndarray, writer: Writer, block: _Block, count: int) -> Writer:
    paired = count & -2 if block.words.itemsize == 4 else 0  # two places of 32-bit words fit one write
    for pair in range(paired >> 1):
        first, second = 2 * pair, 2 * pair + 1
        places = (get(block.places, first) << get(block.widths, second)) | get(block.places, second)
        writer = write_bits(data, writer, places, get(block.widths, first) + get(block.widths, second))
    for i in range(paired, count):
        writer = write_bits(data, writer, get(block.places, i), get(block.widths, i))
    return writer


@inline
def _add_places(data: np.ndarray, position: int, block: _Block, count: int, zeros: int) -> int:
    """Add to each word its place, and return the position after the last."""
    sign_bit, _ = _format(block)
    for i in range(count):
        put(block.places, i, peek(data, position) >> (63 - sign_bit))
        position += get(block.widths, i)
    for i in range(0, count, _LANES):
        place = load(block.places, i, _LANES) >> 1 >> (sign_bit - load(block.widths, i, _LANES))
        store(block.words, i, load(block.words, i, _LANES) + (place << zeros))
    return position


@inline
def _write_outlier(data: np.ndarray, writer: Writer, block: _Block, word: int, last: int) -> Writer:
    """A one if the word is that of the last outlier, as a rare marker is; or else a zero and the word."""
    writer = write_bits(data, writer, np.int64(word == last), 1)
    if word == last:
        return writer
    if block.words.itemsize == 8:
        writer = write_bits(data, writer, shift_right(word, 32), 32)
    return write_bits(data, writer, word & _LOW_HALF, 32)


@inline
def _read_outlier(data: np.ndarray, position: int, block: _Block, last: int) -> tuple[int, int]:
    if peek(data, position) < 0:
        return last, position + 1
    word = top_bits(peek(data, position + 1), 32)
    if block.words.itemsize == 8:
        word = (word << 32) | top_bits(peek(data, position + 33), 32)
    return word, position + 1 + 8 * block.words.itemsize


@inline
def _top_exponent(binning: Binning, fraction_bits: int) -> int:
    """The greatest exponent in the bins at zero."""
    return binning.knee + binning.shift - fraction_bits - 1


@inline
def _write_tiny(data: np.ndarray, writer: Writer, block: _Block, word: int, binning: Binning) -> Writer:
    """The exponent in unary, since each covers half as much of the bin as the one above, and then the fraction."""
    sign_bit, fraction_bits = _format(block)
    exponent = low_bits(word >> fraction_bits, sign_bit - fraction_bits)
    drop = _top_exponent(binning, fraction_bits) - exponent
    if drop < _LONGEST_DROP:
        writer = write_bits(data, writer, 1, drop + 1)
    else:
        writer = write_bits(data, writer, exponent, _LONGEST_DROP + sign_bit - fraction_bits)
    return write_bits(data, writer, low_bits(word, fraction_bits) >> binning.zeros, fraction_bits - binning.zeros)


@inline
def _read_tiny(data: np.ndarray, position: int, block: _Block, binning: Binning) -> tuple[int, int]:
    """The magnitude, which is negative if there is none, and the position after it."""
    sign_bit, fraction_bits = _format(block)
    drop = leading_zeros(peek(data, position))
    if drop < _LONGEST_DROP:
        exponent, position = _top_exponent(binning, fraction_bits) - drop, position + drop + 1
    else:
        exponent = top_bits(peek(data, position + _LONGEST_DROP), sign_bit - fraction_bits)
        position += _LONGEST_DROP + sign_bit - fraction_bits
    width = fraction_bits - binning.zeros
    return (exponent << fraction_bits) | (top_bits(peek(data, position), width) << binning.zeros), position + width
