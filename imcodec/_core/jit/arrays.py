"""The annotations by which a kernel declares the arrays that it takes.

`Array2[np.uint8]` is a C-ordered array of two axes that the kernel may write, and `Const2[np.uint8]` one that it only
reads, so that callers may pass a read-only or a writable array. To a type checker both are numpy arrays.
"""

from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeVar

import numpy as np

# A parameter's choice of this type is that of all others in the same kernel. Each choice is one signature.
Sample = TypeVar("Sample", np.uint8, np.uint16)


class ArrayOf(NamedTuple):
    """Any kind of array, as in `Annotated[np.ndarray, ArrayOf(STRUCTURED_DTYPE)]`."""

    dtype: Any  # or a union or a TypeVar of several
    ndim: int = 1
    writable: bool = True


class _Shorthand(NamedTuple):
    ndim: int
    writable: bool

    def __getitem__(self, dtype: Any) -> Any:
        return Annotated[np.ndarray, ArrayOf(dtype, self.ndim, self.writable)]


if TYPE_CHECKING:
    _T = TypeVar("_T", bound=np.generic)
    Array1 = np.ndarray[Any, np.dtype[_T]]
    Array2 = np.ndarray[Any, np.dtype[_T]]
    Array3 = np.ndarray[Any, np.dtype[_T]]
    Const1 = np.ndarray[Any, np.dtype[_T]]
    Const2 = np.ndarray[Any, np.dtype[_T]]
    Const3 = np.ndarray[Any, np.dtype[_T]]
else:
    Array1, Array2, Array3 = (_Shorthand(ndim, True) for ndim in (1, 2, 3))
    Const1, Const2, Const3 = (_Shorthand(ndim, False) for ndim in (1, 2, 3))
