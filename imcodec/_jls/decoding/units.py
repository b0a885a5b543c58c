"""Takes coded data through the decoding kernel, a batch of units at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from imcodec._core.memory import Pool
from imcodec._jls.line_buffer import LARGEST_IDLE, LineBuffer
from imcodec._jls.scan.bit_reader import DONE, INVALID, MORE_BYTES, RAN_OUT, STRAY_BITS
from imcodec._jls.scan.decoder import WORK, decode_batch
from imcodec._jls.syntax.frame import Scan

# Takes the samples of the units from a first to before a last from a buffer. It may change them there.
Deliver = Callable[[LineBuffer, int, int], None]

_REASONS = {
    INVALID: "hold an invalid code",
    RAN_OUT: "end before all samples are decoded",
    STRAY_BITS: "go on after the last sample",
    MORE_BYTES: "go on after the last sample",
}


class Fault(NamedTuple):
    """Where and how decoding failed. The units before it have been delivered."""

    unit: int
    status: int

    @property
    def ran_out(self) -> bool:
        return self.status == RAN_OUT

    @property
    def in_padding(self) -> bool:
        return self.status == STRAY_BITS

    @property
    def reason(self) -> str:
        return _REASONS[self.status]


class _Buffer(LineBuffer):
    def __init__(self, scan: Scan) -> None:
        super().__init__(scan)
        self.work = np.zeros(1, WORK)
        self.work["any_padding"] = scan.any_padding


_buffers = Pool(_Buffer, LARGEST_IDLE)


def decode_units(scan: Scan, units: range, coded: memoryview, deliver: Deliver) -> Fault | None:
    """Decode units that make up whole intervals, from their bytes with the restart markers between them."""
    data, buffer = np.frombuffer(coded, np.uint8), _buffers.take(scan)
    first, end, status = units.start, units.stop, DONE
    while first < end and status == DONE:
        stop = first + buffer.batch_units if first + buffer.batch_units < end else end
        status, stop = decode_batch(buffer.state, buffer.work, data, units.start, first, stop)
        if status == DONE and stop < end:
            buffer.keep_last_lines()
        if stop > first:
            deliver(buffer, first, stop)
        first = stop
    _buffers.give_back(buffer, scan)
    return None if status == DONE else Fault(first, status)
