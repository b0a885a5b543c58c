"""Turns a kernel into an object file. This package is the only one that imports numba, or sets its options."""

import functools
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numba
from llvmlite import binding
from numba.extending import register_jitable

from imcodec._core.errors import UnsupportedError
from imcodec._core.jit import helpers, linker
from imcodec._core.jit.arrays import ArrayOf
from imcodec._core.jit.compiler import entry, scalars, vectors
from imcodec._core.jit.loader import ENTRY_SYMBOL
from imcodec._core.jit.signatures import Kind, Signature, TupleOf
from imcodec._core.jit.targets import IS_X86_64, Target

_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean, type(None): numba.none}

# LLVM tunes the x86-64 levels for their oldest CPUs. Its detours for those cost JPEG-LS a twentieth on newer ones.
_TUNING = "-slow-3ops-lea,-false-deps-lzcnt-tzcnt,-false-deps-popcnt,+fast-lzcnt" if IS_X86_64 else ""


def check_enabled() -> None:
    if numba.config.DISABLE_JIT:
        raise UnsupportedError(
            "imcodec has no machine code for this call yet, and NUMBA_DISABLE_JIT forbids it to compile some;"
            " unset the variable for one run"
        )


def machine_code(function: Callable[..., Any], signature: Signature, targets: Sequence[Target]) -> list[bytes]:
    """For each target, an object file that needs only Python and the C library."""
    _register_helpers()
    argument_types = tuple(map(_numba_type, signature))
    dispatcher = numba.njit(no_cpython_wrapper=True, **_options())(function)
    dispatcher.compile(argument_types)
    compiled = dispatcher.overloads[argument_types]
    if compiled.library.has_dynamic_globals:
        raise LookupError(f"{function.__name__} holds an address of this process, such as that of a large array")
    texts = compiled.library.get_llvm_str(), str(entry.entry_module(compiled, signature))
    return [_object_file(*texts, target) for target in targets]


def plain(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel as numba itself runs it: compiled in each process, for whatever arguments come."""
    dispatcher = numba.njit(nogil=True, **_options())(function)

    def call(*args: Any) -> Any:
        _register_helpers()
        return dispatcher(*args)

    return call


@functools.cache
def type_of_intrinsic(intrinsic: helpers.Intrinsic) -> Any:
    found = getattr(scalars, intrinsic.name, None) or getattr(vectors, intrinsic.name)
    definition = found(*intrinsic.constants) if intrinsic.constants else found
    context = numba.njit(lambda: None).typingctx
    context.refresh()
    return context.resolve_value_type(definition)


@functools.cache
def _options() -> dict[str, Any]:
    # The numpy error model leaves out the test before each division.
    public = {"error_model": "numpy"}
    # Without numba's runtime, arrays carry no reference counts and compiled code cannot allocate.
    private = {"_nrt": False, "no_cfunc_wrapper": True}
    try:
        numba.njit("void()", **private)(lambda: None)
    except (KeyError, NameError, TypeError):
        return public
    return public | private


def _register_helpers() -> None:
    while helpers.unregistered:
        function, inlined = helpers.unregistered.pop()
        register_jitable(forceinline=inlined, **_options())(function)


def _numba_type(kind: Kind) -> Any:
    if isinstance(kind, ArrayOf):
        return numba.types.Array(numba.from_dtype(kind.dtype), kind.ndim, "C", readonly=not kind.writable)
    if isinstance(kind, TupleOf):
        return numba.types.BaseTuple.from_types(list(map(_numba_type, kind.items)), kind.tuple_class)
    return _SCALARS[kind]


def _object_file(kernel_text: str, entry_text: str, target: Target) -> bytes:
    # Where we link, code is compact and independent of its place, and the file is ELF even on Windows.
    placement = {"reloc": "pic", "codemodel": "small"} if linker.LINKS_ITSELF else {}
    elf = "-elf" if linker.LINKS_ITSELF and sys.platform == "win32" else ""
    architecture = binding.Target.from_triple(binding.get_process_triple() + elf)
    features = target.features or _TUNING
    machine = architecture.create_target_machine(target.cpu, features, opt=3, jit=True, **placement)

    module = binding.parse_assembly(kernel_text)
    module.link_in(binding.parse_assembly(entry_text))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != ENTRY_SYMBOL and not value.name.startswith("llvm."):
            value.linkage = "internal"
    passes = binding.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, binding.create_pass_builder(machine, binding.create_pipeline_tuning_options()))
    for function in module.functions:
        if function.is_declaration and not function.name.startswith("llvm."):
            linker.address_of(function.name)  # raises for a part of numba's runtime
    module.verify()
    return machine.emit_object(module)
