"""The LLVM IR of the functions that `jit.intrinsics` and `jit.branches` declare, under the same names."""

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.extending import intrinsic

_WORD = ir.IntType(64)


def element_pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any, count: int) -> Any:
    """The address of `count` elements from `index` of a contiguous array, taken as flat."""
    if array_type.layout != "C":
        raise TypeError(f"a contiguous array is needed, not {array_type}")
    view = context.make_array(array_type)(context, builder, array)
    if config.BOUNDSCHECK:
        for edge in (index, builder.add(index, index.type(count - 1))):
            with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", edge, view.nitems)):
                context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
    return builder.gep(view.data, [index], inbounds=True)


@intrinsic
def get(typing_context: Any, array: Any, index: Any) -> Any:
    result = types.int64 if isinstance(array.dtype, types.Integer) else array.dtype

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(element_pointer(context, builder, array, args[0], args[1], 1))
        return context.cast(builder, value, array.dtype, result)

    return result(array, types.intp), generate


@intrinsic
def put(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        stored = context.cast(builder, args[2], value, array.dtype)
        builder.store(stored, element_pointer(context, builder, array, args[0], args[1], 1))

    return (types.void(array, types.intp, value), generate) if array.mutable else None


@intrinsic
def leading_zeros(typing_context: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, _, args: builder.ctlz(args[0], cgutils.false_bit)


@intrinsic
def trailing_zeros(typing_context: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, _, args: builder.cttz(args[0], cgutils.false_bit)


@intrinsic
def count_ones(typing_context: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, args: builder.ctpop(args[0])


@intrinsic
def shift_right(typing_context: Any, word: Any, count: Any) -> Any:
    return types.int64(types.int64, types.int64), lambda context, builder, _, args: builder.lshr(*args)


def _word_access(byte_order: str) -> tuple[Any, Any]:
    """A load and a store of an int64 at any offset of a byte array."""

    def address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = element_pointer(context, builder, signature.args[0], args[0], args[1], 8)
        return builder.bitcast(pointer, _WORD.as_pointer())

    def ordered(builder: Any, word: Any) -> Any:
        return word if byte_order == sys.byteorder else builder.bswap(word)

    def load(typing_context: Any, data: Any, offset: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return ordered(builder, builder.load(address(context, builder, signature, args), align=1))

        return (types.int64(data, types.intp), generate) if data.dtype == types.uint8 else None

    def store(typing_context: Any, data: Any, offset: Any, word: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
            builder.store(ordered(builder, args[2]), address(context, builder, signature, args), align=1)

        writable = data.dtype == types.uint8 and data.mutable
        return (types.void(data, types.intp, types.int64), generate) if writable else None

    return intrinsic(load), intrinsic(store)


load_be64, store_be64 = _word_access("big")
load_le64, store_le64 = _word_access("little")


@intrinsic
def rarely(typing_context: Any, condition: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        before = builder.block
        with builder.if_then(args[0]):
            # An empty statement with side effects, which keeps LLVM from running both sides and selecting.
            builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
        before.terminator.set_weights([1, 16])
        return args[0]

    return types.boolean(types.boolean), generate


@intrinsic
def choose(typing_context: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        selected = builder.select(*args)
        selected.set_metadata("unpredictable", builder.module.add_metadata([]))
        return selected

    return types.int64(types.boolean, types.int64, types.int64), generate


@intrinsic
def outside(typing_context: Any, value: Any, top: Any) -> Any:
    return types.boolean(types.int64, types.int64), lambda context, builder, _, args: builder.icmp_unsigned(">", *args)
