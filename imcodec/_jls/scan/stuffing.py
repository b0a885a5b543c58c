"""Bit stuffing (T.87 A.1): a zero bit follows each 0xFF byte, so that coded data never look like a marker.

It is a pass of its own, seven bytes at a step, which leaves the coders a plain stream of bits.
"""

import numpy as np

from imcodec._core.bitstream import Writer, peek, write_bits
from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import get, leading_zeros, load_be64, put, shift_right, store_be64

_ONES = 0x01010101010101  # a one in each of seven bytes


@inline
def _plain_bytes(word: int) -> int:
    """How many of a word's top seven bytes come before any 0xFF. Only there does adding one carry into a set bit."""
    seven = shift_right(word, 8)
    return (leading_zeros(((seven & (_ONES * 0x7F)) + _ONES) & seven & (_ONES << 7)) >> 3) - 1


@inline
def stuff(bits: np.ndarray, writer: Writer, out: np.ndarray, size: int) -> tuple[Writer, int]:
    """Move the whole bytes that `writer` has put in `bits` to `out[size:]`.

    Returns a writer that holds the rest, at the start of `bits`, and the new size.
    """
    position, end = 0, 8 * writer[0] + writer[2]
    while end - position >= 8:
        word = peek(bits, position)
        store_be64(out, size, word)
        count = min(7, (end - position) >> 3)
        plain = _plain_bytes(word)
        if plain >= count:
            position += 8 * count
        else:
            # The last bit of the 0xFF, once copied, is cleared and read again as the stuffed bit.
            count = plain + 1
            position += 8 * count - 1
            put(bits, position >> 3, get(bits, position >> 3) & ~(0x80 >> (position & 7)))
        size += count
    rest = end - position
    return write_bits(bits, (0, 0, 0), shift_right(peek(bits, position), 56) >> (8 - rest), rest), size


@inline
def unstuff(data: np.ndarray, start: int, end: int, bits: np.ndarray, writer: Writer, room: int) -> tuple[Writer, int]:
    """Append `data[start:end]`, which holds no marker, to `bits` until that has `room` bytes.

    Returns the writer and the index of the first byte left over.
    """
    while start < end and writer[0] < room:
        word = load_be64(data, start) if end - start >= 8 else -1
        taken = _plain_bytes(word)
        if taken == 7:  # a branch of its own, so that the next step needn't wait for the count
            value, count, taken = shift_right(word, 8), 56, 7
        elif taken > 0:
            value, count = shift_right(word, 64 - 8 * taken), 8 * taken
        elif get(data, start) == 0xFF and end - start >= 2:
            value, count, taken = 0xFF << 7 | get(data, start + 1), 15, 2
        else:
            value, count, taken = get(data, start), 8, 1
        writer = write_bits(bits, writer, value, count)
        start += taken
    return writer, start
