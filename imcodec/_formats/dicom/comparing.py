"""How an existing DICOM file differs from the one that a conversion would write."""

from typing import Any, BinaryIO

from pydicom import uid
from pydicom.datadict import keyword_for_tag

from imcodec._core.errors import CorruptError
from imcodec._formats.dicom import is_dicom
from imcodec._formats.dicom.dataset import PixelValue, clear_errors, read_file
from imcodec._formats.picture import Context

_BLOCK = 1 << 20


def difference(expected: BinaryIO, found: BinaryIO, context: Context) -> str | None:
    """The first difference in words, or None if there is none but the UID that makes a lossy result new."""
    found.seek(0)
    if not is_dicom(found.read(512)):
        return "it is not a DICOM file"
    try:
        with clear_errors():
            (wanted, wanted_pixels, _), (actual, actual_pixels, notes) = (
                read_file(file, context) for file in (expected, found)
            )
            if wanted.file_meta.TransferSyntaxUID != actual.file_meta.TransferSyntaxUID:
                return f"its transfer syntax is {actual.file_meta.TransferSyntaxUID.name}"
            if wanted.file_meta.TransferSyntaxUID == uid.JPEGLSNearLossless:
                wanted.SOPInstanceUID = actual.get("SOPInstanceUID")
            for tag in sorted({*wanted.keys(), *actual.keys()}):
                if not _same_bytes(wanted.get_item(tag), actual.get_item(tag)) and wanted.get(tag) != actual.get(tag):
                    return f"its {keyword_for_tag(tag) or tag} differs"
            if not _same_value(wanted_pixels, actual_pixels):
                return "its PixelData differs"
    except CorruptError as error:
        return str(error)
    return "it has more at its end" if notes else None


def _same_bytes(first: Any, second: Any) -> bool:
    """Comparing so spares decoding, which an invalid value would not survive."""
    return first is not None and second is not None and (first.VR, first.value) == (second.VR, second.value)


def _same_value(first: PixelValue | None, second: PixelValue | None) -> bool:
    if first is None or second is None:
        return first is second
    starts = range(0, first.size, _BLOCK)
    return first.size == second.size and all(
        bytes(first.read(start, _BLOCK)) == bytes(second.read(start, _BLOCK)) for start in starts
    )
