"""Changing the transfer syntax of a DICOM file to or from JPEG-LS, and only the attributes that must follow.

Some of those precede the pixel data and depend on all of it, so the frames go to a scratch file first.
"""

import io
import math
import tempfile
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pydicom
from pydicom import uid

from imcodec._core import checks
from imcodec._core.errors import Error, InputError, UnsupportedError
from imcodec._core.info import Presets
from imcodec._core.source import MemorySource
from imcodec._formats.dicom import NotForJpegLs, lossy
from imcodec._formats.dicom import frames as dicom_frames
from imcodec._formats.dicom.dataset import PIXEL_DATA, UNDEFINED_LENGTH, clear_errors, read_file, take_pixel_value
from imcodec._formats.dicom.elements import make_explicit_little_endian, nested_datasets
from imcodec._formats.dicom.encapsulation import Encapsulator
from imcodec._formats.dicom.pixels import Pixels
from imcodec._formats.picture import Context

_SCRATCH_IN_MEMORY = 16 << 20
_OLD_ENCODING = (
    "LengthToEnd",
    "ExtendedOffsetTable",
    "ExtendedOffsetTableLengths",
    "EncapsulatedPixelDataValueTotalLength",
)
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PHOTOMETRICS = ("MONOCHROME1", "MONOCHROME2", "PALETTE COLOR", "RGB", "YBR_FULL")  # PS3.5 table 8.2.3-1
_MAYBE_LOSSY = (uid.JPEG2000, uid.JPEG2000MC, uid.HTJ2K)
_NOT_KEPT_ZEROS = (
    "negative samples have zeros above Bits Stored; they will be decompressed with copies of their sign there"
)


class _Coded(NamedTuple):
    """A frame on its way to the new file."""

    data: Any
    checksum: int  # of the samples that it decodes to
    note: str | None = None
    extents: lossy.Extents = lossy.Extents()


def transcode(
    source: BinaryIO, target: BinaryIO, compress: bool | None, near: int, verify: bool, context: Context
) -> list[str]:
    """See the package's function of this name."""
    near = checks.integer("near", near, 0)
    with clear_errors():
        dataset, value, notes = read_file(source, context)
        syntax = dataset.file_meta.TransferSyntaxUID
        if value is None:
            raise NotForJpegLs("the DICOM file has no pixel data: it is not an image, or it is cut short")
        if compress is None:
            compress = syntax not in dicom_frames.JPEG_LS_SYNTAXES
        if near and not compress:
            raise InputError(f"near={near} applies to compressing, and this DICOM file is being decompressed")
        make_explicit_little_endian(dataset)
        pixels = Pixels(dataset, value, syntax, context)
        if compress:
            _check_compressible(dataset, pixels, near)
        notes += pixels.notes + _keep_history(dataset, pixels, syntax) + _decompress_nested(dataset, syntax, context)
        if "DigitalSignaturesSequence" in dataset and not near:
            notes.append("its digital signature was made for the old encoding, and may no longer verify")
        progress = _Progress(context, pixels.shape[0] * (1 + verify))
        small = math.prod(pixels.shape) * pixels.dtype.itemsize <= _SCRATCH_IN_MEMORY
        with io.BytesIO() if small else tempfile.TemporaryFile() as scratch:
            buffer = getattr(scratch, "file", scratch)  # pydicom knows no wrapper, which Windows has
            if compress:
                coded = _store_compressed(dataset, pixels, near, buffer, progress)
            else:
                coded = _store_native(dataset, pixels, buffer, progress)
                dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
            _write_file(target, dataset)
        if verify:
            _verify(target, pixels.shape, coded.checksums, progress, context)
    return list(dict.fromkeys(notes + coded.notes))


class _Progress:
    """Counts the frames of every pass."""

    def __init__(self, context: Context, total: int) -> None:
        self._report, self._done, self._total = context.progress, 0, total

    def advance(self) -> None:
        self._done += 1
        if self._report is not None:
            self._report(self._done, self._total)


class _Tally:
    """What is left of the frames that have been stored."""

    def __init__(self) -> None:
        self.checksums: list[int] = []
        self.notes: list[str] = []
        self.extents = lossy.Extents()

    def data_of(self, frames: Iterator[_Coded], progress: _Progress) -> Iterator[Any]:
        for frame in frames:
            self.checksums.append(frame.checksum)
            self.extents |= frame.extents
            if frame.note and frame.note not in self.notes:
                self.notes.append(frame.note)
            progress.advance()
            yield frame.data


def _checksum(cells: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(cells).data)


def _check_compressible(dataset: pydicom.Dataset, pixels: Pixels, near: int) -> None:
    if pixels.dtype.kind == "f" or pixels.bits_allocated > 16:
        kind = "floating-point samples" if pixels.dtype.kind == "f" else f"samples of {pixels.bits_allocated} bits"
        raise NotForJpegLs(f"the DICOM file has {kind}, which JPEG-LS cannot hold; an .imc target can")
    if pixels.bits_stored < 2:
        raise NotForJpegLs(f"JPEG-LS holds 2 to 16 bits, and Bits Stored is {pixels.bits_stored}")
    if pixels.photometric not in _PHOTOMETRICS:
        raise NotForJpegLs(f"DICOM does not allow JPEG-LS for {pixels.photometric} images")
    if near and (pixels.photometric == "PALETTE COLOR" or dataset.get("PixelPresentation") in ("COLOR", "MIXED")):
        raise UnsupportedError("near cannot be used on a PALETTE COLOR image: a close index is not a close colour")
    if near and dataset.get("SegmentationType") == "LABELMAP":
        raise UnsupportedError("near cannot be used on a label map: a close label is another segment")


def _keep_history(dataset: pydicom.Dataset, pixels: Pixels, syntax: uid.UID) -> list[str]:
    """Record any loss that only the old encoding shows, or return a note if it can't be known."""
    if method := next((header.lossy_method for header in pixels.headers if header.lossy_method), None):
        if dataset.get("LossyImageCompression") != "01":
            lossy.record_step(dataset, method, _ratio(pixels, pixels.compressed_size))
    elif syntax in _MAYBE_LOSSY and not dataset.get("LossyImageCompression"):
        return [f"its transfer syntax, {syntax.name}, allows loss, and nothing in the file says whether there was any"]
    return []


def _ratio(pixels: Pixels, compressed_size: int) -> float:
    return math.prod(pixels.shape) * pixels.dtype.itemsize / compressed_size


def _decompress_nested(dataset: pydicom.Dataset, syntax: uid.UID, context: Context) -> list[str]:
    """An icon in any sequence may be compressed in the syntax that is about to change. Uncompressed suits any."""
    notes = []
    for item in nested_datasets(dataset, PIXEL_DATA):
        element: Any = item.get_item(PIXEL_DATA)
        if getattr(element, "length", 0) == UNDEFINED_LENGTH and (value := take_pixel_value(item, MemorySource(b""))):
            try:
                icon = Pixels(item, value, syntax, context)
                context.admit(math.prod(icon.shape) * icon.dtype.itemsize)
                notes += _store_native(item, icon, io.BytesIO(), _Progress(Context(), 0)).notes
            except Error as error:
                raise type(error)(f"in an icon, {error}") from error
            item[PIXEL_DATA].value = item[PIXEL_DATA].value.read()
    return notes


def _store_compressed(dataset: Any, pixels: Pixels, near: int, scratch: BinaryIO, progress: _Progress) -> _Tally:
    bits, padding = pixels.bits_stored, lossy.padding_range(dataset, pixels.dtype) if near else None
    # dcmtk reads no precision under 6, nor one that takes fewer bytes than Bits Allocated. Under 8 bits its default
    # thresholds are not the standard's, so they are written out, which giving any one preset does.
    precision = max(bits, 9 if pixels.dtype.itemsize == 2 else 6)
    presets = Presets(maxval=(1 << precision) - 1) if precision < 8 else None

    def encode(cells: np.ndarray, threads: int) -> _Coded:
        samples = dicom_frames.stored_values(cells, bits)
        note = None if samples is cells else _NOT_KEPT_ZEROS
        stream = dicom_frames.encode_frame(samples, bits, precision, near, presets=presets, threads=threads)
        if not near:
            return _Coded(stream, _checksum(samples), note)
        decoded, _ = dicom_frames.decode_frame(stream, samples.shape, pixels.bits_allocated, False, threads)
        decoded = dicom_frames.as_cells(decoded, precision, samples.dtype)
        if np.abs(decoded.astype(np.int32) - samples).max() > near:
            raise Error(f"verification failed: a sample of the new DICOM file is off by more than {near}")
        return _Coded(stream, _checksum(decoded), note, lossy.extents_of(samples, decoded, padding))

    tally, items = _Tally(), Encapsulator(scratch, pixels.shape[0])
    for stream in tally.data_of(pixels.map(encode), progress):
        items.add(stream)
    _describe(dataset, pixels, planar=False)  # the stream says how it is interleaved (PS3.5 8.2.3)
    dataset.update(items.finish())
    dataset[PIXEL_DATA] = pydicom.DataElement(PIXEL_DATA, "OB", scratch, is_undefined_length=True)
    dataset.file_meta.TransferSyntaxUID = uid.JPEGLSNearLossless if near else uid.JPEGLSLossless
    if near:
        lossy.make_derived(dataset, near, _ratio(pixels, sum(items.lengths)))
        tally.notes += lossy.describe_samples(dataset, tally.extents, pixels.dtype)
    return tally


def _store_native(dataset: pydicom.Dataset, pixels: Pixels, scratch: BinaryIO, progress: _Progress) -> _Tally:
    if (size := math.prod(pixels.shape) * pixels.bits_allocated // 8) >= UNDEFINED_LENGTH:
        raise UnsupportedError(f"uncompressed DICOM holds under 4 GiB of pixel data, and this has {size:,} bytes")
    bits, planar = pixels.bits_stored, dataset.get("PlanarConfiguration") == 1
    high_bits_note = f"samples use bits above the {bits} of Bits Stored; they are kept, but readers may drop them"

    def arrange(cells: np.ndarray, threads: int) -> _Coded:
        high = 1 < pixels.bits_allocated != bits and dicom_frames.uses_high_bits(cells, bits)
        data = np.ascontiguousarray(cells.transpose(2, 0, 1) if planar else cells, cells.dtype.newbyteorder("<"))
        return _Coded(data.reshape(-1), _checksum(cells), high_bits_note if high else None)

    tally, unwritten_bits = _Tally(), np.zeros(0, np.uint8)
    for data in tally.data_of(pixels.map(arrange), progress):
        if pixels.bits_allocated == 1:  # a frame need not end with a byte
            data = np.concatenate([unwritten_bits, data])
            data, unwritten_bits = np.packbits(data[: len(data) & ~7], bitorder="little"), data[len(data) & ~7 :]
        scratch.write(data.data)
    scratch.write(np.packbits(unwritten_bits, bitorder="little").tobytes())
    scratch.write(bytes(scratch.tell() % 2))
    scratch.seek(0)
    _describe(dataset, pixels, planar)
    vr = {"f4": "OF", "f8": "OD", "u1": "OB", "i1": "OB"}.get(pixels.dtype.str[1:], "OW")
    dataset[pixels.tag] = pydicom.DataElement(pixels.tag, vr, scratch)
    return tally


def _describe(dataset: pydicom.Dataset, pixels: Pixels, planar: bool) -> None:
    """Say how the samples now lie, and forget what described the old encoding."""
    dataset.PhotometricInterpretation = pixels.photometric
    if pixels.shape[3] > 1:
        dataset.PlanarConfiguration = int(planar)
    if pixels.starts_at_bit_zero and "HighBit" in dataset:
        dataset.HighBit = pixels.bits_stored - 1
    for keyword in _OLD_ENCODING:
        dataset.pop(keyword, None)


def _write_file(target: BinaryIO, dataset: pydicom.FileDataset) -> None:
    """Write a file with a preamble and file meta information, even if the source lacked them."""
    meta = dataset.file_meta
    meta.FileMetaInformationGroupLength = 0  # counted when written
    meta.setdefault("FileMetaInformationVersion", b"\0\1")
    meta.setdefault("MediaStorageSOPClassUID", dataset.get("SOPClassUID"))
    meta.setdefault("MediaStorageSOPInstanceUID", dataset.get("SOPInstanceUID"))
    meta.setdefault("ImplementationClassUID", uid.PYDICOM_IMPLEMENTATION_UID)
    if not dataset.preamble or dataset.preamble.startswith(_TIFF_SIGNATURES):  # it would point at the old pixel data
        dataset.preamble = bytes(128)
    try:
        pydicom.dcmwrite(target, dataset)
    except OSError as error:  # pydicom raises a copy that has lost its number, as for a full disk
        while error.errno is None and isinstance(error.__cause__, OSError):
            error = error.__cause__
        raise error from None
    target.flush()


def _verify(
    target: BinaryIO, shape: tuple[int, ...], checksums: list[int], progress: _Progress, context: Context
) -> None:
    dataset, value, _ = read_file(target, context)
    found = []
    if value and (pixels := Pixels(dataset, value, dataset.file_meta.TransferSyntaxUID, context)).shape == shape:
        for checksum in pixels.map(lambda cells, threads: _checksum(cells)):
            found.append(checksum)
            progress.advance()
    if found != checksums:
        raise Error("verification failed: the new DICOM file does not decode to the samples of its source")
