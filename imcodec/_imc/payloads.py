"""From a tile of any shape and sample type to its payload and back, with the progress that this makes."""

import functools
import math
from typing import Any

import numpy as np

from imcodec._core.errors import CorruptError
from imcodec._core.memory import ScratchArrays
from imcodec._core.samples import NARROW_TYPES, full_bits, value_range
from imcodec._core.workers import Workers
from imcodec._imc import tiles
from imcodec._imc.header import Header
from imcodec._imc.layout.arrangement import Link
from imcodec._imc.methods import Method, load_method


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
        self._is_arranged = not header.has_plain_tiles
        self._arranging: dict[tuple[int, ...], Method] = {}  # by the shape of the tile
        self._regions = header.version > 1 and header.method == "fast" and header.arrangement.link == Link.NONE
        self.tile_bytes = self._samples * self._dtype.itemsize

    def largest_payload(self) -> int:
        return (self._wide or tiles).largest_payload(self.tile_bytes)

    def working_bytes(self, encoding: bool) -> int:
        """About the most memory that a thread takes: the method's, and copies of a tile on its way there."""
        return self._method.working_bytes(self._samples, encoding) + (8 if self._is_arranged else 4) * self.tile_bytes

    def encode(self, tile: np.ndarray, workers: Workers) -> bytes:
        """The payload of a tile of any strides and byte order."""
        if tile.dtype.kind == "b":
            tile = np.not_equal(tile.view(np.uint8), 0).view(np.uint8)  # Pillow's true is 255
        method, frames, ticker = self._method_for(tile), self._in_order(tile), _Ticker(workers, tile.size)
        coder = self._wide or tiles
        if tile.dtype == self._dtype and _is_plain(frames):
            payload = coder.encode_payload(method, _as_tall(frames), ticker.tick, self._regions)
        else:
            with ScratchArrays() as allocate:
                copy = allocate(frames.shape, self._dtype)
                copy[...] = frames
                payload = coder.encode_payload(method, _as_tall(copy), ticker.tick, self._regions)
        ticker.finish()
        return payload

    def decode(self, payload: memoryview, tile: np.ndarray, workers: Workers) -> None:
        """Fill a tile of any strides from a payload, which may be anything, or raise CorruptError."""
        method, frames, ticker = self._method_for(tile), self._in_order(tile), _Ticker(workers, tile.size)
        if _is_plain(frames):
            self._decode_image(method, payload, _as_tall(frames), ticker)
        else:
            with ScratchArrays() as allocate:
                self._decode_image(method, payload, _as_tall(copy := allocate(frames.shape, tile.dtype)), ticker)
                frames[...] = copy
        ticker.finish()

    def _method_for(self, tile: np.ndarray) -> Method:
        if not self._is_arranged:
            return self._method
        if (method := self._arranging.get(tile.shape)) is None:
            from imcodec._imc.layout.arranging import ArrangingMethod

            method = self._arranging[tile.shape] = ArrangingMethod(self._method, self._header.arrangement, tile.shape)
        return method

    def _in_order(self, tile: np.ndarray) -> np.ndarray:
        """A view whose frames are in the file's order."""
        if (axis := self._header.arrangement.axis) == tile.ndim - 4:
            return tile
        return tile.transpose(*range(axis), *range(axis + 1, tile.ndim - 3), axis, -3, -2, -1)

    def _decode_image(self, method: Method, payload: memoryview, image: np.ndarray, ticker: _Ticker) -> None:
        if self._wide is None:
            tiles.decode_payload(method, payload, image, self._header.bits, ticker.tick)
        else:
            self._wide.decode_payload(method, payload, image, ticker.tick)
            check_depth(image, self._header.bits)


@functools.lru_cache(maxsize=16)
def tile_coder(header: Header) -> TileCoder:
    """The files of a batch, like zarr's chunks, mostly have the same header."""
    return TileCoder(header)


def _as_tall(frames: np.ndarray) -> np.ndarray:
    """C-ordered frames as one image, one below the other."""
    return frames.reshape(-1, *frames.shape[-2:])


def check_depth(samples: np.ndarray, bits: int) -> None:
    """Raise CorruptError unless decoded samples are within the header's depth."""
    if bits < full_bits(samples.dtype):
        low, high = value_range(samples.dtype, bits)
        if int(samples.min()) < low or int(samples.max()) > high:
            raise CorruptError(f"a sample is outside {low} to {high}")


def _is_plain(array: np.ndarray) -> bool:
    flags = array.flags
    return flags.c_contiguous and flags.aligned
