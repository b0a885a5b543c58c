"""PNG and APNG, exactly, at every depth."""

import itertools
from typing import BinaryIO

import numpy as np

from imcodec._core.errors import TruncatedError, UnsupportedError
from imcodec._formats.adapting import apply_palette, is_gray_or_rgb, require_channels, require_unsigned, rgb_palette
from imcodec._formats.picture import Context, Picture, decode_text, library_errors, one_frame, shape_of, unsigned_type
from imcodec._formats.png import metadata as png_metadata
from imcodec._formats.png.chunks import SIGNATURE, packed, split
from imcodec._formats.png.rows import PALETTE, Header, decode_rows, encode_rows
from imcodec._formats.text_keys import DURATIONS

_COLOR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by channels


def read(file: BinaryIO, context: Context) -> list[Picture]:
    """The default image is decoded at once, since only that shows some of the flaws that get a note."""
    chunks, lost, notes = split(file.read())
    if not chunks:
        raise TruncatedError("the PNG file is cut short before its IHDR chunk")
    with library_errors("PNG"):
        header = Header.unpack(*chunks[0])
        dtype = np.dtype(bool) if header.depth == 1 and header.color_type != PALETTE else unsigned_type(header.depth)
        context.admit(header.height * header.width * header.channels * dtype.itemsize)
        metadata, lost_chunks = png_metadata.from_chunks(header, chunks)
        samples, flaws = decode_rows(header, [content for kind, content in chunks if kind == b"IDAT"])
        picture = Picture(
            shape=shape_of(header.height, header.width, header.channels),
            dtype=dtype,
            bits=header.depth,
            read=one_frame(lambda: samples.view(dtype)),
            metadata=metadata,
        )
        picture = _with_whole_palette(picture, samples).losing(*lost_chunks, *lost).noting(*notes, *flaws)
        if any(kind in png_metadata.ANIMATION_CHUNKS for kind, _ in chunks):
            from imcodec._formats.png import apng

            picture = apng.animate(picture, header, chunks)
    return [picture]


def _with_whole_palette(picture: Picture, samples: np.ndarray) -> Picture:
    palette = picture.metadata.palette
    if palette is None or (missing := int(samples.max()) + 1 - len(palette)) <= 0:
        return picture
    black = np.tile(np.array([0, 0, 0, 255], np.uint8)[: palette.shape[1]], (missing, 1))
    picture = picture.with_metadata(palette=np.vstack((palette, black)))
    return picture.noting(f"its indices go beyond its palette of {len(palette)} entries, which is filled up with black")


def adapt(picture: Picture, suffix: str) -> Picture:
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
    before, after = png_metadata.to_chunks(header, picture.metadata)
    frames = (encode_rows(header, frame, context.progress) for frame in picture.frames())
    if picture.count > 1 or DURATIONS in picture.metadata.text:
        from imcodec._formats.png import apng

        image = apng.to_chunks(header, picture, frames)
    else:
        image = ((b"IDAT", data) for frame in frames for data in frame)
    file.write(SIGNATURE)
    for kind, content in itertools.chain([(b"IHDR", header.pack())], before, image, after, [(b"IEND", b"")]):
        file.write(packed(kind, content))
