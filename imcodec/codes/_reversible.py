"""Bifix codes with the lengths of the Rice and exp-Golomb codes, which also decode from the end."""

import dataclasses
from typing import Any

import numpy as np

from imcodec._core import checks
from imcodec._core.bitstream import Writer, bit_length, low_bits, write_bits
from imcodec._core.errors import CorruptError, TruncatedError
from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Const1
from imcodec.codes import _checks
from imcodec.codes._base import Decoder, Encoder, IntegerCode, binary
from imcodec.codes._checks import MAX_VALUE, VALUE_BITS
from imcodec.codes._exponential import ExpGolomb
from imcodec.codes._fields import (
    TOO_LARGE,
    ZEROS,
    Read,
    mirrored,
    read_all,
    read_binary,
    read_offset,
    read_unary,
    shifted,
    write_all,
    write_binary,
    write_unary,
)
from imcodec.codes._golomb import Rice

_MIRRORED_BYTES = np.array([mirrored(byte, 8) for byte in range(256)], np.uint8)


@dataclasses.dataclass(frozen=True)
class _Reversible(IntegerCode):
    k: int

    _stop_bit = True

    def __post_init__(self) -> None:
        self._check_parameter("k", 0, VALUE_BITS - 1)

    def _mirrored_decoder(self) -> Decoder:
        """The kernel that reads codewords whose bits come last to first."""
        raise NotImplementedError

    def decode_backward(self, data: Any, count: int) -> np.ndarray:
        """The last `count` values of what `encode` wrote, in their original order. No earlier bit affects them."""
        count = checks.integer("count", count, 0)
        backward = _MIRRORED_BYTES[_checks.byte_array(data)[::-1]]
        if not backward.size:
            raise TruncatedError("the data are empty")
        if not backward[0]:
            raise CorruptError("the last byte has no stop bit to show where the codewords end")
        after_stop_bit = 9 - int(backward[0]).bit_length()
        return self._read(self._mirrored_decoder(), backward, after_stop_bit, count)[::-1].copy()


@dataclasses.dataclass(frozen=True)
class ReversibleRice(_Reversible):
    """`Rice(k)` with a quotient q above zero written as a one, q - 1 zeros and a one: with k = 2, 9 is 10101."""

    __module__ = "imcodec.codes"

    def _codeword(self, n: int) -> str:
        quotient = n >> self.k
        return ("1" + "0" * (quotient - 1) + "1" if quotient else "0") + binary(n, self.k)

    def _lengths(self, values: np.ndarray) -> np.ndarray:
        return Rice(self.k)._lengths(values)

    def _kernels(self) -> tuple[Encoder, Decoder, int]:
        return _encode_reversible_rice, _decode_reversible_rice, self.k

    def _mirrored_decoder(self) -> Decoder:
        return _decode_mirrored_rice


@dataclasses.dataclass(frozen=True)
class ReversibleExpGolomb(_Reversible):
    """`ExpGolomb(k)` with the digits set between two ones and parted by zeros: with k = 1, 9 is 100111."""

    __module__ = "imcodec.codes"

    def _codeword(self, n: int) -> str:
        digits = f"{(n >> self.k) + 1:b}"[1:]
        return ("1" + "0".join(digits) + "1" if digits else "0") + binary(n, self.k)

    def _lengths(self, values: np.ndarray) -> np.ndarray:
        return ExpGolomb(self.k)._lengths(values)

    def _kernels(self) -> tuple[Encoder, Decoder, int]:
        return _encode_reversible_exp_golomb, _decode_reversible_exp_golomb, self.k

    def _mirrored_decoder(self) -> Decoder:
        return _decode_mirrored_exp_golomb


@inline
def _write_reversible_rice(data: np.ndarray, writer: Writer, n: int, k: int) -> Writer:
    writer = write_bits(data, writer, min(n >> k, 1), 1)
    if n >> k:
        writer = write_unary(data, writer, (n >> k) - 1, ZEROS)
    return write_binary(data, writer, low_bits(n, k), k)


@inline
def _read_fenced_zeros(data: np.ndarray, position: int) -> Read:
    """The base of a reversible Rice codeword, which reads the same from either end."""
    fence, position = read_binary(data, position, 1)
    if not fence:
        return 0, position
    zeros, position = read_unary(data, position, ZEROS)
    return zeros + 1, position


@inline
def _read_reversible_rice(data: np.ndarray, position: int, k: int) -> Read:
    quotient, position = _read_fenced_zeros(data, position)
    return read_offset(data, position, quotient, k)


@inline
def _read_mirrored_rice(data: np.ndarray, position: int, k: int) -> Read:
    remainder, position = read_binary(data, position, k)
    quotient, position = _read_fenced_zeros(data, position)
    return shifted(quotient, k, mirrored(remainder, k)), position


@inline
def _write_reversible_exp_golomb(data: np.ndarray, writer: Writer, n: int, k: int) -> Writer:
    base = (n >> k) + 1
    writer = write_bits(data, writer, min(n >> k, 1), 1)
    for place in range(bit_length(base) - 2, -1, -1):  # each digit after the leading one, and whether it is the last
        writer = write_bits(data, writer, (base >> place & 1) << 1 | (place == 0), 2)
    return write_binary(data, writer, low_bits(n, k), k)


@inline
def _read_fenced_digits(data: np.ndarray, position: int) -> Read:
    """The base of a reversible exp-Golomb codeword, as a leading one and the digits in the order that they come."""
    more, position = read_binary(data, position, 1)
    base = 1
    while more:
        if base > MAX_VALUE:
            return TOO_LARGE, position
        pair, position = read_binary(data, position, 2)
        base, more = base << 1 | pair >> 1, ~pair & 1
    return base, position


@inline
def _read_reversible_exp_golomb(data: np.ndarray, position: int, k: int) -> Read:
    base, position = _read_fenced_digits(data, position)
    return read_offset(data, position, base - 1, k)


@inline
def _read_mirrored_exp_golomb(data: np.ndarray, position: int, k: int) -> Read:
    remainder, position = read_binary(data, position, k)
    base, position = _read_fenced_digits(data, position)
    if base == TOO_LARGE:
        return TOO_LARGE, position
    digits = bit_length(base) - 1
    return shifted((1 << digits | mirrored(base, digits)) - 1, k, mirrored(remainder, k)), position


@kernel
def _encode_reversible_rice(values: Const1[np.int64], k: int, data: Array1[np.uint8]) -> None:
    write_all(_write_reversible_rice, values, k, data)


@kernel
def _decode_reversible_rice(data: Array1[np.uint8], start: int, k: int, values: Array1[np.int64]) -> Read:
    return read_all(_read_reversible_rice, data, start, k, values)


@kernel
def _decode_mirrored_rice(data: Array1[np.uint8], start: int, k: int, values: Array1[np.int64]) -> Read:
    return read_all(_read_mirrored_rice, data, start, k, values)


@kernel
def _encode_reversible_exp_golomb(values: Const1[np.int64], k: int, data: Array1[np.uint8]) -> None:
    write_all(_write_reversible_exp_golomb, values, k, data)


@kernel
def _decode_reversible_exp_golomb(data: Array1[np.uint8], start: int, k: int, values: Array1[np.int64]) -> Read:
    return read_all(_read_reversible_exp_golomb, data, start, k, values)


@kernel
def _decode_mirrored_exp_golomb(data: Array1[np.uint8], start: int, k: int, values: Array1[np.int64]) -> Read:
    return read_all(_read_mirrored_exp_golomb, data, start, k, values)
