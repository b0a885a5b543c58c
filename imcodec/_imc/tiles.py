"""The payload of a tile of up to 16 bits: what all methods share.

Samples become small unsigned indices, by subtracting a base and, if their histogram is sparse, by a table of levels.
The indices are coded by the file's method, or stored plainly if that is smaller. A label image may be regions instead.
"""

import struct

import numpy as np

from imcodec._core.errors import CorruptError
from imcodec._core.memory import ScratchArrays
from imcodec._core.samples import read_only, value_range
from imcodec._imc.layout import levels
from imcodec._imc.layout.level_search import choose_tables, survey
from imcodec._imc.methods import Method, Tick
from imcodec._imc.plain import pack_plain, plain_size, unpack_plain
from imcodec._imc.regions.recognition import FEWEST_SAMPLES, may_be_flat

_HEAD = struct.Struct("<BBBi")  # the coding, the depth of the indices, the number of tables, the base
_PLAIN, _METHOD, _REGIONS = range(3)  # the codings. Regions have nothing else in their head.
_UNSIGNED: dict[int, np.dtype] = {1: np.dtype(np.uint8), 2: np.dtype(np.uint16)}


def largest_payload(tile_bytes: int) -> int:
    """No payload is larger than its head and the tile's samples."""
    return _HEAD.size + tile_bytes


def _index_type(depth: int) -> np.dtype:
    return _UNSIGNED[1 if depth <= 8 else 2]


def encode_payload(method: Method, tile: np.ndarray, tick: Tick, regions: bool = False) -> bytes:
    """The payload of a C-ordered, aligned `(height, width, channels)` array of native 8- or 16-bit integers.

    `regions` allows that coding, which version 1 of the container lacks.
    """
    values = tile.view(_UNSIGNED[tile.itemsize])
    if regions and tile.size >= FEWEST_SAMPLES and may_be_flat(values):
        from imcodec._imc.regions.codec import encode_regions

        if (data := encode_regions(values)) is not None:
            return b"".join((bytes([_REGIONS]), data.data))
    low, high, sparse = survey(tile)
    # Subtracting takes a pass, so a base that isn't needed must save two bits, or all of them.
    base = low if low < 0 or low == high or high.bit_length() - (high - low).bit_length() >= 2 else 0
    with ScratchArrays() as allocate:
        if base:
            values = np.subtract(values, _wrapped(base, values.dtype), out=allocate(tile.shape, values.dtype))
        tables, table_bytes = choose_tables(values, high - base) if sparse else ([], b"")
        plain_depth = (high - base).bit_length()
        depth = (max(map(len, tables)) - 1).bit_length() if tables else plain_depth
        indices = allocate(tile.shape, _index_type(depth)) if tables or values.dtype != _index_type(depth) else values
        if tables:
            levels.to_indices(values, tables, indices)
        elif indices is not values:
            indices[...] = values

        coded = method.encode_tile(read_only(indices), depth, tick) if depth else None
        if coded is not None and len(coded) >= plain_size(tile.size, depth):
            coded = None
        size = len(table_bytes) + (plain_size(tile.size, depth) if coded is None else len(coded))
        if tables and size >= plain_size(tile.size, plain_depth):  # noise, for which a table only takes room
            coded, tables, table_bytes, depth, indices = None, [], b"", plain_depth, values
        head = _HEAD.pack(_PLAIN if coded is None else _METHOD, depth, len(tables), base)
        return b"".join((head, table_bytes, (pack_plain(indices, depth) if coded is None else coded).data))


def decode_payload(method: Method, payload: memoryview, tile: np.ndarray, bits: int, tick: Tick) -> None:
    """Fill a C-ordered tile from a payload, which may be anything, or raise CorruptError."""
    (low, high), values = value_range(tile.dtype, bits), tile.view(_UNSIGNED[tile.itemsize])
    if len(payload) and payload[0] == _REGIONS:
        from imcodec._imc.regions.codec import decode_regions

        return decode_regions(np.frombuffer(payload, np.uint8)[1:], values, low, high)
    if len(payload) < _HEAD.size:
        raise CorruptError("its payload has no head")
    coding, depth, table_count, base = _HEAD.unpack_from(payload)
    if coding > min(depth, _METHOD) or depth > bits or not low <= base <= high:
        raise CorruptError(f"its coding {coding}, depth {depth} or base {base} is impossible")
    data = np.frombuffer(payload, np.uint8, offset=_HEAD.size)
    tables, used = levels.unpack_tables(data, table_count, tile.shape[2], high - base) if table_count else ([], 0)

    with ScratchArrays() as allocate:
        indices = values if values.dtype == _index_type(depth) else allocate(tile.shape, _index_type(depth))
        if coding == _METHOD:
            method.decode_tile(data[used:], indices, depth, tick)
        else:
            unpack_plain(data[used:], indices, depth)
        if tables:
            levels.to_levels(indices, tables, values)
        elif base + (1 << depth) - 1 > high and base + int(indices.max()) > high:
            raise CorruptError(f"a sample is above {high}")
        elif indices is not values:
            values[...] = indices
    if base:
        values += _wrapped(base, values.dtype)


def _wrapped(number: int, dtype: np.dtype) -> np.integer:
    return dtype.type(number % (1 << 8 * dtype.itemsize))
