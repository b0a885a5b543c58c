"""Decoding, from bytes and from files."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from imcodec._api.files import CompressedSource, File, as_path, in_memory, opened
from imcodec._api.palettes import apply_tables, describe_applied
from imcodec._api.regions import Region, as_region, as_window
from imcodec._core import checks
from imcodec._core.checks import DEFAULT_MAX_BYTES
from imcodec._core.errors import InputError, LimitError, TruncatedError, UnsupportedError
from imcodec._core.info import Info
from imcodec._core.reader import Reader, Window
from imcodec._core.source import MemorySource, Source
from imcodec._core.workers import Progress, Workers
from imcodec._imc.header import MAGIC
from imcodec._imc.reader import ImcReader
from imcodec._jls.reader import JlsReader

Data = bytes | bytearray | memoryview | np.ndarray

_JPEG_MAGIC = b"\xff\xd8"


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
        region: The rows and columns to decode, as in `np.s_[10:20, 30:40]`. For a stack, frames may come first.
        frame: The one frame of a stack to decode, as `(height, width, channels)`.
        out: An array of the result's shape and type, to fill and return. After an error its content is undefined.
        threads: The most threads to use; by default, one for each core.
        apply_palette: Whether an image with a palette gives its colours or, if false, the stored indices.
        max_bytes: The largest result to allow, or None for any. A larger one raises LimitError.
        progress: Called on the calling thread with the samples done and their total. It may raise to stop the call.
    """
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
        reader = _reader(source, max_bytes)
        for frame in range(reader.info.frames):
            yield _decode(reader, None, frame, None, Workers(threads), apply_palette, max_bytes)


def info(data_or_path: Data | File) -> Info:
    """Describe a file from its header alone. An open, seekable file is left where it was."""
    with opened(data_or_path, rewind=True) as source:
        reader = _reader(source, None, header_only=True)
        return describe_applied(reader.info, reader.tables)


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
        window = as_window(reader.info, None, None)
        workers = Workers(threads, progress, _count(reader.info, window))
        target = _Target(reader, window, False, None, apply_palette, max_bytes)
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
        return ImcReader(source, max_bytes, salvaging)
    if start.startswith(_JPEG_MAGIC):
        if isinstance(source, CompressedSource) and not header_only:  # decoding JPEG-LS takes many steps back
            source = MemorySource(source.read(0, source.size))
        return JlsReader(source, max_bytes, salvaging)
    if MAGIC.startswith(start) or _JPEG_MAGIC.startswith(start):
        raise TruncatedError("the file is cut short within its signature" if start else "the file is empty")
    raise UnsupportedError(f"not a JPEG-LS or .imc file: it starts with {bytes(source.read(0, 8))!r}")


def _count(stored: Info, window: Window) -> int:
    return len(window.frames) * len(window.rows) * len(window.columns) * stored.channels


def _decode(
    reader: Reader, region: Any, frame: Any, out: Any, workers: Workers, apply_palette: Any, max_bytes: int | None
) -> np.ndarray:
    window = as_window(reader.info, region, frame)
    target = _Target(reader, window, frame is not None, out, apply_palette, max_bytes)
    workers.total = _count(reader.info, window)
    reader.decode(window, target.stored, workers)
    image = target.finish()
    workers.finish()
    return image


class _Target:
    """The array that a reader fills with stored samples, and the way from it to the caller's result."""

    def __init__(
        self, reader: Reader, window: Window, one_frame: bool, out: Any, apply_palette: Any, max_bytes: int | None
    ) -> None:
        stored = reader.info
        self._tables = reader.tables if checks.flag("apply_palette", apply_palette) else ()
        result = describe_applied(stored, self._tables)
        size = (len(window.frames), len(window.rows), len(window.columns))
        ndim = len(result.shape)
        shape = (*(size if ndim == 4 and not one_frame else size[1:]), *(result.shape[-1:] if ndim > 2 else ()))
        checks.within_limit(math.prod(shape) * result.dtype.itemsize, max_bytes)
        if out is not None:
            _check_out(out, shape, result.dtype)
        # Only assignment unmasks the samples of a masked array.
        direct = out is not None and out.flags.carray and out.dtype.isnative and not hasattr(out, "mask")
        self._out = out
        self._result = np.asarray(out) if direct else _allocate(shape, result.dtype)
        self._pixels = self._result.reshape(*size, -1)
        self.stored = _allocate((*size, stored.channels), stored.dtype) if self._tables else self._pixels
        self._direct = direct

    def finish(self) -> np.ndarray:
        if self._tables:
            apply_tables(self.stored, self._tables, self._pixels)
        if self._out is None:
            return self._result
        if not self._direct:
            self._out[...] = self._result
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
