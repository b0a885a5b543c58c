"""The choices for a file. Nearly all follow from its shape, type and options, so images that are alike share a plan."""

from typing import NamedTuple

import numpy as np

from imcodec._core.errors import InputError
from imcodec._core.metadata import Metadata
from imcodec._core.samples import value_range
from imcodec._jls.encoding.options import Options
from imcodec._jls.metadata import color_transforms
from imcodec._jls.metadata.extension import Extension
from imcodec._jls.syntax.frame import MAX_COMPONENTS, MAX_SIZE, Frame, Scan
from imcodec._jls.syntax.headers import lay_out
from imcodec._jls.syntax.parameters import resolve

# `(height, width, components)`, or a plane for each component.
Image = np.ndarray | list[np.ndarray]


class Layout(NamedTuple):
    """A file's headers, and how its samples are stored."""

    frame: Frame
    scans: tuple[tuple[Scan, bytes], ...]  # each with all that comes before its data
    intervals: int  # in all scans
    signed: bool
    offset_binary: bool  # signed samples have half their range added, in place of two's complement
    color_transform: str | None


def stored_precision(dtype: np.dtype, bits: int, metadata: Metadata) -> int:
    """The depth of the stored samples. A mapping table has an entry for each value, so a palette decides it."""
    if metadata.palette is None:
        return max(2, bits)
    precision = max(2, (len(metadata.palette) - 1).bit_length())
    if precision > 8 * dtype.itemsize:
        raise InputError(f"a palette of {len(metadata.palette)} entries needs uint16 samples in JPEG-LS")
    return precision


def _planes_of(image: Image) -> list[np.ndarray]:
    return image if isinstance(image, list) else list(image.transpose(2, 0, 1))


class Plan:
    """Making one raises if the options don't suit the frame or each other. `layout` then looks at the samples."""

    def __init__(
        self, frame: Frame, dtype: np.dtype, bits: int, channel_axis: bool, options: Options, metadata: Metadata
    ) -> None:
        self._frame, self._options, self._metadata = frame, options, metadata
        self._dtype, self._bits, self._channel_axis = dtype, bits, channel_axis and frame.components == 1
        self._check_size()
        self._coding = resolve(frame.precision, options.near, options.presets, InputError)
        self._full_range = self._coding.maxval == (1 << frame.precision) - 1
        self._signed = dtype.kind == "i"
        if options.near or options.point_transform:
            self._check_losses()
        self._interleave = self._choose_interleave()
        self._color_transform = self._allowed_transform()
        self._layouts: dict[tuple[str | None, bool], Layout] = {}

    def layout(self, image: Image) -> Layout:
        """The layout for an image. Only a few options need to see it."""
        if not self._full_range:
            self._check_maxval(_planes_of(image))
        transform = self._color_transform
        if transform == "auto":
            transform = color_transforms.choose(_planes_of(image), self._frame.precision)
        choices = (transform, self._signed and self._options.near > 0 and self._may_wrap(_planes_of(image)))
        return self._layouts.get(choices) or self._layouts.setdefault(choices, self._lay_out(*choices))

    def _lay_out(self, transform: str | None, offset_binary: bool) -> Layout:
        palette = self._metadata.palette
        extension = Extension(
            self._dtype,
            self._bits,
            channel_axis=self._channel_axis,
            offset_binary=offset_binary,
            wide_palette=palette is not None and palette.itemsize == 2,
            palette_entries=len(palette) if palette is not None and len(palette) <= self._coding.maxval else 0,
        )
        scans = lay_out(self._frame, self._options, self._interleave, transform, extension, self._metadata)
        intervals = sum(scan.intervals for scan, _ in scans)
        return Layout(self._frame, scans, intervals, self._signed, offset_binary, transform)

    def _check_size(self) -> None:
        height, width, channels = self._frame.height, self._frame.width, self._frame.components
        if channels > MAX_COMPONENTS:
            raise InputError(f"JPEG-LS holds at most {MAX_COMPONENTS} channels, not {channels}")
        if max(height, width) > MAX_SIZE:
            raise InputError(f"JPEG-LS holds at most {MAX_SIZE:,} rows and columns, not {height:,} by {width:,}")

    def _check_losses(self) -> None:
        near, shift = self._options.near, self._options.point_transform
        if self._metadata.palette is not None or self._bits == 1:
            what = "1-bit samples" if self._metadata.palette is None else "the indices of a palette"
            raise InputError(f"{'near' if near else 'point_transform'} must be 0 for {what}")
        if shift >= self._frame.precision:
            raise InputError(f"point_transform must be under the {self._frame.precision} bits of a sample, not {shift}")

    def _check_maxval(self, planes: list[np.ndarray]) -> None:
        maxval, palette = self._coding.maxval, self._metadata.palette
        if self._signed and min(int(plane.min()) for plane in planes) < 0:
            raise InputError(f"preset maxval {maxval} leaves no room for negative samples")
        if palette is not None and len(palette) > maxval + 1:
            raise InputError(f"preset maxval {maxval} is too small for a palette of {len(palette)} entries")
        if (greatest := max(int(plane.max()) for plane in planes)) >> self._options.point_transform > maxval:
            raise InputError(f"sample value {greatest} is above the preset maxval of {maxval}")

    def _may_wrap(self, planes: list[np.ndarray]) -> bool:
        """Whether `near` could carry a signed sample between the extremes, which meet in two's complement."""
        near, shift = self._options.near, self._options.point_transform
        low, high = value_range(self._dtype, self._bits)
        least, greatest = min(int(p.min()) for p in planes), max(int(p.max()) for p in planes)
        wraps = (least >> shift) - near < low >> shift or (greatest >> shift) + near > high >> shift
        if wraps and self._coding.maxval != high - low:
            raise InputError(f"with preset maxval {self._coding.maxval}, near={near} could wrap the sample {greatest}")
        return wraps

    def _choose_interleave(self) -> str:
        asked, frame = self._options.interleave, self._frame
        if asked == "sample" and frame.subsampled:
            raise InputError('interleave="sample" needs planes of one size; use "line" or "none"')
        return asked or ("line" if frame.components in (3, 4) else "none")

    def _allowed_transform(self) -> str | None:
        """The colour transform that was asked for. "auto" becomes None where there may be none."""
        asked, frame, options = self._options.color_transform, self._frame, self._options
        needs = {
            "three channels of one size": frame.components == 3 and not frame.subsampled,
            f"8 or 16 bits, not {frame.precision}": frame.precision in (8, 16),
            "near=0": not options.near,
            "point_transform=0": not options.point_transform,
            "the default preset maxval": self._full_range,
            'interleave "line" or "sample"': self._interleave != "none",
        }
        unmet = [need for need, met in needs.items() if not met]
        if unmet and asked not in (None, "auto"):
            raise InputError(f"color_transform {asked!r} needs {unmet[0]}")
        return None if unmet else asked
