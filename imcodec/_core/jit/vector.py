# mypy: disable-error-code="empty-body"
"""Short vectors as values in kernels, for loops that LLVM won't vectorise by itself.

They lower to portable LLVM vector IR, so results are the same on every CPU and only the speed differs.
A number of lanes must be a constant.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from imcodec._core.jit.helpers import Intrinsic, intrinsic


class Vector:
    """A fixed number of lanes of one type, or a mask of such lanes.

    Unlike numba's scalars, lanes keep their type: integers wrap. A scalar beside a vector is cast to the lane type.
    `+ - * & | ^ << >> ~`, `/` on floats, `minimum`, `maximum` and `abs` work lane by lane. A shift must be by less
    than the lane's width. Comparisons give masks, for `where` and `mask_bits`. `v[i]` reads one lane.
    """

    def _lane_by_lane(self, other: Any = None) -> "Vector": ...

    __add__ = __sub__ = __mul__ = __truediv__ = __and__ = __or__ = __xor__ = __lshift__ = __rshift__ = _lane_by_lane
    __radd__ = __rsub__ = __rmul__ = __rtruediv__ = __rand__ = __ror__ = __rxor__ = _lane_by_lane
    __rlshift__ = __rrshift__ = __neg__ = __abs__ = __invert__ = _lane_by_lane

    def _mask(self, other: Any) -> Any: ...

    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _mask

    def __getitem__(self, lane: int) -> Any: ...


# `min` and `max`, under names for which a type checker knows that a vector and a scalar give a vector.
minimum: Callable[[Any, Any], Vector] = min
maximum: Callable[[Any, Any], Vector] = max


@intrinsic
def load(array: np.ndarray, index: int, lanes: int) -> Vector:
    """The elements from `index` of a contiguous array, taken as flat."""


@intrinsic
def store(array: np.ndarray, index: int, vector: Vector) -> None:
    """Write all lanes from `index` of a contiguous array of their type."""


@intrinsic
def splat(value: Any, dtype: Any, lanes: int) -> Vector:
    """Copies of `value`, as in `splat(0, np.int16, 16)`."""


@intrinsic
def lane_numbers(dtype: Any, lanes: int) -> Vector:
    """As `np.arange`."""


@intrinsic
def pack(dtype: Any, values: tuple[Any, ...]) -> Vector:
    """A tuple of numbers as a vector of `dtype`."""


@intrinsic
def join(low: Vector, high: Vector) -> Vector:
    """Two vectors of one type, laid end to end."""


@intrinsic
def where(mask: Any, chosen: Any, otherwise: Any) -> Vector:
    """As `np.where`. One of the two values may be a scalar."""


@intrinsic
def convert(vector: Vector, dtype: Any) -> Vector:
    """As `astype`. Narrowed integers keep their low bits; floats round toward zero, and must fit."""


@intrinsic
def reinterpret(vector: Vector, dtype: Any) -> Vector:
    """As `view`: the same bits as lanes of another type."""


@intrinsic
def mask_bits(mask: Any) -> int:
    """A mask of up to 64 lanes as an integer, with lane 0 in the lowest bit."""


@intrinsic
def total(vector: Vector) -> Any:
    """The sum of a power-of-two number of lanes, in their type. Halves are added in a fixed order."""


@intrinsic
def least(vector: Vector) -> Any:
    """The smallest of a power-of-two number of lanes."""


@intrinsic
def look_up(table: Vector, indices: Vector) -> Vector:
    """`table[indices]` for two vectors. Indices must be in range. A table of 16 bytes takes one instruction."""


@intrinsic
def load_each(array: np.ndarray, indices: Vector) -> Vector:
    """As `array[indices]`, for a vector of indices that are not negative."""


@intrinsic
def gather(array: np.ndarray, indices: np.ndarray, start: int, step: int, lanes: int) -> Vector:
    """`array.flat[indices[start::step][:lanes]]`, by plain loads: gather instructions are slow on many CPUs."""


@intrinsic
def prefetch(array: np.ndarray, index: int) -> None:
    """Start to bring `array.flat[index]` into the cache. It does nothing else, so any index will do."""


def shuffler(*lanes: int) -> Callable[[Vector, Vector], Vector]:
    """Make, outside any kernel, a function of two vectors that gives these lanes of the two laid end to end."""
    return Intrinsic("shuffler", *lanes)


def gatherer(stride: int, taps: Sequence[tuple[int, int]]) -> Callable[[np.ndarray, int], Vector]:
    """Make, outside any kernel, a function of an array and an index that loads at `(row, column)` offsets from it.

    In the rows above, the columns must lie from -4 to 3.
    """
    return Intrinsic("gatherer", stride, taps)
