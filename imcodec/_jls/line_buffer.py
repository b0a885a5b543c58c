"""The buffer through which a scan's samples pass, a batch of units at a time."""

import numpy as np

from imcodec._jls.pixels import join_pixels, split_pixels
from imcodec._jls.scan.contexts import gradient_table
from imcodec._jls.scan.lines import FIRST_LINE, LANES, PLANE, ScanState
from imcodec._jls.syntax.frame import Scan

LARGEST_IDLE = 1 << 20  # the bytes of lines in a buffer that is kept for later calls

_BATCH_SAMPLES = 1 << 18


def _shape(scan: Scan) -> tuple[int, int, int]:
    planes = len(scan.components) // scan.step
    stride = (max(scan.widths) + 2) * scan.step + LANES
    rows = max(scan.unit_rows)
    return planes, FIRST_LINE + rows * max(1, min(scan.units, _BATCH_SAMPLES // (planes * rows * stride))), stride


def buffer_bytes(scan: Scan) -> int:
    """The memory that a LineBuffer's lines take."""
    planes, height, stride = _shape(scan)
    return 2 * planes * height * stride


class LineBuffer:
    """The lines of some units of a scan, as `scan.lines` describes them.

    Attributes:
        state: What a kernel takes.
        batch_units: The units that fit.
    """

    def __init__(self, scan: Scan) -> None:
        lines, step = np.empty(_shape(scan), np.uint16), scan.step
        lines[:, 0] = 0
        planes = np.array([(scan.widths[i] * step, scan.unit_rows[i], 0) for i in range(len(lines))], PLANE)
        self.state = ScanState(lines, planes, gradient_table(scan.coding), scan.coding, step, scan.interval, scan.units)
        self.scan, self.nbytes, self._lines = scan, lines.nbytes, lines
        self.batch_units = (lines.shape[1] - FIRST_LINE) // max(scan.unit_rows)
        width, count = scan.widths[0], len(scan.components)
        self._pixels = None  # `(rows, columns, components)`, if one plane holds them all
        if len(lines) == 1:
            self._pixels = lines[0, FIRST_LINE:, step : step * (width + 1)].reshape(-1, width, step)
            self._signed_pixels = self._pixels.view(np.int16)
            self._blocks = list(self._pixels.transpose(2, 0, 1))
        else:
            self._blocks = [
                plane[FIRST_LINE : FIRST_LINE + self.batch_units * rows, 1 : 1 + columns]
                for plane, rows, columns in zip(lines, scan.unit_rows, scan.widths, strict=True)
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
        for plane, rows in zip(self._lines, self.scan.unit_rows, strict=False):
            plane[FIRST_LINE - 1] = plane[FIRST_LINE - 1 + self.batch_units * rows]

    def load(self, image: np.ndarray | list[np.ndarray], first: int, stop: int) -> None:
        """Fill the batch with some units of `(height, width, components)`, or of a plane for each component."""
        if not isinstance(image, list) and self._load_pixels(image[first:stop]):
            return
        scan = self.scan
        for component, rows, block in zip(scan.components, scan.unit_rows, self.blocks(stop - first), strict=True):
            plane = image[component] if isinstance(image, list) else image[:, :, component]
            samples = plane[first * rows : stop * rows]
            block[: len(samples)] = samples
            if len(samples) < len(block):  # copies of the last line complete the last unit (B.4)
                block[len(samples) :] = samples[-1]

    def _load_pixels(self, pixels: np.ndarray) -> bool:
        """Fill the batch's first rows, if they are whole rows of an image in a layout that beats copying blocks."""
        if pixels.shape[1:] != self._pixel_row:
            return False
        if self._pixels is not None:
            self._pixels[: len(pixels)] = pixels
        elif pixels.dtype == np.uint8 and pixels.flags.c_contiguous:
            split_pixels(pixels, self._lines, FIRST_LINE * self._lines.shape[2] + 1)
        else:
            return False
        return True

    def store_pixels(self, row: int, pixels: np.ndarray) -> bool:
        """Copy the batch's rows from `row` on, under the same condition. Returns whether it is met."""
        if pixels.shape[1:] != self._pixel_row:
            return False
        if self._pixels is not None:
            pixels[...] = self._signed_pixels[row : row + len(pixels)]  # signed samples are held as their bits
        elif pixels.dtype == np.uint8 and pixels.flags.c_contiguous:
            join_pixels(pixels, self._lines, (FIRST_LINE + row) * self._lines.shape[2] + 1)
        else:
            return False
        return True
