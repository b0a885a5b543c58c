# mypy: disable-error-code="empty-body"
"""Single machine instructions that numba has no name for. All are portable LLVM IR, and work only in kernels.

Under NUMBA_BOUNDSCHECK=1, those that touch memory check every element of the access, as indexing does.
"""

from typing import Any, SupportsIndex

import numpy as np

from imcodec._core.jit.helpers import intrinsic


@intrinsic
def get(array: np.ndarray, index: SupportsIndex) -> Any:
    """`array.flat[index]` without the test for a negative index. Integers widen to int64, never to uint64."""


@intrinsic
def put(array: np.ndarray, index: SupportsIndex, value: Any) -> None:
    """`array.flat[index] = value` without the test for a negative index. Integers keep their low bits."""


@intrinsic
def leading_zeros(word: int) -> int:
    """The zero bits above the highest one of a 64-bit word; 64 for zero."""


@intrinsic
def trailing_zeros(word: int) -> int:
    """The zero bits below the lowest one of a 64-bit word; 64 for zero."""


@intrinsic
def count_ones(word: int) -> int:
    """The number of bits that are set in a word."""


@intrinsic
def shift_right(word: int, count: int) -> int:
    """Shift an int64 right by 0 to 63, filling with zeros. It spares kernels uint64, which mixes into float64."""


@intrinsic
def load_be64(data: np.ndarray, offset: int) -> int:
    """The int64 at any offset of a byte array, highest byte first."""


@intrinsic
def load_le64(data: np.ndarray, offset: int) -> int:
    """The int64 at any offset of a byte array, lowest byte first."""


@intrinsic
def store_be64(data: np.ndarray, offset: int, word: int) -> None:
    """Write an int64 at any offset of a byte array, highest byte first."""


@intrinsic
def store_le64(data: np.ndarray, offset: int, word: int) -> None:
    """Write an int64 at any offset of a byte array, lowest byte first."""
