"""Words as the index of a bin, which a method can predict, and their place within that bin, which is noise.

The bins of integers are all alike. Those of floats are alike up to an exponent, the knee, so that noise around zero
becomes a fixed-point image; above the knee they grow with the floats' own spacing. A bin is always a power of two
words, so a place takes whole bits and wastes none.

Both kernels take a block at a time through three passes: the arithmetic, in vectors; the stream of places; and the
stream of escapes, for the few words that their bin and place don't tell.
"""

from typing import Annotated, NamedTuple

import numpy as np

from imcodec._core.bitstream import SLACK, Writer, finish_writing, low_bits, peek, start_writing, top_bits, write_bits
from imcodec._core.errors import CorruptError
from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, ArrayOf, Const1
from imcodec._core.jit.intrinsics import get, leading_zeros, load_le64, put, shift_right, trailing_zeros
from imcodec._core.jit.vector import Vector, load, mask_bits, maximum, minimum, reinterpret, splat, store, where
from imcodec._core.memory import aligned_zeros
from imcodec._imc.layout.wide.words import FRACTION_BITS, Word, word_bits

OUTLIER = 0  # the index of a word outside all bins. Those of the fills follow, and then those of the bins.
MAX_FILLS = 8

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


class Streams(NamedTuple):
    """Where the two streams lie in some bytes. The places start at byte 0."""

    escapes: int
    end: int


class _Indices(NamedTuple):
    """The indices as uint16 or as words; the other array is empty. One record for both halves the signatures."""

    narrow: Array1[np.uint16]
    wide: _Words


class _Block(NamedTuple):
    """What the passes over one block hand on to each other."""

    fills: _Words
    words: _Words
    indices: _Words
    widths: _Words  # of the places, in bits
    fields: Array1[np.uint64]  # what one read or write moves: the place of a 64-bit word, or those of two 32-bit words
    places: _Words  # the same memory
    field_widths: Array1[np.uint64]
    marks: Array1[np.uint8]  # a bit for each word that has something among the escapes


def _new_block(fills: np.ndarray) -> _Block:
    rows = aligned_zeros(6 * _BLOCK, np.uint64).reshape(6, _BLOCK)
    words = rows.view(fills.dtype)
    return _Block(fills, words[0], words[1], words[2], rows[3], words[3], rows[4], rows[5].view(np.uint8))


def _either(indices: np.ndarray, dtype: np.dtype) -> _Indices:
    flat = indices.reshape(-1)
    return _Indices(flat, np.empty(0, dtype)) if flat.dtype == np.uint16 else _Indices(np.empty(0, np.uint16), flat)


def split(
    words: np.ndarray, binning: Binning, fills: np.ndarray, indices: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Set the indices, which are uint16 or words. Return the places and the escapes, or None if those outgrow words."""
    places, escapes = np.empty((2, words.nbytes + 2 * _BLOCK_BYTES), np.uint8)
    sizes = _split(words.reshape(-1), binning, _either(indices, words.dtype), places, escapes, _new_block(fills))
    return None if sizes[0] < 0 else (places[: sizes[0]], escapes[: sizes[1]])


def join(
    indices: np.ndarray, binning: Binning, fills: np.ndarray, data: np.ndarray, streams: Streams, words: np.ndarray
) -> None:
    """The inverse of `split`. `words` may be the array of the indices."""
    if len(data) < streams.end + _BLOCK_BYTES:
        data = np.concatenate((data, np.zeros(_BLOCK_BYTES, np.uint8)))
    if not _join(_either(indices, words.dtype), binning, data, streams, words.reshape(-1), _new_block(fills)):
        raise CorruptError("the low bits of its samples do not fill their bytes exactly")


@kernel
def _split(
    words: Const1[Word],
    binning: Binning,
    indices: _Indices,
    places: Array1[np.uint8],
    escapes: Array1[np.uint8],
    block: _Block,
) -> tuple[int, int]:
    """Return the sizes of the two streams, or -1."""
    place_writer, escape_writer, last_outlier = start_writing(0), start_writing(0), 0
    bins = (1 << 16 if indices.narrow.size else 1 << (word_bits(words) - 2)) - 1 - block.fills.size
    for start in range(0, words.size, _BLOCK):
        count = min(words.size - start, _BLOCK)
        _copy(words, start, block.words, 0, count)
        _find_bins(block, binning, bins)
        if indices.narrow.size:
            _copy(block.indices, 0, indices.narrow, start, count)
        else:
            _copy(block.indices, 0, indices.wide, start, count)
        _mark(block, count, binning.zeros)
        if _has_places(binning):
            place_writer = _write_places(places, place_writer, block, binning)
        escape_writer, last_outlier = _write_escapes(escapes, escape_writer, block, binning, last_outlier)
        if finish_writing(escape_writer) > escapes.size - _BLOCK_BYTES:
            return -1, -1
    return finish_writing(place_writer), finish_writing(escape_writer)


@kernel
def _join(
    indices: _Indices, binning: Binning, data: Const1[np.uint8], streams: Streams, words: Array1[Word], block: _Block
) -> bool:
    """Return whether the streams are valid. At least `_BLOCK_BYTES` follow them in `data`."""
    place_bit, escape_bit, last_outlier = 0, 8 * streams.escapes, 0
    for start in range(0, words.size, _BLOCK):
        count = min(words.size - start, _BLOCK)
        if indices.narrow.size:
            _copy(indices.narrow, start, block.indices, 0, count)
        else:
            _copy(indices.wide, start, block.indices, 0, count)
        _find_first_words(block, binning)
        _mark(block, count, binning.zeros)
        if _has_places(binning):
            place_bit = _add_places(data, place_bit, block, binning.zeros)
        escape_bit, last_outlier = _read_escapes(data, escape_bit, block, binning, last_outlier)
        if place_bit > 8 * streams.escapes or not 0 <= escape_bit <= 8 * streams.end:
            return False
        _copy(block.words, 0, words, start, count)
    return (place_bit + 7) >> 3 == streams.escapes and (escape_bit + 7) >> 3 == streams.end


@inline
def _layout(block: _Block) -> tuple[int, int]:
    """The position of the sign bit, and the number of fraction bits."""
    return (31, 23) if word_bits(block.words) == 32 else (63, 52)


@inline
def _copy(source: np.ndarray, start: int, target: np.ndarray, to: int, count: int) -> None:
    for i in range(count):
        put(target, to + i, get(source, start + i))


@inline
def _has_places(binning: Binning) -> bool:
    return binning.knee > 1 or binning.shift > binning.zeros


@inline
def _find_bins(block: _Block, binning: Binning, bins: int) -> None:
    """Find the index of each word, and the width of its place."""
    knee, shift, zeros, base = binning
    sign_bit, fraction_bits = _layout(block)
    one = splat(1, block.words.dtype, _LANES)
    for i in range(0, _BLOCK, _LANES):
        word = load(block.words, i, _LANES)
        if knee:
            magnitude = word & ~(one << sign_bit)
            exponent = minimum(maximum(magnitude >> fraction_bits, 1), knee)
            lift = knee - exponent  # the bits that a float below the knee has beyond those of its key
            key = (magnitude - ((exponent - 1) << fraction_bits)) >> minimum(lift, sign_bit)
            offset, low, width = (key ^ -(word >> sign_bit)) - base, word, lift + shift
        else:
            offset, low, width = word - base, word - base, one * shift
        number = offset >> shift
        fits = (number < bins) & (low & ((one << zeros) - 1) == 0)
        index = where(fits, number + (block.fills.size + 1), OUTLIER)
        for fill in range(block.fills.size):
            index = where(word == get(block.fills, fill), fill + 1, index)
        store(block.indices, i, index)
        store(block.widths, i, width)


@inline
def _find_first_words(block: _Block, binning: Binning) -> None:
    """Find for each index the word at place 0 of its bin, and the width of its place."""
    knee, shift, _, base = binning
    sign_bit, fraction_bits = _layout(block)
    one = splat(1, block.words.dtype, _LANES)
    for i in range(0, _BLOCK, _LANES):
        index = load(block.indices, i, _LANES)
        word = ((index - (block.fills.size + 1)) << shift) + base
        width = one * shift
        if knee:
            key = (word ^ -(word >> sign_bit)) & -(one << shift)
            lift = minimum(_missing_bits(key, block.words), min(knee - 1, fraction_bits + 1))
            width = lift + shift
            magnitude = (key << lift) + ((knee - 1 - lift) << fraction_bits)
            word = (word & (one << sign_bit)) | where(width > fraction_bits, 0, magnitude)
        for fill in range(block.fills.size):
            word = where(index == fill + 1, get(block.fills, fill), word)
        store(block.words, i, word)
        store(block.widths, i, width)


@inline
def _missing_bits(key: Vector, like: np.ndarray) -> Vector:
    """How far each key must go left to reach the bit above the fraction: 0 if it is there, and much for a key of 0.

    A key that is added to the bits of 2**fraction_bits raises that float by as much. Subtracting the power again
    leaves the key as a float, exactly, whose exponent tells its length.
    """
    if word_bits(like) == 32:
        single = reinterpret(minimum(key, 1 << 23) + (150 << 23), np.float32) - 2.0**23
        return 150 - (reinterpret(single, like.dtype) >> 23)
    double = reinterpret(minimum(key, 1 << 52) + (1075 << 52), np.float64) - 2.0**52
    return 1075 - (reinterpret(double, like.dtype) >> 52)


@inline
def _mark(block: _Block, count: int, zeros: int) -> None:
    """Mark outliers and tiny floats, and cut each width to the bits that it takes in the stream of places."""
    _, fraction_bits = _layout(block)
    for i in range(count, _BLOCK):  # beyond the image, a bin's index without a place
        put(block.indices, i, MAX_FILLS + 1)
        put(block.widths, i, zeros)
    for i in range(0, _BLOCK, _LANES):
        index = load(block.indices, i, _LANES)
        width = where(index > block.fills.size, load(block.widths, i, _LANES), zeros)
        tiny = width > fraction_bits  # the two bins at zero span many exponents
        put(block.marks, i >> 3, mask_bits(tiny | (index == OUTLIER)))
        store(block.widths, i, minimum(width, fraction_bits) - zeros)


@inline
def _write_places(data: np.ndarray, writer: Writer, block: _Block, binning: Binning) -> Writer:
    one, per_field = splat(1, block.words.dtype, _LANES), 64 // word_bits(block.words)
    origin = 0 if binning.knee else binning.base
    for i in range(0, _BLOCK, _LANES):
        width = load(block.widths, i, _LANES)
        place = ((load(block.words, i, _LANES) - origin) >> binning.zeros) & ((one << width) - 1)
        field, field_width = reinterpret(place, np.uint64), reinterpret(width, np.uint64)
        if per_field == 2:
            field = ((field & _LOW_HALF) << (field_width >> 32)) | (field >> 32)
            field_width = (field_width & _LOW_HALF) + (field_width >> 32)
        store(block.fields, i >> (per_field - 1), field)
        store(block.field_widths, i >> (per_field - 1), field_width)
    for i in range(_BLOCK // per_field):
        writer = write_bits(data, writer, get(block.fields, i), get(block.field_widths, i))
    return writer


@inline
def _add_places(data: np.ndarray, position: int, block: _Block, zeros: int) -> int:
    """Add to each word its place, and return the position after the last."""
    (sign_bit, _), per_field = _layout(block), 64 // word_bits(block.words)
    for i in range(_BLOCK // per_field):
        put(block.fields, i, peek(data, position))
        position += get(block.widths, i) if per_field == 1 else get(block.widths, 2 * i) + get(block.widths, 2 * i + 1)
    for i in range(0, _BLOCK, _LANES):
        width, field = load(block.widths, i, _LANES), reinterpret(load(block.places, i, _LANES), np.uint64)
        if per_field == 2:  # bring each of the two places to the top of its own half
            field = (field >> 32) | ((field << (reinterpret(width, np.uint64) & _LOW_HALF)) & ~_LOW_HALF)
        place = reinterpret(field, block.words.dtype) >> 1 >> (sign_bit - width)
        store(block.words, i, load(block.words, i, _LANES) + (place << zeros))
    return position


@inline
def _write_escapes(data: np.ndarray, writer: Writer, block: _Block, binning: Binning, last: int) -> tuple[Writer, int]:
    """Write the outliers and the exponents of tiny floats. Take and return the last outlier."""
    for first in range(0, _BLOCK, 64):
        marks = load_le64(block.marks, first >> 3)
        while marks:
            i = first + trailing_zeros(marks)
            marks &= marks - 1
            word = get(block.words, i)
            if get(block.indices, i) == OUTLIER:
                writer, last = _write_outlier(data, writer, block, word, last), word
            else:
                writer = _write_exponent(data, writer, block, word, binning)
    return writer, last


@inline
def _read_escapes(data: np.ndarray, position: int, block: _Block, binning: Binning, last: int) -> tuple[int, int]:
    """Complete the marked words. Return the position after their escapes, or -1, and the last outlier."""
    for first in range(0, _BLOCK, 64):
        marks = load_le64(block.marks, first >> 3)
        while marks:
            i = first + trailing_zeros(marks)
            marks &= marks - 1
            if get(block.indices, i) == OUTLIER:
                last, position = _read_outlier(data, position, block, last)
                put(block.words, i, last)
            else:
                exponent, position = _read_exponent(data, position, block, binning)
                if exponent < 0:
                    return -1, last
                put(block.words, i, get(block.words, i) | exponent << _layout(block)[1])
    return position, last


@inline
def _write_outlier(data: np.ndarray, writer: Writer, block: _Block, word: int, last: int) -> Writer:
    """A one if the word is that of the last outlier, as a rare marker is; or else a zero and the word."""
    writer = write_bits(data, writer, 1 if word == last else 0, 1)
    if word == last:
        return writer
    if word_bits(block.words) == 64:
        writer = write_bits(data, writer, shift_right(word, 32), 32)
    return write_bits(data, writer, word & _LOW_HALF, 32)


@inline
def _read_outlier(data: np.ndarray, position: int, block: _Block, last: int) -> tuple[int, int]:
    if peek(data, position) < 0:
        return last, position + 1
    word = top_bits(peek(data, position + 1), 32)
    if word_bits(block.words) == 64:
        word = (word << 32) | top_bits(peek(data, position + 33), 32)
    return word, position + 1 + word_bits(block.words)


@inline
def _top_exponent(binning: Binning, fraction_bits: int) -> int:
    """The greatest exponent in the bins at zero."""
    return binning.knee + binning.shift - fraction_bits - 1


@inline
def _write_exponent(data: np.ndarray, writer: Writer, block: _Block, word: int, binning: Binning) -> Writer:
    """That of a tiny float, in unary, since each covers half as much of the bin as the one above."""
    sign_bit, fraction_bits = _layout(block)
    exponent = low_bits(word >> fraction_bits, sign_bit - fraction_bits)
    drop = _top_exponent(binning, fraction_bits) - exponent
    if drop < _LONGEST_DROP:
        return write_bits(data, writer, 1, drop + 1)
    return write_bits(data, writer, exponent, _LONGEST_DROP + sign_bit - fraction_bits)


@inline
def _read_exponent(data: np.ndarray, position: int, block: _Block, binning: Binning) -> tuple[int, int]:
    """The exponent, which is negative if the bits name none, and the position after it."""
    sign_bit, fraction_bits = _layout(block)
    drop = leading_zeros(peek(data, position))
    if drop < _LONGEST_DROP:
        return _top_exponent(binning, fraction_bits) - drop, position + drop + 1
    position += _LONGEST_DROP
    return top_bits(peek(data, position), sign_bit - fraction_bits), position + sign_bit - fraction_bits
