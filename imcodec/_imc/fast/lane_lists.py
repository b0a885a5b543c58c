"""Turning masks into lists of positions without a branch, since no CPU foresees which samples escape."""

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import count_ones
from imcodec._core.jit.vector import convert, load, store
from imcodec._imc.fast.wavefront import LANES

# For each byte, the numbers of its set bits and then those of the others.
_SET_BITS = np.argsort(~np.arange(256)[:, None] >> np.arange(8) & 1, kind="stable").astype(np.uint8)


@inline
def list_lanes(positions: np.ndarray, count: int, lanes: int, first: int) -> int:
    """Append `first + lane` for each set bit of `lanes`, and return the new count. Eight more may be overwritten."""
    for shift in range(0, LANES, 8):
        octet = lanes >> shift & 255
        store(positions, count, convert(load(_SET_BITS, 8 * octet, 8), positions.dtype) + (first + shift))
        count += count_ones(octet)
    return count
