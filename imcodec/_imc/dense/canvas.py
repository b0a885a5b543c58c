"""A panel's pixels as the kernel holds them: inside a black margin, and with a hash of each, its *key*.

A *position* counts pixels along the rows, margins included. Equal keys stand for equal pixels in all contexts, but
the encoder compares the samples before it says that a pixel repeats.
"""

from typing import NamedTuple

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.arrays import Array1, Array2
from imcodec._core.jit.intrinsics import get, put
from imcodec._imc.dense.numerics import mix_hash

MARGIN = 4  # columns between the end of a row and the start of the next
SPARE_ROWS = 3  # above the first
_SLACK = 32  # pixels after the last row, so that a whole block can be loaded anywhere


class Canvas(NamedTuple):
    width: int
    channels: int
    samples: Array2[np.uint16]
    keys: Array1[np.uint32]


def new_canvas(height: int, width: int, channels: int) -> tuple[Canvas, np.ndarray]:
    """A black canvas, and a view of the panel in it."""
    stride = width + MARGIN
    start, stop = SPARE_ROWS * stride, (SPARE_ROWS + height) * stride
    samples = np.zeros((stop + _SLACK, channels), np.uint16)
    view = samples[start:stop].reshape(height, stride, channels)[:, :width]
    return Canvas(width, channels, samples, np.zeros(stop + _SLACK, np.uint32)), view


@inline
def stride(canvas: Canvas) -> int:
    return canvas.width + MARGIN


@inline
def position(canvas: Canvas, x: int, y: int) -> int:
    return (y + SPARE_ROWS) * stride(canvas) + x


@inline
def sample(canvas: Canvas, at: int, channel: int) -> int:
    return get(canvas.samples, at * canvas.channels + channel)


@inline
def set_sample(canvas: Canvas, at: int, channel: int, value: int) -> None:
    put(canvas.samples, at * canvas.channels + channel, value)


@inline
def key_of(canvas: Canvas, at: int) -> int:
    """The key of a pixel. That of black is 0, like the margin's."""
    key = 0
    for channel in range(canvas.channels):
        key = mix_hash(key, sample(canvas, at, channel))
        key ^= key >> 15
    return key


@inline
def same_pixels(canvas: Canvas, at: int, source: int, count: int) -> bool:
    differences = 0
    for i in range(count * canvas.channels):
        differences |= sample(canvas, at, i) ^ sample(canvas, source, i)
    return differences == 0


@inline
def copy_pixels(canvas: Canvas, at: int, source: int, count: int) -> None:
    for i in range(count * canvas.channels):
        set_sample(canvas, at, i, sample(canvas, source, i))
