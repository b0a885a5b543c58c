"""Bits that are written last to first, as rANS writes its bytes, and read from the low end of each byte.

Both directions move a whole word at a time. Callers check positions against the buffer: nothing here does.
"""

import numpy as np

from imcodec._core.bitstream import bit_length, low_bits
from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import load_le64, shift_right, store_le64, trailing_zeros

# A number is a Rice code while its quotient is at most UNARY. After that, each zero doubles the range.
UNARY = 4
_MAX_ZEROS = 25

# A writer: the index of the first finished byte, a word whose low bits go before it, and how many of them there are.
Writer = tuple[int, int, int]


@inline
def prepend(data: np.ndarray, writer: Writer, value: int, count: int) -> Writer:
    """Put the low 0 to 56 bits of `value` before all that is written. The 8 bytes before that are overwritten."""
    offset, word, waiting = writer
    word, waiting = (word << count) | low_bits(value, count), waiting + count
    store_le64(data, offset - 8, word << (-waiting & 63))
    return offset - (waiting >> 3), word, waiting & 7


@inline
def writer_position(writer: Writer) -> int:
    """The position of the first written bit."""
    return 8 * writer[0] - writer[2]


@inline
def _peek(data: np.ndarray, position: int) -> int:
    """The bits from `position` on, at the low end of a word. At least 57 of them are valid."""
    return shift_right(load_le64(data, position >> 3), position & 7)


@inline
def read(data: np.ndarray, position: int, count: int) -> tuple[int, int]:
    """The value of `count` bits, and the position after them."""
    return low_bits(_peek(data, position), count), position + count


@inline
def _first_number(zeros: int, order: int) -> int:
    return (min(zeros, UNARY) - 1 + (1 << max(zeros - UNARY, 0))) << order


@inline
def prepend_number(data: np.ndarray, writer: Writer, value: int, order: int) -> Writer:
    quotient = value >> order
    doublings = bit_length(max(quotient - UNARY + 1, 1)) - 1
    zeros = min(quotient, UNARY) + doublings
    rest = value - _first_number(zeros, order)
    return prepend(data, writer, (2 * rest + 1) << zeros, zeros + 1 + doublings + order)


@inline
def read_number(data: np.ndarray, position: int, order: int) -> tuple[int, int]:
    """A number, and the position after it. Whatever the bits, that is at most 61 bits further on."""
    word = _peek(data, position)
    zeros = trailing_zeros(word | 1 << _MAX_ZEROS)
    count = max(zeros - UNARY, 0) + order
    return _first_number(zeros, order) + low_bits(word >> (zeros + 1), count), position + zeros + 1 + count
