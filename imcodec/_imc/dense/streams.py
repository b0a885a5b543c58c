"""One arithmetic-coded stream: an image small enough for the model's memory, coded from a fresh start."""

import numpy as np

from imcodec._core.errors import CorruptError
from imcodec._imc.dense.canvas import Canvas, new_canvas
from imcodec._imc.dense.entropy.range_coder import Coder, length, new_decoder, new_encoder
from imcodec._imc.dense.model import new_model
from imcodec._imc.dense.repeats.flats import new_flats
from imcodec._imc.dense.repeats.pixels import new_repeats
from imcodec._imc.dense.scan import code_rows
from imcodec._imc.methods import Tick

_SAMPLES_PER_TICK = 1 << 18


def _copy_swapping_red_and_green(source: np.ndarray, target: np.ndarray) -> None:
    """Green is coded first, since it is the most like both other colours."""
    target[...] = source
    if source.shape[2] in (3, 4):
        target[..., 0], target[..., 1] = source[..., 1], source[..., 0]


def _code(coder: Coder, canvas: Canvas, height: int, bits: int, flag_always: bool, tick: Tick) -> bool:
    width, channels = canvas.width, canvas.channels
    state = new_model(height, width, channels, bits), new_repeats(height, width, flag_always), new_flats()
    rows = max(_SAMPLES_PER_TICK // (max(width, 16) * channels), 1)  # a narrow row costs nearly as much as a block
    for first in range(0, height, rows):
        stop = min(first + rows, height)
        if not code_rows(coder, canvas, *state, first, stop, stop == height):
            return False
        tick((stop - first) * width * channels)
    return True


def encode_stream(image: np.ndarray, bits: int, flag_always: bool, limit: int, tick: Tick) -> bytes | None:
    """The stream of an image, or None if it would take more than `limit` bytes."""
    canvas, view = new_canvas(*image.shape)
    _copy_swapping_red_and_green(image, view)
    coder = new_encoder(np.empty(max(limit, 0), np.uint8))
    return coder.sink[: length(coder)].tobytes() if _code(coder, canvas, len(image), bits, flag_always, tick) else None


def decode_stream(data: np.ndarray, image: np.ndarray, bits: int, flag_always: bool, tick: Tick) -> np.ndarray:
    """Fill an image from the stream that `data` begin with, and return the bytes after it."""
    canvas, view = new_canvas(*image.shape)
    coder = new_decoder(data)
    if not _code(coder, canvas, len(image), bits, flag_always, tick):
        raise CorruptError("its bytes end before its samples do")
    _copy_swapping_red_and_green(view, image)
    return data[length(coder) :]
