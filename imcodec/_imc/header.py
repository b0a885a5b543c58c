"""The header of an .imc file, and the grid of tiles that it describes. docs/imc.md gives the layout."""

import struct
from typing import NamedTuple, Self

import numpy as np

from imcodec._core.division import ceil_divide
from imcodec._core.errors import CorruptError, TruncatedError, UnsupportedError
from imcodec._core.reader import Window
from imcodec._core.samples import SAMPLE_TYPES, full_bits
from imcodec._imc.checksum import CHECKSUM_SIZE, is_intact, sealed
from imcodec._imc.methods import METHOD_IDS

MAGIC = b"\x89IMC"
VERSION = 1
MAX_CHANNELS = 2**16 - 1
MAX_COUNT = 2**32 - 1  # of rows, columns or tiles
MAX_TILE_SAMPLES = 2**26

_LAYOUT = struct.Struct("<4s5BH6I")
HEADER_SIZE = _LAYOUT.size + CHECKSUM_SIZE

_METHOD_NAMES = {number: name for name, number in METHOD_IDS.items()}


class Header(NamedTuple):
    """The fields in their order in the file. Tiles are numbered along a row, then down a frame, then by frame."""

    method: str
    dtype: np.dtype
    bits: int
    ndim: int
    channels: int
    frames: int
    height: int
    width: int
    tile_height: int
    tile_width: int
    metadata_size: int

    def pack(self) -> bytes:
        return sealed(_LAYOUT.pack(MAGIC, VERSION, METHOD_IDS[self.method], SAMPLE_TYPES.index(self.dtype), *self[2:]))

    @classmethod
    def unpack(cls, data: memoryview) -> Self:
        if len(data) > len(MAGIC) and (version := data[len(MAGIC)]) > VERSION:
            raise UnsupportedError(f"the file is .imc version {version}; a newer imcodec is needed to read it")
        if len(data) < HEADER_SIZE:
            raise TruncatedError("the file is cut short within its header")
        if not is_intact(data):
            raise CorruptError("the file's header fails its checksum")
        _, version, method, sample_type, *rest = _LAYOUT.unpack_from(data)
        if method not in _METHOD_NAMES:
            raise UnsupportedError(f"the file uses .imc method {method}; a newer imcodec is needed to read it")
        if sample_type >= len(SAMPLE_TYPES):
            raise UnsupportedError(f"the file has sample type {sample_type}; a newer imcodec is needed to read it")
        header = cls(_METHOD_NAMES[method], SAMPLE_TYPES[sample_type], *rest)
        if version != VERSION or not header._is_possible():
            raise CorruptError(f"the file's header describes an impossible image: version {version}, {header}")
        return header

    def _is_possible(self) -> bool:
        return (
            1 <= self.bits <= full_bits(self.dtype)
            and 2 <= self.ndim <= 4
            and (self.channels >= 1 if self.ndim > 2 else self.channels == 1)
            and (self.frames >= 1 if self.ndim > 3 else self.frames == 1)
            and 1 <= self.tile_height <= self.height
            and 1 <= self.tile_width <= self.width
            and self.tile_samples <= MAX_TILE_SAMPLES
            and self.tiles <= MAX_COUNT
        )

    @property
    def shape(self) -> tuple[int, ...]:
        whole = (self.frames, self.height, self.width, self.channels)
        return whole if self.ndim == 4 else whole[1 : 1 + self.ndim]

    @property
    def tile_samples(self) -> int:
        return self.tile_height * self.tile_width * self.channels

    @property
    def tiles_down(self) -> int:
        return ceil_divide(self.height, self.tile_height)

    @property
    def tiles_across(self) -> int:
        return ceil_divide(self.width, self.tile_width)

    @property
    def tiles(self) -> int:
        return self.frames * self.tiles_down * self.tiles_across

    def tile_window(self, number: int) -> Window:
        """The samples that a tile covers."""
        band, across = divmod(number, self.tiles_across)
        frame, down = divmod(band, self.tiles_down)
        top, left = down * self.tile_height, across * self.tile_width
        return Window(
            range(frame, frame + 1),
            range(top, min(top + self.tile_height, self.height)),
            range(left, min(left + self.tile_width, self.width)),
        )

    def tiles_in(self, window: Window) -> list[range]:
        """The numbers of the tiles that a window touches, as runs in ascending order."""
        down, across = self.tiles_down, self.tiles_across
        first, stop = window.columns[0] // self.tile_width, window.columns[-1] // self.tile_width + 1
        runs: list[range] = []
        for frame in window.frames:
            for band in range(window.rows[0] // self.tile_height, window.rows[-1] // self.tile_height + 1):
                origin = (frame * down + band) * across
                start = runs.pop().start if runs and runs[-1].stop == origin + first else origin + first
                runs.append(range(start, origin + stop))
        return runs

    def windows_of(self, run: range) -> list[Window]:
        """At most five boxes that cover a run of tiles exactly: whole frames, whole bands and parts of bands."""
        band, frame = self.tiles_across, self.tiles_across * self.tiles_down
        boxes = []
        start = run.start
        while start < run.stop:
            # Take as many as possible of the largest unit that starts here, up to the end of the unit above it.
            for unit, above in ((frame, self.tiles), (band, frame), (1, band)):
                count = (min(run.stop, (start // above + 1) * above) - start) // unit
                if start % unit == 0 and count:
                    break
            first, last = self.tile_window(start), self.tile_window(start + count * unit - 1)
            boxes.append(Window(*(range(a.start, b.stop) for a, b in zip(first, last, strict=True))))
            start += count * unit
        return boxes
