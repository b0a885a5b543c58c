"""A DICOM file as a picture: its stored samples, with what says how to show them."""

from collections.abc import Callable
from typing import BinaryIO

import numpy as np

from imcodec._core.errors import UnsupportedError
from imcodec._core.metadata import Metadata
from imcodec._core.samples import full_bits
from imcodec._formats.dicom import frames as dicom_frames
from imcodec._formats.dicom.dataset import clear_errors, read_file
from imcodec._formats.dicom.palette import Palette
from imcodec._formats.dicom.pixels import Pixels
from imcodec._formats.picture import Context, Picture, sample_type, shape_of
from imcodec._formats.text_keys import MIN_IS_WHITE, PHOTOMETRIC

_COLORS = {"YBR_FULL": "ycbcr", "HSV": "hsv", "CMYK": "cmyk"}
_DEFAULT_COLORS = ("MONOCHROME1", "MONOCHROME2", "PALETTE COLOR", "RGB")


def read_picture(source: BinaryIO, context: Context) -> Picture:
    with clear_errors():
        dataset, value, _ = read_file(source, context)
        if value is None:
            raise UnsupportedError("the DICOM file has no pixel data: it is not an image, or it is cut short")
        pixels = Pixels(dataset, value, dataset.file_meta.TransferSyntaxUID, context)
        samples_of, bits, notes = _samples(pixels)
        count, rows, columns, channels = pixels.shape
        photometric = pixels.photometric
        color = None if photometric in _DEFAULT_COLORS else _COLORS.get(photometric, "unspecified")
        if color == "unspecified":
            notes.append(f"its colours are {photometric}, which no other format can state")
        picture = Picture(
            shape=shape_of(rows, columns, channels, count),
            dtype=sample_type(np.dtype(bool) if pixels.bits_allocated == 1 else pixels.dtype),
            bits=bits,
            read=lambda wanted: pixels.map(lambda cells, threads: samples_of(cells), wanted),
            metadata=Metadata(
                color=color,
                icc=dataset.get("ICCProfile"),
                text={PHOTOMETRIC: MIN_IS_WHITE} if photometric == "MONOCHROME1" else {},
            ),
            notes=("only its pixels are kept; a .dcm target keeps its DICOM attributes too", *pixels.notes, *notes),
        )
        return _with_palette(picture, Palette(dataset)) if photometric == "PALETTE COLOR" else picture


def _samples(pixels: Pixels) -> tuple[Callable[[np.ndarray], np.ndarray], int, list[str]]:
    """The function that takes a frame's samples out of its cells, their depth, and notes on the bits above it."""
    bits = pixels.bits_stored
    if pixels.bits_allocated == 1:
        return lambda cells: cells != 0, 1, []
    if bits == pixels.bits_allocated:
        return lambda cells: cells, bits, []
    deeper = any((header.precision or pixels.bits_allocated) > bits for header in pixels.headers)
    if not (deeper and any(pixels.map(lambda cells, threads: dicom_frames.uses_high_bits(cells, bits)))):
        return lambda cells: dicom_frames.stored_values(cells, bits), bits, []
    if pixels.dtype.kind == "i":  # the sign is at High Bit (PS3.5 8.1.1), so what lies above it is no part of a sample
        note = f"its streams have bits above the {bits} of Bits Stored, which are not kept; a .dcm target keeps them"
        return lambda cells: dicom_frames.extend_sign(cells, bits), bits, [note]
    note = f"its streams have bits above the {bits} of Bits Stored; they are kept, though DICOM readers may drop them"
    return lambda cells: cells, full_bits(pixels.dtype), [note]


def _with_palette(picture: Picture, palette: Palette) -> Picture:
    """Our palettes start at index zero, and have an entry for every index in use."""
    if picture.channels != 1:
        raise UnsupportedError(f"the DICOM file is PALETTE COLOR, but has {picture.channels} samples in a pixel")
    if picture.dtype not in (np.uint8, np.uint16):
        channels = palette.colors(np.zeros(1, int)).size
        colors = picture.mapped(
            lambda frame: palette.colors(frame[..., 0]),
            shape=shape_of(*picture.frame_shape[:2], channels, picture.count),
            dtype=palette.dtype,
            bits=full_bits(palette.dtype),
        )
        return colors.noting(f"its palette's indices are {picture.dtype}, so colours are stored in their place")
    count = min(palette.end, 1 << full_bits(picture.dtype))
    if count < 1 << picture.bits:
        count = max(count, *(int(frame.max()) + 1 for frame in picture.frames()))
    return picture.with_metadata(palette=palette.colors(np.arange(count)))
