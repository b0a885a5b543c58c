"""DICOM files for the converter. Only `is_dicom` works without pydicom, which the others import when called."""

import importlib
import importlib.util
import re
from types import ModuleType
from typing import BinaryIO

from imcodec._core.errors import UnsupportedError
from imcodec._formats.picture import Context, Picture

MISSING_EXTRA = "DICOM needs pydicom: pip install 'imcodec[dicom]'"

# Files without the preamble start with one of the first elements of group 2 or 8: its tag, then its VR or its length.
_BARE_START = re.compile(
    rb"(\x02\0[\0\x01\x02\x10]\0|\x08\0[\0\x05\x08\x12\x16]\0|\0\x08\0[\0\x05\x08\x12\x16])"
    rb"(UL|OB|UI|CS|DA|[\x02-\x40]\0\0\0)"
)


def is_dicom(head: bytes) -> bool:
    """Whether a file's first 132 bytes are those of DICOM. Ask before TIFF: the preamble may be a TIFF header."""
    return head[128:132] == b"DICM" or _BARE_START.match(head) is not None


def read(file: BinaryIO, context: Context) -> list[Picture]:
    """The stored samples. All frames are decoded at once."""
    return [_part("reading").read_picture(file, context)]


def transcode(
    source: BinaryIO, target: BinaryIO, context: Context, *, compress: bool | None, near: int, verify: bool
) -> None:
    """Write a DICOM file again, with its pixel data as JPEG-LS or uncompressed.

    Args:
        source: The file to read, from its start.
        target: The file to write, which is touched only when all else has succeeded.
        compress: None compresses all but JPEG-LS, which it decompresses.
        near: The largest error to allow in a sample. Above 0, the result is marked as lossy.
        verify: Whether to decode the result and compare it with the source.
    """
    target.write(_part("transcoding").transcode(source, compress, near, verify, context))


def difference(expected: bytes, found: bytes) -> str | None:
    """How two DICOM files differ, apart from the new identity that each lossy compression gives, or None."""
    return None if expected == found else _part("transcoding").difference(expected, found)


def _part(name: str) -> ModuleType:
    if importlib.util.find_spec("pydicom") is None:
        raise UnsupportedError(MISSING_EXTRA)
    return importlib.import_module(f"imcodec._formats.dicom.{name}")
