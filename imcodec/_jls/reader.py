"""Describes and decodes a JPEG-LS file."""

import functools
import math
import warnings
from typing import TYPE_CHECKING

import numpy as np

from imcodec._core import checks
from imcodec._core.errors import Error, LimitError, StreamWarning, UnsupportedError
from imcodec._core.metadata import Metadata
from imcodec._core.reader import Window
from imcodec._core.source import MemorySource, Source
from imcodec._core.workers import Workers
from imcodec._jls.decoding.targets import PlaneTarget, Target, WindowTarget
from imcodec._jls.metadata.description import Description
from imcodec._jls.syntax.markers import SOS, marker
from imcodec._jls.syntax.parser import Parser

if TYPE_CHECKING:
    from imcodec._jls.decoding.scans import Decoding

_CALLER = 5  # frames from a warning up to the code that called `decode` or `imread`
_SHORT_HEADER = 128
_SOS = marker(SOS)


class JlsReader:
    """An open JPEG-LS file. If it has several scans, making one looks for the headers of all."""

    tile_frames = (1,)

    def __init__(self, source: Source, max_bytes: int | None, salvaging: bool = False) -> None:
        self._source, self._max_bytes = source, max_bytes
        self._failure: Error | None = None  # met after the first scan's header, which still describes the file
        self._has_eoi: bool | None = None
        if not salvaging and (known := read_short_header(guess_header(bytes(source.read(0, _SHORT_HEADER))))):
            self._parser, self._description = known[0].resumed(source), known[1]
        else:
            self._parser = parser = Parser(source, doubting=salvaging and not _is_orderly(source))
            if not parser.complete or any(choice.table is None for choice in parser.table_choices.values()):
                self._look_ahead()
            self._description = Description(parser)
        self.info = self._description.info

    @property
    def tables(self) -> tuple[np.ndarray | None, ...]:
        if not (tables := self._description.tables):
            return ()
        if any(table is None for table in tables.values()):
            raise self._failure or UnsupportedError(
                "the file uses a mapping table that it doesn't hold; apply_palette=False gives the indices"
            )
        return tuple(map(tables.get, range(self.info.channels)))

    def all_metadata(self) -> Metadata:
        """That of `info`, with any segments that follow the last scan. This searches the whole file."""
        self._find_end()
        return (Description(self._parser) if self._parser.late_notes else self._description).info.metadata

    def decode(self, window: Window, out: np.ndarray, workers: Workers) -> None:
        self._decode(window.rows, WindowTarget(self._description, window, out[0]), workers)

    def decode_planes(self, workers: Workers) -> list[np.ndarray]:
        """The stored samples of each component, at its own size."""
        frame, dtype = self._description.frame, self.info.dtype
        shapes = [frame.plane_shape(component) for component in range(frame.components)]
        checks.within_limit(sum(map(math.prod, shapes)) * dtype.itemsize, self._max_bytes)
        try:
            planes = [np.empty(shape, dtype) for shape in shapes]
        except (MemoryError, ValueError):
            raise LimitError(f"there is not enough memory for planes of shapes {shapes}") from None
        self._decode(range(frame.height), PlaneTarget(self._description, planes), workers, _CALLER - 1)
        return planes

    def salvage(self, out: np.ndarray, workers: Workers) -> list[Window]:
        from imcodec._jls.decoding.salvage import Salvaging

        whole = Window((range(1),), range(self.info.height), range(self.info.width))
        self._find_end()
        lost = [whole.rows]
        if self._parser.complete:
            target = WindowTarget(self._description, whole, out[0])
            lost, doubts = Salvaging(self._source, self._parser, target.deliver, workers, self._max_bytes).salvage()
            for doubt in doubts:
                warnings.warn(doubt, StreamWarning, stacklevel=_CALLER - 2)
        for rows in lost:
            out[0, rows.start : rows.stop] = 0
        return [whole._replace(rows=rows) for rows in lost]

    def _decode(self, rows: range, target: Target, workers: Workers, stack_level: int = _CALLER) -> None:
        self._find_end()
        if self._failure is not None:
            raise self._failure
        decoding = _decoding_class()(self._source, self._parser, target.deliver, workers, self._max_bytes)
        quirks = self._description.quirks + decoding.decode(rows)
        if not self._has_eoi:
            quirks.append("the file ends without an EOI marker")
        for quirk in quirks:
            warnings.warn(quirk, StreamWarning, stacklevel=stack_level)

    def _look_ahead(self) -> None:
        """Read the headers of later scans, and go to the end for a mapping table that follows its scan."""
        try:
            self._parser.find_scans()
        except Error as error:
            self._failure = error
        if any(choice.table is None for choice in self._parser.table_choices.values()):
            self._find_end()

    def _find_end(self) -> None:
        if self._has_eoi is None and self._failure is None:
            try:
                self._has_eoi = self._parser.finish()
            except Error as error:
                self._failure = error


@functools.cache
def _decoding_class() -> type["Decoding"]:
    """`info` needs no kernels, so they are imported by the first call that decodes."""
    from imcodec._jls.decoding.scans import Decoding

    return Decoding


def _is_orderly(source: Source) -> bool:
    """Whether a file's markers are all in place, so that none needs to be doubted."""
    try:
        parser = Parser(source)
        parser.finish()
    except Error:
        return False
    return all(extent.is_regular(scan.intervals) for scan, extent in zip(parser.scans, parser.extents, strict=True))


def guess_header(start: bytes) -> bytes:
    """The start of a file as far as what looks like the end of a scan header, if that comes soon."""
    at = start.find(_SOS, 0, min(len(start), _SHORT_HEADER) - 2)
    return start[: at + 2 + start[at + 3]] if at >= 0 else b""


@functools.lru_cache(maxsize=64)
def read_short_header(header: bytes) -> tuple[Parser, Description] | None:
    """Parse what may be the whole header of a plain file. The tiles of a data set share one, so it is read once."""
    try:
        parser = Parser(MemorySource(header))
        description = Description(parser)
    except Error:
        return None
    return (parser, description) if parser.complete and not parser.tables and not description.tables else None
