"""The pixel data of a data set, decoded a frame at a time. No colour is converted and no table applied."""

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from pydicom import uid

from imcodec._core.division import ceil_divide
from imcodec._core.errors import CorruptError, TruncatedError, UnsupportedError
from imcodec._core.samples import full_bits
from imcodec._core.workers import Workers
from imcodec._formats.dicom import frames as dicom_frames
from imcodec._formats.dicom import streams
from imcodec._formats.dicom.dataset import DOUBLE_PIXEL_DATA, PIXEL_DATA, PixelValue, clear_errors
from imcodec._formats.dicom.encapsulation import ITEM, frame_spans
from imcodec._formats.picture import Context

T = TypeVar("T")

# The colour of samples that a decoder has brought to full size, or out of its own transform.
_DECODED_COLOR = {"YBR_FULL_422": "YBR_FULL", "YBR_RCT": "RGB", "YBR_ICT": "RGB"}
_ENCAPSULATED_UNCOMPRESSED = "1.2.840.10008.1.2.1.98"
_BYTES_FOR_EACH_THREAD = 4 << 20  # of small frames, so that starting threads costs little beside the work


class Pixels:
    """What a data set says of its samples, checked against the value that holds them.

    Attributes:
        tag: That of the element.
        shape: Frames, rows, columns and samples.
        dtype: That of a cell of Bits Allocated; uint8 for single bits.
        photometric: The Photometric Interpretation of the decoded samples.
        headers: That of each frame's stream; none if the frames are not compressed.
        starts_at_bit_zero: Whether the decoded samples lie at the bottom of their cells, whatever High Bit says.
        notes: Sentences for the user, on where the data set is not to be believed.
    """

    def __init__(self, dataset: Any, value: PixelValue, syntax: uid.UID, context: Context) -> None:
        self._dataset, self._value, self._syntax, self._context = dataset, value, syntax, context
        self.tag = value.tag
        count = dataset.get("NumberOfFrames") or 1
        if not isinstance(count, int) or count < 0:
            raise CorruptError(f"the DICOM file's Number of Frames is {count}")
        self.shape = (int(count), *(self._number(keyword) for keyword in ("Rows", "Columns", "SamplesPerPixel")))
        self.dtype = self._cell_type()
        self.bits_allocated = self._number("BitsAllocated") if value.tag == PIXEL_DATA else full_bits(self.dtype)
        stored = self._number("BitsStored") if value.tag == PIXEL_DATA else self.bits_allocated
        self.bits_stored = min(stored, self.bits_allocated)
        self._frame_bytes = math.prod(self.shape[1:]) * self.dtype.itemsize
        context.admit(self._frame_bytes)
        self._stated_photometric = str(self._required("PhotometricInterpretation"))
        self._planar = dataset.get("PlanarConfiguration") == 1
        self.notes: list[str] = []
        self.headers: list[streams.StreamHeader] = []
        self._spans = self._find_frames()
        self.photometric = self._decoded_photometric()
        self.compressed_size = sum(length for fragments in self._spans for _, length in fragments)
        self._only_frame: np.ndarray | None = None
        self._shift = 0
        self.starts_at_bit_zero = self._follow_high_bit()

    def _required(self, keyword: str) -> Any:
        if (value := self._dataset.get(keyword)) in (None, ""):
            raise CorruptError(f"the DICOM file has no {keyword}")
        return value

    def _number(self, keyword: str) -> int:
        if not isinstance(value := self._required(keyword), int) or value < 1:
            raise CorruptError(f"the DICOM file's {keyword} is {value!r:.40}")
        return value

    def _cell_type(self) -> np.dtype:
        if self._value.tag != PIXEL_DATA:
            return np.dtype(np.float64 if self._value.tag == DOUBLE_PIXEL_DATA else np.float32)
        bits, signed = self._number("BitsAllocated"), self._required("PixelRepresentation")
        if bits not in (1, 8, 16, 32, 64):
            raise UnsupportedError(f"the DICOM file packs its samples in cells of {bits} bits")
        if signed not in (0, 1):
            raise CorruptError(f"the DICOM file has a Pixel Representation of {signed}, not 0 or 1")
        return np.dtype(np.uint8 if bits == 1 else f"{'ui'[signed]}{bits // 8}")

    def _find_frames(self) -> list[list[tuple[int, int]]]:
        """Check that the value holds just the frames that it should, and return the fragments of each, if any."""
        value, syntax = self._value, self._syntax
        if not value.encapsulated and syntax in uid.UncompressedTransferSyntaxes:
            self._check_native_size()
            return []
        if not value.encapsulated and value.read(0, len(ITEM)) != ITEM:  # some give items a defined length
            raise UnsupportedError(f"the pixel data is not in items, though its transfer syntax is {syntax.name}")
        spans = frame_spans(value, self.shape[0])
        if len(spans) != self.shape[0]:
            raise CorruptError(f"the pixel data holds {len(spans)} frames, and Number of Frames is {self.shape[0]}")
        for fragments in spans if syntax != _ENCAPSULATED_UNCOMPRESSED else ():
            self.headers.append(header := streams.read_header(self._stream(fragments), syntax))
            if header.size not in (None, self.shape[1:3]):
                raise CorruptError(
                    f"a frame has {header.size} rows and columns, but the data set says {self.shape[1:3]}"
                )
        return spans

    def _stream(self, fragments: list[tuple[int, int]]) -> bytes:
        return b"".join(self._value.read(*span) for span in fragments)

    @property
    def _cells_in_frame(self) -> int:
        """How many an uncompressed frame has. Two pixels of YBR_FULL_422 share their two samples of colour."""
        return math.prod(self.shape[1:3]) * (2 if self._stated_photometric == "YBR_FULL_422" else self.shape[3])

    def _check_native_size(self) -> None:
        bits, value = self.shape[0] * self._cells_in_frame * self.bits_allocated, self._value
        if 8 * value.size < bits:
            raise TruncatedError(
                f"the pixel data has {value.size:,} bytes, less than expected: {ceil_divide(bits, 8):,}"
            )
        end = 2 * ceil_divide(bits, 16)
        for offset in range(end, value.size, 1 << 20):
            if bytes(value.read(offset, 1 << 20)).strip(b"\0"):
                raise UnsupportedError(
                    f"the pixel data has {value.size - end:,} bytes after its last frame, which would be lost"
                )

    def _decoded_photometric(self) -> str:
        stated = _DECODED_COLOR.get(self._stated_photometric, self._stated_photometric)
        found = {header.photometric or stated for header in self.headers} or {stated}
        if len(found) > 1:
            raise UnsupportedError("the frames of the pixel data differ in their colour space")
        if (photometric := found.pop()) != stated:
            self.notes.append(f"its JPEG frames are {photometric}, though it says {self._stated_photometric}")
        return photometric

    def _follow_high_bit(self) -> bool:
        """Old files may have their samples higher up in the cells, and others say so wrongly. False if unclear."""
        high_bit = self._dataset.get("HighBit")
        if not isinstance(high_bit, int) or not self.bits_stored <= high_bit < self.bits_allocated:
            return True
        shift, high, low = high_bit + 1 - self.bits_stored, False, False
        for cells in self.frames():
            high |= dicom_frames.uses_high_bits(cells, self.bits_stored)
            low |= bool((cells & (1 << shift) - 1).any())
        if not low and (high or not any(header.precision for header in self.headers)):
            self._shift, self._only_frame = shift, None
        elif not high:
            self.notes.append(f"its High Bit of {high_bit} is taken to be wrong, since the samples start at bit 0")
        return not (high and low)

    def frames(self, wanted: range | None = None) -> Iterator[np.ndarray]:
        """The cells of each frame as `(rows, columns, samples)`, with any bits above Bits Stored."""
        return self.map(lambda cells, threads: cells, wanted)

    def map(self, function: Callable[[np.ndarray, int], T], wanted: range | None = None) -> Iterator[T]:
        """Yield `function(cells, threads)` for each frame. Several frames get a thread each, and a single one all."""
        wanted = range(self.shape[0]) if wanted is None else wanted
        workers = Workers(self._context.threads)
        at_once = min(workers.threads * max(_BYTES_FOR_EACH_THREAD // self._frame_bytes, 1), len(wanted))
        if self._context.reserve is not None:
            self._context.reserve(at_once * self._frame_bytes)
        threads = workers.threads if len(wanted) == 1 else 1
        for start in range(0, len(wanted), at_once or 1):
            results: list[T] = []
            indices = wanted[start : start + at_once]
            workers.run(lambda index: function(self._frame(index, threads), threads), indices, results.append)
            yield from results

    def _frame(self, index: int, threads: int) -> np.ndarray:
        if self._only_frame is not None:
            return self._only_frame
        with clear_errors():
            cells = self._decode(index, threads) if self.headers else self._unpack(index)
        cells = cells >> self._shift if self._shift else cells
        if self.shape[0] == 1:
            self._only_frame = cells
        return cells

    def _decode(self, index: int, threads: int) -> np.ndarray:
        stream, header, (_, rows, columns, samples) = self._stream(self._spans[index]), self.headers[index], self.shape
        if header.syntax == uid.JPEGLSLossless:
            indexed = self.photometric == "PALETTE COLOR"
            cells, _ = dicom_frames.decode_frame(
                stream, (rows, columns, samples), full_bits(self.dtype), indexed, threads
            )
        else:
            options = {
                "number_of_frames": 1,
                "rows": rows,
                "columns": columns,
                "samples_per_pixel": samples,
                "planar_configuration": 0,
                "photometric_interpretation": self._stated_photometric,
                "pixel_keyword": "PixelData",
                "bits_allocated": full_bits(self.dtype),
                "bits_stored": self.bits_stored,
                "pixel_representation": int(self.dtype.kind == "i"),
            }
            cells = streams.decode(stream, header, options, threads)
        if cells.size != rows * columns * samples:
            raise CorruptError(f"a frame has the shape {cells.shape}, but the data set says {self.shape[1:]}")
        return dicom_frames.as_cells(cells, header.precision, self.dtype).reshape(self.shape[1:])

    def _unpack(self, index: int) -> np.ndarray:
        """An uncompressed frame (PS3.5 8.1.1 and annex D)."""
        value, count, (_, rows, columns, samples) = self._value, self._cells_in_frame, self.shape
        first, bits = index * count * self.bits_allocated, count * self.bits_allocated
        if self._spans:
            data, first = np.frombuffer(self._stream(self._spans[index]), np.uint8), 0
        else:  # whole words, since frames of bytes or bits follow each other without padding
            word, first = divmod(first, 16)
            data = np.frombuffer(value.read(2 * word, 2 * ceil_divide(first + bits, 16)), np.uint8)
        if value.big_endian and value.vr == "OW" and self.bits_allocated <= 8:
            data = data.view(np.uint16).byteswap().view(np.uint8)
        if self.bits_allocated == 1:
            cells = np.unpackbits(data, bitorder="little")[first : first + count]
        else:
            stored = self.dtype.newbyteorder(">" if value.big_endian else "<")
            cells = data[first // 8 : (first + bits) // 8].view(stored).astype(self.dtype, copy=False)
        if self._stated_photometric == "YBR_FULL_422":
            cells = cells.reshape(-1, 4)[:, [0, 2, 3, 1, 2, 3]]
        elif self._planar:
            return cells.reshape(samples, rows, columns).transpose(1, 2, 0)
        return cells.reshape(rows, columns, samples)
