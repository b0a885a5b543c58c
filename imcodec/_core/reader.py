"""What the public API asks of a format in order to decode it."""

from typing import NamedTuple, Protocol

import numpy as np

from imcodec._core.info import Info
from imcodec._core.workers import Workers


class Window(NamedTuple):
    """A box within an image. Its ranges have step 1 and are not empty."""

    frames: range
    rows: range
    columns: range


class Reader(Protocol):
    """An open file. Making one reads the header and neither imports numba nor allocates for samples.

    `out` is a writable, aligned, C-ordered array of `(frames, rows, columns, channels)` and of `info.dtype`.
    """

    @property
    def info(self) -> Info:
        """The header, with the `shape` and `dtype` of the stored samples, before any table is applied."""

    @property
    def tables(self) -> tuple[np.ndarray | None, ...]:
        """Empty, or for each channel None or the `(entries, outputs)` table that its samples index."""

    def decode(self, window: Window, out: np.ndarray, workers: Workers) -> None:
        """Fill `out` with the stored samples of the window, or raise."""

    def salvage(self, out: np.ndarray, workers: Workers) -> list[Window]:
        """Fill what survives of the whole image into `out`, and return the rest, which is left zero."""
