"""Bits that are written last to first, as rANS writes its bytes, and read from the low end of each byte.

Both directions move a whole word at a time. Callers check positions against the buffer: nothing here does.
"""

import numpy as np

from imcodec._core.bitstream import bit_length, low_bits
from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import get, load_le64, shift_right, store_le64, trailing_zeros
from imcodec._core.jit.vector import Vector, convert, maximum, minimum, reinterpret

# A number is a Rice code while its quotient is at most UNARY. After that, each zero doubles the range.
UNARY = 4
_MAX_ZEROS, _MAX_ZEROS_OF_16_BITS = 25, 19

# A writer: the index of the first finished byte, a word whose low bits go before it, and how many of them there are.
Writer = tuple[int, int, int]
# A reader: the index of the next byte to load, a word whose low bits come before it, and how many of them there are.
Reader = tuple[int, int, int]


@inline
def prepend_bits(data: np.ndarray, writer: Writer, bits: int, count: int) -> Writer:
    """Put 0 to 56 bits before all that is written. The 8 bytes before that are overwritten."""
    offset, word, waiting = writer
    word, waiting = (word << count) | bits, waiting + count
    store_le64(data, offset - 8, word << (-waiting & 63))
    return offset - (waiting >> 3), word, waiting & 7


@inline
def prepend(data: np.ndarray, writer: Writer, value: int, count: int) -> Writer:
    """Put the low bits of any value before all that is written."""
    return prepend_bits(data, writer, low_bits(value, count), count)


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
def zeros_of(value: int, order: int) -> int:
    """The zeros with which a number starts."""
    quotient = value >> order
    return min(quotient, UNARY) + bit_length(max(quotient - UNARY + 1, 1)) - 1


@inline
def number_length(zeros: int, order: int) -> int:
    return max(zeros, 2 * zeros - UNARY) + (order + 1)


@inline
def prepend_number(data: np.ndarray, writer: Writer, value: int, order: int) -> Writer:
    zeros = zeros_of(value, order)
    return prepend(data, writer, (2 * (value - _first_number(zeros, order)) + 1) << zeros, number_length(zeros, order))


@inline
def number_codes(values: Vector, orders: Vector) -> tuple[Vector, Vector, Vector]:
    """For int32 lanes under 2**16: the zeros with which each number starts, its bits after them, and its length."""
    quotients = values >> orders
    # The exponent of a float is the position of its highest bit.
    doublings = (reinterpret(convert(maximum(quotients - UNARY + 1, 1), np.float32), np.int32) >> 23) - 127
    unary = minimum(quotients, UNARY)
    rest = values - ((unary - 1 + (1 << doublings)) << orders)
    return unary + doublings, 2 * rest + 1, unary + 2 * doublings + orders + 1


@inline
def _number_in(word: int, order: int, most_zeros: int) -> tuple[int, int]:
    """The number at the low end of a word, and its bits."""
    zeros = trailing_zeros(word | 1 << most_zeros)
    rest = low_bits(word >> (zeros + 1), max(zeros - UNARY, 0) + order)
    return _first_number(zeros, order) + rest, number_length(zeros, order)


@inline
def read_number(data: np.ndarray, position: int, order: int) -> tuple[int, int]:
    """A number, and the position after it. Whatever the bits, that is at most 61 bits further on."""
    number, length = _number_in(_peek(data, position), order, _MAX_ZEROS)
    return number, position + length


@inline
def start_reading(data: np.ndarray, position: int) -> Reader:
    return (position >> 3) + 1, get(data, position >> 3) >> (position & 7), 8 - (position & 7)


@inline
def reader_position(reader: Reader) -> int:
    return 8 * reader[0] - reader[2]


@inline
def next_number(data: np.ndarray, reader: Reader, order: int) -> tuple[int, Reader]:
    """As `read_number`, for one of many numbers under 2**16. Its load need not wait for the number before it."""
    offset, word, count = reader
    word |= load_le64(data, offset) << count
    number, length = _number_in(word, order, _MAX_ZEROS_OF_16_BITS)
    return number, (offset + (63 - count >> 3), shift_right(word, length), (count | 56) - length)
