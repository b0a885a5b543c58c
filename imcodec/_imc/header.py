"""The header of an .imc file, in its two versions. docs/imc.md gives the bytes."""

import math
import struct
from typing import NamedTuple, Self

import numpy as np

from imcodec._core.axes import MAX_AXES, are_valid, default_axes, stack_shape
from imcodec._core.errors import CorruptError, TruncatedError, UnsupportedError
from imcodec._core.samples import NARROW_TYPES, SAMPLE_TYPES, full_bits, least_bits
from imcodec._core.source import Source
from imcodec._imc.checksum import CHECKSUM_SIZE, is_intact, sealed
from imcodec._imc.layout.arrangement import Arrangement, Link
from imcodec._imc.layout.grid import Grid
from imcodec._imc.names import MAGIC, METHOD_IDS

LATEST_VERSION = 2
MAX_CHANNELS = 2**16 - 1
MAX_COUNT = 2**32 - 1  # of tiles, and the length of an axis
MAX_TILE_SAMPLES = 2**26
MAX_TILE_FRAMES = 2**12

_START = struct.Struct("<4s5B")  # magic, version, method, sample type, bits, number of axes
_REST_1 = struct.Struct("<H6I")  # channels, frames, height, width, tile height, tile width, size of the metadata
_REST_2 = struct.Struct("<3BHI")  # the arrangement, size of the metadata
_AXIS = struct.Struct("<cII")  # letter, length, length of a tile
_SHORTEST = _START.size + _REST_1.size + CHECKSUM_SIZE

_PLAIN = Arrangement()
_METHOD_NAMES = {number: name for name, number in METHOD_IDS.items()}


def _size(version: int, ndim: int) -> int:
    return _SHORTEST if version < 2 else _START.size + _REST_2.size + ndim * _AXIS.size + CHECKSUM_SIZE


def read_header(source: Source) -> bytes:
    """The bytes of a file's header, whole and intact."""
    data = bytes(source.read(0, _SHORTEST))
    if len(data) > len(MAGIC) and (version := data[len(MAGIC)]) > LATEST_VERSION:
        raise UnsupportedError(f"the file is .imc version {version}; a newer imcodec is needed to read it")
    size = _SHORTEST if len(data) < _SHORTEST else _size(version, min(max(data[_START.size - 1], 2), MAX_AXES))
    if size > len(data):
        data += source.read(len(data), size - len(data))
    if len(data) < size:
        raise TruncatedError("the file is cut short within its header")
    if not is_intact(data):
        raise CorruptError("the file's header fails its checksum")
    return data


class Header(NamedTuple):
    """`shape` and `tile` are `(*frames, height, width, channels)`, with 1 where `axes` names no frames or channels."""

    version: int
    method: str
    dtype: np.dtype
    bits: int
    axes: str
    shape: tuple[int, ...]
    tile: tuple[int, ...]
    arrangement: Arrangement
    metadata_size: int

    @property
    def size(self) -> int:
        return _size(self.version, len(self.axes))

    @property
    def array_shape(self) -> tuple[int, ...]:
        """The shape that the caller's array has."""
        return self._named(self.shape)

    @property
    def has_plain_tiles(self) -> bool:
        """Whether each tile is a part of one frame, which the method codes as it is."""
        return self.arrangement == _PLAIN and math.prod(self.tile[:-3]) == 1

    @property
    def fits_version_1(self) -> bool:
        return self.has_plain_tiles and self.axes == default_axes(len(self.axes)) and self.dtype in NARROW_TYPES

    def grid(self) -> Grid:
        return Grid(self.shape[:-1], self.tile[:-1])

    def pack(self) -> bytes:
        sample_type = SAMPLE_TYPES.index(self.dtype)
        start = _START.pack(MAGIC, self.version, METHOD_IDS[self.method], sample_type, self.bits, len(self.axes))
        if self.version == 1:
            return sealed(start, _REST_1.pack(self.shape[3], *self.shape[:3], *self.tile[1:3], self.metadata_size))
        axes = map(_AXIS.pack, map(str.encode, self.axes), self.array_shape, self._named(self.tile))
        return sealed(start, _REST_2.pack(*self.arrangement, self.metadata_size), *axes)

    @classmethod
    def unpack(cls, data: bytes) -> Self:
        """Parse what `read_header` gave."""
        _, version, method, sample_type, bits, ndim = _START.unpack_from(data)
        if method not in _METHOD_NAMES:
            raise UnsupportedError(f"the file uses .imc method {method}; a newer imcodec is needed to read it")
        if sample_type >= len(SAMPLE_TYPES):
            raise UnsupportedError(f"the file has sample type {sample_type}; a newer imcodec is needed to read it")
        rest = (_unpack_2 if version == 2 else _unpack_1)(data[_START.size : -CHECKSUM_SIZE])
        header = cls(version, _METHOD_NAMES[method], SAMPLE_TYPES[sample_type], bits, *rest)
        if version == 1:
            header = header._replace(axes=default_axes(ndim))
        if not (version and len(header.axes) == ndim and header._is_possible()):
            raise CorruptError(f"the file's header describes an impossible image: {header}")
        return header

    def _named(self, lengths: tuple[int, ...]) -> tuple[int, ...]:
        return lengths[self.axes[0] == "y" :][: len(self.axes)]

    def _is_possible(self) -> bool:
        link, axis, bayer, cell_rows = self.arrangement
        return (
            are_valid(self.axes)
            and least_bits(self.dtype) <= self.bits <= full_bits(self.dtype)
            and self.shape == stack_shape(self.array_shape, self.axes)
            and all(1 <= side <= length for side, length in zip(self.tile, self.shape, strict=True))
            and self.tile[-1] == self.shape[-1] <= MAX_CHANNELS
            and math.prod(self.tile) <= MAX_TILE_SAMPLES
            and math.prod(self.tile[:-3]) <= MAX_TILE_FRAMES
            and self.grid().tiles <= MAX_COUNT
            and (self.version > 1 or self.fits_version_1)
            and link <= Link.PREDICTION
            and axis < len(self.shape) - 3
            and bayer <= (self.shape[-1] == 1)
            and cell_rows >= 1
        )


_Rest = tuple[str, tuple[int, ...], tuple[int, ...], Arrangement, int]


def _unpack_1(data: bytes) -> _Rest:
    channels, *frames, tile_height, tile_width, metadata_size = _REST_1.unpack(data)
    return "", (*frames, channels), (1, tile_height, tile_width, channels), Arrangement(), metadata_size


def _unpack_2(data: bytes) -> _Rest:
    *arrangement, metadata_size = _REST_2.unpack_from(data)
    letters, shape, tile = zip(*_AXIS.iter_unpack(data[_REST_2.size :]), strict=True)
    axes = b"".join(letters).decode("latin-1")
    return axes, stack_shape(shape, axes), stack_shape(tile, axes), Arrangement(*arrangement), metadata_size
