"""JPEG-LS and .imc, through the public API."""

from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

import imcodec
from imcodec._api.palettes import describe_applied
from imcodec._api.writing import SUFFIX_METHODS
from imcodec._core.errors import UnsupportedError
from imcodec._core.samples import full_bits
from imcodec._core.source import FileSource
from imcodec._formats import jpeg_segments, palette_record
from imcodec._formats.adapting import palette_with_alpha, require_one_frame
from imcodec._formats.picture import Context, Picture, shape_of
from imcodec._imc.names import MAGIC
from imcodec._imc.reader import ImcReader
from imcodec._jls.reader import JlsReader


def read(file: BinaryIO, context: Context) -> list[Picture]:
    is_imc = file.read(len(MAGIC)) == MAGIC
    file.seek(0)
    reader = (ImcReader if is_imc else JlsReader)(FileSource(file), context.max_bytes, False)
    indexed = reader.info.metadata.palette is not None
    mapped = bool(reader.tables) and not indexed
    info = describe_applied(reader.info, reader.tables) if mapped else reader.info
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

    bits = full_bits(info.dtype) if mapped else info.bits
    metadata = reader.all_metadata() if isinstance(reader, JlsReader) else info.metadata
    picture = Picture(shape=info.shape, dtype=info.dtype, bits=bits, read=read_frames, metadata=metadata, notes=notes)
    context.admit(picture.frame_bytes)
    return [picture if is_imc else palette_record.to_indices(picture)]


def _trailer_notes(file: BinaryIO) -> tuple[str, ...]:
    file.seek(0)
    rest = jpeg_segments.trailer(file.read())
    if rest.startswith(b"\xff\xd8\xff"):
        raise UnsupportedError("another image follows the first, and a JPEG-LS file may hold only one")
    return (f"the {len(rest):,} bytes after the JPEG-LS image are not kept",) if rest else ()


def fit(picture: Picture, suffix: str) -> Picture:
    if SUFFIX_METHODS[suffix] != "jls":
        return picture
    require_one_frame(picture, "JPEG-LS")
    picture = palette_record.to_indices(picture)  # as `read` will, if another program has passed a record on
    if picture.metadata.palette is not None:
        picture = picture.with_metadata(palette=palette_with_alpha(picture.metadata), transparent=None)
    return picture.replace(shape=shape_of(*picture.frame_shape)) if len(picture.shape) == 4 else picture


def write(file: BinaryIO, picture: Picture, suffix: str, context: Context, **options: Any) -> None:
    """Write with a `method` and other keywords of `imcodec.encode`."""
    method = options.pop("method", SUFFIX_METHODS[suffix])
    if method == "jls" and picture.metadata.palette is not None:
        picture = palette_record.to_colors(picture)
    options |= {"bits": picture.bits, "threads": context.threads, "metadata": picture.metadata}
    if len(picture.shape) < 4:
        imcodec.imwrite(file, picture.array(), method, progress=context.progress, **options)
        return
    with imcodec.StackWriter(file, method, **options) as stack:
        for frame in picture.frames():
            stack.write(frame, progress=context.progress)
