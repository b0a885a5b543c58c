"""Codes whose length grows with the logarithm of the value: Elias gamma and exp-Golomb."""

import dataclasses

import numpy as np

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
    read_binary,
    read_offset,
    read_unary,
    write_all,
    write_binary,
    write_unary,
)


@dataclasses.dataclass(frozen=True)
class EliasGamma(IntegerCode):
    """A positive number in binary, after a zero for each digit but its first: 26 is 000011010."""

    __module__ = "imcodec.codes"

    def _domain(self) -> tuple[int, int]:
        return 1, MAX_VALUE

    def _codeword(self, n: int) -> str:
        return binary(n, 2 * n.bit_length() - 1)

    def _lengths(self, values: np.ndarray) -> np.ndarray:
        return 2 * _bit_lengths(values) - 1

    def _kernels(self) -> tuple[Encoder, Decoder, int]:
        return _encode_gamma, _decode_gamma, ZEROS


@dataclasses.dataclass(frozen=True)
class ExpGolomb(IntegerCode):
    """The exponential Golomb code of order k: `ExpGolomb(1)` writes 9 as 110011.

    With x = `(n >> k) + 1`, it is a one for each digit of x but its first, a zero, those digits, and the low k bits
    of n.
    """

    __module__ = "imcodec.codes"

    k: int

    def __post_init__(self) -> None:
        self._check_parameter("k", 0, VALUE_BITS - 1)

    def _codeword(self, n: int) -> str:
        digits = f"{(n >> self.k) + 1:b}"[1:]
        return "1" * len(digits) + "0" + digits + binary(n, self.k)

    def _lengths(self, values: np.ndarray) -> np.ndarray:
        return 2 * _bit_lengths((values >> self.k) + 1) + (self.k - 1)

    def _kernels(self) -> tuple[Encoder, Decoder, int]:
        return _encode_exp_golomb, _decode_exp_golomb, self.k


def _bit_lengths(values: np.ndarray) -> np.ndarray:
    """As `int.bit_length`. Clearing the bit below each one keeps the float from rounding up to a power of two."""
    return np.frexp(values & ~(values >> 1))[1].astype(np.int64)


@inline
def _write_gamma(data: np.ndarray, writer: Writer, n: int, fill: int) -> Writer:
    """A positive number: how many digits follow its leading one, in unary, and then those digits."""
    digits = bit_length(n) - 1
    return write_binary(data, write_unary(data, writer, digits, fill), low_bits(n, digits), digits)


@inline
def _read_gamma(data: np.ndarray, position: int, fill: int) -> Read:
    digits, position = read_unary(data, position, fill)
    if digits > VALUE_BITS:
        return TOO_LARGE, position
    rest, position = read_binary(data, position, digits)
    return 1 << digits | rest, position


@inline
def _write_exp_golomb(data: np.ndarray, writer: Writer, n: int, k: int) -> Writer:
    return write_binary(data, _write_gamma(data, writer, (n >> k) + 1, ONES), low_bits(n, k), k)


@inline
def _read_exp_golomb(data: np.ndarray, position: int, k: int) -> Read:
    base, position = _read_gamma(data, position, ONES)
    return read_offset(data, position, base - 1, k)


@kernel
def _encode_gamma(values: Const1[np.int64], fill: int, data: Array1[np.uint8]) -> None:
    write_all(_write_gamma, values, fill, data)


@kernel
def _decode_gamma(data: Array1[np.uint8], start: int, fill: int, values: Array1[np.int64]) -> Read:
    return read_all(_read_gamma, data, start, fill, values)


@kernel
def _encode_exp_golomb(values: Const1[np.int64], k: int, data: Array1[np.uint8]) -> None:
    write_all(_write_exp_golomb, values, k, data)


@kernel
def _decode_exp_golomb(data: Array1[np.uint8], start: int, k: int, values: Array1[np.int64]) -> Read:
    return read_all(_read_exp_golomb, data, start, k, values)
