"""The optimal prefix codes for two-sided geometric sources.

The four types are those of Merhav, Seroussi and Weinberger (2000).
"""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from imcodec._core import checks, folding
from imcodec._core.bitstream import Writer, write_bits
from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Const1
from imcodec.codes import _checks
from imcodec.codes._base import Decoder, Encoder, IntegerCode
from imcodec.codes._checks import MAX_VALUE
from imcodec.codes._fields import (
    TOO_LARGE,
    Read,
    first_long,
    read_all,
    read_binary,
    write_all,
)
from imcodec.codes._golomb import Golomb, read_golomb, truncated_binary, write_golomb

MAX_MAGNITUDE = MAX_VALUE >> 1  # the most that folds to a value which the codes take


def fold(values: ArrayLike) -> Any:
    """Map 0, -1, 1, -2, 2, ... to 0, 1, 2, 3, 4, ..., for an integer or an array."""
    signed: Any = _checks.integers("values", values, ~MAX_MAGNITUDE, MAX_MAGNITUDE)
    return _checks.like_given(folding.fold(signed))


def unfold(values: ArrayLike) -> Any:
    """The inverse of `fold`."""
    folded: Any = _checks.integers("values", values, 0)
    return _checks.like_given(folding.unfold(folded))


@dataclasses.dataclass(frozen=True)
class TwoSidedCode(IntegerCode):
    """A code for integers of either sign. `TwoSidedGeometric.optimal_code` chooses the best one for a source.

    It codes x = `n - center`, or its negative if `reflected`. With G(m) the Golomb code of order m, and s the first
    value to which G(order) gives a longer codeword than to zero:

    1. `fold(x)` in G(2 * order - 1).
    2. `abs(x)` in G(order), with the codewords of 0 and s exchanged unless s = order; then a sign.
    3. `fold(x)` in G(2 * order).
    4. `abs(x)` in G(order), with 0 and s sharing the first codeword, told apart by one more bit, and the values
       above s moved down by one; then a sign.

    A sign is 1 for a negative x, 0 for a positive one, and absent for zero.
    """

    __module__ = "imcodec.codes"

    type: int
    order: int
    _: dataclasses.KW_ONLY
    center: int = 0
    reflected: bool = False

    def __post_init__(self) -> None:
        self._check_parameter("type", 1, 4)
        self._check_parameter("order", 1, MAX_MAGNITUDE)
        self._check_parameter("center", -MAX_MAGNITUDE, MAX_MAGNITUDE)
        object.__setattr__(self, "reflected", checks.flag("reflected", self.reflected))

    @property
    def _golomb(self) -> Golomb:
        return Golomb({1: 2 * self.order - 1, 3: 2 * self.order}.get(self.type, self.order))

    def _domain(self) -> tuple[int, int]:
        return self.center - MAX_MAGNITUDE, self.center + MAX_MAGNITUDE

    def _to_index(self, values: Any) -> Any:
        return folding.fold(self.center - values if self.reflected else values - self.center)

    def _from_index(self, indices: Any) -> Any:
        distances = folding.unfold(indices)
        return self.center - distances if self.reflected else self.center + distances

    def _symbols(self, folded: Any) -> Any:
        """What the Golomb code is given for folded values."""
        magnitude, s = (folded + 1) >> 1, truncated_binary(self.order)[1]
        if self.type == 2:
            other = s % self.order
            return np.where((magnitude == 0) | (magnitude == other), other - magnitude, magnitude)
        if self.type == 4:
            return np.where(magnitude == s, 0, magnitude - (magnitude > s))
        return folded

    def _codeword(self, n: int) -> str:
        symbol = int(self._symbols(n))
        which = str(min(n, 1)) if self.type == 4 and symbol == 0 else ""
        sign = str(n & 1) if self.type in (2, 4) and n else ""
        return self._golomb._codeword(symbol) + which + sign

    def _lengths(self, values: np.ndarray) -> np.ndarray:
        symbols = self._symbols(values)
        lengths = self._golomb._lengths(symbols)
        if self.type == 4:
            lengths = lengths + (symbols == 0)
        return lengths + (values > 0) if self.type in (2, 4) else lengths

    def _kernels(self) -> tuple[Encoder, Decoder, int]:
        if self.type == 2:
            return _encode_type_2, _decode_type_2, self.order
        if self.type == 4:
            return _encode_type_4, _decode_type_4, self.order
        return self._golomb._kernels()


@inline
def _write_sign(data: np.ndarray, writer: Writer, folded: int) -> Writer:
    """A one for a negative value, which folds to an odd number. Zero has no sign."""
    return write_bits(data, writer, folded & 1, min(folded, 1))


@inline
def _read_sign(data: np.ndarray, position: int, magnitude: int) -> Read:
    """Complete a folded value whose magnitude has been read."""
    if not 0 <= magnitude <= MAX_MAGNITUDE:
        return TOO_LARGE, position
    negative, position = read_binary(data, position, min(magnitude, 1))
    return 2 * magnitude - negative, position


@inline
def _swapped(magnitude: int, m: int) -> int:
    """Zero, which needs no sign, changes places with the first longer codeword, unless `m` is a power of two."""
    other = first_long(m) % m
    return other - magnitude if magnitude == 0 or magnitude == other else magnitude


@inline
def _write_type_2(data: np.ndarray, writer: Writer, folded: int, m: int) -> Writer:
    return _write_sign(data, write_golomb(data, writer, _swapped((folded + 1) >> 1, m), m), folded)


@inline
def _read_type_2(data: np.ndarray, position: int, m: int) -> Read:
    symbol, position = read_golomb(data, position, m)
    return _read_sign(data, position, _swapped(symbol, m))


@inline
def _write_type_4(data: np.ndarray, writer: Writer, folded: int, m: int) -> Writer:
    magnitude, shared = (folded + 1) >> 1, first_long(m)
    symbol = 0 if magnitude == shared else magnitude - (magnitude > shared)
    writer = write_golomb(data, writer, symbol, m)
    if symbol == 0:
        writer = write_bits(data, writer, min(magnitude, 1), 1)
    return _write_sign(data, writer, folded)


@inline
def _read_type_4(data: np.ndarray, position: int, m: int) -> Read:
    shared = first_long(m)
    symbol, position = read_golomb(data, position, m)
    is_shared, position = read_binary(data, position, 1 if symbol == 0 else 0)
    return _read_sign(data, position, symbol + (symbol >= shared) + is_shared * shared)


@kernel
def _encode_type_2(values: Const1[np.int64], m: int, data: Array1[np.uint8]) -> None:
    write_all(_write_type_2, values, m, data)


@kernel
def _decode_type_2(data: Array1[np.uint8], start: int, m: int, values: Array1[np.int64]) -> Read:
    return read_all(_read_type_2, data, start, m, values)


@kernel
def _encode_type_4(values: Const1[np.int64], m: int, data: Array1[np.uint8]) -> None:
    write_all(_write_type_4, values, m, data)


@kernel
def _decode_type_4(data: Array1[np.uint8], start: int, m: int, values: Array1[np.int64]) -> Read:
    return read_all(_read_type_4, data, start, m, values)
