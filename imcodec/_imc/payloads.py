"""From a tile of any sample type to its payload and back, with the progress that this makes."""

import numpy as np

from imcodec._core.workers import Workers
from imcodec._imc import tiles
from imcodec._imc.methods import Method


class _Ticker:
    """Passes a method's progress on, and makes up what the method didn't report."""

    def __init__(self, workers: Workers, samples: int) -> None:
        self._workers, self._left = workers, samples

    def tick(self, samples: int) -> None:
        samples = min(samples, self._left)
        self._left -= samples
        self._workers.tick(samples)

    def finish(self) -> None:
        self.tick(self._left)


def encode_tile(method: Method, tile: np.ndarray, dtype: np.dtype, workers: Workers) -> bytes:
    """The payload of a `(height, width, channels)` view, in any layout, of samples of `dtype`."""
    if dtype.kind == "b":
        tile = np.not_equal(tile.view(np.uint8), 0, order="C").view(np.uint8)  # Pillow's true is 255
    elif tile.dtype != dtype or not (tile.flags.c_contiguous and tile.flags.aligned):
        tile = tile.astype(dtype, order="C")
    ticker = _Ticker(workers, tile.size)
    payload = tiles.encode_payload(method, tile, ticker.tick)
    ticker.finish()
    return payload


def decode_tile(method: Method, payload: memoryview, tile: np.ndarray, bits: int, workers: Workers) -> None:
    """Fill a C-ordered tile from a payload, which may be anything, or raise CorruptError."""
    ticker = _Ticker(workers, tile.size)
    tiles.decode_payload(method, payload, tile, bits, ticker.tick)
    ticker.finish()
