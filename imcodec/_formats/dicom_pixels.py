"""What the converter needs of DICOM files: their pixels as a picture, and whether two are alike."""

import io
from typing import BinaryIO

from imcodec._core.errors import CorruptError
from imcodec._formats import dicom
from imcodec._formats.picture import Context, Picture, library_errors


def read(file: BinaryIO, context: Context) -> list[Picture]:
    reserve(file, context)
    samples, bits, metadata = dicom.read(file)
    stack = samples if samples.ndim == 4 else samples[None]
    picture = Picture(
        shape=samples.shape,
        dtype=samples.dtype,
        bits=bits,
        read=lambda frames: iter(stack[frames.start : frames.stop]),
        metadata=metadata,
    )
    return [picture.noting("only its pixels are kept; a .dcm target keeps its DICOM attributes too")]


def reserve(file: BinaryIO, context: Context) -> None:
    """Wait for room for a file that pydicom reads whole, and rewind it."""
    if context.reserve is not None:
        context.reserve(file.seek(0, io.SEEK_END))
    file.seek(0)


def difference(expected: bytes, found: bytes) -> str | None:
    """How two DICOM files differ, apart from the new identity that each lossy compression gives, or None."""
    if expected == found:
        return None
    import pydicom

    try:
        with library_errors("DICOM"):
            wanted, actual = (pydicom.dcmread(io.BytesIO(data)) for data in (expected, found))
            if wanted.file_meta.TransferSyntaxUID != actual.file_meta.TransferSyntaxUID:
                return f"its transfer syntax is {actual.file_meta.TransferSyntaxUID.name}"
            if wanted.file_meta.TransferSyntaxUID == pydicom.uid.JPEGLSNearLossless:
                wanted.SOPInstanceUID = actual.SOPInstanceUID
            for tag in sorted({*wanted.keys(), *actual.keys()}):
                if wanted.get(tag) != actual.get(tag):
                    return f"its {pydicom.datadict.keyword_for_tag(tag) or tag} differs"
    except CorruptError as error:
        return str(error)
    return None
