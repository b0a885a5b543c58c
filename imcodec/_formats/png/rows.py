"""Between samples and the filtered, deflated rows of PNG.

No library serves: Pillow has no 16-bit colour and makes up rows that are missing, and pypng works a byte at a time.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from zlib_ng import zlib_ng

from imcodec._core.division import ceil_divide
from imcodec._core.errors import CorruptError, TruncatedError, UnsupportedError
from imcodec._core.workers import Progress
from imcodec._formats.picture import library_errors, unsigned_type
from imcodec._formats.png import filters

PALETTE = 3
_IHDR = struct.Struct(">IIBBBBB")
_CHANNELS = {0: 1, 2: 3, PALETTE: 1, 4: 2, 6: 4}
_DEPTHS = {0: (1, 2, 4, 8, 16), 2: (8, 16), PALETTE: (1, 2, 4, 8), 4: (8, 16), 6: (8, 16)}
# The passes of an interlaced image: the first row and column of each, and its steps down and across.
_ADAM7 = ((0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1))
_BYTES_AT_ONCE = 1 << 18
_MAX_SPARE = 1 << 24  # bytes of image data after the last row, which must be inflated to reach the checksum


class Header(NamedTuple):
    """The IHDR chunk."""

    width: int
    height: int
    depth: int
    color_type: int
    compression: int = 0
    filtering: int = 0
    interlaced: int = 0

    def pack(self) -> bytes:
        return _IHDR.pack(*self)

    @classmethod
    def unpack(cls, kind: bytes, content: bytes) -> "Header":
        if kind == b"CgBI":
            raise UnsupportedError("Apple's CgBI variant of PNG, with premultiplied colours, cannot be read")
        if kind != b"IHDR":
            raise CorruptError("the PNG file does not start with its IHDR chunk")
        header = cls(*_IHDR.unpack(content))
        if header.depth not in _DEPTHS.get(header.color_type, ()):
            raise CorruptError(f"PNG has no colour type {header.color_type} with {header.depth} bits")
        if not (header.width and header.height) or header.compression or header.filtering or header.interlaced > 1:
            raise CorruptError("the PNG file's IHDR chunk is not valid")
        return header

    @property
    def channels(self) -> int:
        return _CHANNELS[self.color_type]

    def row_bytes(self, width: int) -> int:
        """Those of so many pixels."""
        return ceil_divide(width * self.channels * self.depth, 8)


def decode_rows(header: Header, data: list[bytes]) -> tuple[np.ndarray, list[str]]:
    """The `(height, width, channels)` samples in the content of IDAT chunks, and notes on flaws that spare them."""
    samples = np.empty((header.height, header.width, header.channels), unsigned_type(header.depth))
    passes = [samples[y::down, x::across] for y, x, down, across in _ADAM7] if header.interlaced else [samples]
    passes = [part for part in passes if part.size]
    sizes = [len(part) * (1 + header.row_bytes(part.shape[1])) for part in passes]
    inflater = zlib_ng.decompressobj()
    with library_errors("PNG"):
        inflated = inflater.decompress(b"".join(data), sum(sizes) + _MAX_SPARE)
    spare = len(inflated) - sum(sizes)
    if spare < 0:
        raise TruncatedError("the PNG file's image data are cut short")
    for number, part in enumerate(passes):
        filtered = np.frombuffer(inflated, np.uint8, sizes[number], sum(sizes[:number])).reshape(len(part), -1)
        part[...] = _unpacked(_unfiltered(filtered, header.row_bytes(1)), header.depth, part.shape)
    notes = []
    if spare or inflater.unused_data:
        notes.append("the PNG file has more image data than its header says, and the rest is left out")
    elif not inflater.eof:
        notes.append("the PNG file's image data lack their checksum, but have every row")
    return samples, notes


def _unfiltered(filtered: np.ndarray, step: int) -> np.ndarray:
    if (kind := filtered[:, 0].max()) > filters.PAETH:
        raise CorruptError(f"a row of the PNG file has the unknown filter {kind}")
    rows = np.zeros((len(filtered) + 1, step + filtered.shape[1] - 1), np.uint8)
    filters.unfilter(filtered, rows)
    return rows[1:, step:]


def _unpacked(rows: np.ndarray, depth: int, shape: tuple[int, ...]) -> np.ndarray:
    """Rows of bytes as samples of a shape."""
    if depth >= 8:
        return rows.view(f">u{depth // 8}").reshape(shape)
    shifts = np.arange(8 - depth, -1, -depth, dtype=np.uint8)
    return ((rows[..., None] >> shifts) & ((1 << depth) - 1)).reshape(len(rows), -1, 1)[:, : shape[1]]


def _packed(rows: np.ndarray, depth: int) -> np.ndarray:
    """Rows of samples as rows of bytes."""
    if depth >= 8:
        return np.ascontiguousarray(rows, f">u{depth // 8}").reshape(len(rows), -1).view(np.uint8)
    bits = np.unpackbits(rows.astype(np.uint8), axis=2)[..., -depth:]
    return np.packbits(bits.reshape(len(rows), -1), axis=1)


def encode_rows(header: Header, frame: np.ndarray, progress: Progress | None) -> Iterator[bytes]:
    """The content of IDAT chunks for a `(height, width, channels)` frame."""
    smooth = header.depth >= 8 and header.color_type != PALETTE
    deflater = zlib_ng.compressobj(strategy=zlib_ng.Z_FILTERED if smooth else zlib_ng.Z_DEFAULT_STRATEGY)
    band, step, length = max(_BYTES_AT_ONCE // frame[0].nbytes, 1), header.row_bytes(1), header.row_bytes(header.width)
    rows = np.zeros((1 + band, step + length), np.uint8)
    for top in range(0, len(frame), band):
        count = min(band, len(frame) - top)
        rows[0] = rows[-1]
        rows[1 : 1 + count, step:] = _packed(frame[top : top + count], header.depth)
        filtered = np.empty((count, 1 + length), np.uint8)
        filters.filter_rows(filters.PAETH if smooth else filters.NONE, rows, filtered)
        if data := deflater.compress(filtered.data):
            yield data
        if progress is not None:
            progress((top + count) * frame[0].size, frame.size)
    yield deflater.flush()
