"""Arrays for vector code."""

import numpy as np

_CACHE_LINE = 64


def aligned_zeros(size: int, dtype: type) -> np.ndarray:
    """As `np.zeros`, but starting on a cache line."""
    length = size * np.dtype(dtype).itemsize
    memory = np.zeros(length + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + length].view(dtype)
