"""The functions that pydicom calls in a decoder and encoder plugin."""

import math
import warnings
from typing import Any

import numpy as np

from imcodec._core import checks
from imcodec._core.errors import InputError
from imcodec._formats.dicom import frames as dicom_frames


def is_available(uid: str) -> bool:
    """Whether the plugin handles a transfer syntax."""
    return uid in dicom_frames.JPEG_LS_SYNTAXES


def decode(stream: bytes, runner: Any) -> bytearray:
    """Decode a frame, and tell pydicom's DecodeRunner how the result is laid out."""
    # The width is the data set's, not the stream's: `decompress` writes these bytes under the old Bits Allocated.
    width = max(runner.bits_allocated, 8)
    checks.within_limit(math.prod(_shape(runner)) * width // 8, checks.DEFAULT_MAX_BYTES)
    indexed = runner.photometric_interpretation == "PALETTE COLOR"
    cells, header = dicom_frames.decode_frame(stream, _shape(runner), width, indexed, None)
    runner.set_option("bits_allocated", width)
    sign_bits = min(header.bits, width, runner.bits_stored)
    runner.set_option("jls_precision", sign_bits)  # pydicom extends the sign from here, over any bits above it
    if runner.pixel_representation and header.bits > sign_bits:
        signed = dicom_frames.as_cells(cells, header.bits, np.dtype(f"i{width // 8}"))
        if dicom_frames.uses_high_bits(signed, sign_bits):
            warnings.warn(f"a frame has bits above the {sign_bits} of Bits Stored, which are dropped", stacklevel=1)
    if runner.samples_per_pixel > 1:
        runner.set_option("planar_configuration", 0)
    return bytearray(cells.data)


def encode(data: bytes, runner: Any) -> bytes:
    """Encode a frame as pydicom's EncodeRunner gives it: in cells whose width follows Bits Stored."""
    near = runner.get_option("jls_error", 0)
    if near and runner.transfer_syntax == dicom_frames.LOSSLESS:
        raise InputError(f"jls_error={near!r} needs the transfer syntax JPEGLSNearLossless")
    _check_dropped_bytes(runner)
    rows, columns, samples = _shape(runner)
    cells = np.frombuffer(data, f"<{'ui'[runner.pixel_representation]}{1 if runner.bits_stored <= 8 else 2}")
    if samples == 1 or runner.planar_configuration == 1:
        cells, interleave = cells.reshape(samples, rows, columns).transpose(1, 2, 0), "none"
    else:
        cells, interleave = cells.reshape(rows, columns, samples), "sample"
    frame = dicom_frames.stored_values(cells, runner.bits_stored)
    return dicom_frames.encode_frame(frame, runner.bits_stored, runner.bits_stored, near, interleave=interleave)


def _check_dropped_bytes(runner: Any) -> None:
    """pydicom cuts each cell down to the bytes that Bits Stored needs, so look once at all that it was given."""
    if runner.get_option("imcodec_checked", False):
        return
    if runner.is_array:
        cells = runner.src
    else:
        count = math.prod(_shape(runner)) * runner.number_of_frames
        cells = np.frombuffer(runner.src, f"<{'ui'[runner.pixel_representation]}{runner.bits_allocated // 8}", count)
    if cells.itemsize > (runner.bits_stored + 7) // 8:
        dicom_frames.check_high_bits(cells, runner.bits_stored)
    runner.set_option("imcodec_checked", True)


def _shape(runner: Any) -> tuple[int, int, int]:
    return runner.rows, runner.columns, runner.samples_per_pixel
