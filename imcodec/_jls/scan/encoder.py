"""Drives the encoding kernel over whole restart intervals."""

from collections.abc import Callable
from typing import Any

import numpy as np

from imcodec._core.bitstream import SLACK
from imcodec._jls.scan.contexts import gradient_table
from imcodec._jls.scan.encode_kernel import WORK, encode_lines
from imcodec._jls.scan.lines import Batch, LineBuffer, Shelf
from imcodec._jls.syntax.frame import Scan

# Fills a buffer with the samples of some units.
Load = Callable[[LineBuffer, range], None]

_RESTART_BYTES = 4  # a marker, after a byte of padding and one of stuffing


class _Buffer(LineBuffer):
    def __init__(self, scan: Scan) -> None:
        super().__init__(scan)
        self.gradients = None if scan.coding.exact else gradient_table(scan.coding)
        self.work = np.empty(1, WORK)
        unit_bytes = scan.unit_samples * scan.coding.limit // 7 + _RESTART_BYTES  # no byte holds under seven bits
        self.out = np.empty(self.batch_units * unit_bytes + 2 * SLACK, np.uint8)


_shelf = Shelf(_Buffer)


def encode_units(
    scan: Scan, units: range, load: Load, write: Callable[[Any], object], tick: Callable[[int], None]
) -> None:
    """Encode units that make up whole intervals. `write` must copy what it is given."""
    buffer = _shelf.take(scan)
    lines, out = buffer.lines, buffer.out
    for start in range(units.start, units.stop, buffer.batch_units):
        stop = min(start + buffer.batch_units, units.stop)
        load(buffer, range(start, stop))
        place = Batch(start, stop, scan.interval, scan.units)
        size = encode_lines(lines, buffer.shapes, scan.group, place, scan.coding, buffer.gradients, buffer.work, out)
        write(out.data[:size])
        tick((stop - start) * scan.unit_samples)
        if stop < units.stop:
            buffer.keep_last_lines()
    _shelf.give_back(buffer)
