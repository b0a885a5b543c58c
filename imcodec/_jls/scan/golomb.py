"""The Golomb coder (T.87 A.5): the parameter k, and the writing and reading of codes.

An error is folded to a number from 0 up. Its code is a zero for each 2**k in that number, a one, and the number's low
k bits. After `escape` zeros, the one is followed by the number less 1, in `error_bits` bits. `plain.golomb_code` is the
same without the tuning.
"""

from typing import Any

import numpy as np

from imcodec._core.bitstream import peek, top_bits
from imcodec._core.folding import unfold
from imcodec._core.jit import inline
from imcodec._core.jit.branches import outside, rarely
from imcodec._core.jit.intrinsics import get, leading_zeros, put, shift_right
from imcodec._core.jit.vector import Vector, convert, minimum, reinterpret, splat, where
from imcodec._jls.scan.coding import Coding
from imcodec._jls.scan.contexts import MODEL_SIZE, Statistics
from imcodec._jls.scan.lines import Coder

CODES_AT_ONCE = 16
GUESSES_SIZE = 2 * MODEL_SIZE  # for `recall_k`

_BAD_CODE = 1 << 20  # above any folded error


@inline
def golomb_k(magnitude: int, count: int) -> int:
    """The least k with `count << k >= magnitude` (A.5.1): the shift that aligns their top bits, or one more."""
    k = leading_zeros(count) - leading_zeros(magnitude | count)
    return k + outside(magnitude, count << k)


@inline
def negatives_first(minus_bias: Any, count: Any) -> Any:
    """Whether lossless errors are folded as -1, 0, -2, 1, ... in a context whose k is 0 (A.5.2). Takes vectors too."""
    return minus_bias + minus_bias >= count


# Writing. No code changes the statistics, so the encoder makes many at once, in the lanes of int32 vectors.


@inline
def _top_bit_places(values: Vector) -> Vector:
    """The place of each lane's top bit, plus a constant. Every CPU has this conversion; few count zeros in vectors."""
    return reinterpret(convert(values, np.float32), np.int32) >> 23


@inline
def _golomb_ks(magnitude: Vector, count: Vector) -> Vector:
    """`golomb_k` in each lane. A magnitude that rounds up to a power of two is above any shifted count below that."""
    k = _top_bit_places(magnitude | count) - _top_bit_places(count)
    return k + convert((count << k) - magnitude < 0, np.int32)


@inline
def make_codes(
    error: Vector, magnitude: Vector, minus_bias: Vector, count: Vector, escape: Vector, coding: Coding
) -> tuple[Vector, Vector]:
    """The codes of CODES_AT_ONCE errors, without their leading zeros, and their lengths with them (A.5.2, A.5.3)."""
    k = _golomb_ks(magnitude, count)
    folded = (error << 1) ^ (error >> 31)
    if coding.near == 0:
        folded ^= convert((k == 0) & negatives_first(minus_bias, count), np.int32)
    zeros = minimum(folded >> k, escape)
    escaped = zeros == escape
    tail = where(escaped, coding.error_bits, k)
    stop_bit = splat(1, np.int32, CODES_AT_ONCE) << tail
    return stop_bit | (where(escaped, folded - 1, folded) & (stop_bit - 1)), zeros + tail + 1


# Reading. Each code waits for the one before, so the chain from a context to the end of its code is kept short.


@inline
def recall_k(guesses: np.ndarray, signed_context: int, statistics: Statistics) -> int:
    """`golomb_k` for a context. It seldom changes, so decoding goes ahead with the last one while that is checked.

    It is right if `count << k` is from `magnitude` to under twice that. Beside each guess is a mask, which lifts the
    upper bound if k is 0. `guesses` start as zeros.
    """
    magnitude, _, count = statistics
    at = MODEL_SIZE + signed_context
    k = get(guesses, at)
    if rarely(not outside(magnitude | get(guesses, at + 1), (count << k) - magnitude)):
        k = golomb_k(magnitude, count)
        for place in (at, MODEL_SIZE - signed_context):
            put(guesses, place, k)
            put(guesses, place + 1, (k - 1) >> 63)
    return k


@inline
def read_code(window: np.ndarray, position: int, k: int, escape: int, coding: Coding) -> tuple[int, int]:
    """Read a code (A.5.3). Returns the folded error, which is above `coding.range` if bad, and the next position."""
    word = peek(window, position)
    zeros = leading_zeros(word)
    if rarely(zeros >= escape):
        if zeros > escape:
            return _BAD_CODE, position
        position += zeros + 1
        return top_bits(peek(window, position), coding.error_bits) + 1, position + coding.error_bits
    # The k low bits are taken with the stop bit above them, which then counts for one of the zeros.
    return shift_right(word << zeros, 63 - k) + ((zeros - 1) << k), position + zeros + 1 + k


@inline
def unfold_error(coder: Coder, folded: int, k: int, statistics: Statistics) -> tuple[int, int]:
    """The error that a folded one stands for in regular mode (A.5.2), and its absolute value."""
    if coder.near == 0 and coder.step > 1:  # no branch: a wrong guess would cost the pixel's other samples too
        folded ^= (k == 0) & negatives_first(statistics.minus_bias, statistics.count)
    elif coder.near == 0 and rarely(k == 0):
        folded ^= negatives_first(statistics.minus_bias, statistics.count)
    return unfold(folded), (folded + 1) >> 1
