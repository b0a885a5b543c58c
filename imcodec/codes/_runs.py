"""Run-length coding of a sequence of bits."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from imcodec._core import checks
from imcodec._core.errors import CorruptError, InputError, LimitError, TruncatedError
from imcodec.codes import _checks
from imcodec.codes._base import IntegerCode, as_code


@dataclasses.dataclass(frozen=True)
class RunLengthCode:
    """Codes bits as the number of zeros before each one. Zeros at the end are coded as if a one followed."""

    __module__ = "imcodec.codes"

    code: IntegerCode

    def __post_init__(self) -> None:
        if as_code(self.code)._domain()[0] != 0:
            raise InputError(f"runs need a code for the integers from 0, not {self.code!r}")

    @staticmethod
    def runs(bits: ArrayLike) -> np.ndarray:
        """The lengths of the runs of zeros in the bits, taken in C order."""
        flat = _checks.integers("bits", bits, 0, 1).ravel()
        ends = np.flatnonzero(flat)
        if flat.size and not flat[-1]:
            ends = np.append(ends, flat.size)
        return np.diff(ends, prepend=-1) - 1

    def encode(self, bits: ArrayLike) -> bytes:
        """The codewords of the runs."""
        return self.code.encode(self.runs(bits))

    def decode(self, data: Any, count: int) -> np.ndarray:
        """The first `count` bits in the data, as uint8."""
        count = checks.integer("count", count, 0)
        runs, cut_short = self.code._read_some(self.code._kernels()[1], _checks.byte_array(data), 0, count)
        covered = np.cumsum(runs + 1, dtype=np.float64)  # floats can't wrap around, and are exact for any real size
        if count > (reached := int(covered.max(initial=0))):
            if cut_short:
                raise TruncatedError(f"the data end after {reached:,} of {count:,} bits")
            raise CorruptError(f"after {reached:,} bits, a codeword stands for a run that is too long")
        try:
            bits = np.zeros(count, np.uint8)
        except (MemoryError, ValueError):
            raise LimitError(f"there is not enough memory for {count:,} bits") from None
        bits[covered[covered <= count].astype(np.int64) - 1] = 1
        return bits
