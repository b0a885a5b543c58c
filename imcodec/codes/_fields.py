"""The fields that codewords are made of, written and read on the codec's bitstream.

A reader takes the data and a position in bits, and returns what it read and the position after it. The data end in
`PADDING` zero bytes, so that one check of the position after each codeword is enough.
"""

from collections.abc import Callable

import numpy as np

from imcodec._core.bitstream import MAX_BITS, Writer, bit_length, low_bits, peek, start_writing, top_bits, write_bits
from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import get, leading_zeros, put
from imcodec.codes._checks import MAX_VALUE

PADDING = 64  # bytes: more than the bounded fields of any codeword, and the word that `peek` loads after them

ZEROS, ONES = 0, -1  # a word full of the bit that a run repeats

TOO_LARGE = -1  # read in place of a value over MAX_VALUE

Read = tuple[int, int]

_HALF = 32


@inline
def write_binary(data: np.ndarray, writer: Writer, value: int, count: int) -> Writer:
    """Append `value` in 0 to 63 bits."""
    if count > MAX_BITS:
        writer = write_bits(data, writer, value >> _HALF, count - _HALF)
        value, count = low_bits(value, _HALF), _HALF
    return write_bits(data, writer, value, count)


@inline
def read_binary(data: np.ndarray, position: int, count: int) -> Read:
    """Read a number of 0 to 63 bits."""
    value = top_bits(peek(data, position), count)
    if count > MAX_BITS:  # the last of them may lie beyond the word
        value |= top_bits(peek(data, position + count - _HALF), _HALF)
    return value, position + count


@inline
def write_unary(data: np.ndarray, writer: Writer, length: int, fill: int) -> Writer:
    """Append a run of ZEROS or ONES, and the opposite bit to end it."""
    while length >= MAX_BITS:
        writer = write_bits(data, writer, low_bits(fill, MAX_BITS), MAX_BITS)
        length -= MAX_BITS
    return write_bits(data, writer, low_bits(fill ^ 1, length + 1), length + 1)


@inline
def read_unary(data: np.ndarray, position: int, fill: int) -> Read:
    """Read the length of a run of ZEROS or ONES. One that never ends stops a little way into the padding."""
    start, end = position, 8 * (len(data) - PADDING)
    run = leading_zeros(peek(data, position) ^ fill)
    while run >= MAX_BITS and position <= end:
        position += MAX_BITS
        run = leading_zeros(peek(data, position) ^ fill)
    return position + run - start, position + run + 1


@inline
def first_long(m: int) -> int:
    """The least value whose codeword in the Golomb code of order `m` is longer than that of zero."""
    return (1 << bit_length(m)) - m


@inline
def write_truncated(data: np.ndarray, writer: Writer, value: int, m: int) -> Writer:
    """Append a value under `m` in truncated binary: the first `short` values save a bit."""
    width = bit_length(m)
    short = first_long(m)
    is_long = value >= short
    return write_binary(data, writer, value + short * is_long, width - 1 + is_long)


@inline
def read_truncated(data: np.ndarray, position: int, m: int) -> Read:
    """Read a value under `m` in truncated binary."""
    width = bit_length(m)
    short = first_long(m)
    word, position = read_binary(data, position, width)
    return (word >> 1, position - 1) if word >> 1 < short else (word - short, position)


@inline
def mirrored(value: int, count: int) -> int:
    """The `count` bits of a value in the opposite order."""
    result = 0
    for place in range(count):
        result = result << 1 | (value >> place) & 1
    return result


@inline
def shifted(quotient: int, k: int, remainder: int) -> int:
    """The value that has this quotient and remainder by 2**k."""
    return quotient << k | remainder if 0 <= quotient <= MAX_VALUE >> k else TOO_LARGE


@inline
def read_offset(data: np.ndarray, position: int, quotient: int, k: int) -> Read:
    """Complete a value whose quotient by 2**k has been read."""
    remainder, position = read_binary(data, position, k)
    return shifted(quotient, k, remainder), position


@inline
def write_all(write: Callable[..., Writer], values: np.ndarray, parameter: int, data: np.ndarray) -> None:
    """Write a codeword for each value, into data that have room for them."""
    writer = start_writing(0)
    for i in range(len(values)):
        writer = write(data, writer, get(values, i), parameter)


@inline
def read_all(read: Callable[..., Read], data: np.ndarray, position: int, parameter: int, values: np.ndarray) -> Read:
    """Fill `values`. Returns how many were read before any bad codeword, and the position after the last one tried."""
    end = 8 * (len(data) - PADDING)
    for i in range(len(values)):
        value, position = read(data, position, parameter)
        if position > end or not 0 <= value <= MAX_VALUE:
            return i, position
        put(values, i, value)
    return len(values), position
