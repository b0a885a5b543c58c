"""How the frames of a tile become one `(height, width, channels)` image, which is all that a method can code.

Frames lie in the image as *cells*, row by row. Those along one axis may instead be the channels of a cell.
"""

import enum
import math
from typing import NamedTuple

import numpy as np

from imcodec._core.division import ceil_divide, largest_divisor

MAX_CELL_ROWS = 2**16 - 1

# The row and the column, in a 2 x 2 block, of each plane of a Bayer mosaic. The two greens come first.
BAYER_PLANES = {1: ((0, 0), (1, 1), (0, 1), (1, 0)), 2: ((0, 1), (1, 0), (0, 0), (1, 1))}


class Link(enum.IntEnum):
    """The use that is made of the likeness of neighbouring frames."""

    NONE = 0
    CHANNELS = 1  # they are channels of one cell, which the method predicts from each other
    PREDICTION = 2  # each is coded as its difference from a weighted sum of earlier ones


class Cells(NamedTuple):
    """The parts of one tile's image."""

    layers: int  # the frames that are channels of one cell
    down: int
    across: int
    height: int  # of a cell
    width: int
    channels: int  # of a layer

    @property
    def image_shape(self) -> tuple[int, int, int]:
        return self.down * self.height, self.across * self.width, self.layers * self.channels

    def frames_in(self, image: np.ndarray) -> np.ndarray:
        """A view of a C-ordered image with these six axes."""
        rows = image.reshape(self.down, self.height, self.across, self.width, self.layers, self.channels)
        return rows.transpose(4, 0, 2, 1, 3, 5)


class Arrangement(NamedTuple):
    """The header's rule for all tiles. A tile's samples are `(*frames, height, width, channels)`."""

    link: Link = Link.NONE
    axis: int = 0  # the axis of frames along which they are linked; it comes first in the order of cells
    bayer: int = 0  # 0, or a key of BAYER_PLANES
    cell_rows: int = 1  # the most rows of cells

    def cells(self, shape: tuple[int, ...]) -> Cells:
        *frames, height, width, channels = shape
        if self.bayer:
            height, width, channels = ceil_divide(height, 2), ceil_divide(width, 2), 4
        layers = frames[self.axis] if self.link == Link.CHANNELS else 1
        count = math.prod(frames) // layers
        down = largest_divisor(count, self.cell_rows)
        return Cells(layers, down, count // down, height, width, channels)

    def keeps_order(self, cells: Cells) -> bool:
        """Whether the image has the samples in their C order, so that it needs no copy."""
        return cells.layers == cells.across == 1 and not (self.axis or self.bayer)

    def gather(self, tile: np.ndarray, cells: Cells, image: np.ndarray) -> None:
        """Copy a tile, of any strides and byte order, into its image."""
        frames = _split_bayer(tile, self.bayer) if self.bayer else tile
        frames = np.moveaxis(frames, self.axis, 0) if self.axis else frames
        _copy_layers(frames.reshape(cells), cells.frames_in(image))

    def scatter(self, image: np.ndarray, cells: Cells, tile: np.ndarray) -> None:
        """The inverse of `gather`."""
        frames = np.moveaxis(tile, self.axis, 0) if self.axis else tile
        source = cells.frames_in(image)
        if self.bayer:
            _join_bayer(source.reshape(*frames.shape[:-3], *cells[3:]), self.bayer, frames)
        elif math.prod(frames.shape[:-3]) in frames.shape[:-3]:  # one axis can always be split without a copy
            _copy_layers(source, frames.reshape(cells))
        else:
            frames[...] = source.reshape(frames.shape)


def _copy_layers(source: np.ndarray, target: np.ndarray) -> None:
    """Left to itself, numpy would make the few layers its innermost loop."""
    for layer in range(len(source)):
        target[layer] = source[layer]


def _split_bayer(mosaic: np.ndarray, bayer: int) -> np.ndarray:
    """The four planes as channels. A plane that lacks a last row or column repeats the one before it."""
    *frames, height, width, _ = mosaic.shape
    if height % 2 or width % 2:
        mosaic = np.pad(mosaic, [*[(0, 0)] * len(frames), (0, height % 2), (0, width % 2), (0, 0)], "reflect")
    return np.stack([mosaic[..., row::2, column::2, 0] for row, column in BAYER_PLANES[bayer]], axis=-1)


def _join_bayer(planes: np.ndarray, bayer: int, mosaic: np.ndarray) -> None:
    for channel, (row, column) in enumerate(BAYER_PLANES[bayer]):
        plane = mosaic[..., row::2, column::2, 0]
        plane[...] = planes[..., : plane.shape[-2], : plane.shape[-1], channel]
