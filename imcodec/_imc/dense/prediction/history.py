"""The last few rows of each channel: its samples, the errors of their predictions, and the errors' scales.

All rows lie STRIDE apart and move up when a row ends, so every neighbour is at a constant offset from a sample's
*place*, its index in the array. Margins repeat the nearest value.
"""

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import load, splat, store
from imcodec._core.memory import aligned_zeros
from imcodec._imc.dense.lanes import LANES
from imcodec._imc.dense.numerics import ZERO

MAX_WIDTH = 4096
STRIDE = MAX_WIDTH + 3 * LANES
_REACH = 4  # the farthest that a neighbour lies up, left or right

# A channel has five rows of samples, three of errors and two of scales. The last of each is the current one.
ERROR, SCALE = 3 * STRIDE, 5 * STRIDE
W, N, NE = -1, -STRIDE, -STRIDE + 1
_CHANNEL = 10 * STRIDE
_ORIGIN = _REACH * STRIDE + LANES
_ROWS_ABOVE = (4 * N, 3 * N, 2 * N, N, ERROR + 2 * N, ERROR + N, SCALE + N)


def new_history(width: int, channels: int, top: int) -> np.ndarray:
    history = aligned_zeros(channels * _CHANNEL, np.float32)
    history.reshape(channels, _CHANNEL)[:, _ORIGIN + SCALE - LANES :][:, : width + 2 * LANES] = top / 32
    return history


@inline
def place(channel: int, x: int) -> int:
    return channel * _CHANNEL + _ORIGIN + x


@inline
def start_row(history: np.ndarray, channel: int, width: int) -> None:
    start = place(channel, 0)
    for row in (0, ERROR, SCALE):
        store(history, start + row + width, splat(get(history, start + row + width - 1), np.float32, _REACH))
    for row in _ROWS_ABOVE:
        for at in range(start + row - LANES, start + row + width + _REACH, LANES):
            store(history, at, load(history, at + STRIDE, LANES))
    for row in (0, ERROR, SCALE):
        store(history, start + row - _REACH, splat(get(history, start + row + N), np.float32, _REACH))


@inline
def record(history: np.ndarray, here: int, value: int, error: np.float32, scale: np.float32) -> None:
    put(history, here, value)
    put(history, here + ERROR, error)
    put(history, here + SCALE, scale)


@inline
def record_repeat(history: np.ndarray, here: int, value: int) -> None:
    """Note a sample that needed no prediction. It keeps the scale around it."""
    record(
        history, here, value, ZERO, (get(history, here + SCALE + W) + get(history, here + SCALE + N)) / np.float32(2)
    )


@inline
def record_flat_block(history: np.ndarray, here: int) -> None:
    """Note 16 samples that repeat those above them."""
    store(history, here, load(history, here + N, LANES))
    store(history, here + ERROR, splat(0, np.float32, LANES))
    store(history, here + SCALE, load(history, here + SCALE + N, LANES))


@inline
def pad_rows_above(history: np.ndarray, here: int) -> None:
    """In the first row, let a sample stand for all that is above it and to its right."""
    for row in range(1, _REACH + 1):
        store(history, here + row * N, splat(get(history, here), np.float32, 8))
