"""Takes an image's samples through the encoding kernel, a batch of units at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from imcodec._core.bitstream import SLACK
from imcodec._core.memory import Pool
from imcodec._jls.encoding.plan import Image, Layout
from imcodec._jls.line_buffer import LARGEST_IDLE, LineBuffer
from imcodec._jls.metadata import color_transforms
from imcodec._jls.scan.encoder import WORK, encode_batch
from imcodec._jls.syntax.frame import Scan

_RESTART_BYTES = 4  # a marker, after a byte of padding and one of stuffing


class _Buffer(LineBuffer):
    def __init__(self, scan: Scan) -> None:
        super().__init__(scan)
        self.work = np.empty(1, WORK)
        unit_bytes = scan.unit_samples * scan.coding.limit // 7 + _RESTART_BYTES  # no byte holds under seven bits
        self.out = np.empty(self.batch_units * unit_bytes + 2 * SLACK, np.uint8)
        self.written = self.out.data


_buffers = Pool(_Buffer, LARGEST_IDLE)


def encode_units(
    layout: Layout,
    image: Image,
    scan: Scan,
    units: range,
    write: Callable[[Any], object],
    tick: Callable[[int], None],
) -> None:
    """Encode units that make up whole intervals. `write` must copy what it is given."""
    buffer = _buffers.take(scan)
    first, end = units.start, units.stop
    while first < end:
        stop = first + buffer.batch_units if first + buffer.batch_units < end else end
        buffer.load(image, first, stop)
        if layout.signed or layout.color_transform or scan.point_transform:
            _make_stored_values(layout, scan, buffer.blocks(stop - first))
        write(buffer.written[: encode_batch(buffer.state, buffer.work, first, stop, buffer.out)])
        tick((stop - first) * scan.unit_samples)
        if stop < end:
            buffer.keep_last_lines()
        first = stop
    _buffers.give_back(buffer, scan)


def _make_stored_values(layout: Layout, scan: Scan, blocks: list[np.ndarray]) -> None:
    """Apply, in place, the storage of signs, the point transform and the colour transform."""
    precision = layout.frame.precision
    for block in blocks:
        if layout.offset_binary:
            block += 1 << (precision - 1)
        elif layout.signed and precision < 16:
            block &= (1 << precision) - 1
        if scan.point_transform:
            block >>= scan.point_transform
    if layout.color_transform is not None:
        color_transforms.forward(layout.color_transform, blocks, precision)
