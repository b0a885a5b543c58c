"""How the frames of a tile become the one `(height, width, channels)` image that a method can code.

Frames lie in the image as *cells*, row by row. Those along one axis may instead be the *layers* of a cell.
"""

import enum
import math
from typing import NamedTuple

from imcodec._core.division import ceil_divide, largest_divisor

MAX_CELL_ROWS = 2**16 - 1


class Link(enum.IntEnum):
    """The use that is made of the likeness of neighbouring frames."""

    NONE = 0
    LAYERS = 1  # they become channels of one cell, which the method predicts from each other
    PREDICTION = 2  # each is coded as its difference from a weighted sum of earlier ones


class Cells(NamedTuple):
    """The parts of one tile's image."""

    down: int
    across: int
    layers: int
    height: int  # of a cell
    width: int
    channels: int  # of a layer

    @property
    def image_shape(self) -> tuple[int, int, int]:
        return self.down * self.height, self.across * self.width, self.layers * self.channels


class Arrangement(NamedTuple):
    """The header's rule for all tiles. A tile's samples are `(*frames, height, width, channels)`."""

    link: int = Link.NONE
    axis: int = 0  # the axis of frames that changes fastest in their order, so that they are linked along it
    bayer: int = False  # whether each block of 2 x 2 samples becomes a pixel of four channels
    cell_rows: int = 1  # the most rows of cells

    def cells(self, shape: tuple[int, ...]) -> Cells:
        *frames, height, width, channels = shape
        if self.bayer:
            height, width, channels = ceil_divide(height, 2), ceil_divide(width, 2), 4
        layers = frames[self.axis] if self.link == Link.LAYERS else 1
        count = math.prod(frames) // layers
        down = largest_divisor(count, self.cell_rows)
        return Cells(down, count // down, layers, height, width, channels)
