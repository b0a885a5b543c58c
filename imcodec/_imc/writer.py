"""Writing an .imc file, front to back."""

import array
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from imcodec._core.errors import InputError
from imcodec._core.metadata import NO_METADATA, Metadata
from imcodec._core.samples import Samples
from imcodec._core.workers import Workers
from imcodec._imc.checksum import sealed
from imcodec._imc.header import LATEST_VERSION, MAX_CHANNELS, MAX_COUNT, Header
from imcodec._imc.layout.choice import Layout, choose_layout
from imcodec._imc.layout.grid import Grid, as_slices
from imcodec._imc.payloads import tile_coder
from imcodec._imc.records import pack_index, pack_record

_packed = functools.lru_cache(maxsize=16)(Header.pack)


def write_image(
    write: Callable[[Any], object], samples: Samples, metadata: Metadata, workers: Workers, method: str
) -> None:
    """Write a whole file."""
    check_limits(samples.array.shape)
    fields = seal_metadata(metadata)
    header = make_header(samples, method, choose_layout(samples, method), len(fields))
    write(_packed(header) + fields)
    size, ends = header.size + len(fields), array.array("Q")

    def append(record: bytes) -> None:
        nonlocal size
        write(record)
        ends.append(size := size + len(record))

    encode_records(header, samples.array, 0, workers, append)
    write(pack_index(ends))


def check_limits(shape: tuple[int, ...]) -> None:
    if shape[-1] > MAX_CHANNELS or max(shape) > MAX_COUNT:
        raise InputError(
            f"an .imc file holds at most {MAX_CHANNELS:,} channels and {MAX_COUNT:,} frames, rows or columns, not an"
            f" image of shape {shape}"
        )


def seal_metadata(metadata: Metadata) -> bytes:
    """The metadata's part of a file."""
    if metadata is NO_METADATA:
        return b""
    from imcodec._core.metadata_record import pack_metadata

    fields = pack_metadata(metadata)
    return fields and sealed(fields)


def make_header(samples: Samples, method: str, layout: Layout, metadata_size: int) -> Header:
    """The header of the earliest version that can hold a layout."""
    described = (method, samples.dtype, samples.bits, samples.axes, samples.array.shape)
    header = Header(1, *described, layout.tile, layout.arrangement, metadata_size)
    return header if header.fits_version_1 and not layout.new_payloads else header._replace(version=LATEST_VERSION)


def encode_records(
    header: Header, frames: np.ndarray, first: int, workers: Workers, sink: Callable[[bytes], object]
) -> None:
    """Pass to `sink`, in order, the records of some frames whose tiles are numbered from `first`."""
    grid, coder = Grid(frames.shape[:-1], header.tile[:-1]), tile_coder(header)
    if first + grid.tiles > MAX_COUNT:
        raise InputError(f"an .imc file holds at most {MAX_COUNT:,} tiles")

    def encode(number: int) -> bytes:
        tile = frames[as_slices(grid.box(number))] if grid.tiles > 1 else frames
        return pack_record(first + number, coder.encode(tile, workers))

    workers.run(encode, range(grid.tiles), sink, workers.affordable(grid.tiles, coder.working_bytes(encoding=True)))
