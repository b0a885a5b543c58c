"""Logarithms, powers and hashes that are the same on every CPU.

The bits of a positive float, read as an integer, are a logarithm: the exponent is its whole part, and the mantissa
joins the powers of two by straight lines. That is within 0.09 of log2, and `exp2` undoes it exactly.
"""

from typing import TypeVar

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.vector import Vector, convert, lane_numbers, maximum, minimum, reinterpret

Scalar = TypeVar("Scalar", int, np.float32)

ZERO, HALF, ONE = np.float32(0), np.float32(0.5), np.float32(1)
OCTAVE = np.float32(2**23)  # what doubling a float adds to its bits
PER_OCTAVE = np.float32(2**-23)
ONE_BITS = 127 << 23

# Added to every value that could decay toward zero. The sum is zero or at least 2**-24 of this, so no denormal arises,
# and it doesn't matter whether the process flushes them.
TINY = np.float32(2**-30)

WORD = 2**32 - 1
_HASH_FACTOR = 0x2F0B4C47  # odd, and small enough that no product overflows 63 bits


@inline
def to_int(value: int | np.integer | np.floating) -> int:
    """A lane or a float as an int64, rounded toward zero. In a kernel, `int` alone keeps an integer's type."""
    return int(np.int64(value))


@inline
def at_least(value: Scalar, low: Scalar) -> Scalar:
    """The greater of two scalars. Unlike `max`, it is one instruction, and takes NaN to the limit."""
    return value if value > low else low


@inline
def at_most(value: Scalar, high: Scalar) -> Scalar:
    return value if value < high else high


@inline
def clamp(value: Scalar, low: Scalar, high: Scalar) -> Scalar:
    return at_most(at_least(value, low), high)


@inline
def clamp_lanes(values: Vector, limit: float | np.float32) -> Vector:
    return minimum(maximum(values, -limit), limit)


@inline
def log_bits(value: np.float32) -> int:
    """The rough log2 of a positive float, times 2**23."""
    return to_int(np.float32(value).view(np.int32)) - ONE_BITS


@inline
def exp2(power: np.float32) -> np.float32:
    """Roughly 2**power, for powers within 126 of zero."""
    return np.int32(np.int32(power * OCTAVE) + ONE_BITS).view(np.float32)


@inline
def log_ratios(above: Vector, below: Vector) -> Vector:
    """The rough log2 of `above / below`, times 2**23, for vectors of positive floats."""
    return convert(reinterpret(above, np.int32) - reinterpret(below, np.int32), np.float32)


@inline
def exp_lanes(powers: Vector) -> Vector:
    """Roughly 2**(powers / 2**23)."""
    return reinterpret(convert(powers, np.int32) + ONE_BITS, np.float32)


@inline
def mix_hash(seed: int, value: int) -> int:
    """Add a value of up to 32 bits to a hash of 32. The high bits of the result are the well mixed ones."""
    return (seed + value) * _HASH_FACTOR & WORD


@inline
def hash_lanes(contexts: Vector, seed: int) -> Vector:
    """Hashes of eight uint32 lanes, which differ by lane and by seed."""
    return (contexts * _HASH_FACTOR + (lane_numbers(np.uint32, 8) + seed)) * 0x9E3779B1


@inline
def hash_to_index(hashed: int, size: int) -> int:
    """An index under `size`, from the high bits of a hash."""
    return hashed * size >> 32
