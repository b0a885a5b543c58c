"""Reading an .imc file: its header at once, and its tiles when they are asked for."""

import contextlib
import warnings
from collections.abc import Callable

import numpy as np

from imcodec._core import checks
from imcodec._core.errors import CorruptError, StreamWarning, TruncatedError
from imcodec._core.info import Info
from imcodec._core.metadata import NO_METADATA, Metadata
from imcodec._core.metadata_record import unpack_metadata
from imcodec._core.reader import Window
from imcodec._core.source import Source
from imcodec._core.workers import Workers
from imcodec._imc.checksum import CHECKSUM_SIZE, is_intact
from imcodec._imc.header import HEADER_SIZE, Header
from imcodec._imc.methods import load_method, most_threads
from imcodec._imc.records import Place, Records, unpack_record

_ORDINARY_TILE_BYTES = 32 << 20  # up to this size a tile is working memory, which `max_bytes` doesn't count


class ImcReader:
    """A Reader of .imc. When `salvaging`, damaged metadata give a warning instead of an error."""

    def __init__(self, source: Source, max_bytes: int | None, salvaging: bool) -> None:
        self._source, self._max_bytes = source, max_bytes
        self._indexed: Records | None = None
        self._header = header = Header.unpack(source.read(0, HEADER_SIZE))
        try:
            metadata = self._read_metadata() if header.metadata_size else NO_METADATA
        except CorruptError as error:
            if not salvaging:
                raise
            warnings.warn(f"{error}; the samples are given as stored, without any palette", StreamWarning, stacklevel=4)
            metadata = NO_METADATA
        self.tables = () if metadata.palette is None else (metadata.palette,)
        self.info = Info(
            format="imc",
            method=header.method,
            shape=header.shape,
            dtype=header.dtype,
            frames=header.frames,
            height=header.height,
            width=header.width,
            channels=header.channels,
            bits=header.bits,
            metadata=metadata,
            tile=(header.tile_height, header.tile_width),
        )

    def _read_metadata(self) -> Metadata:
        header = self._header
        data = self._source.read(HEADER_SIZE, header.metadata_size)
        if len(data) < header.metadata_size:
            raise TruncatedError("the file is cut short within its metadata")
        if not is_intact(data):
            raise CorruptError("the file's metadata fail their checksum")
        metadata = unpack_metadata(bytes(data[:-CHECKSUM_SIZE]))
        if metadata.palette is not None and (header.channels != 1 or header.dtype.kind != "u"):
            raise CorruptError(f"the file has a palette for {header.channels} channels of {header.dtype}")
        return metadata

    def decode(self, window: Window, out: np.ndarray, workers: Workers) -> None:
        if (records := self._indexed) is None:
            records = self._records()
            records.check_end()
            self._indexed = records
        else:
            records.hold_index()

        def decode(number: int, record: memoryview | None) -> None:
            try:
                self._decode_tile(unpack_record(number, record), number, window, out, workers)
            except CorruptError as error:
                raise CorruptError(f"tile {number + 1} of {self._header.tiles} is damaged: {error}") from None

        places = [place for run in self._header.tiles_in(window) for place in records.locate(run)]
        self._for_each(records, places, decode, workers)

    def salvage(self, out: np.ndarray, workers: Workers) -> list[Window]:
        header, records = self._header, self._records()
        whole = Window(range(header.frames), range(header.height), range(header.width))
        intact: list[int] = []

        def decode(number: int, record: memoryview | None) -> None:
            with contextlib.suppress(CorruptError):
                self._decode_tile(unpack_record(number, record), number, whole, out, workers)
                intact.append(number)

        self._for_each(records, records.search(), decode, workers)
        intact.sort()
        gaps = map(range, [0, *(number + 1 for number in intact)], [*intact, header.tiles])
        lost = [box for gap in gaps for box in header.windows_of(gap)]
        for box in lost:
            out[tuple(slice(axis.start, axis.stop) for axis in box)] = 0
        return lost

    def _for_each(
        self, records: Records, places: list[Place], task: Callable[[int, memoryview | None], None], workers: Workers
    ) -> None:
        """Hand records to threads. They are read in order, since a compressed file starts over at each step back."""
        threads = most_threads(self._header.method, len(places), self._header.dtype, encoding=False)
        workers.run(lambda item: task(*item), ((place.number, records.read(place)) for place in places), most=threads)

    def _records(self) -> Records:
        from imcodec._imc.tiles import largest_payload

        header = self._header
        if (tile_bytes := header.tile_samples * header.dtype.itemsize) > _ORDINARY_TILE_BYTES:
            checks.within_limit(tile_bytes, self._max_bytes)
        return Records(self._source, HEADER_SIZE + header.metadata_size, header.tiles, largest_payload(tile_bytes))

    def _decode_tile(self, payload: memoryview, number: int, window: Window, out: np.ndarray, workers: Workers) -> None:
        """Decode a tile, and put its share of `window` into `out`."""
        from imcodec._imc.payloads import decode_tile

        header = self._header
        frames, rows, columns = header.tile_window(number)
        shape = (len(rows), len(columns), header.channels)
        target = out[frames.start - window.frames.start, _share(window.rows, rows), _share(window.columns, columns)]
        direct = target.shape == shape and target.flags.c_contiguous
        tile = target if direct else np.empty(shape, out.dtype)
        decode_tile(load_method(header.method), payload, tile, header.bits, workers)
        if not direct:
            target[...] = tile[_share(rows, window.rows), _share(columns, window.columns)]


def _share(axis: range, other: range) -> slice:
    """The part of `axis` that `other` overlaps, counted from the start of `axis`."""
    return slice(max(other.start - axis.start, 0), other.stop - axis.start)
