"""Checks of the numbers that callers pass to `imcodec.codes`."""

import contextlib
import math
import numbers
from collections.abc import Iterator, ValuesView
from typing import Any

import numpy as np

from imcodec._core.errors import InputError

VALUE_BITS = 62  # leaves an int64 room for the sums and the doubling that the codes do
MAX_VALUE = (1 << VALUE_BITS) - 1


def _array(name: str, given: Any) -> np.ndarray:
    try:
        return np.asarray(list(given) if isinstance(given, Iterator | ValuesView) else given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


def integers(name: str, given: Any, low: int = -MAX_VALUE, high: int = MAX_VALUE) -> np.ndarray:
    """Return `given` as an array of int64 from `low` to `high`, in its own shape."""
    array = _array(name, given)
    if array.size:
        # numpy keeps integers of over 64 bits as objects.
        if array.dtype.kind not in "iub" and not all(isinstance(value, int) for value in array.flat):
            raise InputError(f"{name} must be integers from {low} to {high}, not of type {array.dtype}")
        for extreme in (int(array.min()), int(array.max())):
            if not low <= extreme <= high:
                raise InputError(f"{name} must be integers from {low} to {high}, not {extreme}")
    return array.astype(np.int64, copy=False)


def distribution(name: str, weights: Any) -> np.ndarray:
    """Return a sequence of probabilities or counts, scaled to add up to one."""
    array = _array(name, weights)
    if array.ndim != 1 or not array.size or not all(isinstance(weight, numbers.Real) for weight in array):
        raise InputError(f"{name} must be a flat sequence of one or more numbers")
    with contextlib.suppress(OverflowError):  # from a weight or their sum
        array = array.astype(np.float64)
        if array.min() >= 0 and 0 < (total := math.fsum(array)) < math.inf:
            return array / total
    raise InputError(f"{name} must be finite, not negative, and not all zero")


def real(name: str, value: Any, above: float, below: float) -> float:
    """Return `value` as a float strictly between two bounds."""
    with contextlib.suppress(OverflowError):
        if isinstance(value, numbers.Real) and not isinstance(value, bool) and above < float(value) < below:
            return float(value)
    raise InputError(f"{name} must be a number above {above:g} and below {below:g}, not {value!r}")


def byte_array(data: Any) -> np.ndarray:
    """A view of encoded data as uint8."""
    try:
        return np.frombuffer(memoryview(data).cast("B"), np.uint8)
    except (TypeError, ValueError):
        raise InputError(f"data must be bytes or another contiguous buffer, not {type(data).__name__}") from None


def like_given(result: Any) -> Any:
    """A Python number where the caller gave one number, and otherwise the array."""
    return result if np.ndim(result) else result.item()
