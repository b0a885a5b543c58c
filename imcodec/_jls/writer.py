"""Encodes an image, or its planes, as a JPEG-LS file."""

import functools
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from imcodec._core.errors import InputError
from imcodec._core.metadata import NO_METADATA, Metadata
from imcodec._core.samples import Samples, as_samples, value_range
from imcodec._core.workers import Workers
from imcodec._jls.metadata import color_transforms
from imcodec._jls.metadata.extension import Extension
from imcodec._jls.options import Options, check_options, frame_for_planes
from imcodec._jls.syntax.frame import MAX_COMPONENTS, MAX_SIZE, Frame, Scan
from imcodec._jls.syntax.headers import lay_out
from imcodec._jls.syntax.markers import EOI, marker
from imcodec._jls.syntax.parameters import resolve
from imcodec._jls.tasks import share_out, worth_threads

if TYPE_CHECKING:
    from imcodec._jls.scan.lines import LineBuffer

Write = Callable[[Any], object]

_EOI = marker(EOI)

# The tiles of a data set are alike, so their headers are worked out once.
_lay_out_plain = functools.lru_cache(maxsize=64)(functools.partial(lay_out, metadata=NO_METADATA))


def write_image(write: Write, samples: Samples, metadata: Metadata, workers: Workers, **options: Any) -> None:
    """Write one frame of samples."""
    image = samples.array[0]
    frame = _full_frame(_precision(samples, metadata), image.shape)
    _Encoding(frame, image.transpose(2, 0, 1), image, samples, metadata, check_options(**options)).write(write, workers)


def write_planes(
    write: Write, planes: Sequence[Samples], sampling: Any, metadata: Metadata, workers: Workers, **options: Any
) -> None:
    """Write planes of one type and depth, which may be subsampled."""
    arrays = [plane.array[0, :, :, 0] for plane in planes]
    # The metadata must suit the planes as they would an image, for which one pixel of their greatest values stands.
    as_samples(np.array([[[array.max() for array in arrays]]], planes[0].dtype), planes[0].bits, metadata)
    frame = frame_for_planes(_precision(planes[0], metadata), [array.shape for array in arrays], sampling)
    _check_size(frame.height, frame.width, frame.components)
    _Encoding(frame, arrays, None, planes[0], metadata, check_options(**options)).write(write, workers)


@functools.lru_cache(maxsize=64)
def _full_frame(precision: int, shape: tuple[int, int, int]) -> Frame:
    height, width, channels = shape
    _check_size(height, width, channels)
    return Frame(precision, height, width, ((1, 1),) * channels)


@functools.cache
def _encoder() -> ModuleType:
    from imcodec._jls.scan import encoder  # imports numba

    return encoder


def _check_size(height: int, width: int, channels: int) -> None:
    if channels > MAX_COMPONENTS:
        raise InputError(f"JPEG-LS holds at most {MAX_COMPONENTS} channels, not {channels}")
    if max(height, width) > MAX_SIZE:
        raise InputError(f"JPEG-LS holds at most {MAX_SIZE:,} rows and columns, not {height:,} by {width:,}")


def _precision(samples: Samples, metadata: Metadata) -> int:
    """The depth of the stored samples. A mapping table has an entry for each value, so a palette decides it."""
    if metadata.palette is None:
        return max(2, samples.bits)
    precision = max(2, (len(metadata.palette) - 1).bit_length())
    if precision > 8 * samples.dtype.itemsize:
        raise InputError(f"a palette of {len(metadata.palette)} entries needs uint16 samples in JPEG-LS")
    return precision


class _Encoding:
    """The choices for one file. Making them raises if the options don't suit the image or each other.

    `planes` has an array for each component, and `image` the same samples as pixels, if they came so.
    """

    def __init__(
        self,
        frame: Frame,
        planes: Any,
        image: np.ndarray | None,
        samples: Samples,
        metadata: Metadata,
        options: Options,
    ) -> None:
        self._frame, self._planes, self._metadata, self._options = frame, planes, metadata, options
        self._image = image
        self._signed = samples.dtype.kind == "i"
        self._coding = resolve(frame.precision, options.near, options.presets, InputError)
        if options.near or options.point_transform:
            self._check_losses(samples)
        if options.presets is not None:
            self._check_maxval()
        self._interleave = self._choose_interleave()
        self._color_transform = self._choose_transform()
        palette = metadata.palette
        self._extension = Extension(
            samples.dtype,
            samples.bits,
            channel_axis=samples.ndim == 3 and frame.components == 1,
            offset_binary=self._signed and self._may_wrap(samples),
            wide_palette=palette is not None and palette.itemsize == 2,
            palette_entries=len(palette) if palette is not None and len(palette) <= self._coding.maxval else 0,
        )

    def _check_losses(self, samples: Samples) -> None:
        near, shift = self._options.near, self._options.point_transform
        if self._metadata.palette is not None or samples.bits == 1:
            what = "1-bit samples" if self._metadata.palette is None else "the indices of a palette"
            raise InputError(f"{'near' if near else 'point_transform'} must be 0 for {what}")
        if shift >= self._frame.precision:
            raise InputError(f"point_transform must be under the {self._frame.precision} bits of a sample, not {shift}")

    def _check_maxval(self) -> None:
        maxval, palette = self._coding.maxval, self._metadata.palette
        if maxval == (1 << self._frame.precision) - 1:
            return
        if self._signed and min(int(plane.min()) for plane in self._planes) < 0:
            raise InputError(f"preset maxval {maxval} leaves no room for negative samples")
        if palette is not None and len(palette) > maxval + 1:
            raise InputError(f"preset maxval {maxval} is too small for a palette of {len(palette)} entries")
        if (greatest := max(int(plane.max()) for plane in self._planes)) >> self._options.point_transform > maxval:
            raise InputError(f"sample value {greatest} is above the preset maxval of {maxval}")

    def _may_wrap(self, samples: Samples) -> bool:
        """Whether `near` could carry a signed sample between the extremes, which meet in two's complement."""
        near, shift = self._options.near, self._options.point_transform
        if not near:
            return False
        low, high = value_range(samples.dtype, samples.bits)
        least, greatest = min(int(p.min()) for p in self._planes), max(int(p.max()) for p in self._planes)
        wraps = (least >> shift) - near < low >> shift or (greatest >> shift) + near > high >> shift
        if wraps and self._coding.maxval != high - low:
            raise InputError(f"with preset maxval {self._coding.maxval}, near={near} could wrap the sample {greatest}")
        return wraps

    def _choose_interleave(self) -> str:
        asked, frame = self._options.interleave, self._frame
        if asked == "sample" and frame.subsampled:
            raise InputError('interleave="sample" needs planes of one size; use "line" or "none"')
        return asked or ("line" if frame.components in (3, 4) else "none")

    def _choose_transform(self) -> str | None:
        asked, frame, options = self._options.color_transform, self._frame, self._options
        if asked is None:
            return None
        needs = {
            "three channels of one size": frame.components == 3 and not frame.subsampled,
            f"8 or 16 bits, not {frame.precision}": frame.precision in (8, 16),
            "near=0": not options.near,
            "point_transform=0": not options.point_transform,
            "the default preset maxval": self._coding.maxval == (1 << frame.precision) - 1,
            'interleave "line" or "sample"': self._interleave != "none",
        }
        unmet = [need for need, met in needs.items() if not met]
        if asked == "auto":
            return None if unmet else color_transforms.choose(self._planes, frame.precision)
        if unmet:
            raise InputError(f"color_transform {asked!r} needs {unmet[0]}")
        return asked

    def _load(self, buffer: "LineBuffer", units: range) -> None:
        """Fill a buffer with the values that are stored for some units."""
        scan, blocks, precision = buffer.scan, buffer.blocks(len(units)), self._frame.precision
        if self._image is not None and buffer.moves_pixels(self._image):
            buffer.load_pixels(self._image[units.start : units.stop])
        else:
            for component, rows, block in zip(scan.components, scan.unit_rows, blocks, strict=True):
                samples = self._planes[component][units.start * rows : units.stop * rows]
                block[: len(samples)] = samples
                if len(samples) < len(block):  # copies of the last line complete the last unit (B.4)
                    block[len(samples) :] = samples[-1]
        for block in blocks:
            if self._extension.offset_binary:
                block += 1 << (precision - 1)
            elif self._signed and precision < 16:
                block &= (1 << precision) - 1
            if scan.point_transform:
                block >>= scan.point_transform
        if self._color_transform is not None:
            color_transforms.forward(self._color_transform, blocks, precision)

    def write(self, write: Write, workers: Workers) -> None:
        choices = (self._frame, self._options, self._interleave, self._color_transform, self._extension)
        header, scans = _lay_out_plain(*choices) if self._metadata is NO_METADATA else lay_out(*choices, self._metadata)
        write(header)
        if worth_threads(workers, self._frame, sum([scan.intervals for scan, _ in scans])):
            self._write_on_threads(scans, write, workers)
        else:
            for scan, scan_header in scans:
                write(scan_header)
                _encoder().encode_units(scan, range(scan.units), self._load, write, workers.tick)
        write(_EOI)

    def _write_on_threads(self, scans: Sequence[tuple[Scan, bytes]], write: Write, workers: Workers) -> None:
        def encode(task: tuple[Scan, bytes, range]) -> list[bytes]:
            scan, header, intervals = task
            parts = [header] if intervals.start == 0 else []
            units = scan.units_of(intervals)
            _encoder().encode_units(scan, units, self._load, lambda part: parts.append(bytes(part)), workers.tick)
            return parts[::-1]

        def write_all(parts: list[bytes]) -> None:
            while parts:  # each is freed once it is written
                write(parts.pop())

        tasks = [
            (scan, header, part) for scan, header in scans for part in share_out(scan, range(scan.intervals), workers)
        ]
        workers.run(encode, tasks, write_all)
