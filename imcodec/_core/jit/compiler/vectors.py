"""The LLVM IR of the operators and functions that `jit.vector` declares, under the same names."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from imcodec._core.jit.compiler.scalars import element_pointer

_INDEX = ir.IntType(32)
_SPAN = range(-4, 4)  # the columns, relative to a sample, that one load brings from a row above it


class VectorType(types.Type):
    """numba's type for `lanes` numbers of one type."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        self.floating = isinstance(dtype, types.Float)
        self.signed = getattr(dtype, "signed", False)
        self.width = getattr(dtype, "bitwidth", 1)
        super().__init__(f"Vector({dtype}, {lanes})")

    @property
    def llvm(self) -> Any:
        if self.floating:
            return ir.VectorType(ir.FloatType() if self.width == 32 else ir.DoubleType(), self.lanes)
        return ir.VectorType(ir.IntType(self.width), self.lanes)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, vector.llvm)


def _call_llvm(builder: Any, name: str, vector: VectorType, *args: Any, result: Any = None) -> Any:
    """Call `llvm.<name>` as overloaded for `vector`."""
    suffix = f"v{vector.lanes}{'f' if vector.floating else 'i'}{vector.width}"
    signature = ir.FunctionType(result or vector.llvm, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}"), args)


def _pick_lanes(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    """The given lanes of two vectors laid end to end."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(lanes)), list(lanes)))


def _as_vector(context: Any, builder: Any, value: Any, value_type: Any, vector: VectorType) -> Any:
    """A vector as it is, or a scalar copied to every lane."""
    if isinstance(value_type, VectorType):
        return value
    scalar = context.cast(builder, value, value_type, vector.dtype)
    first = builder.insert_element(vector.llvm(ir.Undefined), scalar, _INDEX(0))
    return _pick_lanes(builder, first, first, [0] * vector.lanes)


def _common(operands: Any) -> VectorType | None:
    """The one vector type among operands that are otherwise scalars."""
    others = {operand for operand in operands if not isinstance(operand, types.Number | types.Boolean)}
    only = others.pop() if len(others) == 1 else None
    return only if isinstance(only, VectorType) else None


def _define(function: Any, arity: int, emit: Callable[..., Any], gives_mask: bool = False) -> None:
    """Teach an operator or a builtin to work lane by lane. `emit` takes the builder, the type and the operands."""

    class Template(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            if len(args) != arity or (vector := _common(args)) is None:
                return None
            return (VectorType(types.boolean, vector.lanes) if gives_mask else vector)(*args)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector: Any = _common(signature.args)
        operands = [_as_vector(context, builder, *pair, vector) for pair in zip(args, signature.args, strict=True)]
        return emit(builder, vector, *operands)

    infer_global(function)(Template)
    mixed = [(VectorType, scalar)[::order] for scalar in (types.Number, types.Boolean) for order in (1, -1)]
    for operands in [(VectorType,)] if arity == 1 else [(VectorType, VectorType), *mixed]:
        lower_builtin(function, *operands)(lower)


def _instruction(signed: str, unsigned: str, floating: str) -> Callable[..., Any]:
    def emit(builder: Any, vector: VectorType, left: Any, right: Any) -> Any:
        return getattr(builder, floating if vector.floating else signed if vector.signed else unsigned)(left, right)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, vector: VectorType, left: Any, right: Any) -> Any:
        name = "fcmp_ordered" if vector.floating else "icmp_signed" if vector.signed else "icmp_unsigned"
        return getattr(builder, name)(symbol, left, right)

    return emit


def _extreme(symbol: str) -> Callable[..., Any]:
    return lambda builder, vector, a, b: builder.select(_comparison(symbol)(builder, vector, a, b), a, b)


def _absolute(builder: Any, vector: VectorType, value: Any) -> Any:
    if vector.floating:
        return _call_llvm(builder, "fabs", vector, value)
    return _call_llvm(builder, "abs", vector, value, cgutils.false_bit) if vector.signed else value


def _negative(builder: Any, vector: VectorType, value: Any) -> Any:
    return builder.fneg(value) if vector.floating else builder.sub(vector.llvm(None), value)


for _name, _instructions in {
    "add": ("add", "add", "fadd"),
    "sub": ("sub", "sub", "fsub"),
    "mul": ("mul", "mul", "fmul"),
    "truediv": ("", "", "fdiv"),
    "and": ("and_", "and_", ""),
    "or": ("or_", "or_", ""),
    "xor": ("xor", "xor", ""),
    "lshift": ("shl", "shl", ""),
    "rshift": ("ashr", "lshr", ""),
}.items():
    _define(getattr(operator, f"__{_name}__"), 2, _instruction(*_instructions))
    _define(getattr(operator, f"__i{_name}__"), 2, _instruction(*_instructions))
for _name, _symbol in {"lt": "<", "le": "<=", "eq": "==", "ne": "!=", "ge": ">=", "gt": ">"}.items():
    _define(getattr(operator, _name), 2, _comparison(_symbol), gives_mask=True)
_define(min, 2, _extreme("<"))
_define(max, 2, _extreme(">"))
_define(abs, 1, _absolute)
_define(operator.neg, 1, _negative)
_define(operator.invert, 1, lambda builder, vector, value: builder.xor(value, vector.llvm([-1] * vector.lanes)))


@infer_global(operator.getitem)
class _LaneTemplate(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return args[0].dtype(args[0], types.intp) if isinstance(args[0], VectorType) else None


lower_builtin(operator.getitem, VectorType, types.Integer)(
    lambda context, builder, _, args: builder.extract_element(*args)
)


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: VectorType) -> Any:
    pointer = element_pointer(context, builder, signature.args[0], args[0], args[1], vector.lanes)
    return builder.bitcast(pointer, vector.llvm.as_pointer())


@intrinsic(prefer_literal=True)
def load(typing_context: Any, array: Any, index: Any, lanes: Any) -> Any:
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = VectorType(array.dtype, lanes.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, vector), align=1)

    return vector(array, types.intp, lanes), generate


@intrinsic
def store(typing_context: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, vector), align=1)

    return (types.void(array, types.intp, vector), generate) if array.mutable and array.dtype == vector.dtype else None


@intrinsic(prefer_literal=True)
def splat(typing_context: Any, value: Any, dtype: Any, lanes: Any) -> Any:
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = VectorType(dtype.dtype, lanes.literal_value)
    return vector(value, dtype, lanes), lambda context, builder, _, args: _as_vector(
        context, builder, args[0], value, vector
    )


@intrinsic
def where(typing_context: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    vector: Any = _common((chosen, otherwise))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _as_vector(context, builder, args[1], chosen, vector)
        return builder.select(args[0], first, _as_vector(context, builder, args[2], otherwise, vector))

    return vector(mask, chosen, otherwise), generate


@intrinsic
def convert(typing_context: Any, vector: Any, dtype: Any) -> Any:
    result = VectorType(dtype.dtype, vector.lanes)
    wider = result.width > vector.width
    if vector.floating and result.floating:
        name = "fpext" if wider else "fptrunc"
    elif vector.floating:
        name = "fptosi" if result.signed else "fptoui"
    elif result.floating:
        name = "sitofp" if vector.signed else "uitofp"
    else:
        name = ("sext" if vector.signed else "zext") if wider else "trunc"
    return result(vector, dtype), lambda context, builder, _, args: getattr(builder, name)(args[0], result.llvm)


@intrinsic
def reinterpret(typing_context: Any, vector: Any, dtype: Any) -> Any:
    result = VectorType(dtype.dtype, vector.lanes * vector.width // dtype.dtype.bitwidth)
    return result(vector, dtype), lambda context, builder, _, args: builder.bitcast(args[0], result.llvm)


@intrinsic
def mask_bits(typing_context: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(mask.lanes)), ir.IntType(64))

    return types.int64(mask), generate


def _reduction(vector: VectorType, emit: Callable[..., Any]) -> Any:
    """Combine the halves of a power-of-two number of lanes, in a fixed order, until one lane is left."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, half = args[0], vector.lanes // 2
        while half:
            low, high = (_pick_lanes(builder, value, value, range(start, start + half)) for start in (0, half))
            value, half = emit(builder, vector, low, high), half // 2
        return builder.extract_element(value, _INDEX(0))

    return vector.dtype(vector), generate


@intrinsic
def total(typing_context: Any, vector: Any) -> Any:
    return _reduction(vector, _instruction("add", "add", "fadd"))


@intrinsic
def least(typing_context: Any, vector: Any) -> Any:
    return _reduction(vector, _extreme("<"))


@intrinsic(prefer_literal=True)
def lane_numbers(typing_context: Any, dtype: Any, lanes: Any) -> Any:
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = VectorType(dtype.dtype, lanes.literal_value)
    return vector(dtype, lanes), lambda *_: vector.llvm(list(range(vector.lanes)))


def shuffler(*lanes: int) -> Any:
    def shuffle(typing_context: Any, first: Any, second: Any) -> Any:
        if first != second or max(lanes) >= 2 * first.lanes:
            return None
        result = VectorType(first.dtype, len(lanes))
        return result(first, second), lambda context, builder, _, args: _pick_lanes(builder, args[0], args[1], lanes)

    return intrinsic(shuffle)


@intrinsic
def look_up(typing_context: Any, table: Any, indices: Any) -> Any:
    result = VectorType(table.dtype, indices.lanes)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = result.llvm(ir.Undefined)
        for lane in map(_INDEX, range(result.lanes)):
            element = builder.extract_element(args[0], builder.extract_element(args[1], lane))
            found = builder.insert_element(found, element, lane)
        # LLVM would merge look-ups that are joined later, and then miss the instruction. Only floats can be fenced.
        floats = VectorType(types.float32, result.lanes * result.width // 32)
        fenced = _call_llvm(builder, "arithmetic.fence", floats, builder.bitcast(found, floats.llvm))
        return builder.bitcast(fenced, result.llvm)

    return result(table, indices), generate


@intrinsic(prefer_literal=True)
def gather(typing_context: Any, array: Any, indices: Any, start: Any, step: Any, lanes: Any) -> Any:
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    result = VectorType(array.dtype, lanes.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = result.llvm(ir.Undefined)
        for lane in range(result.lanes):
            position = builder.add(args[2], builder.mul(args[3], args[3].type(lane)))
            index = builder.load(element_pointer(context, builder, indices, args[1], position, 1))
            index = context.cast(builder, index, indices.dtype, types.intp)
            element = builder.load(element_pointer(context, builder, array, args[0], index, 1))
            found = builder.insert_element(found, element, _INDEX(lane))
        return found

    return result(array, indices, types.intp, types.intp, lanes), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        for_reading, second_level, of_data = _INDEX(0), _INDEX(2), _INDEX(1)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, for_reading, second_level, of_data])

    return types.void(array, types.intp), generate


@intrinsic
def pack(typing_context: Any, dtype: Any, values: Any) -> Any:
    vector = VectorType(dtype.dtype, len(values))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = vector.llvm(ir.Undefined)
        for lane, kind in enumerate(values):
            value = context.cast(builder, builder.extract_value(args[1], lane), kind, vector.dtype)
            result = builder.insert_element(result, value, _INDEX(lane))
        return result

    return vector(dtype, values), generate


@intrinsic
def join(typing_context: Any, low: Any, high: Any) -> Any:
    result = VectorType(low.dtype, 2 * low.lanes)
    return result(low, high), lambda context, builder, _, args: _pick_lanes(
        builder, args[0], args[1], range(result.lanes)
    )


@intrinsic
def load_each(typing_context: Any, array: Any, indices: Any) -> Any:
    vector = VectorType(array.dtype, indices.lanes)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = vector.llvm(ir.Undefined)
        for lane in map(_INDEX, range(vector.lanes)):
            index = context.cast(builder, builder.extract_element(args[1], lane), indices.dtype, types.intp)
            element = builder.load(element_pointer(context, builder, array, args[0], index, 1))
            result = builder.insert_element(result, element, lane)
        return result

    return vector(array, indices), generate


def gatherer(stride: int, taps: Sequence[tuple[int, int]]) -> Any:
    """Rows above are loaded eight elements at once.

    The current row is loaded one by one, since a wide load would have to wait for the narrow store just before it.
    """

    def gather(typing_context: Any, array: Any, index: Any) -> Any:
        vector, span = VectorType(array.dtype, len(taps)), VectorType(array.dtype, len(_SPAN))

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            def pointer(offset: int, count: int) -> Any:
                return element_pointer(
                    context, builder, array, args[0], builder.add(args[1], args[1].type(offset)), count
                )

            result = vector.llvm(None)
            for row in sorted({row for row, _ in taps} - {0}):
                address = builder.bitcast(pointer(row * stride + _SPAN[0], span.lanes), span.llvm.as_pointer())
                loaded = builder.load(address, align=1)
                placed = _pick_lanes(builder, loaded, loaded, [_SPAN.index(column) for _, column in taps])
                chosen = [lane + len(taps) * (tap[0] == row) for lane, tap in enumerate(taps)]
                result = _pick_lanes(builder, result, placed, chosen)
            for lane, (row, column) in enumerate(taps):
                if row == 0:
                    result = builder.insert_element(result, builder.load(pointer(column, 1)), _INDEX(lane))
            return result

        return vector(array, types.intp), generate

    return intrinsic(gather)
