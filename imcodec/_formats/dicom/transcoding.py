"""Changing the transfer syntax of a DICOM file to or from JPEG-LS, and only the attributes that must follow."""

import io
import warnings
from typing import Any, BinaryIO

import numpy as np
import pydicom
from pydicom import uid
from pydicom.encaps import encapsulate, encapsulate_extended
from pydicom.multival import MultiValue

from imcodec._core import checks
from imcodec._core.errors import CorruptError, Error, InputError, UnsupportedError
from imcodec._core.info import Presets
from imcodec._formats.dicom import frames as dicom_frames
from imcodec._formats.dicom.elements import make_explicit_little_endian
from imcodec._formats.dicom.reading import Pixels, clear_errors, map_frames, read_dataset, read_pixels
from imcodec._formats.picture import Context

_LONGEST_VALUE = 0xFFFFFFFE
_ENCAPSULATION = ("ExtendedOffsetTable", "ExtendedOffsetTableLengths", "EncapsulatedPixelDataValueTotalLength")
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PHOTOMETRICS = ("MONOCHROME1", "MONOCHROME2", "PALETTE COLOR", "RGB", "YBR_FULL")  # PS3.5 table 8.2.3-1


def transcode(source: BinaryIO, compress: bool | None, near: int, verify: bool, context: Context) -> bytes:
    """The bytes of the new file."""
    near = checks.integer("near", near, 0)
    with clear_errors():
        dataset = read_dataset(source, context)
        syntax = dataset.file_meta.TransferSyntaxUID
        if compress is None:
            compress = syntax not in dicom_frames.JPEG_LS_SYNTAXES
        if near and not compress:
            raise InputError(f"near={near} applies to compressing, and this DICOM file is being decompressed")
        pixels = read_pixels(dataset, syntax, context)
        if pixels.lossy_method and dataset.get("LossyImageCompression") != "01":
            _mark_lossy(dataset, pixels.lossy_method, pixels.cells.nbytes)  # the new syntax would hide it
        if syntax.is_encapsulated:
            _decompress_icons(dataset, syntax, context)
        make_explicit_little_endian(dataset)
        if compress:
            pixels = _compressible(dataset, pixels, near)
            _store_compressed(dataset, pixels, near, context.threads)
            if near:
                _mark_lossy(dataset, "ISO_14495_1", pixels.cells.nbytes)
                _mark_derived(dataset, near)
            dataset.file_meta.TransferSyntaxUID = uid.JPEGLSNearLossless if near else uid.JPEGLSLossless
        else:
            _store_native(dataset, pixels)
            dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
        result = _file_bytes(dataset)
        if verify:
            _verify(result, pixels.cells, near, context)
    return result


def difference(expected: bytes, found: bytes) -> str | None:
    """How a file differs from a result of `transcode`, or None if only in the UID that makes a lossy one new."""
    try:
        with clear_errors():
            wanted, actual = (pydicom.dcmread(io.BytesIO(data)) for data in (expected, found))
            if wanted.file_meta.TransferSyntaxUID != actual.file_meta.TransferSyntaxUID:
                return f"its transfer syntax is {actual.file_meta.TransferSyntaxUID.name}"
            if wanted.file_meta.TransferSyntaxUID == uid.JPEGLSNearLossless:
                wanted.SOPInstanceUID = actual.SOPInstanceUID
            for tag in sorted({*wanted.keys(), *actual.keys()}):
                if wanted.get(tag) != actual.get(tag):
                    return f"its {pydicom.datadict.keyword_for_tag(tag) or tag} differs"
    except CorruptError as error:
        return str(error)
    return None


def _compressible(dataset: pydicom.Dataset, pixels: Pixels, near: int) -> Pixels:
    """The samples to encode, if DICOM allows them in JPEG-LS and nothing is lost."""
    if pixels.photometric not in _PHOTOMETRICS:
        raise UnsupportedError(f"DICOM does not allow JPEG-LS for {pixels.photometric} images")
    if near and pixels.photometric == "PALETTE COLOR":
        raise InputError("near cannot be used on a PALETTE COLOR image: a close index is not a close colour")
    samples = dicom_frames.stored_values(pixels.cells, dataset.BitsStored)
    if samples is not pixels.cells:
        warnings.warn(
            "negative samples have zeros above Bits Stored; they will be decompressed with copies of their sign there",
            stacklevel=1,
        )
    return pixels._replace(cells=samples)


def _store_compressed(dataset: pydicom.Dataset, pixels: Pixels, near: int, threads: int | None) -> None:
    bits = dataset.BitsStored
    # dcmtk reads no precision under 6, nor one that takes fewer bytes than Bits Allocated. Under 8 bits its default
    # thresholds are not the standard's, so they are written out, which giving any one preset does.
    precision = max(bits, 9 if pixels.cells.itemsize == 2 else 6)
    presets = Presets(maxval=(1 << precision) - 1) if precision < 8 else None

    def encode(frame: np.ndarray, threads: int) -> bytes:
        return dicom_frames.encode_frame(frame, bits, precision, near, presets=presets, threads=threads)

    streams = map_frames(encode, list(pixels.cells), threads)
    _describe(dataset, pixels)
    if pixels.cells.shape[3] > 1:
        dataset.PlanarConfiguration = 0  # the stream says how it is interleaved (PS3.5 8.2.3)
    if sum(len(stream) + 9 for stream in streams) > _LONGEST_VALUE:  # with each item's header and padding
        value, dataset.ExtendedOffsetTable, dataset.ExtendedOffsetTableLengths = encapsulate_extended(streams)
    else:
        value = encapsulate(streams)
    dataset["PixelData"] = pydicom.DataElement("PixelData", "OB", value, is_undefined_length=True)


def _store_native(dataset: pydicom.Dataset, pixels: Pixels) -> None:
    cells = pixels.cells
    if dataset.BitsAllocated == 1:
        cells = np.packbits(cells, bitorder="little")
    elif dicom_frames.uses_high_bits(cells, dataset.BitsStored):
        warnings.warn(
            f"samples use bits above the {dataset.BitsStored} of Bits Stored; they are kept, but readers may drop them",
            stacklevel=1,
        )
    if cells.nbytes > _LONGEST_VALUE:
        raise UnsupportedError(
            f"uncompressed DICOM holds under 4 GiB of pixel data, and this has {cells.nbytes:,} bytes"
        )
    _describe(dataset, pixels)
    if pixels.cells.shape[3] > 1:
        dataset.PlanarConfiguration = dataset.get("PlanarConfiguration") or 0
        if dataset.PlanarConfiguration == 1:
            cells = cells.transpose(0, 3, 1, 2)
    value = cells.astype(cells.dtype.newbyteorder("<"), copy=False).tobytes() + bytes(cells.nbytes % 2)
    dataset["PixelData"] = pydicom.DataElement("PixelData", "OW" if cells.itemsize > 1 else "OB", value)


def _describe(dataset: pydicom.Dataset, pixels: Pixels) -> None:
    """Forget what described the old encoding."""
    dataset.PhotometricInterpretation = pixels.photometric
    for keyword in _ENCAPSULATION:
        dataset.pop(keyword, None)


def _decompress_icons(dataset: pydicom.Dataset, syntax: uid.UID, context: Context) -> None:
    """An icon may be compressed in the file's transfer syntax, which is about to change. Uncompressed suits any."""
    for icon in dataset.get("IconImageSequence") or ():
        if "PixelData" in icon and icon["PixelData"].is_undefined_length:
            _store_native(icon, read_pixels(icon, syntax, context))


def _values(dataset: pydicom.Dataset, keyword: str) -> list[Any]:
    value = dataset.get(keyword)
    return list(value) if isinstance(value, MultiValue | pydicom.Sequence) else [value] if value else []


def _append(dataset: pydicom.Dataset, keyword: str, value: Any) -> None:
    setattr(dataset, keyword, [*_values(dataset, keyword), value])


def _mark_lossy(dataset: pydicom.Dataset, method: str, raw_size: int) -> None:
    """Add the present encoding of the pixel data to the record of lossy steps (PS3.3 C.7.6.1.1.5)."""
    if dataset.get("LossyImageCompression") != "01":  # any ratios and methods are those of lossless steps
        dataset.pop("LossyImageCompressionRatio", None)
        dataset.pop("LossyImageCompressionMethod", None)
    dataset.LossyImageCompression = "01"
    _append(dataset, "LossyImageCompressionRatio", f"{raw_size / len(dataset.PixelData):.4g}")
    _append(dataset, "LossyImageCompressionMethod", method)


def _code(value: str, meaning: str) -> pydicom.Dataset:
    item = pydicom.Dataset()
    item.CodeValue, item.CodingSchemeDesignator, item.CodeMeaning = value, "DCM", meaning
    return item


def _mark_derived(dataset: pydicom.Dataset, near: int) -> None:
    """Make the data set a new instance, derived from the old by lossy compression (PS3.3 C.7.6.1.1.5)."""
    dataset.ImageType = ["DERIVED", *(_values(dataset, "ImageType")[1:] or ["SECONDARY"])]
    steps = [*_values(dataset, "DerivationDescription"), f"Lossy compression with JPEG-LS, NEAR {near}"]
    dataset.DerivationDescription = "; ".join(steps)[-1024:]
    _append(dataset, "DerivationCodeSequence", _code("113040", "Lossy Compression"))
    if dataset.get("SOPClassUID") and dataset.get("SOPInstanceUID"):
        original = pydicom.Dataset()
        original.ReferencedSOPClassUID, original.ReferencedSOPInstanceUID = dataset.SOPClassUID, dataset.SOPInstanceUID
        original.PurposeOfReferenceCodeSequence = [_code("121320", "Uncompressed predecessor")]
        _append(dataset, "SourceImageSequence", original)
    dataset.SOPInstanceUID = dataset.file_meta.MediaStorageSOPInstanceUID = uid.generate_uid(prefix=None)


def _file_bytes(dataset: pydicom.FileDataset) -> bytes:
    """The data set as a file with a preamble and file meta information, even if the source lacked them."""
    meta = dataset.file_meta
    meta.FileMetaInformationGroupLength = 0  # counted when written
    meta.setdefault("FileMetaInformationVersion", b"\0\1")
    meta.setdefault("MediaStorageSOPClassUID", dataset.get("SOPClassUID"))
    meta.setdefault("MediaStorageSOPInstanceUID", dataset.get("SOPInstanceUID"))
    meta.setdefault("ImplementationClassUID", uid.PYDICOM_IMPLEMENTATION_UID)
    if not dataset.preamble or dataset.preamble.startswith(_TIFF_SIGNATURES):  # it would point at the old pixel data
        dataset.preamble = bytes(128)
    buffer = io.BytesIO()
    pydicom.dcmwrite(buffer, dataset)
    return buffer.getvalue()


def _verify(result: bytes, expected: np.ndarray, near: int, context: Context) -> None:
    dataset = read_dataset(io.BytesIO(result), context)
    actual = read_pixels(dataset, dataset.file_meta.TransferSyntaxUID, context).cells
    if actual.shape != expected.shape or any(
        np.abs(a.astype(np.int32) - b).max() > near for a, b in zip(actual, expected, strict=True)
    ):
        raise Error("verification failed: the new DICOM file does not decode to the samples of its source")
