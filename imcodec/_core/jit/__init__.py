"""The decorators behind all compiled code. Only `compiler`, which runs when no machine code fits, imports numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from imcodec._core.jit import helpers
from imcodec._core.jit.loader import Kernel

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Mark an entry point that Python calls, with arguments by position. It runs as machine code, without the GIL.

    Its annotations declare its signatures, as `signatures` describes, and a call that fits none is a TypeError.
    """
    return cast(F, Kernel(function))


def inline(function: F) -> F:
    """Mark a helper of kernels, which LLVM inlines into each caller. Python can't call one that uses an intrinsic."""
    helpers.unregistered.append((function, True))
    return function


def subroutine(function: F) -> F:
    """Mark a large or rarely run helper of kernels, which LLVM may leave as a call."""
    helpers.unregistered.append((function, False))
    return function
