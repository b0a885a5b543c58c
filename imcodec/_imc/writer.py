"""Writing an .imc file, front to back."""

import array
from collections.abc import Callable
from typing import Any

from imcodec._core.errors import InputError
from imcodec._core.metadata import NO_METADATA, Metadata
from imcodec._core.metadata_record import pack_metadata
from imcodec._core.samples import Samples
from imcodec._core.workers import Workers
from imcodec._imc.checksum import sealed
from imcodec._imc.header import MAX_CHANNELS, MAX_COUNT, MAX_TILE_SAMPLES, Header
from imcodec._imc.methods import load_method, most_threads
from imcodec._imc.records import pack_index, pack_record


class ImcWriter:
    """Takes frames in one or more calls of `add`. After more than one, the header must be written again."""

    def __init__(self, write: Callable[[Any], object], method: str, metadata: Metadata) -> None:
        self._write, self._method = write, method
        fields = b"" if metadata is NO_METADATA else pack_metadata(metadata)
        self._metadata = sealed(fields) if fields else b""
        self._header: Header | None = None
        self.size = 0  # of the header, the metadata and the records so far
        self._ends = array.array("Q")

    def add(self, samples: Samples, workers: Workers) -> None:
        from imcodec._imc.payloads import encode_tile

        first = self._whole_header().tiles if self._header else 0
        header = self._header_with(samples)
        if header.tiles > MAX_COUNT:
            raise InputError(f"an .imc file holds at most {MAX_COUNT:,} tiles")
        self._header = header
        if first == 0:
            self._append(header.pack() + self._metadata)
        method = load_method(self._method)

        def encode(number: int) -> bytes:
            frames, rows, columns = header.tile_window(number - first)
            tile = samples.array[frames.start, rows.start : rows.stop, columns.start : columns.stop]
            return pack_record(number, [encode_tile(method, tile, samples.dtype, workers)])

        threads = most_threads(self._method, header.tiles - first, header.dtype, encoding=True)
        workers.run(encode, range(first, header.tiles), self._append_record, threads)

    def finish(self) -> None:
        self._whole_header()
        self._write(pack_index(self._ends))

    def header_bytes(self) -> bytes:
        return self._whole_header().pack()

    def _whole_header(self) -> Header:
        if self._header is None:
            raise InputError("a stack needs at least one frame")
        if len(self._ends) != self._header.tiles:
            raise InputError("the stack cannot be completed, because writing one of its frames failed")
        return self._header

    def _header_with(self, samples: Samples) -> Header:
        frames, height, width, channels = samples.array.shape
        if (known := self._header) is not None:
            expected = (known.height, known.width, known.channels)
            if (height, width, channels) != expected or samples.dtype != known.dtype:
                raise InputError(
                    f"a frame of shape {(height, width, channels)} and type {samples.dtype} differs from the stack's"
                    f" first, of {expected} and {known.dtype}"
                )
            return known._replace(frames=known.frames + frames)
        if channels > MAX_CHANNELS or max(height, width) > MAX_COUNT:
            raise InputError(
                f"an .imc file holds at most {MAX_CHANNELS:,} channels and {MAX_COUNT:,} rows or columns, not a frame"
                f" of shape {(height, width, channels)}"
            )
        tile_height, tile_width = load_method(self._method).tile_shape(height, width, channels)
        tile_width = min(tile_width, width, MAX_TILE_SAMPLES // channels)
        tile_height = min(tile_height, height, MAX_TILE_SAMPLES // (tile_width * channels))
        sizes = (channels, frames, height, width, tile_height, tile_width, len(self._metadata))
        return Header(self._method, samples.dtype, samples.bits, samples.ndim, *sizes)

    def _append(self, data: bytes) -> None:
        self._write(data)
        self.size += len(data)

    def _append_record(self, record: bytes) -> None:
        self._append(record)
        self._ends.append(self.size)
