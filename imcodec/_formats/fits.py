"""FITS images, plain or tile-compressed, through astropy. Samples are as stored, with rows in the file's order."""

import math
import warnings
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from imcodec._core.errors import TruncatedError, UnsupportedError
from imcodec._core.metadata import Metadata
from imcodec._core.samples import full_bits
from imcodec._formats.picture import PACK_HINT, Context, Dimensions, Picture, library_errors, sample_type

HEADER = "fits:header"  # the key of text for the cards that describe an image, one to a line

_STRUCTURE = ("SIMPLE", "XTENSION", "EXTEND", "BITPIX", "NAXIS", "PCOUNT", "GCOUNT")
_STORED_TYPES = {8: "u1", 16: "i2", 32: "i4", 64: "i8", -32: "f4", -64: "f8"}  # by BITPIX
_BLOCK = 2880


class _ReadOnly:
    """A file without its mode and descriptor, by which astropy would update it, map it or close it."""

    def __init__(self, file: BinaryIO) -> None:
        self.read, self.seek, self.tell = file.read, file.seek, file.tell


def read(file: BinaryIO, context: Context) -> list[Picture]:
    try:
        from astropy.io import fits
        from astropy.utils.exceptions import AstropyWarning
    except ImportError:
        raise UnsupportedError("FITS needs astropy: pip install 'imcodec[fits]'") from None
    warnings.filterwarnings("ignore", category=AstropyWarning)  # what matters of them is checked here
    size = file.seek(0, 2)
    file.seek(0)
    with library_errors("FITS"):
        units = fits.open(_ReadOnly(file), do_not_scale_image_data=True, uint=False, lazy_load_hdus=False)
        pictures, lost, common = [], [], list[str]()
        for number, unit in enumerate(units):
            if unit.is_image and unit.shape and all(unit.shape):
                pictures.append(_picture(unit, common, size))
            elif unit.is_image and number == 0:  # a primary header without data describes the extensions
                common = _cards(unit.header)
            else:
                lost.append(f"FITS extension {number} ({unit.name or unit.header.get('XTENSION')})")
        if not pictures:
            raise UnsupportedError(f"the FITS file holds no image that can be read; {PACK_HINT}")
        last = units[-1].fileinfo()
    file.seek(end := last["datLoc"] + last["datSpan"])
    if size - end > _BLOCK or file.read().strip(b"\0 \r\n"):
        lost.append(f"the {size - end:,} bytes after the last sound FITS unit")
    return [picture.losing(*lost) for picture in pictures]


def _cards(header: Any, *implied: str) -> list[str]:
    """The cards that say more than the samples' type and shape do."""
    cards = (card for card in header.cards if card.keyword.rstrip("0123456789") not in _STRUCTURE + implied)
    return [card.image.rstrip() for card in cards if not card.is_blank]


def _picture(unit: Any, common: list[str], file_size: int) -> Picture:
    header, shape = unit.header, unit.shape if len(unit.shape) > 1 else (1, *unit.shape)
    stored = np.dtype(_STORED_TYPES[header["BITPIX"]])
    if not hasattr(unit, "compression_type") and unit.fileinfo()["datLoc"] + unit.size > file_size:
        raise TruncatedError("the FITS file is cut short within an image")

    # FITS has one sign for each width. It stores the other with an offset of half the range, which flips the top bit.
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    half = 1 << (full_bits(stored) - 1)
    flipped = stored.kind != "f" and (scale, zero) == (1, half if stored.kind == "i" else -half)
    scaled = not flipped and (scale, zero) != (1, 0)
    dtype = sample_type(np.dtype(f"{'u' if stored.kind == 'i' else 'i'}{stored.itemsize}") if flipped else stored)
    top_bit = np.array(half, f"u{stored.itemsize}").view(stored)

    def read_planes(planes: range) -> Iterator[np.ndarray]:
        for plane in planes:
            with library_errors("FITS"):
                samples = unit.section[(*map(int, np.unravel_index(plane, shape[:-2])), ...)]
                samples = samples.astype(stored, casting="equiv")
            yield (samples ^ top_bit).view(dtype) if flipped else samples

    implied = () if scaled or "BLANK" in header else ("BSCALE", "BZERO")  # BLANK is a stored value
    cards = [*common, *_cards(header, *implied)]
    picture = Picture(
        shape=(math.prod(shape[:-2]), *shape[-2:], 1) if len(shape) > 2 else shape,
        dimensions=Dimensions(shape, "q" * (len(shape) - 2) + "yx"),
        dtype=dtype,
        bits=full_bits(dtype),
        read=read_planes,
        metadata=Metadata(text={HEADER: "\n".join(cards)} if cards else {}),
    )
    if scaled:
        return picture.noting(f"its samples are kept as stored; the values that they stand for are {scale} x + {zero}")
    return picture
