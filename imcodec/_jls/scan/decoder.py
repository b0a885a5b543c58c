"""Drives the decoding kernel over whole restart intervals."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from imcodec._core.source import Source
from imcodec._jls.scan.contexts import gradient_table
from imcodec._jls.scan.decode_kernel import DONE, INVALID, LEFT_OVER, RAN_OUT, WORK, decode_lines
from imcodec._jls.scan.lines import Batch, LineBuffer, Shelf
from imcodec._jls.syntax.frame import Scan

# Takes the samples of some units from a buffer. It may change them there.
Deliver = Callable[[LineBuffer, range], None]

_REASONS = {
    INVALID: "hold an invalid code",
    RAN_OUT: "end before all samples are decoded",
    LEFT_OVER: "go on after the last sample",
}


class Fault(NamedTuple):
    """Where decoding failed. The units before it have been delivered."""

    unit: int
    ran_out: bool
    reason: str


class _Buffer(LineBuffer):
    def __init__(self, scan: Scan) -> None:
        super().__init__(scan)
        triples, inexact = scan.group == 3 or None, not scan.coding.exact or None
        gradients, work = gradient_table(scan.coding), np.zeros(1, WORK)
        self.setting = (self.lines, self.shapes, scan.group, triples, scan.coding, inexact, gradients, work)


_shelf = Shelf(_Buffer)


def decode_units(scan: Scan, units: range, source: Source, bounds: np.ndarray, deliver: Deliver) -> Fault | None:
    """Decode units that make up whole intervals. `bounds` has a row for each: its start and its end in the source."""
    origin = bounds.item(0)
    data = np.frombuffer(source.read(origin, bounds.item(-1) - origin), np.uint8)
    buffer = _shelf.take(scan)
    for start in range(units.start, units.stop, buffer.batch_units):
        place = Batch(start, min(start + buffer.batch_units, units.stop), scan.interval, scan.units)
        ahead = bounds[(start - units.start) // scan.interval :]
        status, stop = decode_lines(*buffer.setting, place, data, ahead, origin)
        if status == DONE and stop < units.stop:
            buffer.keep_last_lines()
        if stop > start:
            deliver(buffer, range(start, stop))
        if status != DONE:
            break
    _shelf.give_back(buffer)
    return None if status == DONE else Fault(stop, status == RAN_OUT, _REASONS[status])
