"""Between samples and the filtered, deflated rows of PNG.

pypng does this in Python, a byte at a time. Pillow's decoder is as exact when it is asked for plain bytes, and far
faster. Its encoder has no 16-bit colour and holds the GIL, so rows are filtered with numpy.
"""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import png
from PIL import Image
from zlib_ng import zlib_ng

from imcodec._core.errors import CorruptError, TruncatedError
from imcodec._core.workers import Progress
from imcodec._formats.picture import library_errors

Chunk = tuple[bytes, bytes]

PALETTE = 3
_IHDR = struct.Struct(">IIBBBBB")
_CHANNELS = {0: 1, 2: 3, PALETTE: 1, 4: 2, 6: 4}
_DEPTHS = {0: (1, 2, 4, 8, 16), 2: (8, 16), PALETTE: (1, 2, 4, 8), 4: (8, 16), 6: (8, 16)}
_BYTE_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}  # by bytes in a pixel
_NO_FILTER, _PAETH_FILTER = 0, 4
_BYTES_AT_ONCE = 1 << 18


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

    def filtered_size(self) -> int:
        """The bytes of all rows of all passes, each row with the byte that names its filter."""
        size = 0
        for left, top, across, down in png.adam7 if self.interlaced else [(0, 0, 1, 1)]:
            if columns := len(range(left, self.width, across)):
                size += len(range(top, self.height, down)) * (1 + -(-columns * self.channels * self.depth // 8))
        return size


def _checked_stream(header: Header, data: Iterable[bytes]) -> bytes:
    """The rows as a zlib stream that is only stored. Pillow would invent rows that are missing, and skip the sum."""
    inflater, storer, missing = zlib_ng.decompressobj(), zlib_ng.compressobj(0), header.filtered_size()
    pieces = []
    for content in data:
        rows = inflater.decompress(content, missing + 1)
        missing -= len(rows)
        if missing < 0:
            raise CorruptError("the PNG file has more image data than its header says")
        pieces.append(storer.compress(rows))
    if missing or not inflater.eof:
        raise TruncatedError("the PNG file's image data are cut short")
    return b"".join((*pieces, storer.flush()))


def decode_rows(header: Header, data: Iterable[bytes]) -> np.ndarray:
    """The `(height, width, channels)` samples in the content of IDAT chunks."""
    with library_errors("PNG"):
        stream = _checked_stream(header, data)

        def unfilter(mode: str, layout: str) -> np.ndarray:
            image = Image.frombytes(mode, (header.width, header.height), stream, "zip", layout, header.interlaced)
            return np.asarray(image).reshape(header.height, header.width, -1)

        if header.depth < 8:
            return unfilter("P", f"P;{header.depth}")
        if mode := _BYTE_MODES.get(header.channels * header.depth // 8):
            pixels = unfilter(mode, mode)
            return pixels if header.depth == 8 else pixels.view(">u2").astype(np.uint16)
        # Pillow keeps only the high byte of 16-bit colour. Told the wrong byte order, it keeps the low one.
        mode = _BYTE_MODES[header.channels]
        samples = np.left_shift(unfilter(mode, f"{mode};16B"), 8, dtype=np.uint16)
        samples |= unfilter(mode, f"{mode};16L")
        return samples


def _packed(rows: np.ndarray, depth: int) -> np.ndarray:
    """Rows of samples as rows of bytes."""
    if depth >= 8:
        return np.ascontiguousarray(rows, f">u{depth // 8}").reshape(len(rows), -1).view(np.uint8)
    bits = np.unpackbits(rows.astype(np.uint8), axis=2)[..., -depth:]
    return np.packbits(bits.reshape(len(rows), -1), axis=1)


def _paeth(rows: np.ndarray, step: int) -> np.ndarray:
    """All rows but the first, less Paeth's prediction of each byte from those `step` to its left and above."""
    padded = np.pad(rows, ((0, 0), (step, 0))).astype(np.int16)
    left, above, corner = padded[1:, :-step], padded[:-1, step:], padded[:-1, :-step]
    down, across = left - corner, above - corner
    from_left, from_above, from_corner = np.abs(across), np.abs(down), np.abs(down + across)
    nearest = np.where(from_above <= from_corner, above, corner)
    nearest = np.where(from_left <= np.minimum(from_above, from_corner), left, nearest)
    return rows[1:] - nearest.astype(np.uint8)


def encode_rows(header: Header, frame: np.ndarray, progress: Progress | None) -> Iterator[bytes]:
    """The content of IDAT chunks for a `(height, width, channels)` frame."""
    smooth = header.depth >= 8 and header.color_type != PALETTE
    deflater = zlib_ng.compressobj(strategy=zlib_ng.Z_FILTERED if smooth else zlib_ng.Z_DEFAULT_STRATEGY)
    band = max(_BYTES_AT_ONCE // frame[0].nbytes, 1)
    above = np.zeros_like(_packed(frame[:1], header.depth))
    for top in range(0, len(frame), band):
        rows = _packed(frame[top : top + band], header.depth)
        filtered = _paeth(np.vstack((above, rows)), header.channels * header.depth // 8) if smooth else rows
        above = rows[-1:]
        marked = np.pad(filtered, ((0, 0), (1, 0)), constant_values=_PAETH_FILTER if smooth else _NO_FILTER)
        if data := deflater.compress(marked.tobytes()):
            yield data
        if progress is not None:
            progress((top + len(rows)) * frame[0].size, frame.size)
    yield deflater.flush()
