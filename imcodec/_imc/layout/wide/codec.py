"""The payload of a tile of wide samples."""

import numpy as np

from imcodec._imc import tiles
from imcodec._imc.methods import Method, Tick


def largest_payload(tile_bytes: int) -> int:
    return tiles.largest_payload(tile_bytes)


def encode_payload(method: Method, tile: np.ndarray, tick: Tick) -> bytes:
    """The payload of a C-ordered, aligned `(height, width, channels)` array of native wide samples."""
    return tiles.encode_payload(method, tile.view(np.uint16), tick)


def decode_payload(method: Method, payload: memoryview, tile: np.ndarray, tick: Tick) -> None:
    """Fill a C-ordered tile from a payload, which may be anything, or raise CorruptError."""
    tiles.decode_payload(method, payload, tile.view(np.uint16), 16, tick)
