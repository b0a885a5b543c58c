"""Tells LLVM which conditions should be branches. Left to guess, it does the work of both sides on every sample."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def rarely(typing_context: Any, condition: Any) -> Any:
    """The condition, marked as seldom true: it stays a branch, and what it guards is laid out of the way."""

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
    """`chosen if condition else otherwise` for integers, marked as unpredictable: it never becomes a branch."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        selected = builder.select(*args)
        selected.set_metadata("unpredictable", builder.module.add_metadata([]))
        return selected

    return types.int64(types.boolean, types.int64, types.int64), generate


@intrinsic
def outside(typing_context: Any, value: Any, top: Any) -> Any:
    """`not 0 <= value <= top` in one comparison: taken as unsigned, a negative value is above any top."""
    return types.boolean(types.int64, types.int64), lambda context, builder, _, args: builder.icmp_unsigned(">", *args)
