"""The cells of one frame, `(rows, columns, samples)`, and their coding as JPEG-LS (PS3.5 8.2.3)."""

from typing import Any

import numpy as np

import imcodec
from imcodec._core import checks
from imcodec._core.errors import CorruptError, InputError, UnsupportedError
from imcodec._core.samples import full_bits, value_range

LOSSLESS = "1.2.840.10008.1.2.4.80"
NEAR_LOSSLESS = "1.2.840.10008.1.2.4.81"
JPEG_LS_SYNTAXES = (LOSSLESS, NEAR_LOSSLESS)


def as_unsigned(samples: np.ndarray) -> np.ndarray:
    """The same memory, as unsigned integers."""
    return samples.view(samples.dtype.str.replace("i", "u"))


def fits(samples: np.ndarray, bits: int) -> bool:
    """Whether every sample is within a depth."""
    low, high = value_range(samples.dtype, bits)
    return low <= int(samples.min()) and int(samples.max()) <= high


def extend_sign(samples: np.ndarray, bits: int) -> np.ndarray:
    """Samples with bit `bits - 1` copied into those above it if they are signed, and otherwise with zeros there."""
    spare = full_bits(samples.dtype) - bits
    return samples << spare >> spare


def as_cells(decoded: np.ndarray, precision: int | None, dtype: np.dtype) -> np.ndarray:
    """A stream's samples in the data set's type, which alone says whether their top bit is a sign."""
    width = full_bits(dtype)
    precision = min(precision or width, full_bits(decoded.dtype))
    if precision > width and not fits(decoded, width):
        raise CorruptError(f"a frame has samples of {precision} bits, but Bits Allocated is {width}")
    cells = decoded.astype(dtype, copy=False)
    return extend_sign(cells, precision) if precision < width and "i" in (dtype.kind, decoded.dtype.kind) else cells


def uses_high_bits(cells: np.ndarray, bits_stored: int) -> bool:
    """Whether the bits above Bits Stored say anything: they are neither all zeros nor copies of the sign."""
    return not (fits(cells, bits_stored) or fits(as_unsigned(cells), bits_stored))


def check_high_bits(cells: np.ndarray, bits_stored: int) -> None:
    if uses_high_bits(cells, bits_stored):
        raise UnsupportedError(
            f"the pixel data uses bits above the {bits_stored} of Bits Stored, which would be lost;"
            " they may be an overlay, or Bits Stored may be wrong"
        )


def stored_values(cells: np.ndarray, bits_stored: int) -> np.ndarray:
    """The samples in pixel cells, with their sign extended."""
    if fits(cells, bits_stored):
        return cells
    check_high_bits(cells, bits_stored)
    return extend_sign(cells, bits_stored)


def encode_frame(frame: np.ndarray, bits_stored: int, precision: int, near: int, **options: Any) -> bytes:
    """A stream of samples that fit in `bits_stored`. It has no APPn segment: the data set describes it.

    The stream's `precision` is at least `bits_stored`. `options` are further keywords of `encode`.
    """
    if not 2 <= bits_stored <= 16:
        raise UnsupportedError(f"JPEG-LS holds 2 to 16 bits, and Bits Stored is {bits_stored}")
    near = checks.integer("near", near, 0, min(255, (1 << bits_stored - 1) - 1))
    # An error must not carry a sample out of its range. JPEG-LS clamps at 0 and at the top of the precision, but
    # neither at the top of a smaller Bits Stored nor in the middle, where two's complement has both its ends.
    low, high = value_range(frame.dtype, bits_stored)
    if near and (low or precision > bits_stored):
        near = min(near, high - int(frame.max()), int(frame.min()) - low if low else near)
    if low:
        frame = as_unsigned(frame) & ((1 << precision) - 1)
    frame = frame.astype(np.uint8 if precision <= 8 else np.uint16, copy=False)
    return imcodec.encode(frame[:, :, 0] if frame.shape[2] == 1 else frame, bits=precision, near=near, **options)


def decode_frame(
    stream: bytes, shape: tuple[int, int, int], bits_allocated: int, indexed: bool, threads: int | None
) -> tuple[np.ndarray, imcodec.Info]:
    """A stream's samples as unsigned cells of `bits_allocated`, and its header.

    The stream's precision may differ from Bits Stored, and its sign is left for the caller to extend. If the samples
    are `indexed` into the data set's palette, one in the stream is not applied.
    """
    if bits_allocated not in (8, 16, 32, 64):
        raise InputError(f"JPEG-LS pixel data cannot have a Bits Allocated of {bits_allocated}")
    header = imcodec.info(stream)
    if header.format != "jls":
        raise CorruptError("a frame of the pixel data is not JPEG-LS")
    found = (header.height, header.width, header.channels if indexed else (*header.shape, 1)[2])
    if found != shape:
        raise CorruptError(f"a frame has {found} rows, columns and samples, but the data set says {shape}")
    # The size is the data set's, so it is for the caller to limit.
    samples = as_unsigned(imcodec.decode(stream, apply_palette=not indexed, threads=threads, max_bytes=None))
    if full_bits(samples.dtype) > bits_allocated and not fits(samples, bits_allocated):
        raise CorruptError(f"a frame has samples of {header.bits} bits, but Bits Allocated is {bits_allocated}")
    return samples.astype(f"<u{bits_allocated // 8}", copy=False).reshape(shape), header
