"""What is left uncoded: constant channels, and skipped blocks, in which every pixel repeats the one on its left.

A block is a group of rows during a batch of steps. The map `skipped` has a row for each group. Group g reaches the part
in batch g, so its block j belongs to batch g + j. In block 0, the first pixel of a row repeats the one above.
"""

import numpy as np

from imcodec._core.division import ceil_divide
from imcodec._core.jit import inline, subroutine
from imcodec._core.jit.arrays import Array2, Const3, Sample
from imcodec._core.jit.intrinsics import get, put, trailing_zeros
from imcodec._core.jit.vector import Vector, lane_numbers, load, mask_bits, splat, store, where
from imcodec._imc.fast.history import WINDOW, Histories, repeat_values
from imcodec._imc.fast.predictors import CONSTANT, EDGE, Predictors
from imcodec._imc.fast.wavefront import BATCH, LANES, MAX_CHANNELS, position_in_pixel

# The channel of each lane in a row of samples, by the number of channels less one.
_LANE_CHANNELS = (np.arange(BATCH) % np.arange(1, MAX_CHANNELS + 1)[:, None]).astype(np.uint8)


def map_shape(height: int, width: int) -> tuple[int, int]:
    """The groups of a part, and the blocks of each."""
    return ceil_divide(height, LANES), ceil_divide(width + 2 * (LANES - 1), BATCH)


@inline
def is_skipped(skipped: np.ndarray, row: int, column: int) -> bool:
    """Whether a pixel lies in a skipped block."""
    return get(skipped, row // LANES * skipped.shape[1] + (column + 2 * (row % LANES)) // BATCH) != 0


@subroutine
def start_batch(histories: Histories, skipped: np.ndarray, step: int, channels: int) -> tuple[int, int]:
    """Prepare the groups that the batch from `step` skips. Returns a bit for each, and the first step to take.

    If all are skipped, the last window of steps is enough to prepare the history for the next batch.
    """
    (groups, blocks), batch = skipped.shape, step // BATCH
    groups_skipped, first_step = 0, step + BATCH - WINDOW
    for group in range(max(batch - blocks + 1, 0), min(batch + 1, groups)):
        block = group * blocks + batch - group
        if get(skipped, block):
            groups_skipped |= 1 << group
            if group == batch or not get(skipped, block - 1):
                for channel in range(channels):
                    repeat_values(histories[channel], step, group * LANES)
        else:
            first_step = step
    return groups_skipped, first_step


@inline
def _block_start(shape: tuple[int, ...], row: int, block: int) -> int:
    """The index in the part at which a block starts in a row, or the row ends."""
    _, width, channels = shape
    return (row * width + min(max(block * BATCH - 2 * (row % LANES), 0), width)) * channels


@inline
def _repeats(part: np.ndarray, index: int, end: int, distance: int) -> bool:
    """Whether a range of samples equals that a distance before it."""
    while index < end and index + BATCH <= part.size:
        changes = mask_bits(load(part, index, BATCH) != load(part, index - distance, BATCH))
        if changes << max(index + BATCH - end, 0):  # without the lanes past the end
            return False
        index += BATCH
    while index < end and get(part, index) == get(part, index - distance):
        index += 1
    return index >= end


@inline
def _pixel_lanes(channels: int) -> tuple[Vector, int]:
    """The channel of each lane of a vector that starts with a pixel, and how many lanes hold whole pixels."""
    return load(_LANE_CHANNELS, (channels - 1) * BATCH, BATCH), BATCH - BATCH % channels


@inline
def _varying_channels(part: np.ndarray) -> int:
    """A word whose low bits tell which channels are not constant."""
    index = channels = part.shape[2]
    lane_channels, whole_pixels = _pixel_lanes(channels)
    varying = 0  # a bit for each lane
    while ~varying and index + BATCH <= part.size:
        news = mask_bits(load(part, index, BATCH) != load(part, index - channels, BATCH)) & ~varying
        if news:
            varying |= mask_bits(lane_channels == trailing_zeros(news) % channels)
        else:
            index += whole_pixels
    while ~varying and index < part.size:
        varying |= (get(part, index) != get(part, index - channels)) << index % channels
        index += 1
    return varying


@subroutine
def find_skipped(part: Const3[Sample], skipped: Array2[np.uint8], predictors: Predictors) -> None:
    """Note each channel's first sample and whether its mode is CONSTANT, and fill the map.

    Each row checks only the blocks that the rows above it have not ruled out.
    """
    (height, width, channels), (groups, blocks) = part.shape, skipped.shape
    varying = _varying_channels(part)
    for channel in range(channels):
        position = position_in_pixel(channel, channels)
        predictors[channel].first_sample = get(part, position)
        predictors[channel].mode = EDGE if varying >> position & 1 else CONSTANT
    for block in range(skipped.size):
        put(skipped, block, 1)
    for group in range(groups):
        row, left = group * LANES, blocks
        while left and row < min((group + 1) * LANES, height):
            start, left = row * width * channels, 0
            if row and not _repeats(part, start, start + channels, width * channels):
                put(skipped, group * blocks, 0)
            for block in range(blocks):
                if get(skipped, group * blocks + block):
                    index = max(_block_start(part.shape, row, block), start + channels)
                    repeats = _repeats(part, index, _block_start(part.shape, row, block + 1), channels)
                    put(skipped, group * blocks + block, repeats)
                    left += repeats
            row += 1


@inline
def _repeat_pixel(part: np.ndarray, source: int, index: int, end: int) -> None:
    """Fill a range of the part with the pixel at `source`."""
    channels = part.shape[2]
    lane_channels, whole_pixels = _pixel_lanes(channels)
    pixels = splat(get(part, source), part.dtype, BATCH)
    for channel in range(1, channels):
        pixels = where(lane_channels == channel, get(part, source + channel), pixels)
    while index + BATCH <= end:
        store(part, index, pixels)
        index += whole_pixels
    if index + BATCH <= part.size:
        store(part, index, where(lane_numbers(np.uint8, BATCH) < end - index, pixels, load(part, index, BATCH)))
    else:
        for lane in range((end - index) % BATCH):
            put(part, index + lane, get(part, source + lane % channels))


@subroutine
def fill_skipped_blocks(part: np.ndarray, skipped: np.ndarray, predictors: Predictors) -> None:
    """Complete a part whose other blocks are decoded."""
    height, width, channels = part.shape
    for channel in range(channels if get(skipped, 0) else 0):
        put(part, position_in_pixel(channel, channels), predictors[channel].first_sample)
    for group in range(len(skipped)):
        first = 0  # of a stretch of skipped blocks
        for end in range(skipped.shape[1] + 1):
            if end < skipped.shape[1] and skipped[group, end]:
                continue
            for row in range(group * LANES, min((group + 1) * LANES, height) if first < end else 0):
                index = _block_start(part.shape, row, first)
                source = index - channels if first else max(index - width * channels, 0)
                _repeat_pixel(part, source, index, _block_start(part.shape, row, end))
            first = end + 1
