"""Reading a DICOM data set and its samples. JPEG-LS is decoded here, and other transfer syntaxes by pydicom."""

import contextlib
import io
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pydicom
from pydicom import uid
from pydicom.dataelem import RawDataElement
from pydicom.encaps import generate_frames
from pydicom.pixels import apply_color_lut, as_pixel_options, get_decoder

from imcodec._core.errors import CorruptError, TruncatedError, UnsupportedError
from imcodec._core.metadata import Metadata
from imcodec._core.samples import full_bits
from imcodec._core.workers import Workers
from imcodec._formats.dicom import frames as dicom_frames
from imcodec._formats.picture import Context, Picture, library_errors, shape_of
from imcodec._formats.text_keys import MIN_IS_WHITE, PHOTOMETRIC

_REQUIRED = (
    "Rows",
    "Columns",
    "SamplesPerPixel",
    "PhotometricInterpretation",
    "BitsAllocated",
    "BitsStored",
    "PixelRepresentation",
)
_UNDEFINED_LENGTH = 0xFFFFFFFF
_SYNTAX_OF_ENCODING: dict[tuple[bool | None, bool | None], uid.UID] = {
    (True, True): uid.ImplicitVRLittleEndian,
    (False, True): uid.ExplicitVRLittleEndian,
    (False, False): uid.ExplicitVRBigEndian,
}
# The colour of samples that a decoder has brought to full size, or out of its own transform.
_DECODED_COLOR = {"YBR_FULL_422": "YBR_FULL", "YBR_RCT": "RGB", "YBR_ICT": "RGB"}


class Pixels(NamedTuple):
    """The pixel data of a data set."""

    cells: np.ndarray  # (frames, rows, columns, samples) of Bits Allocated, with any bits above Bits Stored
    photometric: str
    lossy_method: str | None  # how they lost detail, if their encoding shows that they did


@contextlib.contextmanager
def clear_errors() -> Iterator[None]:
    """Turn the many kinds of error that pydicom raises for a bad file into ours."""
    with library_errors("DICOM"):
        try:
            yield
        except RuntimeError as error:  # pydicom has no decoder for the transfer syntax, or none that succeeds
            raise UnsupportedError(" ".join(str(error).split())) from error
        except Exception as error:
            if "\nTraceback" in str(error):  # pydicom puts one in the message when it can't write an element
                raise ValueError(str(error).partition("\n")[0]) from error
            raise


def read_dataset(source: BinaryIO, context: Context) -> pydicom.FileDataset:
    """A data set that has a transfer syntax, even if its file has no preamble or no file meta information."""
    if context.reserve is not None:  # the file is held whole, and its pixels may take more still
        context.reserve(source.seek(0, io.SEEK_END))
    source.seek(0)
    dataset = pydicom.dcmread(io.BytesIO(source.read()), force=True)
    if not dataset.file_meta.get("TransferSyntaxUID"):
        dataset.file_meta.TransferSyntaxUID = _SYNTAX_OF_ENCODING[dataset.original_encoding]
    for tag in dataset.keys():
        element = dataset.get_item(tag, keep_deferred=True)
        if isinstance(element, RawDataElement) and len(element.value or b"") < element.length < _UNDEFINED_LENGTH:
            raise TruncatedError(f"the DICOM file is cut short within element {tag}")
    return dataset


def map_frames(function: Callable[[Any, int], Any], frames: Sequence[Any], threads: int | None) -> list[Any]:
    """Call `function(frame, threads)` on each frame. Several frames get a thread each, and a single one gets all."""
    workers = Workers(threads)
    results: list[Any] = []
    workers.run(lambda frame: function(frame, workers.threads if len(frames) == 1 else 1), frames, results.append)
    return results


def read_pixels(dataset: pydicom.Dataset, syntax: uid.UID, context: Context) -> Pixels:
    """The pixel data as it is stored: no colour is converted and no table applied."""
    if "FloatPixelData" in dataset or "DoubleFloatPixelData" in dataset:
        raise UnsupportedError("the DICOM file has floating-point samples, which cannot be stored without loss")
    if not dataset.get("PixelData"):
        raise UnsupportedError("the DICOM file has no pixel data: it is not an image, or it is cut short")
    for keyword in _REQUIRED:
        if dataset.get(keyword) in (None, ""):
            raise CorruptError(f"the DICOM file has no {keyword}")
    if dataset.BitsAllocated not in (1, 8, 16):
        raise UnsupportedError(f"the DICOM file has samples of {dataset.BitsAllocated} bits; the most is 16")
    if dataset.PixelRepresentation not in (0, 1):
        raise CorruptError(f"the DICOM file has a Pixel Representation of {dataset.PixelRepresentation}, not 0 or 1")
    options = as_pixel_options(dataset)
    shape = (options["number_of_frames"], dataset.Rows, dataset.Columns, dataset.SamplesPerPixel)
    context.admit(math.prod(shape) * math.ceil(dataset.BitsAllocated / 8))
    if syntax in dicom_frames.JPEG_LS_SYNTAXES:
        pixels = _read_jpeg_ls(dataset, options, shape, context.threads)
    else:
        pixels = _read_other(dataset, syntax, options, shape)
    return pixels._replace(photometric=_DECODED_COLOR.get(pixels.photometric, pixels.photometric))


def _check_count(found: int, frames: int) -> None:
    if found != frames:
        raise CorruptError(f"the pixel data holds {found} frames, but Number of Frames is {frames}")


def _read_jpeg_ls(dataset: Any, options: dict[str, Any], shape: Any, threads: int | None) -> Pixels:
    offsets = options.get("extended_offsets")
    streams = list(generate_frames(dataset.PixelData, number_of_frames=shape[0], extended_offsets=offsets))
    _check_count(len(streams), shape[0])
    width, photometric = max(dataset.BitsAllocated, 8), dataset.PhotometricInterpretation
    cells = np.empty(shape, f"{'ui'[dataset.PixelRepresentation]}{width // 8}")

    def decode(index: int, threads: int) -> bool:
        indexed = photometric == "PALETTE COLOR"
        frame, header = dicom_frames.decode_frame(streams[index], shape[1:], width, indexed, threads)
        frame = frame.astype(cells.dtype, copy=False)
        cells[index] = dicom_frames.extend_sign(frame, min(header.bits, width)) if cells.dtype.kind == "i" else frame
        return bool(header.near or header.point_transform)

    lossy = any(map_frames(decode, range(shape[0]), threads))
    return Pixels(cells, photometric, "ISO_14495_1" if lossy else None)


def _read_other(dataset: Any, syntax: uid.UID, options: dict[str, Any], shape: Any) -> Pixels:
    options.setdefault("planar_configuration", 0)
    options |= {"pixel_keyword": "PixelData", "pixel_vr": dataset["PixelData"].VR, "correct_unused_bits": False}
    cells, properties = get_decoder(syntax).as_array(dataset.PixelData, raw=True, **options)
    _check_count(int(properties["number_of_frames"]), shape[0])
    cells = cells.astype(cells.dtype.newbyteorder("="), copy=False).reshape(shape)
    if not syntax.is_encapsulated:
        _check_no_excess(dataset, cells)
    lossy = syntax in (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit)
    return Pixels(cells, str(properties["photometric_interpretation"]), "ISO_10918_1" if lossy else None)


def _check_no_excess(dataset: pydicom.Dataset, cells: np.ndarray) -> None:
    """Refuse data after the last frame, beyond padding."""
    count = cells.size * 2 // 3 if dataset.PhotometricInterpretation == "YBR_FULL_422" else cells.size
    words = -(-count * dataset.BitsAllocated // 16)
    if excess := dataset.PixelData[2 * words :].strip(b"\0"):
        raise UnsupportedError(f"the pixel data has {len(excess)} bytes after its last frame, which would be lost")


def read_picture(source: BinaryIO, context: Context) -> Picture:
    """The samples of a file, with what says how to show them."""
    with clear_errors():
        dataset = read_dataset(source, context)
        syntax = dataset.file_meta.TransferSyntaxUID
        samples, photometric, _ = read_pixels(dataset, syntax, context)
        bits = min(dataset.BitsStored, full_bits(samples.dtype))
        if dataset.BitsAllocated == 1:
            samples = samples != 0
        elif syntax.is_encapsulated and dicom_frames.uses_high_bits(samples, bits):
            bits = full_bits(samples.dtype)  # the stream is deeper than the data set says
        else:
            samples = dicom_frames.stored_values(samples, bits)
        metadata = Metadata(
            color="ycbcr" if photometric == "YBR_FULL" else None,
            palette=_palette(dataset, samples) if photometric == "PALETTE COLOR" else None,
            icc=dataset.get("ICCProfile"),
            text={PHOTOMETRIC: MIN_IS_WHITE} if photometric == "MONOCHROME1" else {},
        )
    frames, rows, columns, channels = samples.shape
    return Picture(
        shape=shape_of(rows, columns, channels, frames),
        dtype=samples.dtype,
        bits=bits,
        read=lambda wanted: iter(samples[wanted.start : wanted.stop]),
        metadata=metadata,
        notes=("only its pixels are kept; a .dcm target keeps its DICOM attributes too",),
    )


def _palette(dataset: pydicom.Dataset, indices: np.ndarray) -> np.ndarray:
    """The colour of each index from zero on. DICOM's table may start later, and repeats its ends."""
    if "RedPaletteColorLookupTableDescriptor" not in dataset:
        raise CorruptError("the DICOM file is PALETTE COLOR, but has no palette")
    entries, first, _ = dataset.RedPaletteColorLookupTableDescriptor
    count = min(max(first + (entries or 1 << 16), int(indices.max()) + 1), 1 << full_bits(indices.dtype))
    return apply_color_lut(np.arange(count).astype(indices.dtype), dataset)
