"""The buffer through which a scan's samples pass, a batch of units at a time."""

from collections.abc import Iterator

import numpy as np

from imcodec._jls.frame import Scan
from imcodec._jls.scan.model import LANES

FIRST_LINE = 2  # after a line of zeros, which lies above each interval, and the last line of the batch before

_BATCH_SAMPLES = 1 << 17


def _shape(scan: Scan, units: int) -> tuple[int, int, int]:
    step = scan.group or 1
    planes = len(scan.components) // step
    stride = (max(scan.widths) + 2) * step + LANES
    rows = max(scan.unit_rows)
    return planes, FIRST_LINE + rows * max(1, min(units, _BATCH_SAMPLES // (planes * rows * stride))), stride


def buffer_bytes(scan: Scan) -> int:
    """The most memory that a LineBuffer takes."""
    planes, height, stride = _shape(scan, scan.units)
    return 2 * planes * height * stride


class LineBuffer:
    """Lines of uint16 for some units of a scan, with a pixel to spare at each end and room for a vector to overrun.

    Attributes:
        lines: `(planes, lines, stride)`. Each component has a plane, unless their samples are interleaved in one.
        shapes: For each plane, the samples in a line and the lines in a unit.
    """

    def __init__(self, scan: Scan, units: range) -> None:
        self._scan, self._units = scan, units
        self.lines = np.empty(_shape(scan, len(units)), np.uint16)
        self.lines[:, 0] = 0
        self.batch_units = (self.lines.shape[1] - FIRST_LINE) // max(scan.unit_rows)
        step = scan.group or 1
        self.shapes = np.array([(scan.widths[i] * step, scan.unit_rows[i]) for i in range(len(self.lines))], np.int64)

    def batches(self) -> Iterator[range]:
        """The units, as many at a time as fit."""
        for start in range(0, len(self._units), self.batch_units):
            yield self._units[start : start + self.batch_units]

    def blocks(self, units: int) -> list[np.ndarray]:
        """For each component, a view of its `(rows, columns)` in the first units of the batch."""
        scan = self._scan
        if step := scan.group:
            pixels = self.lines[0, FIRST_LINE : FIRST_LINE + units, step : step * (scan.widths[0] + 1)]
            return [pixels[:, i::step] for i in range(step)]
        return [
            self.lines[i, FIRST_LINE : FIRST_LINE + units * rows, 1 : 1 + scan.widths[i]]
            for i, rows in enumerate(scan.unit_rows)
        ]

    def keep_last_lines(self, batch: range) -> None:
        """Put the last line of each plane above the next batch, if there is one."""
        if batch.stop < self._units.stop:
            for plane, rows in zip(self.lines, self._scan.unit_rows, strict=False):
                plane[FIRST_LINE - 1] = plane[FIRST_LINE - 1 + len(batch) * rows]
