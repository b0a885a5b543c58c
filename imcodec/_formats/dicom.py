"""DICOM files for the converter. Only `is_dicom` works without pydicom, which the others import when called."""

import importlib.util
import re
from typing import BinaryIO

import numpy as np

from imcodec._core.errors import UnsupportedError
from imcodec._core.metadata import Metadata

MISSING_EXTRA = "DICOM needs pydicom: pip install 'imcodec[dicom]'"

# Files without the preamble start with one of the first elements of group 2 or 8: its tag, then its VR or its length.
_BARE_START = re.compile(
    rb"(\x02\0[\0\x01\x02\x10]\0|\x08\0[\0\x05\x08\x12\x16]\0|\0\x08\0[\0\x05\x08\x12\x16])"
    rb"(UL|OB|UI|CS|DA|[\x02-\x40]\0\0\0)"
)


def is_dicom(head: bytes) -> bool:
    """Whether a file's first 132 bytes are those of DICOM. Ask before TIFF: the preamble may be a TIFF header."""
    return head[128:132] == b"DICM" or _BARE_START.match(head) is not None


def transcode(
    source: BinaryIO, target: BinaryIO, *, compress: bool | None, near: int, verify: bool, threads: int | None
) -> None:
    """Write a DICOM file again, with its pixel data as JPEG-LS or uncompressed.

    Args:
        source: The file to read.
        target: The file to write, which is touched only when all else has succeeded.
        compress: None compresses all but JPEG-LS, which it decompresses.
        near: The largest error to allow in a sample. Above 0, the result is marked as lossy.
        verify: Whether to decode the result and compare it with the source.
        threads: The most threads to use.
    """
    _need_pydicom()
    from imcodec._formats import dicom_transcoding

    target.write(dicom_transcoding.transcode(source, compress, near, verify, threads))


def read(source: BinaryIO) -> tuple[np.ndarray, int, Metadata]:
    """The stored samples of a DICOM file, with four axes if it has several frames, their depth and their metadata."""
    _need_pydicom()
    from imcodec._formats import dicom_reading

    return dicom_reading.read_image(source)


def _need_pydicom() -> None:
    if importlib.util.find_spec("pydicom") is None:
        raise UnsupportedError(MISSING_EXTRA)
