"""Indices stored as they are, `depth` bits each: for noise, which no method shrinks, and for constant tiles."""

import numpy as np

from imcodec._core.bitstream import SLACK, padded, peek, start_writing, top_bits, write_bits
from imcodec._core.errors import CorruptError
from imcodec._core.jit import kernel
from imcodec._core.jit.arrays import Array1, Array3, Const1, Const3, Sample
from imcodec._core.jit.intrinsics import get, put


def plain_size(count: int, depth: int) -> int:
    return (count * depth + 7) // 8


def pack_plain(indices: np.ndarray, depth: int) -> np.ndarray:
    size = plain_size(indices.size, depth)
    data = np.empty(size + SLACK, np.uint8)
    if depth:
        _pack(indices, depth, data)
    return data[:size]


def unpack_plain(data: np.ndarray, indices: np.ndarray, depth: int) -> None:
    if len(data) != (size := plain_size(indices.size, depth)):
        raise CorruptError(f"it stores {len(data)} bytes of samples, not {size}")
    if depth:
        _unpack(padded(data), depth, indices)
    else:
        indices.fill(0)


@kernel
def _pack(indices: Const3[Sample], depth: int, data: Array1[np.uint8]) -> None:
    writer = start_writing(0)
    for i in range(indices.size):
        writer = write_bits(data, writer, get(indices, i), depth)


@kernel
def _unpack(data: Const1[np.uint8], depth: int, indices: Array3[Sample]) -> None:
    for i in range(indices.size):
        put(indices, i, top_bits(peek(data, i * depth), depth))
