"""What the public API asks of a format in order to decode it."""

from typing import NamedTuple, Protocol

import numpy as np

from imcodec._core.info import Info
from imcodec._core.metadata import Metadata
from imcodec._core.workers import Workers


class Window(NamedTuple):
    """A box within an image. Its ranges have step 1 and are not empty."""

    frames: tuple[range, ...]  # one for each axis of frames; a single image has one of length 1
    rows: range
    columns: range

    @property
    def box(self) -> tuple[range, ...]:
        return (*self.frames, self.rows, self.columns)


class Reader(Protocol):
    """An open file. Making one reads the header and neither loads kernels nor allocates for samples.

    `out` is a writable, aligned, C-ordered array of `(*frames, rows, columns, channels)` and of `info.dtype`.
    """

    @property
    def info(self) -> Info:
        """The header, with the `shape` and `dtype` of the stored samples, before any table is applied."""

    @property
    def tables(self) -> tuple[np.ndarray | None, ...]:
        """Empty, or for each channel None or the `(entries, outputs)` table that its samples index."""

    @property
    def tile_frames(self) -> tuple[int, ...]:
        """How many frames are decoded together, along each of their axes."""

    def all_metadata(self) -> Metadata:
        """That of `info`, and any that lies further on, as JPEG-LS may have between and after its scans."""

    def decode(self, window: Window, out: np.ndarray, workers: Workers) -> None:
        """Fill `out` with the stored samples of the window, or raise."""

    def salvage(self, out: np.ndarray, workers: Workers) -> list[Window]:
        """Fill what survives of the whole image into `out`, and return the rest, which is left zero."""
