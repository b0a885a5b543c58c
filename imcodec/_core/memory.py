"""Scratch memory for kernels: aligned arrays, and pools that keep buffers between calls."""

import collections
import math
import os
from collections.abc import Callable, Hashable
from typing import Generic, Protocol, TypeVar

import numpy as np

_CACHE_LINE = 64
_MOST_KEYS = 8  # for which a pool keeps buffers
_MOST_IDLE = 2 * (os.cpu_count() or 1)  # buffers for each key


def aligned_zeros(size: int, dtype: type | np.dtype) -> np.ndarray:
    """As `np.zeros`, but starting on a cache line."""
    length = size * np.dtype(dtype).itemsize
    memory = np.zeros(length + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + length].view(dtype)


class _Buffer(Protocol):
    @property
    def nbytes(self) -> int: ...


_B = TypeVar("_B", bound=_Buffer)


class Pool(Generic[_B]):
    """Keeps idle buffers for later calls, since making one takes as long as coding a small image.

    `make(*key)` makes a buffer, and one whose `nbytes` exceed `largest` is not kept. A buffer is out of the pool while
    it is in use, so threads and nested calls never share one. After an error, simply don't give it back. There is no
    lock, which a fork could leave held: each step is one atomic operation.
    """

    def __init__(self, make: Callable[..., _B], largest: int) -> None:
        self._make, self._largest = make, largest
        self._idle: dict[tuple[Hashable, ...], collections.deque[_B]] = {}

    def take(self, *key: Hashable) -> _B:
        """A buffer for this key that no one else has. It may hold anything that its last user left."""
        try:
            return self._idle[key].pop()
        except LookupError:
            pass
        return self._make(*key)

    def give_back(self, buffer: _B, *key: Hashable) -> None:
        """Keep a buffer, under the key with which it was taken."""
        if buffer.nbytes > self._largest:
            return
        if (idle := self._idle.get(key)) is None:
            if len(self._idle) >= _MOST_KEYS:
                self._idle.clear()
            idle = self._idle[key] = collections.deque(maxlen=_MOST_IDLE)
        idle.append(buffer)


Allocate = Callable[[tuple[int, ...], np.dtype], np.ndarray]

_bytes = Pool(lambda size: np.empty(size, np.uint8), largest=4 << 20)


class ScratchArrays:
    """A context that gives a function like `np.empty`, whose arrays last as long as the block."""

    def __enter__(self) -> Allocate:
        self._taken: list[np.ndarray] = []
        return self._allocate

    def _allocate(self, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        size = 1 << max(math.prod(shape) * dtype.itemsize - 1, 0xFFFF).bit_length()  # few sizes, so that they recur
        self._taken.append(buffer := _bytes.take(size))
        return np.ndarray(shape, dtype, buffer)

    def __exit__(self, error_type: object, *_: object) -> None:
        for buffer in self._taken if error_type is None else ():
            _bytes.give_back(buffer, buffer.size)
