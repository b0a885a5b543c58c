"""Converting one open file to another, and telling whether that has been done before."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

import imcodec
from imcodec._conversion.compare import losses, lost_dimensions, sample_difference
from imcodec._conversion.progress import Meter
from imcodec._core.errors import Error, InputError, UnsupportedError
from imcodec._formats import registry, stacks, text_keys
from imcodec._formats.adapting import apply_palette, with_depth
from imcodec._formats.picture import PACK_HINT, Context, Picture

if TYPE_CHECKING:
    from imcodec._conversion.dicom import DicomConversion


@dataclasses.dataclass(frozen=True, kw_only=True)
class Request:
    """What to make of a source.

    Attributes:
        suffix: That of the target's format, in lower case with its dot.
        options: The `method` and the other keywords of `imcodec.encode` that were asked for.
        frame: The one frame to convert, or None for all.
        axes: Those of a `.npy` source.
        bits: The depth to give the samples in place of their own.
        decompress: Whether a DICOM target must be uncompressed.
        verify: Whether to decode the target and compare it with the source.
    """

    suffix: str
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    frame: int | None = None
    axes: str | None = None
    bits: int | None = None
    decompress: bool = False
    verify: bool = True

    @property
    def format(self) -> str:
        """The name of the module that writes the target."""
        return str(registry.for_suffix(self.suffix))

    @property
    def tolerance(self) -> int:
        """The largest error that the options allow in a sample."""
        return ((self.options.get("near", 0) + 1) << self.options.get("point_transform", 0)) - 1


class Conversion:
    """A source that is ready to be written. Making one raises if the target's format can't hold its samples."""

    def __init__(self, source: BinaryIO, request: Request, context: Context) -> None:
        self._request, self._writer = request, registry.module(request.format)
        self._meter = Meter(context.progress)
        self._context = dataclasses.replace(context, progress=self._meter.progress)
        self._source_format = registry.identify(source)
        if request.axes is not None and self._source_format != "npy":
            raise InputError("--axes names the axes of a .npy file; this file's format settles its own")
        picture = registry.read_picture(source, dataclasses.replace(self._context, axes=request.axes), request.frame)
        if request.format != "native":
            picture = picture.with_text(dict.fromkeys(text_keys.foreign_spellings(picture.metadata, request.format)))
        if request.bits is not None:
            picture = with_depth(picture, request.bits)
        picture = self._writer.adapt(picture, request.suffix)
        if request.tolerance:
            picture = apply_palette(picture, "a palette's indices allow no error")
        if request.format != "tiff":
            picture = picture.noting(*text_keys.cautions(picture.metadata, request.format not in ("native", "npy")))
        self._picture = self._meter.counting(picture.cached())
        self._context.admit(self._picture.frame_bytes)
        self._slow_source = picture.count == 1 and self._source_format == "native"

    def write(self, target: BinaryIO) -> list[str]:
        """Write to an empty, readable and seekable file, and return notes on what is not kept."""
        checked = self._request.verify or self._request.format == "via_pillow"
        self._meter.total = self._picture.count * (1 + checked + self._slow_source)
        if self._slow_source:
            self._picture.array()
            self._meter.advance()
        try:
            written = self._write(target, self._picture)
            self._meter.advance()
            difference = self._difference(written) if checked else None
        except _Unreadable as error:
            difference = f"it cannot be read back: {error}"
        if difference and self._request.format == "via_pillow":
            raise UnsupportedError(f"{self._request.suffix} cannot hold this image exactly: {difference}")
        if difference:
            raise Error(f"the result failed its check against the source, and was not kept: {difference}")
        return self._notes(written)

    def compare(self, existing: BinaryIO) -> tuple[str | None, list[str]]:
        """How a file differs from the one that `write` would give, or None if it doesn't; and the notes of `write`."""
        self._meter.total = self._picture.count
        try:
            if not registry.is_of_format(existing, self._request.suffix):
                return f"it is not a {self._request.suffix} file", []
            found = self._read_back(existing, self._picture)
            return self._header_difference(existing, found) or self._difference(found), self._notes(found)
        except _Unreadable as error:
            return str(error), []

    def _write(self, target: BinaryIO, picture: Picture) -> Picture:
        self._meter.gathering = self._request.suffix == ".imc" and picture.count > 1
        self._writer.write(target, picture, self._request.suffix, self._context, **self._request.options)
        self._meter.gathering = False
        target.flush()
        return self._read_back(target, picture)

    def _read_back(self, target: BinaryIO, written: Picture) -> Picture:
        """The target's picture. Its errors are marked, so that they are not taken for those of the source."""

        def read(frames: range) -> Iterator[np.ndarray]:
            try:
                yield from picture.read(frames)
            except Error as error:
                raise _Unreadable(error) from None

        axes = None if written.dimensions is None else written.dimensions.axes
        try:
            picture = registry.read_picture(target, dataclasses.replace(self._context, axes=axes))
        except Error as error:
            raise _Unreadable(error) from None
        return picture.replace(read=read)

    def _difference(self, target: Picture) -> str | None:
        return sample_difference(self._picture, target, self._request.tolerance, self._request.format == "via_pillow")

    def _header_difference(self, existing: BinaryIO, found: Picture) -> str | None:
        """What a header lacks that a new one would have. Only a trial shows what a format and an encoder keep."""
        lost, unmet = losses(self._picture, found), self._unmet_options(existing)
        if not lost and not unmet:
            return None
        if not unmet.keys() & {"method", "axes"}:
            import tempfile  # slow to import, and seldom needed

            with tempfile.TemporaryFile() as trial:
                first = stacks.first_frames(self._picture, 2)
                unavoidable, implied = losses(first, self._write(trial, first)), self._unmet_options(trial)
            lost = [name for name in lost if name not in unavoidable]
            unmet = {name: value for name, value in unmet.items() if (name, value) not in implied.items()}
        reasons = itertools.chain(
            (
                f"its {name.replace('_', ' ')} {'are' if name == 'axes' else 'is'} {value}"
                for name, value in unmet.items()
            ),
            (f"it lacks the source's {name}" for name in lost),
        )
        return next(reasons, None)

    def _unmet_options(self, target: BinaryIO) -> dict[str, Any]:
        """The values that a file of ours has where others were asked for. Not to ask for a loss is to ask for none."""
        if self._request.format != "native":
            return {}
        target.seek(0)
        info = imcodec.info(target)
        asked = {"near": 0, "point_transform": 0, **self._request.options}
        if self._request.axes is not None and info.format == "imc":
            asked["axes"] = self._request.axes
        return {name: getattr(info, name) for name, value in asked.items() if getattr(info, name) != value}

    def _notes(self, target: Picture) -> list[str]:
        """The source's notes, and one that names all that is lost."""
        picture = self._picture
        lost = [
            *picture.lost,
            *lost_dimensions(picture, target, self._request.format != "npy"),
            *losses(picture, target),
        ]
        if not lost:
            return list(picture.notes)
        hint = f"; {PACK_HINT}" if picture.lost or self._source_format == "tiff" else ""
        return [*picture.notes, f"not kept in {self._request.suffix}: {', '.join(lost)}{hint}"]


class _Unreadable(Error):
    """A target can't be decoded."""


def prepare(source: BinaryIO, request: Request, context: Context) -> "Conversion | DicomConversion":
    if request.format != "dicom":
        return Conversion(source, request, context)
    from imcodec._conversion.dicom import DicomConversion

    return DicomConversion(source, request, context)
