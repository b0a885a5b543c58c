"""PNG's filters, which predict each byte from the bytes of the pixels to its left and above."""

import numpy as np

from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array2, Const2
from imcodec._core.jit.branches import choose
from imcodec._core.jit.intrinsics import get, put

NONE, SUB, UP, AVERAGE, PAETH = range(5)


@inline
def _paeth(left: int, above: int, corner: int) -> int:
    """The neighbour nearest to `left + above - corner`."""
    from_left, from_above, from_corner = abs(above - corner), abs(left - corner), abs(left + above - 2 * corner)
    other = choose(from_above <= from_corner, above, corner)
    return choose(from_left <= min(from_above, from_corner), left, other)


@inline
def _predict(kind: int, rows: np.ndarray, at: int, step: int) -> int:
    """The prediction of the byte at a flat index."""
    left, above = get(rows, at - step), get(rows, at - rows.shape[1])
    if kind == PAETH:
        return _paeth(left, above, get(rows, at - rows.shape[1] - step))
    if kind == AVERAGE:
        return (left + above) >> 1
    return left if kind == SUB else above if kind == UP else 0


@kernel
def unfilter(filtered: Const2[np.uint8], rows: Array2[np.uint8]) -> None:
    """Restore rows that each start with the kind of their filter.

    `rows` has a margin, of one row above and one pixel to the left, for the neighbours of the first bytes.
    """
    length = filtered.shape[1] - 1
    step = rows.shape[1] - length
    for y in range(filtered.shape[0]):
        source, target = y * filtered.shape[1] + 1, (y + 1) * rows.shape[1] + step
        kind = get(filtered, source - 1)
        for x in range(length):
            put(rows, target + x, get(filtered, source + x) + _predict(kind, rows, target + x, step))


@kernel
def filter_rows(kind: int, rows: Const2[np.uint8], filtered: Array2[np.uint8]) -> None:
    """The reverse, with one kind of filter for all rows."""
    length = filtered.shape[1] - 1
    step = rows.shape[1] - length
    for y in range(filtered.shape[0]):
        source, target = (y + 1) * rows.shape[1] + step, y * filtered.shape[1] + 1
        put(filtered, target - 1, kind)
        for x in range(length):
            put(filtered, target + x, get(rows, source + x) - _predict(kind, rows, source + x, step))
