"""Reading and writing bits in kernels, most significant bit first.

Both directions move a whole 64-bit word at a time and never branch, so a buffer needs `SLACK` bytes beyond the last
one that holds bits. Callers check positions against the buffer: nothing here does.
"""

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import leading_zeros, load_be64, shift_right, store_be64

SLACK = 8
MAX_BITS = 56  # the most that one call moves: a word, less the bits of an unfinished byte

# A writer: the index of the unfinished byte, a word whose low bits wait for it, and how many of them there are.
Writer = tuple[int, int, int]


def padded(data: np.ndarray) -> np.ndarray:
    """A copy of some bytes, followed by `SLACK` zeros."""
    return np.concatenate((data, np.zeros(SLACK, np.uint8)))


@inline
def start_writing(offset: int) -> Writer:
    """A writer at the start of byte `offset`."""
    return offset, 0, 0


@inline
def write_bits(data: np.ndarray, writer: Writer, value: int, count: int) -> Writer:
    """Append `value`, which is under 2**count, in 0 to MAX_BITS bits. The unfinished byte is padded with zeros."""
    offset, word, waiting = writer
    word = (word << count) | value
    waiting += count
    store_be64(data, offset, word << (-waiting & 63))
    return offset + (waiting >> 3), word, waiting & 7


@inline
def finish_writing(writer: Writer) -> int:
    """The index after the last byte that holds bits."""
    offset, _, waiting = writer
    return offset + (waiting > 0)


@inline
def peek(data: np.ndarray, position: int) -> int:
    """The bits from bit `position` on, at the top of a word. At least MAX_BITS + 1 of them are valid."""
    return load_be64(data, position >> 3) << (position & 7)


@inline
def top_bits(word: int, count: int) -> int:
    """The highest 0 to 63 bits of a word. It shifts twice because a shift by 64 is undefined."""
    return shift_right(shift_right(word, 1), 63 - count)


@inline
def low_bits(word: int, count: int) -> int:
    """The lowest 0 to 62 bits of a word."""
    return word & ((1 << count) - 1)


@inline
def bit_length(value: int) -> int:
    """As `int.bit_length`, for a value that is not negative."""
    return 64 - leading_zeros(value)
