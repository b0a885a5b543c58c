"""Golomb codes, and their special cases: unary and Rice codes."""

import dataclasses
import math

import numpy as np

from imcodec._core import checks
from imcodec._core.bitstream import Writer, bit_length, low_bits
from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Const1
from imcodec.codes._base import Decoder, Encoder, IntegerCode, binary
from imcodec.codes._checks import MAX_VALUE, VALUE_BITS
from imcodec.codes._fields import (
    ONES,
    TOO_LARGE,
    ZEROS,
    Read,
    read_all,
    read_offset,
    read_truncated,
    read_unary,
    write_all,
    write_binary,
    write_truncated,
    write_unary,
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class GolombFamily(IntegerCode):
    """A quotient in unary and a remainder in truncated binary, in either order."""

    remainder_first: bool = dataclasses.field(default=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "remainder_first", checks.flag("remainder_first", self.remainder_first))

    def __repr__(self) -> str:
        given = [f"{field.name}={getattr(self, field.name)}" for field in dataclasses.fields(self) if field.repr]
        return f"{type(self).__name__}({', '.join(given + ['remainder_first=True'] * self.remainder_first)})"

    @property
    def _divisor(self) -> int:
        raise NotImplementedError

    def _codeword(self, n: int) -> str:
        quotient, remainder = divmod(n, self._divisor)
        width, short = truncated_binary(self._divisor)
        field = binary(remainder, width) if remainder < short else binary(remainder + short, width + 1)
        return field + "0" * quotient + "1" if self.remainder_first else "1" * quotient + "0" + field

    def _lengths(self, values: np.ndarray) -> np.ndarray:
        width, short = truncated_binary(self._divisor)
        # The length steps up at `short`, and again at every m after it.
        return (values + (self._divisor - short)) // self._divisor + (width + 1)

    def _geometric_length(self, theta: float) -> float:
        """The expected length for a geometric source, in closed form."""
        width, short = truncated_binary(self._divisor)
        return width + 1 + theta**short / -math.expm1(self._divisor * math.log(theta))

    def _kernels(self) -> tuple[Encoder, Decoder, int]:
        m = self._divisor
        if self.remainder_first:
            return _encode_remainder_first, _decode_remainder_first, m
        if m.bit_count() == 1:
            return _encode_rice, _decode_rice, m.bit_length() - 1
        return _encode_golomb, _decode_golomb, m


@dataclasses.dataclass(frozen=True, repr=False)
class Golomb(GolombFamily):
    """`n // m` ones, a zero, and `n % m` in truncated binary: `Golomb(5)` writes 14 as 110111.

    With `remainder_first=True` it is the remainder, `n // m` zeros and a one: 111001.
    """

    __module__ = "imcodec.codes"

    m: int

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_parameter("m", 1, MAX_VALUE)

    @property
    def _divisor(self) -> int:
        return self.m


@dataclasses.dataclass(frozen=True, repr=False)
class Rice(GolombFamily):
    """The Golomb code with m = 2**k, whose remainder is the low k bits: `Rice(2)` writes 9 as 11001."""

    __module__ = "imcodec.codes"

    k: int

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_parameter("k", 0, VALUE_BITS - 1)

    @property
    def _divisor(self) -> int:
        return 1 << self.k


@dataclasses.dataclass(frozen=True, repr=False)
class Unary(GolombFamily):
    """The Golomb code with m = 1: n ones and a zero or, with `remainder_first=True`, n zeros and a one."""

    __module__ = "imcodec.codes"

    @property
    def _divisor(self) -> int:
        return 1


def truncated_binary(m: int) -> tuple[int, int]:
    """The width of the short codewords for values under `m`, and how many there are. The rest are a bit longer."""
    return m.bit_length() - 1, (1 << m.bit_length()) - m


@inline
def _write_rice(data: np.ndarray, writer: Writer, n: int, k: int) -> Writer:
    return write_binary(data, write_unary(data, writer, n >> k, ONES), low_bits(n, k), k)


@inline
def _read_rice(data: np.ndarray, position: int, k: int) -> Read:
    quotient, position = read_unary(data, position, ONES)
    return read_offset(data, position, quotient, k)


@inline
def _multiplied(quotient: int, m: int, remainder: int) -> int:
    surely_fits = bit_length(quotient) + bit_length(m) < VALUE_BITS  # spares nearly every value the division
    return quotient * m + remainder if surely_fits or quotient <= (MAX_VALUE - remainder) // m else TOO_LARGE


@inline
def write_golomb(data: np.ndarray, writer: Writer, n: int, m: int) -> Writer:
    quotient = n // m
    return write_truncated(data, write_unary(data, writer, quotient, ONES), n - quotient * m, m)


@inline
def read_golomb(data: np.ndarray, position: int, m: int) -> Read:
    quotient, position = read_unary(data, position, ONES)
    remainder, position = read_truncated(data, position, m)
    return _multiplied(quotient, m, remainder), position


@inline
def _write_remainder_first(data: np.ndarray, writer: Writer, n: int, m: int) -> Writer:
    quotient = n // m
    return write_unary(data, write_truncated(data, writer, n - quotient * m, m), quotient, ZEROS)


@inline
def _read_remainder_first(data: np.ndarray, position: int, m: int) -> Read:
    remainder, position = read_truncated(data, position, m)
    quotient, position = read_unary(data, position, ZEROS)
    return _multiplied(quotient, m, remainder), position


@kernel
def _encode_rice(values: Const1[np.int64], k: int, data: Array1[np.uint8]) -> None:
    write_all(_write_rice, values, k, data)


@kernel
def _decode_rice(data: Array1[np.uint8], start: int, k: int, values: Array1[np.int64]) -> Read:
    return read_all(_read_rice, data, start, k, values)


@kernel
def _encode_golomb(values: Const1[np.int64], m: int, data: Array1[np.uint8]) -> None:
    write_all(write_golomb, values, m, data)


@kernel
def _decode_golomb(data: Array1[np.uint8], start: int, m: int, values: Array1[np.int64]) -> Read:
    return read_all(read_golomb, data, start, m, values)


@kernel
def _encode_remainder_first(values: Const1[np.int64], m: int, data: Array1[np.uint8]) -> None:
    write_all(_write_remainder_first, values, m, data)


@kernel
def _decode_remainder_first(data: Array1[np.uint8], start: int, m: int, values: Array1[np.int64]) -> Read:
    return read_all(_read_remainder_first, data, start, m, values)
