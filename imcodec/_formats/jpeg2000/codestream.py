"""A JPEG 2000 codestream's main header (T.800 annex A), and its samples through imagecodecs or Pillow."""

import io
import itertools
import struct
from typing import NamedTuple

import numpy as np

from imcodec._core.errors import CorruptError, TruncatedError, UnsupportedError
from imcodec._formats.jpeg2000.boxes import as_rgb_file
from imcodec._formats.picture import PACK_HINT, library_errors, sample_type

START, END = b"\xff\x4f\xff\x51", b"\xff\xd9"  # SOC with SIZ, and EOC

_SIZ = struct.Struct(">4x4x8IH")
_COM, _SOT = 0xFF64, 0xFF90
_SIGNED = 0x80


class Header(NamedTuple):
    height: int
    width: int
    channels: int
    bits: int
    dtype: np.dtype
    subsampled: bool
    comments: tuple[bytes, ...]


def read_header(stream: bytes) -> Header:
    """The header of a codestream whose samples can be had as they are stored."""
    if not stream.startswith(START):
        raise CorruptError("the JPEG 2000 codestream does not start with its SIZ segment")
    if END not in stream:
        raise TruncatedError("the JPEG 2000 codestream is cut short")
    *grid, channels = _SIZ.unpack_from(stream)
    right, bottom, left, top = grid[:4]
    components = list(struct.iter_unpack("3B", stream[_SIZ.size : _SIZ.size + 3 * channels]))
    if not components or right <= left or bottom <= top:
        raise CorruptError("the JPEG 2000 image is empty")
    if len({depth for depth, _, _ in components}) > 1:
        raise UnsupportedError(f"JPEG 2000 whose components differ in bits or sign cannot be read; {PACK_HINT}")
    signed, bits = components[0][0] & _SIGNED, (components[0][0] & ~_SIGNED) + 1
    dtype = sample_type(np.min_scalar_type(-(1 << (bits - 1)) if signed else (1 << bits) - 1))
    steps = [(across, down) for _, across, down in components]
    subsampled = set(steps) != {(1, 1)}
    # imagecodecs turns subsampled components into RGB. Pillow replicates them, but rightly only in whole blocks.
    if subsampled and not (
        (channels, bits, dtype, steps[0]) == (3, 8, np.uint8, (1, 1))
        and not any(length % step for pair in steps for length, step in zip(_tile_edges(grid), itertools.cycle(pair)))
    ):
        raise UnsupportedError(
            f"subsampled JPEG 2000 can be read only as three 8-bit components of even sizes; {PACK_HINT}"
        )
    return Header(bottom - top, right - left, channels, bits, dtype, subsampled, _comments(stream))


def _tile_edges(grid: list[int]) -> list[int]:
    """The lengths of SIZ, across and down in turn, less the size of a tile that covers the image."""
    return [0 if 4 <= index < 6 and length >= grid[index - 4] else length for index, length in enumerate(grid)]


def _comments(stream: bytes) -> tuple[bytes, ...]:
    comments, position = [], 2
    while (segment := struct.unpack_from(">HH", stream, position))[0] != _SOT:
        if segment[0] == _COM:
            comments.append(stream[position + 6 : position + 2 + segment[1]])
        position += 2 + segment[1]
    return tuple(comments)


def decode(stream: bytes, header: Header, threads: int | None) -> np.ndarray:
    with library_errors("JPEG 2000"):
        if header.subsampled:
            return _decode_with_pillow(as_rgb_file(stream, header.height, header.width))
        try:
            from imagecodecs import jpeg2k_decode
        except ImportError:
            # Pillow would scale any other depth, and add an offset to signed samples.
            if header.dtype.kind == "u" and header.channels <= {8: 4, 16: 1}.get(header.bits, 0):
                return _decode_with_pillow(stream)
            kind = f"{header.bits}-bit {'signed ' * (header.dtype.kind == 'i')}JPEG 2000 of {header.channels} channels"
            raise UnsupportedError(f"{kind} needs imagecodecs: pip install 'imcodec[jpeg]'") from None
        return jpeg2k_decode(stream, planar=False, numthreads=threads)


def _decode_with_pillow(data: bytes) -> np.ndarray:
    from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

    return np.asarray(Jpeg2KImageFile(io.BytesIO(data)))
