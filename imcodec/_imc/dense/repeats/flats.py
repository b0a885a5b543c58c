"""Coding flat areas a block at a time: below a flat block, one flag can say that this one is the same."""

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import load, mask_bits
from imcodec._imc.dense.canvas import Canvas, same_pixels, stride
from imcodec._imc.dense.entropy.range_coder import CERTAIN, Coder, code_flag
from imcodec._imc.dense.matrices import BLOCK

NOT_FLAT = -1
_CONTEXTS = 64
_BREAKS, _REPEATS = range(2)
_HALVE_AT = 32  # breaks
_LEAST_ODDS = 6  # repeats for each break; at worse odds, a flag would tell little that the pixels don't tell again


def new_flats() -> np.ndarray:
    return np.zeros(2 * _CONTEXTS, np.int64)


@inline
def is_flat(canvas: Canvas, at: int, count: int, key: int) -> bool:
    """Whether up to a block of pixels all have this key."""
    return mask_bits(load(canvas.keys, at, BLOCK) != key) & (1 << count) - 1 == 0


@inline
def flat_context(canvas: Canvas, x: int, at: int, count: int, source: int) -> int:
    """NOT_FLAT unless the block above is flat. `source` is where the current match points, or 0."""
    keys, above = canvas.keys, at - stride(canvas)
    key = get(keys, above)
    if not is_flat(canvas, above, count, key):
        return NOT_FLAT
    west = get(keys, at - 1) == key
    left = west + 2 * (west and is_flat(canvas, above - 4, 4, key)) if x else 2
    right = is_flat(canvas, above + count, min(canvas.width - x - count, 4), key)
    higher = is_flat(canvas, above - stride(canvas), count, key)
    by_match = 1 + is_flat(canvas, source, count, key) if source else 0
    return by_match << 4 | left << 2 | right << 1 | higher


@inline
def code_flat_block(coder: Coder, flats: np.ndarray, canvas: Canvas, context: int, at: int, count: int) -> bool:
    """Flag whether the block repeats the one above, if that is likely. Returns True if a flag said so."""
    breaks, repeats = get(flats, 2 * context + _BREAKS), get(flats, 2 * context + _REPEATS)
    if repeats < _LEAST_ODDS * breaks:
        return False
    against = max(CERTAIN * (2 * breaks + 1) // (2 * (breaks + repeats + 1)), 1)
    return code_flag(coder, against, not coder.decoding and same_pixels(canvas, at, at - stride(canvas), count))


@inline
def note_block(flats: np.ndarray, canvas: Canvas, context: int, at: int, count: int) -> None:
    """Count a block below a flat one, however it was coded."""
    counted = 2 * context + (_REPEATS if is_flat(canvas, at, count, get(canvas.keys, at - stride(canvas))) else _BREAKS)
    put(flats, counted, get(flats, counted) + 1)
    if get(flats, 2 * context + _BREAKS) == _HALVE_AT:
        for i in range(2 * context, 2 * context + 2):
            put(flats, i, get(flats, i) >> 1)
