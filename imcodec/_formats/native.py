"""JPEG-LS and .imc, through the public API."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

import imcodec
from imcodec._api.palettes import describe_applied
from imcodec._api.reading import stored_info
from imcodec._api.writing import SUFFIX_METHODS
from imcodec._core.axes import default_axes
from imcodec._core.errors import UnsupportedError
from imcodec._core.samples import full_bits
from imcodec._formats import jpeg_segments, palette_record, planar
from imcodec._formats.adapting import palette_with_alpha, require_narrow, require_one_frame
from imcodec._formats.picture import Context, Dimensions, Picture, shape_of

_MOST_BYTES_GATHERED = 32 << 20  # of frames that are held in memory to be encoded together


def read(file: BinaryIO, context: Context) -> list[Picture]:
    stored, tables = stored_info(file, context.max_bytes)
    is_imc, indexed = stored.format == "imc", stored.metadata.palette is not None
    mapped = bool(tables) and not indexed
    info = describe_applied(stored, tables) if mapped else stored
    notes: tuple[str, ...] = ("its mapping tables are applied, and not kept",) if mapped else ()
    notes += ("its subsampled components are replicated to full size",) if info.sampling else ()
    notes += () if is_imc else _trailer_notes(file)
    options: dict[str, Any] = {"threads": context.threads, "apply_palette": not indexed, "max_bytes": context.max_bytes}

    def read_frames(frames: range) -> Iterator[np.ndarray]:
        file.seek(0)
        if len(frames) > 1 and len(frames) == info.frames:
            yield from imcodec.iter_frames(file, **options)
            return
        for frame in frames:
            file.seek(0)
            yield imcodec.imread(file, frame=frame, progress=context.progress, **options)

    dimensions = Dimensions(info.shape, info.axes)
    picture = Picture(
        shape=dimensions.stack_shape,
        dimensions=None if info.axes == default_axes(len(info.shape)) else dimensions,
        dtype=info.dtype,
        bits=full_bits(info.dtype) if mapped else info.bits,
        read=read_frames,
        metadata=info.metadata,
        notes=notes,
    )
    context.admit(picture.frame_bytes)
    return [planar.from_planes(picture) if is_imc else palette_record.to_indices(picture)]


def _trailer_notes(file: BinaryIO) -> tuple[str, ...]:
    file.seek(0)
    rest = jpeg_segments.trailer(file.read())
    if rest.startswith(b"\xff\xd8\xff"):
        raise UnsupportedError("another image follows the first, and a JPEG-LS file may hold only one")
    return (f"the {len(rest):,} bytes after the JPEG-LS image are not kept",) if rest else ()


def adapt(picture: Picture, suffix: str) -> Picture:
    if SUFFIX_METHODS[suffix] != "jls":
        return picture
    require_one_frame(picture, "JPEG-LS")
    require_narrow(picture, "JPEG-LS")
    picture = palette_record.to_indices(picture)  # as `read` will, if another program has passed a record on
    picture = planar.to_mark(picture)
    if picture.metadata.palette is not None:
        picture = picture.with_metadata(palette=palette_with_alpha(picture.metadata), transparent=None)
    return picture.replace(shape=shape_of(*picture.frame_shape)) if len(picture.shape) == 4 else picture


def write(file: BinaryIO, picture: Picture, suffix: str, context: Context, **options: Any) -> None:
    """Write with a `method` and other keywords of `imcodec.encode`."""
    method = options.pop("method", SUFFIX_METHODS[suffix])
    if method != "jls":
        picture = planar.to_planes(picture)
    elif picture.metadata.palette is not None:
        picture = palette_record.to_colors(picture)
    shape, axes = picture.dimensions if picture.dimensions and method != "jls" else (picture.shape, None)
    options |= {"axes": axes, "bits": picture.bits, "threads": context.threads, "metadata": picture.metadata}
    frames = picture.frames()
    if picture.count == 1 or picture.count * picture.frame_bytes <= _room(context):
        imcodec.imwrite(file, _gathered(frames, shape, picture, context), method, progress=context.progress, **options)
        return
    with imcodec.StackWriter(file, method, **options) as stack:
        for _ in range(shape[0]):
            stack.write(_gathered(frames, shape[1:], picture, context), progress=context.progress)


def _room(context: Context) -> int:
    return _MOST_BYTES_GATHERED if context.max_bytes is None else min(context.max_bytes, _MOST_BYTES_GATHERED)


def _gathered(frames: Iterator[np.ndarray], shape: tuple[int, ...], picture: Picture, context: Context) -> np.ndarray:
    """The next of a picture's frames, as many as fill an array of a shape. A large one lies in a temporary file."""
    count = math.prod(shape) // math.prod(picture.frame_shape)
    if count == 1:
        return np.asarray(next(frames), picture.dtype).reshape(shape)
    if count * picture.frame_bytes <= _room(context):
        context.admit(count * picture.frame_bytes)
        return np.fromiter(frames, np.dtype((picture.dtype, picture.frame_shape)), count).reshape(shape)
    import tempfile  # slow to import, and seldom needed

    with tempfile.TemporaryFile() as spill:
        for frame in itertools.islice(frames, count):
            spill.write(np.ascontiguousarray(frame, picture.dtype).data)
        spill.flush()
        return np.memmap(spill, picture.dtype, "r", shape=shape)
