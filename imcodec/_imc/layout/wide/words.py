"""Words: the bits of wide samples as unsigned integers of 32 or 64 bits, on which all arithmetic wraps."""

from typing import TypeVar

import numpy as np

from imcodec._core.jit import inline

Word = TypeVar("Word", np.uint32, np.uint64)

FRACTION_BITS = {4: 23, 8: 52}  # of the float that has as many bytes as the word

_HALF_SHIFT = 13  # puts the fraction of a float16 at the top of that of a float32
_HALF_BITS = np.uint32(0x8FFFE000)  # the sign, five bits of exponent and ten of fraction


@inline
def word_bits(words: np.ndarray) -> int:
    """In a kernel this is a constant, which `itemsize` is not."""
    return np.iinfo(words.dtype).bits


def as_signed(words: np.ndarray) -> np.ndarray:
    return words.view(f"i{words.itemsize}")


def wrapped(number: int, itemsize: int) -> int:
    """The signed number of `itemsize` bytes that has the low bits of `number`."""
    half = 1 << (8 * itemsize - 1)
    return (number + half) % (2 * half) - half


def to_word(number: int, dtype: np.dtype) -> np.unsignedinteger:
    return dtype.type(number % (1 << 8 * dtype.itemsize))


def flip_negatives(numbers: np.ndarray, itemsize: int) -> np.ndarray:
    """From the bits of floats, as signed numbers, to numbers in the order of those floats; and back again."""
    return numbers ^ ((numbers >> (8 * itemsize - 1)) & ((1 << (8 * itemsize - 1)) - 1))


def widen_halves(halves: np.ndarray) -> np.ndarray:
    """The fields of each float16 in the places of a float32's. Unlike a conversion, this leaves NaNs as they are."""
    words = halves.view(np.int16).astype(np.int32).view(np.uint32)
    words <<= _HALF_SHIFT
    words &= _HALF_BITS
    return words


def narrow_halves(words: np.ndarray, halves: np.ndarray) -> None:
    """The inverse of `widen_halves`. It overwrites the words."""
    signed = words.view(np.int32)
    signed >>= _HALF_SHIFT
    bits = halves.view(np.uint16)
    np.copyto(bits, words, casting="unsafe")
    bits &= 0x7FFF
    words >>= 16
    bits |= words.astype(np.uint16) & 0x8000
