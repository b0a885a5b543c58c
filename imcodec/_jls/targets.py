"""Where decoded lines go: into a window of the image, or into planes of their own size."""

import abc

import numpy as np

from imcodec._core.reader import Window
from imcodec._jls import color
from imcodec._jls.extension import Extension
from imcodec._jls.frame import Frame, Scan


class Target(abc.ABC):
    """Turns stored samples into the caller's values, and keeps them."""

    def __init__(self, frame: Frame, extension: Extension, color_transform: str | None) -> None:
        self._frame, self._extension, self._color_transform = frame, extension, color_transform

    def deliver(self, scan: Scan, units: range, blocks: list[np.ndarray]) -> None:
        """Take a block of uint16 for each component of a scan."""
        if self._color_transform is not None and 0 in scan.components:
            planes = [blocks[scan.components.index(component)] for component in range(3)]
            color.inverse(self._color_transform, planes, self._frame.precision)
        for position, block in enumerate(blocks):
            self._store(scan.components[position], scan.rows_of(units, position), self._values(scan, block))

    def _values(self, scan: Scan, block: np.ndarray) -> np.ndarray:
        extension, precision = self._extension, self._frame.precision
        if shift := scan.point_transform:
            np.minimum(block, ((1 << precision) - 1) >> shift, out=block)  # `near` may have gone beyond
            block <<= shift
        if extension.dtype.kind == "i":
            half = 1 << (precision - 1)
            if not extension.offset_binary:
                block ^= half
            block -= half
            block = block.view(np.int16)
        if scan.coding.near and (maxval := extension.fields.get("maxval")):
            np.minimum(block, min(maxval, np.iinfo(block.dtype).max), out=block)
        return block

    @abc.abstractmethod
    def _store(self, component: int, rows: range, block: np.ndarray) -> None:
        """Keep some rows of a component. Those that only complete the last unit are among them."""


class PlaneTarget(Target):
    """Fills an array for each component."""

    def __init__(self, frame: Frame, extension: Extension, color_transform: str | None, out: list[np.ndarray]) -> None:
        super().__init__(frame, extension, color_transform)
        self._out = out

    def _store(self, component: int, rows: range, block: np.ndarray) -> None:
        kept = self._out[component][rows.start : rows.stop]
        kept[...] = block[: len(kept)]


class WindowTarget(Target):
    """Fills `(rows, columns, channels)` of the image, repeating the samples of subsampled components."""

    def __init__(
        self, frame: Frame, extension: Extension, color_transform: str | None, window: Window, out: np.ndarray
    ) -> None:
        super().__init__(frame, extension, color_transform)
        self._rows, self._columns, self._out = window.rows, window.columns, out

    def _store(self, component: int, rows: range, block: np.ndarray) -> None:
        frame, columns = self._frame, self._columns
        covered = frame.image_rows(component, rows) if frame.subsampled else rows
        top, bottom = max(covered.start, self._rows.start), min(covered.stop, self._rows.stop)
        if top >= bottom:
            return
        if frame.sampling[component] == frame.finest:
            block = block[top - rows.start : bottom - rows.start, columns.start : columns.stop]
        else:
            across, down = frame.sampling[component]
            block = block.take(np.arange(top, bottom) * down // frame.finest[1] - rows.start, axis=0)
            block = block.take(np.arange(columns.start, columns.stop) * across // frame.finest[0], axis=1)
        self._out[top - self._rows.start : bottom - self._rows.start, :, component] = block
