"""The encoder's search for a step of which most floats are multiples, or a factor that integers share."""

from typing import NamedTuple

import numpy as np

from imcodec._core.bitstream import low_bits
from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Const1
from imcodec._core.jit.intrinsics import get, put, trailing_zeros
from imcodec._core.jit.vector import reinterpret, splat
from imcodec._imc.layout.wide.multiples import ROUNDER, Grid
from imcodec._imc.layout.wide.survey import Survey
from imcodec._imc.layout.wide.words import FRACTION_BITS, wrapped

_FEWEST_VALUES = 8  # that can show a step
_SINGLE_ZEROS = FRACTION_BITS[8] - FRACTION_BITS[4]
_DECIMALS = np.array([10**places for places in range(1, 10)], np.float64)
_LARGEST_MULTIPLE = 2.0**31
_LEAST_EXPONENT, _LARGEST_EXPONENT = -120, 56  # of a value that can show a step; widened halves lie near the least


class FoundGrid(NamedTuple):
    grid: Grid
    exact: bool  # for every value that was tried


def find_factor(found: Survey) -> tuple[int, int]:
    """The odd part of the factor that the gaps between integers share, and one of those integers."""
    values = found.values[found.ordinary]
    if len(values) < _FEWEST_VALUES:
        return 1, 0
    origin = int(values[len(values) // 2])
    gaps = values - origin
    factor = 1 if np.gcd.reduce(gaps[:_FEWEST_VALUES]) == 1 else abs(int(np.gcd.reduce(gaps)))
    return factor // (factor & -factor), origin


def find_grid(found: Survey) -> FoundGrid | None:
    itemsize, fraction_bits = found.itemsize, FRACTION_BITS[found.itemsize]
    bias = (1 << (8 * itemsize - 2 - fraction_bits)) - 1
    words = found.values[found.ordinary]
    few = len(words) < _FEWEST_VALUES  # then no word stands out as a fill, and only whole numbers are beyond doubt
    if few:
        words = found.values
    values = np.empty(len(words))
    count, shared, finest, exponents = _read_floats(words, bias, fraction_bits, values)
    if not count or (8 * count < 7 * len(words) and not few):
        return None
    values, power = values[:count], 2.0 ** (finest - fraction_bits)

    if few:
        found_grid = FoundGrid(Grid(1.0, 1.0, 0, False), True) if power >= 1 else None
    else:
        found_grid = _find_other_step(values, itemsize == 4 or shared >= _SINGLE_ZEROS, power)
        # The finest of the floats' lowest one bits may be coarser than their spacing.
        if found_grid is None and 4 * ((finest - shared) * count - exponents) > count:
            found_grid = FoundGrid(Grid(power, 1.0, 0, False), True)
    if found_grid is None or not found_grid.grid.is_valid():
        return None
    grid = found_grid.grid
    if max(-values[0], values[-1]) * grid.divisor / grid.step >= _LARGEST_MULTIPLE:
        return None
    # The fill is the most frequent word that is too large for a multiple, or else the usual NaN.
    limit = np.array(grid.step / grid.divisor * _LARGEST_MULTIPLE, f"f{itemsize}").view(f"i{itemsize}")
    fills = [word for word in found.frequent if word & ((1 << 8 * itemsize - 1) - 1) >= int(limit)]
    fill = fills[0] if fills else wrapped((4 * bias + 3) << (fraction_bits - 1), itemsize)
    return found_grid._replace(grid=grid._replace(fill=fill))


def _find_other_step(values: np.ndarray, single: bool, power: float) -> FoundGrid | None:
    """A step that is well above `power`, of which the ascending values are multiples but for rounding."""
    precision = 2.0**-23 if single else 2.0**-51
    step = _approximate_step(values, _DECIMALS, precision)
    if step < 2 * power:
        return None
    multiples = np.rint(values / step)
    divisor = max(float(np.rint(1 / step)), 1.0)
    forms = [(1.0, divisor), (float(np.float32(step)), 1.0), (1 / divisor, 1.0), (float(np.float32(1 / divisor)), 1.0)]
    forms += [(float(f"{step:.7g}"), 1.0), (step, 1.0)]

    def misses(form: tuple[float, float]) -> int:
        restored = multiples * form[0] / form[1]
        return int(np.count_nonzero((restored.astype(np.float32) if single else restored) != values))

    best = forms[0] if misses(forms[0]) == 0 else min(forms, key=misses)
    return FoundGrid(Grid(*best, 0, single), misses(best) == 0)


@kernel
def _read_floats(
    words: Const1[np.int64], bias: int, fraction_bits: int, values: Array1[np.float64]
) -> tuple[int, int, int, int]:
    """Keep the values of the words that are neither tiny nor huge.

    Return their number; the low zero bits that their fractions share; the least sum of a word's exponent and its low
    zero bits; and the sum of their exponents.
    """
    count, shared, finest, exponents = 0, fraction_bits, _LARGEST_EXPONENT + fraction_bits, 0
    for i in range(words.size):
        word = get(words, i)
        exponent = ((word >> fraction_bits) & (2 * bias + 1)) - bias
        if _LEAST_EXPONENT <= exponent <= _LARGEST_EXPONENT:
            significand = low_bits(word, fraction_bits) | 1 << fraction_bits
            zeros = trailing_zeros(significand)
            magnitude = significand * _power_of_two(exponent - fraction_bits)
            put(values, count, -magnitude if word < 0 else magnitude)
            count, shared, finest = count + 1, min(shared, zeros), min(finest, exponent + zeros)
            exponents += exponent
    return count, shared, finest, exponents


@kernel
def _approximate_step(values: Const1[np.float64], decimals: Const1[np.float64], precision: float) -> float:
    """The step of which nearly all of the ascending values are multiples, or 0.

    The least gap is a rough step. It tells the multiples of the small gaps, whose sum gives a better one, and so on.
    Where the values lie too thinly for any gap to be one step, a decimal step may still fit.
    """
    step = get(values, values.size - 1) - get(values, 0)
    for i in range(1, values.size):
        gap = get(values, i) - get(values, i - 1)
        if gap > 4 * precision * abs(get(values, i)):
            step = min(step, gap)
    for doubling in range(0, 20, 3):
        span = steps = 0.0
        inverse = 1 / step
        for i in range(1, values.size):
            gap = get(values, i) - get(values, i - 1)
            near = gap * inverse < 2.5 * (1 << doubling)
            span += gap if near else 0.0
            steps += _nearest(gap * inverse) if near else 0.0
        step = span / steps if steps else step
    largest = max(-get(values, 0), get(values, values.size - 1))
    step = largest / max(_nearest(largest / step), 1.0)
    if _fits(values, step, precision):
        return step
    for i in range(decimals.size):
        if _fits(values, 1 / get(decimals, i), precision):
            return 1 / get(decimals, i)
    return 0.0


@inline
def _power_of_two(exponent: int) -> float:
    return reinterpret(splat((exponent + 1023) << 52, np.int64, 1), np.float64)[0]


@inline
def _nearest(number: float) -> float:
    return number + ROUNDER - ROUNDER


@inline
def _fits(values: np.ndarray, step: float, precision: float) -> bool:
    """Whether nearly all values are as near to a multiple as rounding leaves them, and the step is far coarser."""
    misfits = 0
    for i in range(values.size):
        value = get(values, i)
        error = precision * abs(value)
        misfits += abs(value - _nearest(value / step) * step) > min(4 * error, step / 4) or step < 2 * error
        if 32 * misfits > values.size:
            return False
    return True
