"""Reading an .imc file: its header at once, and its tiles when they are asked for."""

import contextlib
import functools
import math
import warnings
from collections.abc import Callable

import numpy as np

from imcodec._core import checks
from imcodec._core.errors import CorruptError, StreamWarning, TruncatedError
from imcodec._core.info import Info
from imcodec._core.metadata import NO_METADATA, Metadata
from imcodec._core.reader import Window
from imcodec._core.source import Source
from imcodec._core.workers import Workers
from imcodec._imc.checksum import CHECKSUM_SIZE, is_intact
from imcodec._imc.header import Header, read_header
from imcodec._imc.layout.grid import Box, Grid, as_slices, overlap, runs_without
from imcodec._imc.records import Place, Records, unpack_record

_ORDINARY_TILE_BYTES = 32 << 20  # up to this size a tile is working memory, which `max_bytes` doesn't count


@functools.lru_cache(maxsize=16)
def _describe(data: bytes) -> tuple[Header, Grid, Info]:
    """What a header's bytes say. The files of a batch, like zarr's chunks, mostly have the same."""
    header = Header.unpack(data)
    return header, header.grid(), _info(header, NO_METADATA)


def _info(header: Header, metadata: Metadata) -> Info:
    *frames, height, width, channels = header.shape
    return Info(
        format="imc",
        method=header.method,
        shape=header.array_shape,
        axes=header.axes,
        dtype=header.dtype,
        frames=math.prod(frames),
        height=height,
        width=width,
        channels=channels,
        bits=header.bits,
        metadata=metadata,
        tile=(header.tile[-3], header.tile[-2]),
    )


class ImcReader:
    """A Reader of .imc. When `salvaging`, damaged metadata give a warning instead of an error."""

    def __init__(self, source: Source, max_bytes: int | None, salvaging: bool) -> None:
        self._source, self._max_bytes = source, max_bytes
        self._indexed: Records | None = None
        self._header, self._grid, self.info = _describe(read_header(source))
        if self._header.metadata_size:
            try:
                self.info = _info(self._header, self._read_metadata())
            except CorruptError as error:
                if not salvaging:
                    raise
                message = f"{error}; the samples are given as stored, without any palette"
                warnings.warn(message, StreamWarning, stacklevel=4)
        palette = self.info.metadata.palette
        self.tile_frames = self._header.tile[:-3]
        self.tables = () if palette is None else (palette,)

    def _read_metadata(self) -> Metadata:
        from imcodec._core.metadata_record import unpack_metadata

        header = self._header
        data = self._source.read(header.size, header.metadata_size)
        if len(data) < header.metadata_size:
            raise TruncatedError("the file is cut short within its metadata")
        if not is_intact(data):
            raise CorruptError("the file's metadata fail their checksum")
        metadata = unpack_metadata(bytes(data[:-CHECKSUM_SIZE]))
        if metadata.palette is not None and (header.shape[-1] != 1 or header.dtype not in (np.uint8, np.uint16)):
            raise CorruptError(f"the file has a palette for {header.shape[-1]} channels of {header.dtype}")
        return metadata

    def all_metadata(self) -> Metadata:
        return self.info.metadata

    def decode(self, window: Window, out: np.ndarray, workers: Workers) -> None:
        if (records := self._indexed) is None:
            records = self._records()
            records.check_end()
            self._indexed = records
        else:
            records.hold_index()
        box = window.box

        def decode(item: tuple[int, memoryview | None]) -> None:
            try:
                self._decode_tile(*item, box, out, workers)
            except CorruptError as error:
                raise CorruptError(f"tile {item[0] + 1} of {self._grid.tiles} is damaged: {error}") from None

        runs = [range(self._grid.tiles)] if out.shape == self._header.shape else self._grid.runs_in(box)
        self._for_each(records, [place for run in runs for place in records.locate(run)], decode, workers)

    def salvage(self, out: np.ndarray, workers: Workers) -> list[Window]:
        from imcodec._imc.holding import restore_held

        grid, records = self._grid, self._records()
        whole = tuple(map(range, self._header.shape[:-1]))
        intact: list[int] = []

        def decode(item: tuple[int, memoryview | None]) -> None:
            with contextlib.suppress(CorruptError):
                self._decode_tile(*item, whole, out, workers)
                intact.append(item[0])

        self._for_each(records, records.search(), decode, workers)
        lost = [box for run in runs_without(range(grid.tiles), sorted(intact)) for box in grid.boxes_of(run)]
        for box in lost:
            out[as_slices(box)] = 0
        if lost and self._header.version > 1:
            lost = restore_held(self._source, self._header, out, lost)
        return [Window(box[:-2], *box[-2:]) for box in lost]

    def _for_each(
        self,
        records: Records,
        places: list[Place],
        task: Callable[[tuple[int, memoryview | None]], None],
        workers: Workers,
    ) -> None:
        """Hand records to threads. They are read in order, since a compressed file starts over at each step back."""
        threads = workers.affordable(len(places), self._coder.working_bytes(encoding=False))
        workers.run(task, ((place.number, records.read(place)) for place in places), most=threads)

    def _records(self) -> Records:
        from imcodec._imc.payloads import tile_coder  # it loads kernels

        header = self._header
        self._coder = tile_coder(header)
        if self._coder.tile_bytes > _ORDINARY_TILE_BYTES:
            checks.within_limit(self._coder.tile_bytes, self._max_bytes)
        start = header.size + header.metadata_size
        return Records(self._source, start, self._grid.tiles, self._coder.largest_payload())

    def _decode_tile(
        self, number: int, record: memoryview | None, wanted: Box, out: np.ndarray, workers: Workers
    ) -> None:
        """Decode a tile, and put its share of the `wanted` box into `out`."""
        payload = unpack_record(number, record)
        if self._grid.tiles == 1 and out.shape == self._header.shape:
            self._coder.decode(payload, out, workers)
            return
        box = self._grid.box(number)
        target, shape = out[overlap(wanted, box)], (*map(len, box), out.shape[-1])
        if target.shape == shape:
            self._coder.decode(payload, target, workers)
        else:
            self._coder.decode(payload, tile := np.empty(shape, out.dtype), workers)
            target[...] = tile[overlap(box, wanted)]
