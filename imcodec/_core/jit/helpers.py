"""What kernels call, noted without numba, so that the compiler can be told of it if it is ever needed."""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

# The helpers that numba doesn't know yet, and whether each must be inlined.
unregistered: list[tuple[Callable[..., Any], bool]] = []


class Intrinsic:
    """Stands for the function of this name in `compiler`, or for what that function makes of some constants."""

    def __init__(self, name: str, *constants: Any) -> None:
        self.name, self.constants = name, constants

    def __call__(self, *args: Any) -> NoReturn:
        raise TypeError(f"{self.name} works only in kernels")

    @property
    def _numba_type_(self) -> Any:
        """numba asks for this when it meets the object in a kernel."""
        from imcodec._core.jit import compiler

        return compiler.type_of_intrinsic(self)


def intrinsic(declaration: F) -> F:
    """Mark a function whose body is the LLVM IR that `compiler` holds under its name."""
    return cast(F, Intrinsic(declaration.__name__))
