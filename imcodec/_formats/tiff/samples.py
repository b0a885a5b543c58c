"""The samples of one page, as they are stored."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import tifffile

from imcodec._core.errors import CorruptError, TruncatedError, UnsupportedError
from imcodec._core.samples import full_bits
from imcodec._formats import ifd
from imcodec._formats.adapting import without_default_color
from imcodec._formats.picture import PACK_HINT, Context, Picture, sample_type, shape_of
from imcodec._formats.tiff import colors
from imcodec._formats.tiff.errors import tifffile_errors
from imcodec._formats.tiff.pages import Page
from imcodec._formats.tiff.tags import tag_name

MOST_CHANNELS = 65535

_NO_DATA_TAG = 42113
_BYTE_COUNT_TAGS = {279, 325, 514}
_INESSENTIAL_STORAGE_TAGS = {288, 289, 330}  # free space, and nested directories


def page_picture(page: Page, context: Context, pageless_frames: int = 0) -> Picture:
    """A picture with the samples and their meaning, but none of the descriptive tags.

    ImageJ past 4 GB, MetaMorph and tifffile may give only a stack's first frame a page. The samples of the other
    `pageless_frames` follow its own.
    """
    key = page.key
    _check(page)
    context.admit(key.nbytes)
    if key.dtype.kind != "b" and isinstance(no_data := key.tags.valueof(_NO_DATA_TAG), str):
        with contextlib.suppress(ValueError, OverflowError), np.errstate(over="ignore"):
            key.nodata = key.dtype.type(no_data)  # tifffile takes 32767 in int16, or the least float, for 0
    metadata = colors.from_page(key)
    dtype = np.dtype(np.uint8) if metadata.palette is not None and key.dtype.kind == "b" else sample_type(key.dtype)

    def read(frames: range) -> Iterator[np.ndarray]:
        if pageless_frames:
            yield from (_channels_last(_plain_frame(page.library, frame))[0] for frame in frames)
        else:
            stack = _channels_last(_decode(page.library, context)).astype(dtype, copy=False)
            yield from stack[frames.start : frames.stop]

    is_packed = isinstance(key.bitspersample, int) and dtype.kind != "f"
    picture = Picture(
        shape=shape_of(key.imagelength, key.imagewidth, key.samplesperpixel, key.imagedepth + pageless_frames),
        dtype=dtype,
        bits=key.bitspersample if is_packed else full_bits(dtype),
        read=read,
        metadata=metadata,
        notes=tuple(_notes(page.library)),
    )
    return without_default_color(picture)


def _check(page: Page) -> None:
    key, offsets, counts = page.key, page.library.dataoffsets, page.library.databytecounts
    for code in set(page.directory.dropped) & ifd.STORAGE_TAGS - _INESSENTIAL_STORAGE_TAGS:
        raise CorruptError(f"the TIFF file's {tag_name(code)} tag is damaged")
    if key.dtype is None:
        raise UnsupportedError(f"TIFF samples of {key.bitspersample} bits in format {key.sampleformat} cannot be read")
    if not all(isinstance(size, int) and size > 0 for size in key.shaped):
        raise CorruptError("a page of the TIFF file has no valid size")
    # tifffile would leave the samples of all planes but the first as they happen to be in memory.
    if not 1 <= key.samplesperpixel <= MOST_CHANNELS or (key.samplesperpixel > 1 and key.planarconfig not in (1, 2)):
        raise CorruptError("a page of the TIFF file has no valid number or order of channels")
    if not key.is_contiguous and not _BYTE_COUNT_TAGS & page.directory.tags.keys():
        raise CorruptError("the TIFF file doesn't say how long its strips or tiles are")
    if not offsets or len(offsets) != len(counts) or (len(offsets) < math.prod(key.chunked) and not key.is_contiguous):
        raise CorruptError("the TIFF file lacks some of its strips or tiles")
    end = max(map(sum, zip(offsets, counts, strict=True)))
    if key.is_contiguous:  # some writers count too many bytes, which nothing needs
        end = min(end, offsets[0] + key.nbytes)
    if end > page.library.parent.filehandle.size:
        raise TruncatedError("the TIFF file is cut short within its samples")


def _notes(page: Any) -> Iterator[str]:
    key = page.keyframe
    if not all(page.dataoffsets) or not (all(page.databytecounts) or key.is_contiguous):
        yield f"some of its {'tiles' if key.is_tiled else 'strips'} are absent, and are read as {key.nodata}"
    if not isinstance(key.bitspersample, int):
        yield f"its channels of {', '.join(map(str, key.bitspersample))} bits are scaled to one depth"


def _decode(page: Any, context: Context) -> np.ndarray:
    key = page.keyframe
    is_plain = key.compression == tifffile.COMPRESSION.NONE
    with tifffile_errors(compression=None if is_plain else getattr(key.compression, "name", None)):
        if not any(page.dataoffsets):  # tifffile would read a single absent strip from the file's header
            return np.full(key.shaped, key.nodata, key.dtype)
        if key.is_tiled:
            context.admit(math.prod(key.chunks) * key.dtype.itemsize)
        samples = page.asarray(squeeze=False, maxworkers=context.threads)
        if key.compression == tifffile.COMPRESSION.LERC and key.dtype.kind == "f":
            _restore_nans(page, samples)
        return samples


def _restore_nans(page: Any, samples: np.ndarray) -> None:
    """LERC codes NaN in a mask beside the samples, where tifffile reads zero."""
    from imagecodecs import lerc_decode

    for data, index in page.parent.filehandle.read_segments(page.dataoffsets, page.databytecounts):
        if data and (valid := lerc_decode(data, masks=True)[1]) is not None:
            if valid.ndim != 2:
                raise UnsupportedError(f"LERC with other NaN in each interleaved band cannot be read; {PACK_HINT}")
            plane, depth, top, left, _ = page.keyframe.decode(None, index)[1]
            area = samples[plane, depth, top : top + valid.shape[0], left : left + valid.shape[1]]
            area[~valid[: area.shape[0], : area.shape[1]]] = np.nan


def _plain_frame(page: Any, frame: int) -> np.ndarray:
    key, file = page.keyframe, page.parent.filehandle
    file.seek(page.dataoffsets[0] + frame * key.nbytes)
    if len(data := file.read(key.nbytes)) < key.nbytes:
        raise TruncatedError(f"the TIFF file is cut short within frame {frame}")
    return np.frombuffer(data, key.dtype.newbyteorder(page.parent.byteorder)).astype(key.dtype).reshape(key.shaped)


def _channels_last(samples: np.ndarray) -> np.ndarray:
    """From tifffile's (planes, depth, height, width, interleaved samples) to a stack."""
    return np.moveaxis(samples, 0, -1).reshape(*samples.shape[1:4], -1)
