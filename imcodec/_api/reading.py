"""Decoding, from bytes and from files."""

import dataclasses
import functools
import importlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from imcodec._api.files import CompressedSource, File, as_path, in_memory, opened
from imcodec._api.palettes import Tables, apply_tables, describe_applied
from imcodec._api.regions import Region, Selection, as_region, frame_group, select
from imcodec._core import checks
from imcodec._core.checks import DEFAULT_MAX_BYTES
from imcodec._core.errors import InputError, LimitError, TruncatedError, UnsupportedError
from imcodec._core.info import Info
from imcodec._core.reader import Reader
from imcodec._core.source import MemorySource, Source
from imcodec._core.workers import Progress, Workers
from imcodec._imc.names import MAGIC

Data = bytes | bytearray | memoryview | np.ndarray

_JPEG_MAGIC = b"\xff\xd8"
_MOST_BYTES_AHEAD = 128 << 20  # that `iter_frames` decodes at once, so that it need not decode a tile twice


def decode(
    data: Data,
    *,
    region: Region | None = None,
    frame: int | None = None,
    out: np.ndarray | None = None,
    threads: int | None = None,
    apply_palette: bool = True,
    max_bytes: int | None = DEFAULT_MAX_BYTES,
    progress: Progress | None = None,
) -> np.ndarray:
    """Decode the bytes of a JPEG-LS or .imc file.

    Args:
        data: The file's content; the format is known from it.
        region: The part to decode: a slice for each axis, or two for rows and columns, as in `np.s_[10:20, 30:40]`.
        frame: The one frame of a stack to decode, counted in C order over the axes before the rows.
        out: An array of the result's shape and type, to fill and return. After an error its content is undefined.
        threads: The most threads to use; by default, one for each core.
        apply_palette: Whether an image with a palette gives its colours or, if false, the stored indices.
        max_bytes: The largest result to allow, or None for any. A larger one raises LimitError.
        progress: Called on the calling thread with the samples done and their total. It may raise to stop the call.
    """
    whole = region is frame is out is progress is None and apply_palette is True and max_bytes is DEFAULT_MAX_BYTES
    if whole and type(data) is bytes and data.startswith(_JPEG_MAGIC):
        if threads is not None:
            checks.integer("threads", threads, 1)
        if (image := _small_file_decoder()(data)) is not None:
            return image
    source = in_memory(data)
    if isinstance(out, np.ndarray) and np.may_share_memory(out, MemorySource(data).read(0, source.size)):
        source = MemorySource(bytes(source.read(0, source.size)))
    reader = _reader(source, max_bytes)
    return _decode(reader, region, frame, out, Workers(threads, progress), apply_palette, max_bytes)


def imread(
    path: File,
    *,
    region: Region | None = None,
    frame: int | None = None,
    out: np.ndarray | None = None,
    threads: int | None = None,
    apply_palette: bool = True,
    max_bytes: int | None = DEFAULT_MAX_BYTES,
    progress: Progress | None = None,
) -> np.ndarray:
    """Decode a path or a binary file, with the options of `decode`. Of .imc, only the tiles needed are read."""
    with opened(as_path(path) or path) as source:
        reader = _reader(source, max_bytes)
        return _decode(reader, region, frame, out, Workers(threads, progress), apply_palette, max_bytes)


def iter_frames(
    data_or_path: Data | File,
    *,
    threads: int | None = None,
    apply_palette: bool = True,
    max_bytes: int | None = DEFAULT_MAX_BYTES,
) -> Iterator[np.ndarray]:
    """Decode a file one frame at a time, so that a stack may be larger than memory. A single image is one frame."""
    with opened(data_or_path) as source:
        reader, done = _reader(source, max_bytes), 0
        while done < reader.info.frames:
            group = _decode_group(reader, done, threads, apply_palette, max_bytes)[1]
            done += len(group)
            for frame in group:
                yield frame if len(group) == 1 else frame.copy()  # a view would keep the whole group alive


def read_group(file: File, frame: int, apply_palette: bool) -> tuple[int, np.ndarray]:
    """For those who seek from frame to frame: the frames that are best decoded with one, after the first's number."""
    with opened(file) as source:
        return _decode_group(_reader(source, None), frame, None, apply_palette, None)


def _decode_group(
    reader: Reader, frame: int, threads: int | None, apply_palette: Any, max_bytes: int | None
) -> tuple[int, np.ndarray]:
    result = describe_applied(reader.info, _tables(reader, apply_palette))
    frame_shape = result.shape[result.axes.index("y") :]
    room = _MOST_BYTES_AHEAD if max_bytes is None else min(max_bytes, _MOST_BYTES_AHEAD)
    most = room // (math.prod(frame_shape) * result.dtype.itemsize)
    first, window = frame_group(reader.info, reader.tile_frames, frame, most)
    selection = Selection(window, (math.prod(map(len, window.frames)), *frame_shape))
    target = _Target(reader, selection, None, apply_palette, max_bytes)
    reader.decode(window, target.stored, Workers(threads))
    return first, target.finish()


def info(data_or_path: Data | File) -> Info:
    """Describe a file from its header alone. An open, seekable file is left where it was."""
    with opened(data_or_path, rewind=True) as source:
        reader = _reader(source, None, header_only=True)
        return describe_applied(reader.info, reader.tables)


def stored_info(file: File, max_bytes: int | None) -> tuple[Info, Tables]:
    """For the converter: the header before any palette or mapping table is applied, with all metadata; and those."""
    with opened(file) as source:
        reader = _reader(source, max_bytes)
        return dataclasses.replace(reader.info, metadata=reader.all_metadata()), reader.tables


def salvage(
    data: Data | File,
    *,
    threads: int | None = None,
    apply_palette: bool = True,
    max_bytes: int | None = DEFAULT_MAX_BYTES,
    progress: Progress | None = None,
) -> tuple[np.ndarray, list[Region]]:
    """Decode what survives of a damaged file, whose header must be intact.

    Returns:
        The image, and the boxes that were lost. Each box is a tuple of slices, and `image[box]` is zero.
    """
    with opened(data) as source:
        reader = _reader(source, max_bytes, salvaging=True)
        target = _Target(reader, _select(reader, None, None, apply_palette), None, apply_palette, max_bytes)
        workers = Workers(threads, progress, target.stored.size)
        damaged = [as_region(reader.info, lost) for lost in reader.salvage(target.stored, workers)]
    image = target.finish()
    for box in damaged:
        image[box] = 0
    workers.finish()
    return image, damaged


def decode_planes(
    data: Data | File, *, threads: int | None = None, max_bytes: int | None = DEFAULT_MAX_BYTES
) -> list[np.ndarray]:
    """Decode each component of a JPEG-LS file at its own size: subsampling and palettes are left as stored."""
    from imcodec._jls.reader import JlsReader

    with opened(data) as source:
        reader = _reader(source, max_bytes)
        if not isinstance(reader, JlsReader):
            raise UnsupportedError("only JPEG-LS files have planes; decode gives all channels of an .imc file")
        return reader.decode_planes(Workers(threads))


def _reader(source: Source, max_bytes: int | None, salvaging: bool = False, header_only: bool = False) -> Reader:
    if max_bytes is not None:
        checks.integer("max_bytes", max_bytes, 0)
    start = bytes(source.read(0, len(MAGIC)))
    if start == MAGIC:
        return _reader_class("_imc", "ImcReader")(source, max_bytes, salvaging)
    if start.startswith(_JPEG_MAGIC):
        if isinstance(source, CompressedSource) and not header_only:  # decoding JPEG-LS takes many steps back
            source = MemorySource(source.read(0, source.size))
        return _reader_class("_jls", "JlsReader")(source, max_bytes, salvaging)
    if MAGIC.startswith(start) or _JPEG_MAGIC.startswith(start):
        raise TruncatedError("the file is cut short within its signature" if start else "the file is empty")
    raise UnsupportedError(f"not a JPEG-LS or .imc file: it starts with {bytes(source.read(0, 8))!r}")


@functools.cache
def _reader_class(package: str, name: str) -> Callable[[Source, int | None, bool], Reader]:
    """A format is imported when its first file is met."""
    return getattr(importlib.import_module(f"imcodec.{package}.reader"), name)


@functools.cache
def _small_file_decoder() -> Callable[[bytes], np.ndarray | None]:
    from imcodec._jls.small_files import decode_small_file

    return decode_small_file


def _tables(reader: Reader, apply_palette: Any) -> Tables:
    return reader.tables if apply_palette is True or checks.flag("apply_palette", apply_palette) else ()


def _select(reader: Reader, region: Any, frame: Any, apply_palette: Any) -> Selection:
    return select(describe_applied(reader.info, _tables(reader, apply_palette)), region, frame)


def _decode(
    reader: Reader, region: Any, frame: Any, out: Any, workers: Workers, apply_palette: Any, max_bytes: int | None
) -> np.ndarray:
    selection = _select(reader, region, frame, apply_palette)
    target = _Target(reader, selection, out, apply_palette, max_bytes)
    workers.total = target.stored.size
    reader.decode(selection.window, target.stored, workers)
    image = target.finish()
    workers.finish()
    return image


class _Target:
    """The array that a reader fills with stored samples, and the way from it to the caller's result."""

    def __init__(
        self, reader: Reader, selection: Selection, out: Any, apply_palette: Any, max_bytes: int | None
    ) -> None:
        stored, (window, shape, self._channels) = reader.info, selection
        self._tables = _tables(reader, apply_palette)
        result = describe_applied(stored, self._tables)
        uncut = shape if self._channels is None else (*shape[:-1], result.shape[-1])
        checks.within_limit(math.prod(uncut) * result.dtype.itemsize, max_bytes)
        if out is not None:
            _check_out(out, shape, result.dtype)
        # Only assignment unmasks the samples of a masked array.
        direct = out is not None and out.flags.carray and out.dtype.isnative and not hasattr(out, "mask")
        self._out, self._direct = out, direct and self._channels is None
        self._result = np.asarray(out) if self._direct else _allocate(uncut, result.dtype)
        size = tuple(map(len, window.box))
        self._pixels = self._result.reshape(*size, -1)
        self.stored = _allocate((*size, stored.channels), stored.dtype) if self._tables else self._pixels

    def finish(self) -> np.ndarray:
        if self._tables:
            apply_tables(self.stored, self._tables, self._pixels)
        result = self._result if self._channels is None else self._result[..., self._channels].copy()
        if self._out is None:
            return result
        if not self._direct:
            self._out[...] = result
        return self._out


def _allocate(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    try:
        return np.empty(shape, dtype)
    except (MemoryError, ValueError):
        raise LimitError(f"there is not enough memory for an image of shape {shape}") from None


def _check_out(out: Any, shape: tuple[int, ...], dtype: np.dtype) -> None:
    if not isinstance(out, np.ndarray) or not out.flags.writeable:
        raise InputError("out must be a writable numpy array")
    if out.shape != shape or out.dtype.newbyteorder("=") != dtype:
        raise InputError(f"out must have shape {shape} and type {dtype}, not {out.shape} and {out.dtype}")
