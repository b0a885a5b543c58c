"""The decorators behind all compiled code, and the only place that sets numba's options.

Importing this module imports numba, so modules that only read headers import kernels inside their functions.
"""

import os
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from imcodec._core.jit.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# Without numba's runtime, arrays carry no reference counts and compiled code cannot allocate.
# The numpy error model leaves out the test before each division.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

if hasattr(os, "register_at_fork"):
    # A child forked while another thread compiles would inherit the lock, held for good.
    os.register_at_fork(
        before=global_compiler_lock._lock.acquire,
        after_in_parent=global_compiler_lock._lock.release,
        after_in_child=global_compiler_lock._lock.release,
    )


def kernel(function: F) -> F:
    """Compile an entry point that Python calls. It releases the GIL, and is cached on disk.

    A kernel made inside a factory may close over ints, bools and strings, which become compile-time constants.
    """
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return dispatcher


def inline(function: F) -> F:
    """Mark a helper of kernels, which LLVM inlines into each caller. Called from Python, it runs as Python."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def subroutine(function: F) -> F:
    """Mark a large or rarely run helper of kernels, which LLVM may leave as a call."""
    return register_jitable(**_OPTIONS)(function)
