"""The encoder's search for a step of which most floats are multiples, or a factor that integers share."""

from typing import NamedTuple

import numpy as np

from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Const1
from imcodec._core.jit.intrinsics import get
from imcodec._imc.layout.wide.multiples import ROUNDER, Grid
from imcodec._imc.layout.wide.survey import Survey, bit_lengths
from imcodec._imc.layout.wide.words import FRACTION_BITS, wrapped

_FEWEST_VALUES = 8  # that can show a step
_SINGLE_ZEROS = FRACTION_BITS[8] - FRACTION_BITS[4]
_DECIMALS = np.array([10**places for places in range(1, 10)], np.float64)
_LARGEST_MULTIPLE = 2.0**31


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
    exponents = ((words >> fraction_bits) & (2 * bias + 1)) - bias
    usable = np.abs(exponents) < 56
    words, exponents = words[usable], exponents[usable]
    if len(words) < _FEWEST_VALUES or 8 * len(words) < 7 * len(usable):
        return None
    values = words.astype(f"i{itemsize}", copy=False).view(f"f{itemsize}").astype(np.float64, copy=False)

    # Every float is a multiple of its lowest one bit. The finest of those may be coarser than the floats' spacing.
    significands = words | (1 << fraction_bits)
    zeros = bit_lengths(significands & -significands) - 1
    shared = int(zeros.min())
    finest = int((exponents + zeros).min())
    saved = (finest - shared) * len(words) - int(exponents.sum())
    single = itemsize == 4 or shared >= _SINGLE_ZEROS
    largest = float(max(-values[0], values[-1]))
    power = 2.0 ** (finest - fraction_bits)

    found_grid = _find_other_step(values, single, power)
    if found_grid is None and 4 * saved > len(words):
        found_grid = FoundGrid(Grid(power, 1.0, 0, False), True)
    if found_grid is None or not found_grid.grid.is_valid():
        return None
    grid = found_grid.grid
    if largest * grid.divisor / grid.step >= _LARGEST_MULTIPLE:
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
