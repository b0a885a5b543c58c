"""The methods of .imc, and what the container asks of each. A method is imported on first use."""

import functools
import importlib
from collections.abc import Callable
from typing import Protocol, cast

import numpy as np

METHOD_IDS = {"fast": 1, "dense": 2}

# Takes the samples finished since the last call. It raises when the call is cancelled.
Tick = Callable[[int], None]


class Method(Protocol):
    """A coder of tiles: the module `codec` in the method's package.

    A tile is a C-ordered `(height, width, channels)` array whose samples are under `2**bits`. It is uint8 for 1 to 8
    bits and uint16 for 9 to 16. The container deals with signs, byte order, sparse histograms and checksums, and
    stores a tile plainly when that is smaller. Any thread may call these functions at any time.
    """

    def tile_shape(self, height: int, width: int, channels: int) -> tuple[int, int]:
        """The encoder's choice of tile for a frame. Tiles at the bottom and right are cut to the frame."""

    def encode_tile(self, tile: np.ndarray, bits: int, tick: Tick) -> np.ndarray | None:
        """The bytes of a read-only tile, or None if they would outgrow it. They last until the thread's next call."""

    def decode_tile(self, data: np.ndarray, tile: np.ndarray, bits: int, tick: Tick) -> None:
        """Fill a tile from read-only bytes, which may be anything, or raise CorruptError."""


def most_threads(method: str, tiles: int, dtype: np.dtype, *, encoding: bool) -> int:
    """How many tiles may be worked on at once, so that together they take about the memory of all their samples.

    Two always may. "dense" is slow enough to be worth its model's memory on every core.
    """
    working_bytes_a_sample = 8 if encoding else 3
    return tiles if method == "dense" else min(tiles, max(tiles * dtype.itemsize // working_bytes_a_sample, 2))


@functools.cache
def load_method(name: str) -> Method:
    return cast(Method, importlib.import_module(f"imcodec._imc.{name}.codec"))
