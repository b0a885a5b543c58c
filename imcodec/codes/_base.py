"""What all integer codes share: the checks, the buffers and the errors around their kernels."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from imcodec._core import checks
from imcodec._core.bitstream import SLACK
from imcodec._core.checks import DEFAULT_MAX_BYTES
from imcodec._core.errors import CorruptError, InputError, LimitError, TruncatedError
from imcodec._core.samples import read_only
from imcodec.codes import _checks
from imcodec.codes._checks import MAX_VALUE
from imcodec.codes._fields import PADDING, Read

Encoder = Callable[[np.ndarray, int, np.ndarray], None]
Decoder = Callable[[np.ndarray, int, int, np.ndarray], Read]

_VALUES_AT_ONCE = 1 << 14  # numpy's temporary arrays then stay in the cache


def binary(value: int, width: int) -> str:
    """The lowest `width` bits of a value, as text."""
    return f"{value % (1 << width):0{width}b}" if width else ""


class IntegerCode:
    """The base of the prefix codes for integers. Codes are immutable, and equal if their class and parameters are."""

    __module__ = "imcodec.codes"

    _stop_bit = False  # whether a one follows the last codeword, for a reader that starts from the end

    def codeword(self, n: int) -> str:
        """The codeword of `n`, in the characters 0 and 1."""
        n = checks.integer("n", n, *self._domain())
        _within_limit(self.length(n))
        return self._codeword(self._to_index(n))

    def length(self, n: ArrayLike) -> Any:
        """The bits in the codeword of `n`: an int for an integer, and an array for an array."""
        return _checks.like_given(self._lengths(self._to_index(_checks.integers("n", n, *self._domain()))))

    def encode(self, values: ArrayLike) -> bytes:
        """The codewords of the values, taken in C order, packed from the high bit down and padded with zeros."""
        indices = self._to_index(_checks.integers("values", values, *self._domain()).ravel())
        bits = self._total_length(indices)
        size = (bits + self._stop_bit + 7) // 8
        _within_limit(size)
        data = np.zeros(size + SLACK, np.uint8)
        encoder, _, parameter = self._kernels()
        encoder(read_only(np.require(indices, requirements="A")), parameter, data)
        if self._stop_bit:
            data[bits // 8] |= 0x80 >> bits % 8
        return data[:size].tobytes()

    def decode(self, data: Any, count: int) -> np.ndarray:
        """The first `count` values in the data, as int64."""
        count = checks.integer("count", count, 0)
        return self._read(self._kernels()[1], _checks.byte_array(data), 0, count)

    def _read(self, decoder: Decoder, data: np.ndarray, start: int, count: int) -> np.ndarray:
        values, cut_short = self._read_some(decoder, data, start, count)
        if len(values) == count:
            return values
        if cut_short:
            raise TruncatedError(f"the data end after {len(values):,} of {count:,} values")
        raise CorruptError(f"after {len(values):,} values, a codeword stands for a number that is too large")

    def _read_some(self, decoder: Decoder, data: np.ndarray, start: int, count: int) -> tuple[np.ndarray, bool]:
        """Up to `count` values from bit `start` on, and whether it is the end of the data that stopped them."""
        bits = 8 * len(data)
        indices = np.empty(min(count, bits + 1), np.int64)  # a codeword has at least one bit
        padded = np.concatenate([data, np.zeros(PADDING, np.uint8)])
        done, position = decoder(padded, start, self._kernels()[2], indices)
        return self._from_index(indices[:done]), position > bits

    def _total_length(self, indices: np.ndarray) -> int:
        """Added as floats, which can't wrap around and are exact far beyond any size that is allowed."""
        blocks = (indices[start : start + _VALUES_AT_ONCE] for start in range(0, len(indices), _VALUES_AT_ONCE))
        return int(sum(self._lengths(block).sum(dtype=np.float64) for block in blocks))

    def _check_parameter(self, name: str, low: int, high: int) -> None:
        object.__setattr__(self, name, checks.integer(name, getattr(self, name), low, high))

    def _domain(self) -> tuple[int, int]:
        """The least and the greatest value that has a codeword."""
        return 0, MAX_VALUE

    def _to_index(self, values: Any) -> Any:
        """The numbers, none negative, that stand for values in `_codeword`, `_lengths` and the kernels."""
        return values

    def _from_index(self, indices: Any) -> Any:
        return indices

    def _codeword(self, n: int) -> str:
        raise NotImplementedError

    def _lengths(self, values: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _kernels(self) -> tuple[Encoder, Decoder, int]:
        """The kernels that write and read arrays, and the parameter that they take."""
        raise NotImplementedError


def as_code(code: Any) -> IntegerCode:
    """Return `code` if it is an integer code."""
    if not isinstance(code, IntegerCode):
        raise InputError(f"code must be an integer code such as Golomb(5), not {code!r}")
    return code


def _within_limit(size: int) -> None:
    if size > DEFAULT_MAX_BYTES:
        raise LimitError(
            f"the result would take {size:,} bytes, over the limit of {DEFAULT_MAX_BYTES:,};"
            " values this large need a larger parameter or an exp-Golomb code"
        )
