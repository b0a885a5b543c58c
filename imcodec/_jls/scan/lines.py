"""The buffer through which a scan's samples pass, a batch of units at a time."""

import collections
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from imcodec._core.samples import read_only
from imcodec._jls.scan.contexts import LANES
from imcodec._jls.scan.pixels import join_pixels, split_pixels
from imcodec._jls.syntax.frame import Scan

FIRST_LINE = 2  # after a line of zeros, which lies above each interval, and the last line of the batch before

_BATCH_SAMPLES = 1 << 18
_MOST_IDLE, _LARGEST_IDLE = 8, 1 << 20  # buffers that a Shelf keeps, and the bytes of lines in each


class Batch(NamedTuple):
    """The units of a scan that one call of a kernel codes."""

    first: int
    stop: int
    interval: int  # the units in a restart interval
    total: int  # and in the scan


def _shape(scan: Scan) -> tuple[int, int, int]:
    step = scan.group or 1
    planes = len(scan.components) // step
    stride = (max(scan.widths) + 2) * step + LANES
    rows = max(scan.unit_rows)
    return planes, FIRST_LINE + rows * max(1, min(scan.units, _BATCH_SAMPLES // (planes * rows * stride))), stride


def buffer_bytes(scan: Scan) -> int:
    """The memory that a LineBuffer's lines take."""
    planes, height, stride = _shape(scan)
    return 2 * planes * height * stride


class LineBuffer:
    """Lines of uint16 for some units of a scan, with a pixel to spare at each end and room for a vector to overrun.

    Attributes:
        lines: `(planes, lines, stride)`. Each component has a plane, unless their samples are interleaved in one.
        shapes: For each plane, the samples in a line and the lines in a unit.
        batch_units: The units that fit.
    """

    def __init__(self, scan: Scan) -> None:
        self.scan = scan
        self.lines = np.empty(_shape(scan), np.uint16)
        self.lines[:, 0] = 0
        self.batch_units = (self.lines.shape[1] - FIRST_LINE) // max(scan.unit_rows)
        step = scan.group or 1
        self.shapes = np.array([(scan.widths[i] * step, scan.unit_rows[i]) for i in range(len(self.lines))], np.int64)
        width, count = scan.widths[0], len(scan.components)
        self._pixels = None  # `(rows, columns, components)`, if one plane holds them all
        if len(self.lines) == 1:
            self._pixels = self.lines[0, FIRST_LINE:, step : step * (width + 1)].reshape(-1, width, step)
            self._blocks = list(self._pixels.transpose(2, 0, 1))
        else:
            self._blocks = [
                plane[FIRST_LINE : FIRST_LINE + self.batch_units * rows, 1 : 1 + columns]
                for plane, rows, columns in zip(self.lines, scan.unit_rows, scan.widths, strict=True)
            ]
        plain = self._pixels is not None or (scan.unit_rows == (1, 1, 1) and scan.widths == (width,) * 3)
        self._pixel_row = (width, count) if plain and scan.components == tuple(range(count)) else None

    def blocks(self, units: int) -> list[np.ndarray]:
        """For each component, a view of its `(rows, columns)` in the first units of the batch."""
        if units == self.batch_units:
            return self._blocks
        return [block[: units * rows] for block, rows in zip(self._blocks, self.scan.unit_rows, strict=True)]

    def keep_last_lines(self) -> None:
        """Put the last line of each plane of a full batch above the next batch."""
        for plane, rows in zip(self.lines, self.scan.unit_rows, strict=False):
            plane[FIRST_LINE - 1] = plane[FIRST_LINE - 1 + self.batch_units * rows]

    def moves_pixels(self, image: np.ndarray) -> bool:
        """Whether rows of an image can be given to `load_pixels` and `store_pixels`, which beat copying blocks."""
        if image.shape[1:] != self._pixel_row:
            return False
        return self._pixels is not None or (image.dtype == np.uint8 and image.flags.c_contiguous)

    def load_pixels(self, pixels: np.ndarray) -> None:
        """Fill the batch's first rows."""
        if self._pixels is not None:
            self._pixels[: len(pixels)] = pixels
        else:
            split_pixels(read_only(pixels), self.lines, FIRST_LINE * self.lines.shape[2] + 1)

    def store_pixels(self, row: int, pixels: np.ndarray) -> None:
        """Copy the batch's rows from `row` on."""
        if self._pixels is not None:
            pixels[...] = self._pixels[row : row + len(pixels)].view(np.int16)  # signed samples are held as their bits
        else:
            join_pixels(pixels, self.lines, (FIRST_LINE + row) * self.lines.shape[2] + 1)


B = TypeVar("B", bound=LineBuffer)


class Shelf(Generic[B]):
    """Keeps a few idle buffers for later scans of the same kind: making one takes as long as coding a small tile.

    A buffer is off the shelf while it is in use, so threads and nested calls never share one.
    """

    def __init__(self, make: Callable[[Scan], B]) -> None:
        self._make = make
        self._idle: collections.deque[B] = collections.deque(maxlen=_MOST_IDLE)

    def take(self, scan: Scan) -> B:
        for buffer in self._idle.copy():
            if buffer.scan == scan:
                try:
                    self._idle.remove(buffer)
                except (ValueError, IndexError):  # another thread has taken it, or is changing the shelf
                    continue
                return buffer
        return self._make(scan)

    def give_back(self, buffer: B) -> None:
        if buffer.lines.nbytes <= _LARGEST_IDLE:
            self._idle.appendleft(buffer)
