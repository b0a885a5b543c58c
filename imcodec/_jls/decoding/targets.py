"""Where decoded lines go: into a window of the image, or into planes of their own size."""

import abc
from typing import TYPE_CHECKING

import numpy as np

from imcodec._core.reader import Window
from imcodec._jls.metadata import color_transforms
from imcodec._jls.metadata.description import Description
from imcodec._jls.syntax.frame import Scan

if TYPE_CHECKING:
    from imcodec._jls.line_buffer import LineBuffer


class Target(abc.ABC):
    """Turns stored samples into the caller's values, and keeps them."""

    _description: Description

    def deliver(self, buffer: "LineBuffer", first: int, stop: int) -> None:
        """Take some units from the start of a buffer."""
        scan, blocks, description = buffer.scan, buffer.blocks(stop - first), self._description
        if description.color_transform is not None and 0 in scan.components:
            planes = [blocks[scan.components.index(component)] for component in range(3)]
            color_transforms.inverse(description.color_transform, planes, description.frame.precision)
        if scan.point_transform or scan.coding.near or description.extension.dtype.kind == "i":
            blocks = [self._values(scan, block) for block in blocks]
        self._store(buffer, range(first, stop), blocks)

    def _values(self, scan: Scan, block: np.ndarray) -> np.ndarray:
        """Undo, in place, the point transform and the storage of signs."""
        extension, precision = self._description.extension, self._description.frame.precision
        if shift := scan.point_transform:
            np.minimum(block, ((1 << precision) - 1) >> shift, out=block)  # `near` may have gone beyond
            block <<= shift
        if extension.dtype.kind == "i":
            half = 1 << (precision - 1)
            if not extension.offset_binary:
                block ^= half
            block -= half
            block = block.view(np.int16)
        if scan.coding.near and (maxval := self._description.info.metadata.maxval):
            np.minimum(block, min(maxval, np.iinfo(block.dtype).max), out=block)
        return block

    @abc.abstractmethod
    def _store(self, buffer: "LineBuffer", units: range, blocks: list[np.ndarray]) -> None:
        """Keep a block of each of the scan's components, less the rows that only complete the last unit."""


class PlaneTarget(Target):
    """Fills an array for each component."""

    def __init__(self, description: Description, out: list[np.ndarray]) -> None:
        self._description, self._out = description, out

    def _store(self, buffer: "LineBuffer", units: range, blocks: list[np.ndarray]) -> None:
        for position, block in enumerate(blocks):
            rows = buffer.scan.rows_of(units, position)
            kept = self._out[buffer.scan.components[position]][rows.start : rows.stop]
            kept[...] = block[: len(kept)]


class WindowTarget(Target):
    """Fills `(rows, columns, channels)` of the image, repeating the samples of subsampled components."""

    def __init__(self, description: Description, window: Window, out: np.ndarray) -> None:
        self._description, self._window, self._out = description, window, out

    def _store(self, buffer: "LineBuffer", units: range, blocks: list[np.ndarray]) -> None:
        scan, frame, (_, wanted, columns) = buffer.scan, self._description.frame, self._window
        covered = frame.image_rows(scan.components[0], scan.rows_of(units))
        top, bottom = max(covered.start, wanted.start), min(covered.stop, wanted.stop)
        if top >= bottom:
            return
        out = self._out[top - wanted.start : bottom - wanted.start]
        if not frame.subsampled and buffer.store_pixels(top - covered.start, out):
            return
        for component, unit_rows, block in zip(scan.components, scan.unit_rows, blocks, strict=True):
            first = units.start * unit_rows
            if frame.sampling[component] == frame.finest:
                out[:, :, component] = block[top - first : bottom - first, columns.start : columns.stop]
            else:
                across, down = frame.sampling[component]
                rows = block.take(np.arange(top, bottom) * down // frame.finest[1] - first, axis=0)
                out[:, :, component] = rows[:, np.arange(columns.start, columns.stop) * across // frame.finest[0]]
