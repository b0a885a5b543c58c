"""Short vectors as values in kernels, for loops that LLVM won't vectorise by itself.

They lower to portable LLVM vector IR, so results are the same on every CPU and only the speed differs.
Unlike numba's scalars, lanes keep their type: integers wrap. A scalar beside a vector is cast to the lane type.

`+ - * & | ^ << >> ~`, `/` on floats, `min`, `max` and `abs` work lane by lane. A shift must be by less than the
lane's width. Comparisons give masks, for `where` and `mask_bits`. `v[i]` reads one lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from imcodec._core.jit.intrinsics import element_pointer

_INDEX = ir.IntType(32)


class Vector(types.Type):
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


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


def call_llvm(builder: Any, name: str, vector: Vector, *args: Any, result: Any = None) -> Any:
    """For writing intrinsics: call `llvm.<name>` as overloaded for `vector`."""
    suffix = f"v{vector.lanes}{'f' if vector.floating else 'i'}{vector.width}"
    signature = ir.FunctionType(result or vector.llvm, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}"), args)


def pick_lanes(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    """For writing intrinsics: the given lanes of two vectors laid end to end."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(lanes)), list(lanes)))


def as_vector(context: Any, builder: Any, value: Any, value_type: Any, vector: Vector) -> Any:
    """For writing intrinsics: a vector as it is, or a scalar copied to every lane."""
    if isinstance(value_type, Vector):
        return value
    scalar = context.cast(builder, value, value_type, vector.dtype)
    first = builder.insert_element(vector.llvm(ir.Undefined), scalar, _INDEX(0))
    return pick_lanes(builder, first, first, [0] * vector.lanes)


def _common(operands: Any) -> Vector | None:
    """The one vector type among operands that are otherwise scalars."""
    others = {operand for operand in operands if not isinstance(operand, types.Number | types.Boolean)}
    only = others.pop() if len(others) == 1 else None
    return only if isinstance(only, Vector) else None


def _define(function: Any, arity: int, emit: Callable[..., Any], gives_mask: bool = False) -> None:
    """Teach an operator or a builtin to work lane by lane. `emit` takes the builder, the type and the operands."""

    class Template(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            if len(args) != arity or (vector := _common(args)) is None:
                return None
            return (Vector(types.boolean, vector.lanes) if gives_mask else vector)(*args)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector: Any = _common(signature.args)
        operands = [as_vector(context, builder, *pair, vector) for pair in zip(args, signature.args, strict=True)]
        return emit(builder, vector, *operands)

    infer_global(function)(Template)
    mixed = [(Vector, scalar)[::order] for scalar in (types.Number, types.Boolean) for order in (1, -1)]
    for operands in [(Vector,)] if arity == 1 else [(Vector, Vector), *mixed]:
        lower_builtin(function, *operands)(lower)


def _instruction(signed: str, unsigned: str, floating: str) -> Callable[..., Any]:
    def emit(builder: Any, vector: Vector, left: Any, right: Any) -> Any:
        return getattr(builder, floating if vector.floating else signed if vector.signed else unsigned)(left, right)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, vector: Vector, left: Any, right: Any) -> Any:
        name = "fcmp_ordered" if vector.floating else "icmp_signed" if vector.signed else "icmp_unsigned"
        return getattr(builder, name)(symbol, left, right)

    return emit


def _extreme(symbol: str) -> Callable[..., Any]:
    return lambda builder, vector, a, b: builder.select(_comparison(symbol)(builder, vector, a, b), a, b)


def _absolute(builder: Any, vector: Vector, value: Any) -> Any:
    if vector.floating:
        return call_llvm(builder, "fabs", vector, value)
    return call_llvm(builder, "abs", vector, value, cgutils.false_bit) if vector.signed else value


def _negative(builder: Any, vector: Vector, value: Any) -> Any:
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
        return args[0].dtype(args[0], types.intp) if isinstance(args[0], Vector) else None


lower_builtin(operator.getitem, Vector, types.Integer)(lambda context, builder, _, args: builder.extract_element(*args))


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: Vector) -> Any:
    pointer = element_pointer(context, builder, signature.args[0], args[0], args[1], vector.lanes)
    return builder.bitcast(pointer, vector.llvm.as_pointer())


@intrinsic(prefer_literal=True)
def load(typing_context: Any, array: Any, index: Any, lanes: Any) -> Any:
    """A constant number of elements from `index` of a contiguous array, taken as flat."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = Vector(array.dtype, lanes.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, vector), align=1)

    return vector(array, types.intp, lanes), generate


@intrinsic
def store(typing_context: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write all lanes from `index` of a contiguous array of their type."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, vector), align=1)

    return (types.void(array, types.intp, vector), generate) if array.mutable and array.dtype == vector.dtype else None


@intrinsic(prefer_literal=True)
def splat(typing_context: Any, value: Any, dtype: Any, lanes: Any) -> Any:
    """A constant number of copies of `value`, as in `splat(0, np.int16, 16)`."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = Vector(dtype.dtype, lanes.literal_value)
    return vector(value, dtype, lanes), lambda context, builder, _, args: as_vector(
        context, builder, args[0], value, vector
    )


@intrinsic
def where(typing_context: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """As `np.where`. One of the two values may be a scalar."""
    vector: Any = _common((chosen, otherwise))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = as_vector(context, builder, args[1], chosen, vector)
        return builder.select(args[0], first, as_vector(context, builder, args[2], otherwise, vector))

    return vector(mask, chosen, otherwise), generate


@intrinsic
def convert(typing_context: Any, vector: Any, dtype: Any) -> Any:
    """As `astype`. Narrowed integers keep their low bits; floats round toward zero, and must fit."""
    result = Vector(dtype.dtype, vector.lanes)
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
    """As `view`: the same bits as lanes of another type."""
    result = Vector(dtype.dtype, vector.lanes * vector.width // dtype.dtype.bitwidth)
    return result(vector, dtype), lambda context, builder, _, args: builder.bitcast(args[0], result.llvm)


@intrinsic
def mask_bits(typing_context: Any, mask: Any) -> Any:
    """A mask of up to 64 lanes as an integer, with lane 0 in the lowest bit."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(mask.lanes)), ir.IntType(64))

    return types.int64(mask), generate


def _reduction(vector: Vector, emit: Callable[..., Any]) -> Any:
    """Combine the halves of a power-of-two number of lanes, in a fixed order, until one lane is left."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, half = args[0], vector.lanes // 2
        while half:
            low, high = (pick_lanes(builder, value, value, range(start, start + half)) for start in (0, half))
            value, half = emit(builder, vector, low, high), half // 2
        return builder.extract_element(value, _INDEX(0))

    return vector.dtype(vector), generate


@intrinsic
def total(typing_context: Any, vector: Any) -> Any:
    """The sum of a power-of-two number of lanes, in their type. Halves are added in a fixed order."""
    return _reduction(vector, _instruction("add", "add", "fadd"))


@intrinsic
def least(typing_context: Any, vector: Any) -> Any:
    """The smallest of a power-of-two number of lanes."""
    return _reduction(vector, _extreme("<"))


@intrinsic(prefer_literal=True)
def lane_numbers(typing_context: Any, dtype: Any, lanes: Any) -> Any:
    """As `np.arange`, for a constant number of lanes."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = Vector(dtype.dtype, lanes.literal_value)
    return vector(dtype, lanes), lambda *_: vector.llvm(list(range(vector.lanes)))


def shuffler(*lanes: int) -> Any:
    """Make, outside any kernel, a function of two vectors that gives these lanes of the two laid end to end."""

    def shuffle(typing_context: Any, first: Any, second: Any) -> Any:
        if first != second or max(lanes) >= 2 * first.lanes:
            return None
        result = Vector(first.dtype, len(lanes))
        return result(first, second), lambda context, builder, _, args: pick_lanes(builder, args[0], args[1], lanes)

    return intrinsic(shuffle)


@intrinsic
def count_ones(typing_context: Any, word: Any) -> Any:
    """The number of bits that are set in a word, such as that of `mask_bits`."""
    return types.int64(types.int64), lambda context, builder, _, args: builder.ctpop(args[0])


@intrinsic
def look_up(typing_context: Any, table: Any, indices: Any) -> Any:
    """`table[indices]` for two vectors. Indices must be in range. A table of 16 bytes takes one instruction."""
    result = Vector(table.dtype, indices.lanes)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = result.llvm(ir.Undefined)
        for lane in map(_INDEX, range(result.lanes)):
            element = builder.extract_element(args[0], builder.extract_element(args[1], lane))
            found = builder.insert_element(found, element, lane)
        # LLVM would merge look-ups that are joined later, and then miss the instruction. Only floats can be fenced.
        floats = Vector(types.float32, result.lanes * result.width // 32)
        fenced = call_llvm(builder, "arithmetic.fence", floats, builder.bitcast(found, floats.llvm))
        return builder.bitcast(fenced, result.llvm)

    return result(table, indices), generate


@intrinsic(prefer_literal=True)
def gather(typing_context: Any, array: Any, indices: Any, start: Any, step: Any, lanes: Any) -> Any:
    """`array.flat[indices[start::step][:lanes]]`, by plain loads: gather instructions are slow on many CPUs."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    result = Vector(array.dtype, lanes.literal_value)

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
    """Start to bring `array.flat[index]` into the cache. It does nothing else, so any index will do."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        for_reading, second_level, of_data = _INDEX(0), _INDEX(2), _INDEX(1)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, for_reading, second_level, of_data])

    return types.void(array, types.intp), generate
