"""Describes and decodes a JPEG-LS file."""

import math
import warnings
from typing import TYPE_CHECKING

import numpy as np

from imcodec._core import checks
from imcodec._core.errors import CorruptError, Error, LimitError, StreamWarning, UnsupportedError
from imcodec._core.info import Info
from imcodec._core.metadata import NO_METADATA, Metadata
from imcodec._core.reader import Window
from imcodec._core.source import Source
from imcodec._core.workers import Workers
from imcodec._jls.annotations import Annotations
from imcodec._jls.extension import read_extension
from imcodec._jls.parser import Parser
from imcodec._jls.targets import PlaneTarget, Target, WindowTarget

if TYPE_CHECKING:
    from imcodec._jls.decoding import Decoding

_MAX_PALETTE_SHAPE = (65536, 4)
_CALLER = 5  # frames from a warning up to the code that called the API


class JlsReader:
    """An open JPEG-LS file. If it has several scans, making one looks for the headers of all."""

    def __init__(self, source: Source, max_bytes: int | None, salvaging: bool = False) -> None:
        self._source, self._max_bytes = source, max_bytes
        self._parser = parser = Parser(source, salvaging)
        self._failure: Error | None = None
        self._ended: bool | None = None
        self._quirks: list[str] = []
        if not parser.complete:
            try:
                parser.find_scans()
            except Error as error:  # the header still describes the file
                self._failure = error
        if any(choice.table is None for choice in parser.table_choices.values()):
            self._find_end()
        annotations = Annotations(parser.notes)
        self._frame = parser.frame
        self._extension = read_extension(annotations.extension_parts, self._frame.precision)
        self._color_transform = self._usable_transform(annotations.color_transform)
        self._tables = {
            component: table.as_array(self._extension.wide_palette)[: self._extension.palette_entries or None]
            for component, choice in parser.table_choices.items()
            if (table := choice.table or parser.tables.get(choice.number))
        }
        if self._tables and self._extension.dtype.kind != "u":
            raise CorruptError(f"samples of type {self._extension.dtype} can't have a mapping table")
        if annotations.spiff is not None and not annotations.spiff.agrees_with(self._frame):
            self._quirks.append("the SPIFF header disagrees with the frame header, which is used")
        self.info = self._describe(annotations)

    @property
    def tables(self) -> tuple[np.ndarray | None, ...]:
        for component, choice in self._parser.table_choices.items():
            if component not in self._tables:
                raise UnsupportedError(
                    f"the file uses mapping table {choice.number} but doesn't hold it; apply_palette=False gives indices"
                )
        return tuple(map(self._tables.get, range(self._frame.components))) if self._tables else ()

    def decode(self, window: Window, out: np.ndarray, workers: Workers) -> None:
        target = WindowTarget(self._frame, self._extension, self._color_transform, window, out[0])
        self._decode(window.rows, target, workers)

    def decode_planes(self, workers: Workers) -> list[np.ndarray]:
        """The stored samples of each component, at its own size."""
        frame, dtype = self._frame, self._extension.dtype
        shapes = [frame.plane_shape(component) for component in range(frame.components)]
        checks.within_limit(sum(map(math.prod, shapes)) * dtype.itemsize, self._max_bytes)
        try:
            planes = [np.empty(shape, dtype) for shape in shapes]
        except (MemoryError, ValueError):
            raise LimitError(f"there is not enough memory for planes of shapes {shapes}") from None
        self._decode(range(frame.height), PlaneTarget(frame, self._extension, self._color_transform, planes), workers)
        return planes

    def salvage(self, out: np.ndarray, workers: Workers) -> list[Window]:
        frame = self._frame
        whole = Window(range(1), range(frame.height), range(frame.width))
        self._find_end()
        lost = [whole.rows]
        if len(self._parser.extents) == len(self._parser.scans) and self._parser.complete:
            target = WindowTarget(frame, self._extension, self._color_transform, whole, out[0])
            lost = self._decoding(target, workers).salvage()
        for rows in lost:
            out[0, rows.start : rows.stop] = 0
        return [whole._replace(rows=rows) for rows in lost]

    def _decode(self, rows: range, target: Target, workers: Workers) -> None:
        self._find_end()
        if self._failure is not None:
            raise self._failure
        mistakes = self._decoding(target, workers).decode(rows)
        quirks = self._quirks + [f"the file is coded with {mistake}" for mistake in mistakes]
        if not self._ended:
            quirks.append("the file ends without an EOI marker")
        for quirk in quirks:
            warnings.warn(quirk, StreamWarning, stacklevel=_CALLER)

    def _decoding(self, target: Target, workers: Workers) -> "Decoding":
        from imcodec._jls.decoding import Decoding  # imports numba

        return Decoding(self._source, self._parser, target.deliver, workers, self._max_bytes)

    def _find_end(self) -> None:
        if self._ended is None and self._failure is None:
            try:
                self._ended = self._parser.finish()
            except Error as error:
                self._failure = error

    def _usable_transform(self, transform: str | None) -> str | None:
        """The colour transform that applies. CharLS announces one even where it leaves the samples as they are."""
        if transform is None:
            return None
        frame = self._frame
        if not any({0, 1, 2} <= set(scan.components) for scan in self._parser.scans):
            self._quirks.append(f"colour transform {transform} is ignored, as no scan interleaves three components")
            return None
        if frame.subsampled or frame.precision not in (8, 16):
            what = "subsampled components" if frame.subsampled else f"{frame.precision}-bit samples"
            raise UnsupportedError(f"the file has colour transform {transform}, which isn't reversible on {what}")
        return transform

    def _describe(self, annotations: Annotations) -> Info:
        frame, extension, scans = self._frame, self._extension, self._parser.scans
        fields = {**annotations.fields(frame.components), **extension.fields}
        if frame.components == 1 and self._tables and self._tables[0].shape[1] <= _MAX_PALETTE_SHAPE[1]:
            fields["palette"] = self._tables[0][: _MAX_PALETTE_SHAPE[0]]
        shape = (frame.height, frame.width, frame.components)
        return Info(
            format="jls",
            method="jls",
            shape=shape if frame.components > 1 or extension.channel_axis else shape[:2],
            dtype=extension.dtype,
            height=frame.height,
            width=frame.width,
            channels=frame.components,
            bits=extension.bits,
            near=max([scan.coding.near for scan in scans]),
            metadata=Metadata(**fields) if fields else NO_METADATA,
            interleave=scans[0].interleave,
            color_transform=self._color_transform,
            restart_interval=scans[0].restart_interval,
            presets=scans[0].presets,
            point_transform=max([scan.point_transform for scan in scans]),
            sampling=frame.sampling if frame.subsampled else None,
            spiff=annotations.spiff is not None,
        )
