"""Writes the function through which Python calls a kernel.

numba's own needs numba in the process. This one needs only Python's stable C API and the layout of a numpy array.
It checks each argument's class, and an array's type, axes and flags, so no call can run code that was made for others.
"""

import itertools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from imcodec._core.jit.arrays import ArrayOf
from imcodec._core.jit.loader import ENTRY_SYMBOL
from imcodec._core.jit.signatures import SCALARS, Kind, Signature, TupleOf

_OBJECT = cgutils.voidptr_t
_SIZE = cgutils.intp_t
_INT = ir.IntType(32)
_LONG = ir.IntType(64)
_DOUBLE = ir.DoubleType()
_VOID = ir.VoidType()

# Any object's head ends in its class. In numpy's PyArrayObject, there follow: data, nd, dimensions, strides, base,
# descr and flags.
_HEAD = ir.ArrayType(ir.IntType(8), object.__basicsize__ - _SIZE.width // 8)
_ARRAY = ir.LiteralStructType(
    [_HEAD, _OBJECT, _OBJECT, _INT, _SIZE.as_pointer(), _SIZE.as_pointer(), _OBJECT, _OBJECT, _INT]
)
_FIELDS = {"class": 1, "data": 2, "ndim": 3, "shape": 4, "strides": 5, "dtype": 7, "flags": 8}

_C_CONTIGUOUS, _WRITEABLE = 0x1, 0x400  # numpy's flags
_METH_FASTCALL = 0x80
_PY_EQ = 2


def entry_module(compiled: Any, signature: Signature) -> Any:
    """An LLVM module with the PyMethodDef of the entry to a kernel that numba has compiled."""
    module = compiled.target_context.create_module("entry")
    function = ir.Function(module, ir.FunctionType(_OBJECT, [_OBJECT, _OBJECT.as_pointer(), _SIZE]), "call_kernel")
    entry = _Entry(compiled.target_context, function)
    entry.run(compiled, entry.arguments(signature, compiled.signature.args))
    name = entry.text(compiled.fndesc.qualname)
    method = ir.Constant.literal_struct([name, function, _INT(_METH_FASTCALL), _OBJECT(None)])
    cgutils.global_constant(module, ENTRY_SYMBOL, method, linkage="")
    return module


class _Entry:
    """The entry as it is being written. Its `self` is the tuple of references that the loader makes."""

    def __init__(self, context: Any, function: Any) -> None:
        self.context, self.function = context, function
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.reference_numbers = itertools.count()
        not_implemented, self.index_error = self.next_reference(), self.next_reference()
        self.mismatch = function.append_basic_block("mismatch")
        with self.builder.goto_block(self.mismatch):
            self.python("PyErr_Clear", _VOID)
            self.python("Py_IncRef", _VOID, not_implemented)
            self.builder.ret(not_implemented)

    def arguments(self, signature: Signature, numba_types: Any) -> list[Any]:
        """Check the arguments, and give them as numba's values."""
        _, array, count = self.function.args
        self.require_equal(count, len(signature))
        objects = [self.builder.load(self.builder.gep(array, [_SIZE(place)])) for place in range(len(signature))]
        return list(map(self.unbox, signature, numba_types, objects))

    def run(self, compiled: Any, arguments: list[Any]) -> None:
        """Call the kernel without the GIL, and return its result as a Python object."""
        builder, result_type = self.builder, compiled.signature.return_type
        kernel = self.context.declare_function(builder.module, compiled.fndesc)
        thread = self.python("PyEval_SaveThread", _OBJECT)
        status, result = self.context.call_conv.call_function(
            builder, kernel, result_type, compiled.signature.args, arguments
        )
        self.python("PyEval_RestoreThread", _VOID, thread)
        with builder.if_then(status.is_error, likely=False):  # kernels raise only when their bounds are checked
            message = self.text(f"an index is out of bounds in {compiled.fndesc.qualname}")
            self.python("PyErr_SetString", _VOID, self.index_error, message)
            builder.ret(_OBJECT(None))
        codes, values = ("", []) if result_type == types.none else self.box(result_type, result)
        build_type = ir.FunctionType(_OBJECT, [_OBJECT], var_arg=True)
        build = cgutils.get_or_insert_function(builder.module, build_type, "Py_BuildValue")
        builder.ret(builder.call(build, [self.text(codes), *values]))

    def box(self, numba_type: Any, value: Any) -> tuple[str, list[Any]]:
        """The format and the values from which Py_BuildValue makes a result."""
        if isinstance(numba_type, types.Tuple | types.UniTuple):
            items = list(map(self.box, numba_type, cgutils.unpack_tuple(self.builder, value)))
            return f"({''.join(codes for codes, _ in items)})", [one for _, values in items for one in values]
        if isinstance(numba_type, types.Boolean):
            return "N", [self.python("PyBool_FromLong", _OBJECT, self.builder.zext(value, _SIZE))]
        if isinstance(numba_type, types.Integer):
            code, widest = ("L", types.int64) if numba_type.signed else ("K", types.uint64)
            return code, [self.context.cast(self.builder, value, numba_type, widest)]
        if isinstance(numba_type, types.Float):
            return "d", [self.context.cast(self.builder, value, numba_type, types.float64)]
        raise NotImplementedError(f"a kernel returns None, a number or a plain tuple of numbers, not {numba_type}")

    def unbox(self, kind: Kind, numba_type: Any, value: Any) -> Any:
        if isinstance(kind, ArrayOf):
            return self.unbox_array(kind, numba_type, value)
        if isinstance(kind, TupleOf):
            self.require_class(value)
            self.require_equal(self.python("PyTuple_Size", _SIZE, value), len(kind.items))
            objects = [self.python("PyTuple_GetItem", _OBJECT, value, _SIZE(i)) for i in range(len(kind.items))]
            items = list(map(self.unbox, kind.items, numba_type, objects))
            return self.context.make_tuple(self.builder, numba_type, items)
        self.require_class(value, len(SCALARS[kind]))
        if kind is bool:
            return cgutils.is_not_null(self.builder, self.python("PyObject_IsTrue", _INT, value))
        if kind in (int, float):
            name, result = ("PyLong_AsLongLong", _LONG) if kind is int else ("PyFloat_AsDouble", _DOUBLE)
            number = self.python(name, result, value)
            self.require(cgutils.is_null(self.builder, self.python("PyErr_Occurred", _OBJECT)))  # it may not fit
            return number
        return self.context.get_dummy_value()

    def unbox_array(self, kind: ArrayOf, numba_type: Any, value: Any) -> Any:
        builder = self.builder
        self.require_class(value)
        self.require_equal(self.field(value, "ndim"), kind.ndim)
        flags = _C_CONTIGUOUS | _WRITEABLE * kind.writable
        self.require_equal(builder.and_(self.field(value, "flags"), _INT(flags)), flags)
        dtypes = self.field(value, "dtype"), self.next_reference()
        self.require_equal(self.python("PyObject_RichCompareBool", _INT, *dtypes, _INT(_PY_EQ)), 1)
        shape, strides = (
            [builder.load(builder.gep(self.field(value, name), [_SIZE(axis)])) for axis in range(kind.ndim)]
            for name in ("shape", "strides")
        )
        array = self.context.make_array(numba_type)(self.context, builder)
        data = builder.bitcast(self.field(value, "data"), array.data.type)
        itemsize = kind.dtype.itemsize
        self.context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None)
        return array._getvalue()

    def require_class(self, value: Any, choices: int = 1) -> None:
        """The value must be an instance of one of the next references."""
        passed = self.function.append_basic_block()
        for _ in range(choices):
            is_instance = self.python("PyType_IsSubtype", _INT, self.field(value, "class"), self.next_reference())
            with self.builder.if_then(cgutils.is_not_null(self.builder, is_instance)):
                self.builder.branch(passed)
        self.builder.branch(self.mismatch)
        self.builder.position_at_end(passed)

    def require_equal(self, value: Any, number: int) -> None:
        self.require(self.builder.icmp_signed("==", value, value.type(number)))

    def require(self, condition: Any) -> None:
        passed = self.function.append_basic_block()
        self.builder.cbranch(condition, passed, self.mismatch)
        self.builder.position_at_end(passed)

    def next_reference(self) -> Any:
        return self.python("PyTuple_GetItem", _OBJECT, self.function.args[0], _SIZE(next(self.reference_numbers)))

    def field(self, value: Any, name: str) -> Any:
        fields = self.builder.bitcast(value, _ARRAY.as_pointer())
        return self.builder.load(self.builder.gep(fields, [_INT(0), _INT(_FIELDS[name])]))

    def python(self, name: str, result: Any, *args: Any) -> Any:
        """Call a function of Python's C API."""
        function_type = ir.FunctionType(result, [argument.type for argument in args])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, function_type, name), args)

    def text(self, string: str) -> Any:
        return self.context.insert_const_string(self.builder.module, string)
