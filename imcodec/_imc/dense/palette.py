"""The encoder's search for images of few colours, which are smaller and quicker as indices into a palette."""

import numpy as np

from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Array3, Const3, Sample
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.samples import read_only
from imcodec._imc.dense.numerics import hash_to_index, mix_hash

MAX_COLOURS = 1024
_SLOTS = 4 * MAX_COLOURS
_BRIGHTNESS = (3, 6, 1)  # weights of the first three channels; any others count once


@inline
def _find_slot(pixels: np.ndarray, pixel: int, slots: np.ndarray, firsts: np.ndarray) -> int:
    """The slot that holds the number of a pixel's colour, plus one; or else the empty slot where that belongs."""
    channels, hashed = pixels.shape[2], 0
    for channel in range(channels):
        hashed = mix_hash(hashed, get(pixels, pixel * channels + channel))
    slot = hash_to_index(hashed, _SLOTS)
    while get(slots, slot):
        differences, first = 0, get(firsts, get(slots, slot) - 1)
        for channel in range(channels):
            differences |= get(pixels, pixel * channels + channel) ^ get(pixels, first * channels + channel)
        if not differences:
            break
        slot = (slot + 1) % _SLOTS
    return slot


@kernel
def _number_colours(
    pixels: Const3[Sample], most: int, slots: Array1[np.uint16], firsts: Array1[np.int64], indices: Array3[np.uint16]
) -> int:
    """Number the colours as they appear, and note each one's first pixel. Returns their count, or 0 if over `most`."""
    count = 0
    for pixel in range(indices.size):
        slot = _find_slot(pixels, pixel, slots, firsts)
        if not get(slots, slot):
            if count == most:
                return 0
            put(firsts, count, pixel)
            count += 1
            put(slots, slot, count)
        put(indices, pixel, get(slots, slot) - 1)
    return count


def find_palette(image: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray] | None:
    """A row of the colours from dark to bright, and each pixel's index in it; or None if there are over `most`."""
    image = read_only(np.ascontiguousarray(image))
    height, width, channels = image.shape
    firsts, indices = np.empty(MAX_COLOURS, np.int64), np.empty((height, width, 1), np.uint16)
    count = _number_colours(image, min(most, MAX_COLOURS), np.zeros(_SLOTS, np.uint16), firsts, indices)
    if not count:
        return None
    colours = image.reshape(-1, channels)[firsts[:count]]
    order = np.argsort(colours @ np.array((*_BRIGHTNESS, *[1] * channels)[:channels]), kind="stable")
    return colours[np.newaxis, order], np.argsort(order).astype(np.uint16)[indices]
