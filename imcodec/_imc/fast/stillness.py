"""What is left uncoded: constant channels, and still blocks, in which every pixel repeats the one on its left.

A block is a group of rows during a batch of steps. The map `still` has a row for each group. Group g reaches the tile
in batch g, so its block j belongs to batch g + j. In block 0, the first pixel of a row repeats the one above.
"""

from typing import Any

import numpy as np

from imcodec._core.jit import inline, kernel, subroutine
from imcodec._core.jit.arrays import Array2, Const3, Sample
from imcodec._core.jit.intrinsics import get, put, trailing_zeros
from imcodec._core.jit.vector import lane_numbers, load, mask_bits, splat, store, where
from imcodec._imc.fast.history import WINDOW, hold
from imcodec._imc.fast.predictors import CONSTANT, CORNER, EDGE, KIND
from imcodec._imc.fast.wavefront import BATCH, LANES, MAX_CHANNELS, stored_channel

# The channel of each lane in a row of samples, by the number of channels less one.
_LANE_CHANNELS = (np.arange(BATCH) % np.arange(1, MAX_CHANNELS + 1)[:, None]).astype(np.uint8)


def map_shape(height: int, width: int) -> tuple[int, int]:
    """The groups of a part, and the blocks of each."""
    return -(-height // LANES), -(-(width + 2 * (LANES - 1)) // BATCH)


@inline
def is_still(still: np.ndarray, row: int, column: int) -> bool:
    """Whether a pixel lies in a still block."""
    return get(still, row // LANES * still.shape[1] + (column + 2 * (row % LANES)) // BATCH) != 0


@subroutine
def start_batch(history: np.ndarray, still: np.ndarray, step: int, channels: int) -> tuple[int, int]:
    """Hold the groups that are still in the batch from `step`. Returns a bit for each, and the first step to take.

    If all are still, the last window of steps is enough to prepare the history for the next batch.
    """
    (groups, blocks), batch = still.shape, step // BATCH
    held, first_step = 0, step + BATCH - WINDOW
    for group in range(max(batch - blocks + 1, 0), min(batch + 1, groups)):
        block = group * blocks + batch - group
        if get(still, block):
            held |= 1 << group
            if group == batch or not get(still, block - 1):
                hold(history, channels, step, group * LANES)
        else:
            first_step = step
    return held, first_step


@inline
def _block_start(shape: tuple[int, ...], row: int, block: int) -> int:
    """The index in the tile at which a block starts in a row, or the row ends."""
    _, width, channels = shape
    return (row * width + min(max(block * BATCH - 2 * (row % LANES), 0), width)) * channels


@inline
def _repeats(tile: np.ndarray, index: int, end: int, distance: int) -> bool:
    """Whether a range of samples equals that a distance before it."""
    while index < end and index + BATCH <= tile.size:
        changes = mask_bits(load(tile, index, BATCH) != load(tile, index - distance, BATCH))
        if changes << max(index + BATCH - end, 0):  # without the lanes past the end
            return False
        index += BATCH
    while index < end and get(tile, index) == get(tile, index - distance):
        index += 1
    return index >= end


@inline
def _pixel_lanes(channels: int) -> tuple[Any, int]:
    """The channel of each lane of a vector that starts with a pixel, and how many lanes hold whole pixels."""
    return load(_LANE_CHANNELS, (channels - 1) * BATCH, BATCH), BATCH - BATCH % channels


@inline
def _varying_channels(tile: np.ndarray) -> int:
    """A word whose low bits tell which channels are not constant."""
    index = channels = tile.shape[2]
    lane_channels, whole_pixels = _pixel_lanes(channels)
    varying = 0  # a bit for each lane
    while ~varying and index + BATCH <= tile.size:
        news = mask_bits(load(tile, index, BATCH) != load(tile, index - channels, BATCH)) & ~varying
        if news:
            varying |= mask_bits(lane_channels == trailing_zeros(news) % channels)
        else:
            index += whole_pixels
    while ~varying and index < tile.size:
        varying |= (get(tile, index) != get(tile, index - channels)) << index % channels
        index += 1
    return varying


@kernel
def find_stillness(tile: Const3[Sample], still: Array2[np.uint8], predictors: Array2[np.int16]) -> None:
    """Note each channel's corner and whether its kind is CONSTANT, and fill the map.

    Each row checks only the blocks that the rows above it have left still.
    """
    (height, width, channels), (groups, blocks) = tile.shape, still.shape
    varying = _varying_channels(tile)
    for turn in range(channels):
        channel = stored_channel(turn, channels)
        predictors[turn, CORNER] = get(tile, channel)
        predictors[turn, KIND] = EDGE if varying >> channel & 1 else CONSTANT
    for block in range(still.size):
        put(still, block, 1)
    for group in range(groups):
        row, left = group * LANES, blocks
        while left and row < min((group + 1) * LANES, height):
            start, left = row * width * channels, 0
            if row and not _repeats(tile, start, start + channels, width * channels):
                put(still, group * blocks, 0)
            for block in range(blocks):
                if get(still, group * blocks + block):
                    index = max(_block_start(tile.shape, row, block), start + channels)
                    repeats = _repeats(tile, index, _block_start(tile.shape, row, block + 1), channels)
                    put(still, group * blocks + block, repeats)
                    left += repeats
            row += 1


@inline
def _repeat_pixel(tile: np.ndarray, source: int, index: int, end: int) -> None:
    """Fill a range of the tile with the pixel at `source`."""
    channels = tile.shape[2]
    lane_channels, whole_pixels = _pixel_lanes(channels)
    pixels = splat(get(tile, source), tile.dtype, BATCH)
    for channel in range(1, channels):
        pixels = where(lane_channels == channel, get(tile, source + channel), pixels)
    while index + BATCH <= end:
        store(tile, index, pixels)
        index += whole_pixels
    if index + BATCH <= tile.size:
        store(tile, index, where(lane_numbers(np.uint8, BATCH) < end - index, pixels, load(tile, index, BATCH)))
    else:
        for lane in range((end - index) % BATCH):
            put(tile, index + lane, get(tile, source + lane % channels))


@subroutine
def fill_still_blocks(tile: np.ndarray, still: np.ndarray, predictors: np.ndarray) -> None:
    """Complete a tile whose other blocks are decoded."""
    height, width, channels = tile.shape
    for turn in range(channels if get(still, 0) else 0):
        put(tile, stored_channel(turn, channels), predictors[turn, CORNER])
    for group in range(len(still)):
        first = 0  # of a stretch of still blocks
        for end in range(still.shape[1] + 1):
            if end < still.shape[1] and still[group, end]:
                continue
            for row in range(group * LANES, min((group + 1) * LANES, height) if first < end else 0):
                index = _block_start(tile.shape, row, first)
                source = index - channels if first else max(index - width * channels, 0)
                _repeat_pixel(tile, source, index, _block_start(tile.shape, row, end))
            first = end + 1
