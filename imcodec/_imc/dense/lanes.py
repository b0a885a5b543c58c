"""The vector operations that the model needs beyond `_core.vector`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import element_pointer
from imcodec._core.jit.vector import Vector, pick_lanes, shuffler, splat

LANES = 16  # of float32 or int32: one cache line
_INDEX = ir.IntType(32)
_SPAN = range(-4, 4)  # the columns, relative to a sample, that one load brings from a row above it


@intrinsic
def pack(typing_context: Any, dtype: Any, values: Any) -> Any:
    """A tuple of numbers as a vector of `dtype`."""
    vector = Vector(dtype.dtype, len(values))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = vector.llvm(ir.Undefined)
        for lane, kind in enumerate(values):
            value = context.cast(builder, builder.extract_value(args[1], lane), kind, vector.dtype)
            result = builder.insert_element(result, value, _INDEX(lane))
        return result

    return vector(dtype, values), generate


@intrinsic
def join(typing_context: Any, low: Any, high: Any) -> Any:
    """Two vectors of one type, laid end to end."""
    result = Vector(low.dtype, 2 * low.lanes)
    return result(low, high), lambda context, builder, _, args: pick_lanes(
        builder, args[0], args[1], range(result.lanes)
    )


@intrinsic
def load_each(typing_context: Any, array: Any, indices: Any) -> Any:
    """As `array[indices]`, for a vector of indices that are not negative."""
    vector = Vector(array.dtype, indices.lanes)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = vector.llvm(ir.Undefined)
        for lane in map(_INDEX, range(vector.lanes)):
            index = context.cast(builder, builder.extract_element(args[1], lane), indices.dtype, types.intp)
            element = builder.load(element_pointer(context, builder, array, args[0], index, 1))
            result = builder.insert_element(result, element, lane)
        return result

    return vector(array, indices), generate


def gatherer(stride: int, taps: Sequence[tuple[int, int]]) -> Any:
    """Make, outside any kernel, a function of an array and an index that loads at `(row, column)` offsets.

    Rows above are loaded eight elements at once. The current row is loaded one by one, since a wide load would have
    to wait for the narrow store just before it.
    """

    def gather(typing_context: Any, array: Any, index: Any) -> Any:
        vector, span = Vector(array.dtype, len(taps)), Vector(array.dtype, len(_SPAN))

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            def pointer(offset: int, count: int) -> Any:
                return element_pointer(
                    context, builder, array, args[0], builder.add(args[1], args[1].type(offset)), count
                )

            result = vector.llvm(None)
            for row in sorted({row for row, _ in taps} - {0}):
                address = builder.bitcast(pointer(row * stride + _SPAN[0], span.lanes), span.llvm.as_pointer())
                loaded = builder.load(address, align=1)
                placed = pick_lanes(builder, loaded, loaded, [_SPAN.index(column) for _, column in taps])
                chosen = [lane + len(taps) * (tap[0] == row) for lane, tap in enumerate(taps)]
                result = pick_lanes(builder, result, placed, chosen)
            for lane, (row, column) in enumerate(taps):
                if row == 0:
                    result = builder.insert_element(result, builder.load(pointer(column, 1)), _INDEX(lane))
            return result

        return vector(array, types.intp), generate

    return intrinsic(gather)


next_lanes = shuffler(*range(1, LANES), 0)  # of a vector, given twice: the last lane gets the first
previous_lanes = shuffler(*range(LANES - 1, 2 * LANES - 1))  # of the second vector, after the first one's last
_evens, _odds = (shuffler(*range(first, 2 * LANES, 2)) for first in (0, 1))
_up_2, _up_4, _up_8 = (shuffler(*range(LANES - by, 2 * LANES - by)) for by in (2, 4, 8))


@inline
def add_pairs(first: Any, second: Any) -> Any:
    """The sums of neighbouring lanes of two vectors of 16, laid end to end."""
    return _evens(first, second) + _odds(first, second)


@inline
def running_total(values: Any) -> Any:
    """As `np.cumsum`, for 16 lanes of float32, in four rounds of additions."""
    zeros = splat(0, np.float32, LANES)
    values += previous_lanes(zeros, values)
    values += _up_2(zeros, values)
    values += _up_4(zeros, values)
    return values + _up_8(zeros, values)
