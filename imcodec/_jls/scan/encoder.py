"""Drives the encoding kernel over whole restart intervals."""

from collections.abc import Callable, Iterator

import numpy as np

from imcodec._core.bitstream import SLACK
from imcodec._jls.frame import Scan
from imcodec._jls.scan.code_queue import CAPACITY, QUEUE_SIZE
from imcodec._jls.scan.encode_kernel import OPERANDS_SIZE, RUN_INDICES, encode_lines
from imcodec._jls.scan.lines import LineBuffer
from imcodec._jls.scan.model import MODEL_SIZE, SEGMENT, gradient_table

# Fills a block for each of a scan's components with the samples of some units.
Load = Callable[[Scan, range, list[np.ndarray]], None]

_RESTART_BYTES = 4  # a marker, after a byte of padding and one of stuffing


def encode_units(scan: Scan, units: range, load: Load, tick: Callable[[int], None]) -> Iterator[memoryview]:
    """The coded bytes of units that make up whole intervals, a batch at a time. Each lasts until the next."""
    coding, buffer = scan.coding, LineBuffer(scan, units)
    gradients = None if coding.exact else gradient_table(coding)
    work = (
        np.empty(MODEL_SIZE, np.int32),
        np.empty(SEGMENT, np.int16),
        np.empty(OPERANDS_SIZE, np.uint16),
        np.empty(QUEUE_SIZE, np.int32),
    )
    state = np.zeros(RUN_INDICES + len(scan.components), np.int64)
    # No sample takes more than `limit` bits, and no byte holds fewer than seven. A long run takes a bit per 2**15.
    out = np.empty(buffer.batch_units * (scan.unit_samples * coding.limit // 7 + _RESTART_BYTES) + 2 * SLACK, np.uint8)
    bits = np.empty(CAPACITY * 8 + (buffer.lines.size >> 18) + 2 * SLACK, np.uint8)
    for batch in buffer.batches():
        load(scan, batch, buffer.blocks(len(batch)))
        place = (batch.start, batch.stop, scan.interval, scan.units)
        size = encode_lines(buffer.lines, buffer.shapes, scan.group, place, coding, gradients, work, state, bits, out)
        buffer.keep_last_lines(batch)
        tick(len(batch) * scan.unit_samples)
        yield out.data[:size]
