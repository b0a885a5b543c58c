"""TIFF and BigTIFF through tifffile: every page, with its samples as they are stored."""

import contextlib
import logging
import math
import re
import threading
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import tifffile

from imcodec._core.errors import CorruptError, TruncatedError, UnsupportedError
from imcodec._core.samples import full_bits
from imcodec._formats import ifd
from imcodec._formats.adapting import apply_palette, is_gray_or_rgb, rgb_palette, without_default_color
from imcodec._formats.picture import REDUCED_COPIES, Context, Picture, library_errors, sample_type, shape_of
from imcodec._formats.tiff import metadata as tiff_metadata

_CLASSIC_LIMIT = (1 << 32) - (1 << 27)  # of 32-bit offsets, with room for what deflate adds to noise
_PAGE_OVERHEAD = 1024

_reading = threading.local()


def _intercept(record: logging.LogRecord) -> bool:
    """Keep what tifffile logs off the screen while this thread reads a file, and collect its errors."""
    errors = getattr(_reading, "errors", None)
    if errors is not None and record.levelno >= logging.ERROR:
        errors.append(re.sub(r"<tifffile\.[^>]*> *", "", record.getMessage()))
    return errors is None


logging.getLogger("tifffile").addFilter(_intercept)


@contextlib.contextmanager
def _tifffile_errors() -> Iterator[None]:
    """Name a missing codec, and raise the errors that tifffile only logs before it goes on without some data."""
    _reading.errors = errors = list[str]()
    try:
        with library_errors("TIFF"):
            yield
    except CorruptError as error:
        cause = error.__cause__
        if "imagecodecs" in str(cause) or isinstance(cause, ImportError):
            raise UnsupportedError(f"{cause}; install the extra with: pip install 'imcodec[tiff]'") from None
        if isinstance(cause, NotImplementedError) or "not supported" in str(cause):
            raise UnsupportedError(f"this kind of TIFF cannot be read: {cause}") from None
        raise
    finally:
        _reading.errors = None
    if errors:
        raise CorruptError(f"not a valid TIFF file: {errors[0]}")


def read(file: BinaryIO, context: Context) -> list[Picture]:
    with _tifffile_errors():
        # As one of these kinds, a file would send tifffile to look for the others of its set.
        tiff = tifffile.TiffFile(file, name="image.tif", is_ome=False, is_mmstack=False, is_ndtiff=False)
        layout = ifd.Layout(tiff.byteorder, tiff.is_bigtiff)
        pages: list[Any] = list(tiff.pages)
        if not pages:
            raise CorruptError("the TIFF file has no pages")
        within: list[Any] = [child for page in pages if page.subifds for child in tifffile.TiffPages(page.aspage())]
        # Thumbnails and the levels of a pyramid are marked as reduced, but so is every page by some writers.
        widest = max(page.keyframe.imagewidth for page in pages + within)
        full = [page for page in pages + within if not page.keyframe.is_reduced or page.keyframe.imagewidth == widest]
        if len(pages) == 1 and (tiff.is_imagej or tiff.is_shaped or tiff.is_stk) and _is_headless(tiff):
            pictures = [_headless_stack(file, tiff, _page_picture(file, layout, pages[0], context))]
        else:
            pictures = [_page_picture(file, layout, page, context) for page in full]
    if len(full) < len(pages + within):
        pictures[0] = pictures[0].noting(REDUCED_COPIES)
    return pictures


def _is_headless(tiff: Any) -> bool:
    """ImageJ past 4 GB, MetaMorph and tifffile may give only the first frame a page. The rest follow its samples."""
    promised = (tiff.imagej_metadata or {}).get("images", 1)
    series, page = tiff.series[0], tiff.pages.first
    if series.size < promised * page.size // page.samplesperpixel:
        raise TruncatedError(f"the TIFF file lacks some of the {promised} images that its description announces")
    return series.size > page.size


def _headless_stack(file: BinaryIO, tiff: Any, first: Picture) -> Picture:
    series, page = tiff.series[0], tiff.pages.first
    if series.dataoffset is None or page.imagedepth > 1:
        raise UnsupportedError("the TIFF file's frames have no pages, and are not stored plainly one after another")

    def read_frames(frames: range) -> Iterator[np.ndarray]:
        for frame in frames:
            file.seek(series.dataoffset + frame * page.nbytes)
            if len(data := file.read(page.nbytes)) < page.nbytes:
                raise TruncatedError(f"the TIFF file is cut short within frame {frame}")
            yield _channels_last(np.frombuffer(data, page.dtype.newbyteorder(tiff.byteorder)).reshape(page.shaped))[0]

    return first.replace(shape=shape_of(*first.frame_shape, series.size // page.size), read=read_frames)


def _channels_last(samples: np.ndarray) -> np.ndarray:
    """From tifffile's (planes, depth, height, width, interleaved samples) to a stack."""
    return np.moveaxis(samples, 0, -1).reshape(*samples.shape[1:4], -1)


def _page_picture(file: BinaryIO, layout: ifd.Layout, page: Any, context: Context) -> Picture:
    key = page.keyframe
    if key.dtype is None:
        raise UnsupportedError(f"TIFF samples of {key.bitspersample} bits in format {key.sampleformat} cannot be read")
    if key.photometric == tifffile.PHOTOMETRIC.PALETTE and key.samplesperpixel > 1:
        raise UnsupportedError("a TIFF with both a palette and further channels cannot be read without loss")
    if not key.size:
        raise CorruptError("a page of the TIFF file has no samples")
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
    if max(ends) > page.parent.filehandle.size:
        raise TruncatedError("the TIFF file is cut short within its samples")
    if len(page.dataoffsets) < math.prod(key.chunked) and not key.is_contiguous:
        raise CorruptError("the TIFF file lacks some of its strips or tiles")
    dtype = sample_type(key.dtype)
    metadata, notes = tiff_metadata.from_page(key, ifd.read_directory(file, layout, key.offset)[0], layout.order)
    if metadata.palette is not None and dtype.kind == "b":
        dtype = np.dtype(np.uint8)
    if not all(page.dataoffsets) or not all(page.databytecounts):
        if not key.is_tiled:
            raise CorruptError("the TIFF file lacks some of its strips")
        notes += ("some of its tiles are absent, and are read as empty",)

    def read_frames(frames: range) -> Iterator[np.ndarray]:
        context.admit(key.nbytes)
        with _tifffile_errors():
            samples = page.asarray(squeeze=False, maxworkers=context.threads)
        yield from _channels_last(samples).astype(dtype, copy=False)[frames.start : frames.stop]

    picture = Picture(
        shape=shape_of(key.imagelength, key.imagewidth, key.samplesperpixel, key.imagedepth),
        dtype=dtype,
        bits=key.bitspersample if isinstance(key.bitspersample, int) else full_bits(dtype),
        read=read_frames,
        metadata=metadata,
        notes=notes,
    )
    return without_default_color(picture)


def fit(picture: Picture, suffix: str) -> Picture:
    if picture.metadata.palette is not None:
        if is_gray_or_rgb(picture.metadata) and (palette := rgb_palette(picture.metadata)).shape[1] == 3:
            text = dict(picture.metadata.text)
            palette = tiff_metadata.narrowed(palette, text)
            picture = picture.with_metadata(palette=palette, text=text, transparent=None, color=None)
        else:
            picture = apply_palette(picture, "a TIFF palette is RGB with no transparency")
    if picture.channels > 65535:
        raise UnsupportedError(f"TIFF cannot hold an image of {picture.channels} channels; use .imc or .npy")
    return tiff_metadata.lift_from_exif(picture)


def _stored_type(picture: Picture) -> np.dtype:
    if picture.metadata.palette is not None:
        return np.dtype(np.uint8 if len(picture.metadata.palette) <= 256 else np.uint16)
    if picture.dtype.kind == "i" or picture.bits > 1:
        return picture.dtype
    return np.dtype(bool if picture.channels == 1 else np.uint8)


def write(file: BinaryIO, picture: Picture, suffix: str, context: Context) -> None:
    dtype = _stored_type(picture)
    tags, order = tiff_metadata.first_page_tags(picture.metadata)
    size = picture.count * (picture.frame_bytes + len(picture.metadata.icc or b"") + _PAGE_OVERHEAD)
    layout = ifd.Layout(order, size > _CLASSIC_LIMIT)
    options = tiff_metadata.page_options(picture, dtype)
    options |= {"compression": "zlib", "predictor": dtype.kind != "b" and picture.metadata.palette is None}
    with tifffile.TiffWriter(
        tifffile.FileHandle(file, name="image.tif"), bigtiff=layout.big, byteorder=layout.order
    ) as tiff:
        for frame in picture.frames():
            samples = frame[..., 0] if picture.channels == 1 else frame
            if options["planarconfig"] == "separate":
                samples = np.moveaxis(samples, -1, 0)
            tiff.write(samples.astype(dtype), metadata=None, software=False, maxworkers=context.threads, **options)
    if tags:
        _add_to_first_page(file, layout, tags)


def _add_to_first_page(file: BinaryIO, layout: ifd.Layout, tags: ifd.Directory) -> None:
    """Replace the first directory by a longer one at the end of the file, since tifffile writes no EXIF."""
    pointer = layout.offset.size  # in both kinds of TIFF, the first offset follows a header of its own size
    file.seek(pointer)
    directory, following = ifd.read_directory(file, layout, *layout.offset.unpack(file.read(layout.offset.size)))
    end = file.seek(0, 2)
    offset = end + end % 2
    file.write(bytes(end % 2) + ifd.pack_directory(directory | tags, layout, offset, following))
    file.seek(pointer)
    file.write(layout.offset.pack(offset))
