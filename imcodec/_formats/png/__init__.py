"""PNG and APNG, exactly, at every depth. pypng reads and writes the chunks."""

from typing import BinaryIO

import numpy as np
import png

from imcodec._core.errors import CorruptError, UnsupportedError
from imcodec._formats.adapting import apply_palette, is_gray_or_rgb, require_channels, require_unsigned, rgb_palette
from imcodec._formats.picture import Context, Picture, decode_text, library_errors, one_frame, shape_of, unsigned_type
from imcodec._formats.png import apng
from imcodec._formats.png import metadata as png_metadata
from imcodec._formats.png.rows import PALETTE, Header, decode_rows, encode_rows

_COLOR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by channels


def read(file: BinaryIO, context: Context) -> list[Picture]:
    with library_errors("PNG"):
        reader = png.Reader(file=file)
        header = Header.unpack(*reader.chunk())
        dtype = np.dtype(bool) if header.depth == 1 and header.color_type != PALETTE else unsigned_type(header.depth)
        context.admit(header.height * header.width * header.channels * dtype.itemsize)
        chunks = list(reader.chunks())
        metadata, notes = png_metadata.from_chunks(header, chunks)
        data = [content for kind, content in chunks if kind == b"IDAT"]
        picture = Picture(
            shape=shape_of(header.height, header.width, header.channels),
            dtype=dtype,
            bits=header.depth,
            read=one_frame(lambda: _checked(decode_rows(header, data), metadata.palette).view(dtype)),
            metadata=metadata,
            notes=notes,
        )
        if file.read(1):
            picture = picture.noting("the bytes after the end of the PNG image are not kept")
        return [apng.animate(picture, header, chunks) if any(kind == b"acTL" for kind, _ in chunks) else picture]


def _checked(samples: np.ndarray, palette: np.ndarray | None) -> np.ndarray:
    if palette is not None and samples.max() >= len(palette):
        raise CorruptError(f"index {samples.max()} is outside the PNG file's palette of {len(palette)} entries")
    return samples


def fit(picture: Picture, suffix: str) -> Picture:
    metadata = picture.metadata
    if metadata.palette is not None:
        if metadata.palette.dtype == np.uint8 and len(metadata.palette) <= 256 and is_gray_or_rgb(metadata):
            picture = picture.with_metadata(palette=rgb_palette(metadata), transparent=None, color=None)
        else:
            picture = apply_palette(picture, "a PNG palette has at most 256 colours of 8 bits")
    require_unsigned(picture, "PNG")
    require_channels(picture, "PNG", _COLOR_TYPES)
    if max(picture.frame_shape) >= 1 << 31:
        raise UnsupportedError("PNG cannot hold an image that is 2**31 pixels wide or high")
    if metadata.comments and "Comment" not in metadata.text:
        comment = "\n".join(map(decode_text, metadata.comments))
        picture = picture.with_metadata(comments=(), text={**metadata.text, "Comment": comment})
    return picture


def _header(picture: Picture) -> Header:
    height, width, channels = picture.frame_shape
    bits, color_type = picture.bits, _COLOR_TYPES[channels]
    if picture.metadata.palette is not None:
        bits, color_type = max(min(bits, 8), (len(picture.metadata.palette) - 1).bit_length()), PALETTE
        depths: tuple[int, ...] = (1, 2, 4, 8)
    else:
        depths = (bits, 16) if channels == 1 and bits in (1, 2, 4) else (8, 16)
    return Header(width, height, next(depth for depth in depths if depth >= bits), color_type)


def write(file: BinaryIO, picture: Picture, suffix: str, context: Context) -> None:
    header = _header(picture)
    file.write(png.signature)
    png.write_chunk(file, b"IHDR", header.pack())
    for chunk in png_metadata.to_chunks(header, picture.metadata):
        png.write_chunk(file, *chunk)
    frames = (encode_rows(header, frame, context.progress) for frame in picture.frames())
    if picture.count > 1:
        chunks = apng.to_chunks(header, picture, frames)
    else:
        chunks = ((b"IDAT", data) for frame in frames for data in frame)
    for chunk in chunks:
        png.write_chunk(file, *chunk)
    png.write_chunk(file, b"IEND")
