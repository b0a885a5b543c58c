"""Floats that are whole multiples of a step: whole numbers, hundredths, 255ths and the like.

The limits on a grid keep every result a normal number or zero, so no CPU's treatment of denormals or NaNs matters.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from imcodec._core.jit import kernel
from imcodec._core.jit.arrays import Array1, Const1
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import convert, load, mask_bits, reinterpret, store, where
from imcodec._imc.layout.wide.words import to_word

Real = TypeVar("Real", np.float32, np.float64)

LANES = 8
_LARGEST_STEP = 2.0**60  # and the largest divisor
_SMALLEST_QUOTIENT = 2.0**-120  # of a step and its divisor
FILL = -(1 << 31)  # the multiple that stands for a grid's fill value
_LARGEST_MULTIPLE = 2.0**31 - 2
ROUNDER = 1.5 * 2.0**52  # a sum with this has no bits left for a fraction


class Grid(NamedTuple):
    """Multiple k is the float nearest to `k * step / divisor`."""

    step: float
    divisor: float
    fill: int  # the bits of the one value that needs no multiple, such as a NaN
    single: bool  # whether results are rounded to float32 on their way into a float64

    def is_valid(self) -> bool:
        return 1 <= self.divisor <= _LARGEST_STEP and _SMALLEST_QUOTIENT * self.divisor <= self.step <= _LARGEST_STEP


def to_multiples(words: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray | None]:
    """The nearest multiples of at least LANES words, and what must be added to the words of those, unless nothing."""
    multiples = np.empty(words.shape, np.uint32)
    if _divide(_reals(words), grid, _fill(grid, words.dtype), multiples.reshape(-1).view(np.int32)):
        return multiples, None
    corrections = np.empty_like(words)
    from_multiples(multiples, grid, corrections)
    return multiples, np.subtract(words, corrections, out=corrections)


def from_multiples(multiples: np.ndarray, grid: Grid, words: np.ndarray) -> None:
    _multiply(multiples.reshape(-1).view(np.int32), grid, _fill(grid, words.dtype), _reals(words))


def _reals(words: np.ndarray) -> np.ndarray:
    return words.reshape(-1).view(f"f{words.itemsize}")


def _fill(grid: Grid, dtype: np.dtype) -> np.ndarray:
    """The fill value in each lane. As a Python float, a NaN could change on its way to a kernel."""
    return _reals(np.full(LANES, to_word(grid.fill, dtype)))


@kernel
def _divide(values: Const1[Real], grid: Grid, fill: Const1[Real], multiples: Array1[np.int32]) -> bool:
    """Find the multiples, and return whether they give back every bit of the values."""
    inverse, wrong = grid.divisor / grid.step, 0
    for start in range(0, values.size, LANES):
        i = min(start, values.size - LANES)
        value = load(values, i, LANES)
        quotient = convert(value, np.float64) * inverse
        fits = abs(quotient) < _LARGEST_MULTIPLE
        multiple = where(fits, quotient, FILL) + ROUNDER - ROUNDER
        store(multiples, i, convert(multiple, np.int32))
        product = multiple * grid.step
        if grid.divisor != 1:
            product = product / grid.divisor
        if grid.single:
            product = convert(convert(product, np.float32), np.float64)
        restored = where(fits, convert(product, values.dtype), load(fill, 0, LANES))
        wrong |= mask_bits(reinterpret(restored, np.uint32) != reinterpret(value, np.uint32))
    return wrong == 0


@kernel
def _multiply(multiples: Const1[np.int32], grid: Grid, fill: Const1[Real], values: Array1[Real]) -> None:
    fill_value = get(fill, 0)
    for i in range(values.size):
        multiple = np.int32(get(multiples, i))
        product = multiple * grid.step
        if grid.divisor != 1:
            product /= grid.divisor
        if grid.single:
            product = np.float64(np.float32(product))
        put(values, i, fill_value if multiple == FILL else values.dtype.type(product))
