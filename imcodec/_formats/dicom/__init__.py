"""DICOM files for the converter. Only `is_dicom` works without pydicom, which the others import when called."""

import importlib
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import BinaryIO, Literal

from imcodec._core.errors import UnsupportedError
from imcodec._formats.picture import Context, Picture

MISSING_EXTRA = "DICOM needs pydicom: pip install 'imcodec[dicom]'"

_SHORT_VRS = b"AE AS AT CS DA DS DT FD FL IS LO LT PN SH SL SS ST TM UI UL US".split()
_LONG_VRS = b"OB OD OF OL OV OW SQ SV UC UN UR UT UV".split()
_LAST_FIRST_GROUP = 0x28  # it describes the pixels, so no image starts later


class NotForJpegLs(UnsupportedError):
    """A sound DICOM file has no pixel data, or has some that the standard doesn't allow in JPEG-LS."""


def is_dicom(head: bytes) -> bool:
    """Whether a file's first 132 or more bytes are DICOM's. Ask before TIFF: the preamble may be a TIFF header."""
    if head[128:132] == b"DICM":
        return True
    head = head.removeprefix(b"DICM")
    return _starts_with_elements(head, "little") or _starts_with_elements(head, "big")


def _starts_with_elements(head: bytes, order: Literal["little", "big"]) -> bool:
    """A file with no preamble is known by its first elements: their tags ascend, and they follow without a gap."""

    def number(start: int, size: int) -> int:
        return int.from_bytes(head[position + start : position + start + size], order)

    position, previous, evidence = 0, -1, 0
    while evidence < 4 and position + 12 <= len(head):
        group, vr = number(0, 2), head[position + 4 : position + 6]
        tag = group << 16 | number(2, 2)
        if group == 0xFFFE:  # an item of a sequence
            return evidence > 0 and tag == 0xFFFEE000
        if tag <= previous or (previous < 0 and (group % 2 or group > _LAST_FIRST_GROUP)):
            return False
        if vr in _SHORT_VRS or vr in _LONG_VRS:
            size, length = (8, number(6, 2)) if vr in _SHORT_VRS else (12, number(8, 4))
            evidence += 2
        else:
            size, length = 8, number(4, 4)
            evidence += 1
            if order == "big" or 1 << 16 <= length < 0xFFFFFFFF:
                return False
        if previous < 0 and (length != 4 if tag == group << 16 else length % 2 and length != 0xFFFFFFFF):
            return False  # a group's length takes 4 bytes and any other value an even number, unlike a bitmap's header
        position, previous = position + size + (0 if length == 0xFFFFFFFF else length), tag
    return evidence > 1


def read(file: BinaryIO, context: Context) -> list[Picture]:
    """The stored samples."""
    return [_part("reading").read_picture(file, context)]


def transcode(
    source: BinaryIO, target: BinaryIO, context: Context, *, compress: bool | None, near: int, verify: bool
) -> list[str]:
    """Write a DICOM file again, with its pixel data as JPEG-LS or uncompressed, and return notes on what is not kept.

    Args:
        source: The file to read, from its start.
        target: An empty, readable and seekable file, which is touched only when every frame has been coded.
        compress: None compresses all but JPEG-LS, which it decompresses.
        near: The largest error to allow in a sample. Above 0, the result is marked as lossy.
        verify: Whether to decode the result and compare it with the source.
    """
    return _part("transcoding").transcode(source, target, compress, near, verify, context)


def difference(expected: BinaryIO, found: BinaryIO, context: Context) -> str | None:
    """How two DICOM files differ, apart from the new identity that each lossy compression gives, or None."""
    return _part("comparing").difference(expected, found, context)


def update_directory(source: BinaryIO, locate: Callable[[Sequence[str]], str | None], context: Context) -> bytes:
    """A DICOMDIR that is true of the files it lists. `locate` gives the path for the parts of a File ID, or None."""
    return _part("directory").updated(source, locate, context)


def require_pydicom() -> None:
    try:
        importlib.import_module("pydicom.pixels")
    except ImportError:
        raise UnsupportedError(MISSING_EXTRA) from None


def _part(name: str) -> ModuleType:
    require_pydicom()
    return importlib.import_module(f"imcodec._formats.dicom.{name}")
