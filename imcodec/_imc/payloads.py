"""From a tile of any shape and sample type to its payload and back, with the progress that this makes."""

import math
from typing import Any

import numpy as np

from imcodec._core.errors import CorruptError
from imcodec._core.memory import Pool
from imcodec._core.samples import NARROW_TYPES, full_bits, value_range
from imcodec._core.workers import Workers
from imcodec._imc import tiles
from imcodec._imc.header import Header
from imcodec._imc.methods import load_method

_images = Pool(lambda size: np.empty(size, np.uint8), largest=8 << 20)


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


class TileCoder:
    """Codes the tiles of one file, on any thread. A tile is a `(*frames, height, width, channels)` view of an array."""

    def __init__(self, header: Header) -> None:
        self._header, self._method = header, load_method(header.method)
        self._dtype = np.dtype(np.uint8) if header.dtype.kind == "b" else header.dtype
        self._wide: Any = None
        if header.dtype not in NARROW_TYPES:
            from imcodec._imc.layout.wide import codec

            self._wide = codec
        self._samples = math.prod(header.tile)
        if header.arrangement.bayer:
            self._samples = math.prod(header.arrangement.cells(header.tile))
        self.tile_bytes = self._samples * self._dtype.itemsize

    def largest_payload(self) -> int:
        return (self._wide or tiles).largest_payload(self.tile_bytes)

    def working_bytes(self, encoding: bool) -> int:
        """About the most memory that a thread takes: the method's, and copies of a tile on its way there."""
        return self._method.working_bytes(self._samples, encoding) + 4 * self.tile_bytes

    def encode(self, tile: np.ndarray, workers: Workers) -> bytes:
        """The payload of a tile of any strides and byte order."""
        if tile.dtype.kind == "b":
            tile = np.not_equal(tile.view(np.uint8), 0).view(np.uint8)  # Pillow's true is 255
        arrangement, ticker = self._header.arrangement, _Ticker(workers, tile.size)
        cells, room = arrangement.cells(tile.shape), None
        if arrangement.keeps_order(cells) and tile.dtype == self._dtype and _is_plain(tile):
            image = tile.reshape(cells.image_shape)
        else:
            image = np.ndarray(cells.image_shape, self._dtype, room := _images.take(self.tile_bytes))
            arrangement.gather(tile, cells, image)
        payload = (self._wide or tiles).encode_payload(self._method, image, ticker.tick)
        if room is not None:
            _images.give_back(room, self.tile_bytes)
        ticker.finish()
        return payload

    def decode(self, payload: memoryview, tile: np.ndarray, workers: Workers) -> None:
        """Fill a tile of any strides from a payload, which may be anything, or raise CorruptError."""
        arrangement, ticker = self._header.arrangement, _Ticker(workers, tile.size)
        cells = arrangement.cells(tile.shape)
        if arrangement.keeps_order(cells) and _is_plain(tile):
            self._decode_image(payload, tile.reshape(cells.image_shape), ticker)
        else:
            image = np.ndarray(cells.image_shape, tile.dtype, room := _images.take(self.tile_bytes))
            self._decode_image(payload, image, ticker)
            arrangement.scatter(image, cells, tile)
            _images.give_back(room, self.tile_bytes)
        ticker.finish()

    def _decode_image(self, payload: memoryview, image: np.ndarray, ticker: _Ticker) -> None:
        if self._wide is None:
            tiles.decode_payload(self._method, payload, image, self._header.bits, ticker.tick)
        else:
            self._wide.decode_payload(self._method, payload, image, ticker.tick)
            check_depth(image, self._header.bits)


def check_depth(samples: np.ndarray, bits: int) -> None:
    """Raise CorruptError unless decoded samples are within the header's depth."""
    if bits < full_bits(samples.dtype):
        low, high = value_range(samples.dtype, bits)
        if int(samples.min()) < low or int(samples.max()) > high:
            raise CorruptError(f"a sample is outside {low} to {high}")


def _is_plain(array: np.ndarray) -> bool:
    flags = array.flags
    return flags.c_contiguous and flags.aligned
