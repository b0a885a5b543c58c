"""The pixels from which the encoder chooses its predictors."""

import numpy as np

from imcodec._core.jit import inline, subroutine
from imcodec._core.jit.arrays import Array1, Array2, Const3, Sample
from imcodec._core.jit.intrinsics import get, put, trailing_zeros
from imcodec._core.jit.vector import load, mask_bits, prefetch
from imcodec._imc.fast.predictors import NEIGHBOURS, SPATIAL_TAPS
from imcodec._imc.fast.skipping import is_skipped
from imcodec._imc.fast.wavefront import LANES, position_in_pixel

_MIN_POINTS, _MAX_POINTS = 384, 2048
_PIXELS_PER_POINT = 128
_AHEAD = 8  # the points that are prefetched
_PROBES = 64
_SEARCH_LENGTH = 64  # the samples that a point searches for a change

# `points` has a column for each point. Each channel has a row for each neighbour, and one for the sample.
ROW = _MAX_POINTS + LANES  # not a power of two, which would crowd the rows into a few cache sets
SAMPLE = SPATIAL_TAPS
CHANNEL = (SAMPLE + 1) * ROW


@inline
def scattered(index: int, length: int) -> int:
    """A place under `length`. Multiples of the golden ratio cover the range evenly, and follow no period."""
    return (index * 40503 & 0xFFFF) * length >> 16


@inline
def _is_mostly_flat(part: np.ndarray) -> bool:
    height, width, channels = part.shape
    changes = 0
    for probe in range(_PROBES):
        index = ((1 + probe * (height - 1) // _PROBES) * width + scattered(probe, width)) * channels + probe % channels
        changes += get(part, index) != get(part, index - width * channels)
    return changes < _PROBES // 8


@inline
def _near_a_change(part: np.ndarray, point: int, row: int, column: int) -> tuple[int, int]:
    """One of eight pixels around the next that differs from its W or N, if that is close."""
    height, width, channels = part.shape
    index = (row * width + column) * channels
    if row == 0 or index + _SEARCH_LENGTH > part.size:
        return row, column
    samples, left = load(part, index, _SEARCH_LENGTH), load(part, index - channels, _SEARCH_LENGTH)
    changes = mask_bits((samples != left) | (samples != load(part, index - width * channels, _SEARCH_LENGTH)))
    if not changes:
        return row, column
    column += trailing_zeros(changes) // channels + (point & 3) - 1
    return min(row + (point >> 2 & 1), height - 1), min(max(column, 4), width - 2)


@subroutine
def gather_points(part: Const3[Sample], skipped: Array2[np.uint8], points: Array1[np.int16]) -> int:
    """Note some coded pixels with their neighbours. Returns how many: a multiple of LANES."""
    height, width, channels = part.shape
    columns = max(width - 5, 0)  # those whose neighbours are inside on the left and the right
    count = min(_MIN_POINTS + height * columns // _PIXELS_PER_POINT, height * columns, _MAX_POINTS) & -LANES
    spacing = (height << 16) // max(count, 1)  # of the points, in 65536ths of a row
    seeks_changes = height > 1 and _is_mostly_flat(part)  # all predictors agree where it is flat
    kept = 0
    for point in range(count):
        row, column = point * spacing >> 16, 4 + scattered(point, columns)
        if is_skipped(skipped, row, column):
            continue
        for up in range(3):
            pixel = (((point + _AHEAD) * spacing >> 16) - up) * width + 4 + scattered(point + _AHEAD, columns)
            prefetch(part, pixel * channels)
        if seeks_changes:
            row, column = _near_a_change(part, point, row, column)
        # Above the part, each row repeats the one below it, two columns further right.
        here = row * width + column
        above = here - (width if row > 0 else 2)
        top = above - (width if row > 1 else 2)
        for channel in range(channels):
            position, to = position_in_pixel(channel, channels), channel * CHANNEL + kept
            for up, right in NEIGHBOURS:
                pixel = (here if up == 0 else above if up == 1 else top) + right
                put(points, to, get(part, pixel * channels + position))
                to += ROW
            put(points, to, get(part, here * channels + position))
        kept += 1
    return kept & -LANES
