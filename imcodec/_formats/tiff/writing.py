"""Writing a picture as pages. tifffile stores the samples, and then each of its directories gets our tags."""

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np
import tifffile

from imcodec._core.errors import UnsupportedError
from imcodec._formats import ifd, planar
from imcodec._formats.adapting import apply_palette, is_gray_or_rgb, rgb_palette
from imcodec._formats.picture import Context, Picture
from imcodec._formats.tiff import colors, descriptions, series, tags
from imcodec._formats.tiff.samples import MOST_CHANNELS

_CLASSIC_LIMIT = (1 << 32) - (1 << 27)  # of 32-bit offsets, with room for what deflate adds to noise
_PAGE_OVERHEAD = 1024


def adapt(picture: Picture, suffix: str) -> Picture:
    if picture.metadata.palette is not None:
        if is_gray_or_rgb(picture.metadata) and (palette := rgb_palette(picture.metadata)).shape[1] == 3:
            picture = colors.with_palette(picture, palette)
        else:
            picture = apply_palette(picture, "a TIFF palette is RGB with no transparency")
    if picture.channels > MOST_CHANNELS:
        raise UnsupportedError(f"TIFF cannot hold an image of {picture.channels} channels; use .imc or .npy")
    picture = descriptions.with_shape_as_spelling(series.as_described(planar.from_mark(picture)))
    return tags.adapt(picture).noting(*descriptions.cautions(picture.metadata.text))


def _stored_type(picture: Picture) -> np.dtype:
    if picture.metadata.palette is not None:
        return np.dtype(np.uint8 if len(picture.metadata.palette) <= 256 else np.uint16)
    if picture.dtype.kind == "i" or picture.is_wide or picture.bits > 1:
        return picture.dtype
    return np.dtype(bool if picture.channels == 1 else np.uint8)


def write(file: BinaryIO, picture: Picture, suffix: str, context: Context) -> None:
    picture = series.as_pages(picture)
    dtype = _stored_type(picture)
    options = colors.page_options(picture, dtype)
    of_pages, order = tags.of_pages(picture)
    directories = [colors.with_meaning(directory, picture.metadata, order) for directory in of_pages]
    page_size = picture.frame_bytes + _PAGE_OVERHEAD + 2 * np.asarray(options.get("colormap", 0)).nbytes
    size = picture.count * page_size + sum(len(ifd.pack_exif(directory, order)) for directory in directories)
    handle = tifffile.FileHandle(file, name="image.tif")
    with tifffile.TiffWriter(handle, bigtiff=size > _CLASSIC_LIMIT, byteorder=ifd.Layout(order).order) as tiff:
        for frame in picture.frames():
            samples = (
                frame[..., 0] if picture.channels == 1 else np.moveaxis(frame, -1, 0) if picture.is_planar else frame
            )
            # No predictor: ImageJ before 1.53v ignores it after deflate, and shows differences in place of samples.
            tiff.write(
                samples.astype(dtype),
                compression="zlib",
                metadata=None,
                software=False,
                maxworkers=context.threads,
                **options,
            )
    _add_tags(file, directories, tags.NO_RESOLUTION in picture.metadata.text)


def _add_tags(file: BinaryIO, directories: Iterable[ifd.Directory], no_resolution: bool) -> None:
    """Replace directories by longer ones at the end of the file, since tifffile writes neither EXIF nor raw values."""
    header = ifd.DirectoryReader(file)
    layout, offset, link = header.layout, header.first_offset, header.layout.offset.size
    for directory in directories:
        reader = ifd.DirectoryReader(file)
        stored, _, following = reader.read(offset)
        if directory or no_resolution:
            if no_resolution or directory.keys() & tags.RESOLUTION_TAGS:
                stored = tags.without_unit_resolution(stored, layout.order)
            stored |= directory
            for start, end in reader.pieces:  # or the old directory would be bytes that no tag accounts for
                if start:
                    _write_at(file, start, bytes(end - start))
            offset = reader.size + reader.size % 2
            _write_at(file, reader.size, bytes(reader.size % 2) + ifd.pack_directory(stored, layout, offset, following))
            _write_at(file, link, layout.offset.pack(offset))
        offset, link = following, offset + layout.length.size + len(stored) * layout.entry.size


def _write_at(file: BinaryIO, offset: int, data: bytes) -> None:
    file.seek(offset)
    file.write(data)
