"""Drives the decoding kernel over whole restart intervals."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from imcodec._core.source import Source
from imcodec._jls.frame import Scan
from imcodec._jls.scan.decode_kernel import DONE, INVALID, LEFT_OVER, RAN_OUT, RUN_INDICES, WINDOW_SIZE, decode_lines
from imcodec._jls.scan.lines import LineBuffer
from imcodec._jls.scan.model import MODEL_SIZE, SEGMENT, gradient_table

# Takes the samples of some units, as a block for each of a scan's components. It may change the blocks.
Deliver = Callable[[Scan, range, list[np.ndarray]], None]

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


def decode_units(scan: Scan, units: range, source: Source, bounds: np.ndarray, deliver: Deliver) -> Fault | None:
    """Decode units that make up whole intervals. `bounds` has a row for each: its start and its end in the source."""
    start = int(bounds[0, 0])
    data = np.frombuffer(source.read(start, int(bounds[-1, 1]) - start), np.uint8)
    bounds = np.minimum(bounds - start, len(data))  # a file may have shrunk since its markers were found
    coding, buffer = scan.coding, LineBuffer(scan, units)
    inexact = None if coding.exact else True
    work = (
        np.empty(MODEL_SIZE, np.int32),
        np.empty(SEGMENT, np.int16),
        gradient_table(coding),
        np.empty(WINDOW_SIZE, np.uint8),
    )
    state = np.zeros(RUN_INDICES + len(scan.components), np.int64)
    for batch in buffer.batches():
        place = (batch.start, batch.stop, scan.interval, scan.units)
        ahead = bounds[(batch.start - units.start) // scan.interval :]
        status, stop = decode_lines(
            buffer.lines, buffer.shapes, scan.group, place, coding, inexact, work, state, data, ahead
        )
        buffer.keep_last_lines(batch)
        if stop > batch.start:
            deliver(scan, range(batch.start, stop), buffer.blocks(stop - batch.start))
        if status != DONE:
            return Fault(stop, status == RAN_OUT, _REASONS[status])
    return None
