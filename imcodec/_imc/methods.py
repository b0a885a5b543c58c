"""The methods of .imc, and what the container asks of each. A method is imported on first use."""

import functools
import importlib
from collections.abc import Callable
from typing import Protocol, cast

import numpy as np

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

    def working_bytes(self, samples: int, encoding: bool) -> int:
        """About the most memory that coding a tile of so many samples takes, besides the tile."""

    def encode_tile(self, tile: np.ndarray, bits: int, tick: Tick) -> np.ndarray | None:
        """The bytes of a read-only tile, in an array of their own, or None if they would outgrow the tile."""

    def decode_tile(self, data: np.ndarray, tile: np.ndarray, bits: int, tick: Tick) -> None:
        """Fill a tile from read-only bytes, which may be anything, or raise CorruptError."""


@functools.cache
def load_method(name: str) -> Method:
    return cast(Method, importlib.import_module(f"imcodec._imc.{name}.codec"))
