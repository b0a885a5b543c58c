"""The payload of a tile of up to 16 bits: what all methods share.

Samples become small unsigned indices, by subtracting a base and, if their histogram is sparse, by a table of levels.
The indices are coded by the file's method, or stored plainly if that is smaller.
"""

import struct

import numpy as np

from imcodec._core.errors import CorruptError
from imcodec._core.samples import read_only, value_range
from imcodec._imc.layout import levels
from imcodec._imc.layout.level_search import choose_tables, survey
from imcodec._imc.methods import Method, Tick
from imcodec._imc.plain import pack_plain, plain_size, unpack_plain

_HEAD = struct.Struct("<BBBi")  # whether the method coded the indices, their depth, the number of tables, the base
_UNSIGNED: dict[int, np.dtype] = {1: np.dtype(np.uint8), 2: np.dtype(np.uint16)}


def largest_payload(tile_bytes: int) -> int:
    """No payload is larger than its head and the tile's samples."""
    return _HEAD.size + tile_bytes


def _index_type(depth: int) -> np.dtype:
    return _UNSIGNED[1 if depth <= 8 else 2]


def encode_payload(method: Method, tile: np.ndarray, tick: Tick) -> bytes:
    """The payload of a C-ordered, aligned `(height, width, channels)` array of native 8- or 16-bit integers."""
    low, high, sparse = survey(tile)
    # Subtracting takes a pass, so a base that isn't needed must save two bits, or all of them.
    base = low if low < 0 or low == high or high.bit_length() - (high - low).bit_length() >= 2 else 0
    values = tile.view(_UNSIGNED[tile.itemsize])
    if base:
        values = values - values.dtype.type(base % (1 << 8 * tile.itemsize))
    tables, table_bytes = choose_tables(values, high - base) if sparse else ([], b"")
    plain_depth = (high - base).bit_length()
    depth = (max(map(len, tables)) - 1).bit_length() if tables else plain_depth
    indices = values
    if tables:
        levels.to_indices(values, tables, indices := np.empty(tile.shape, _index_type(depth)))
    indices = read_only(indices.astype(_index_type(depth), copy=False))

    coded = method.encode_tile(indices, depth, tick) if depth else None
    if coded is not None and len(coded) >= plain_size(tile.size, depth):
        coded = None
    size = len(table_bytes) + (plain_size(tile.size, depth) if coded is None else len(coded))
    if tables and size >= plain_size(tile.size, plain_depth):  # noise, for which a table only takes room
        coded, tables, table_bytes, depth, indices = None, [], b"", plain_depth, read_only(values)
    head = _HEAD.pack(coded is not None, depth, len(tables), base)
    return b"".join((head, table_bytes, (pack_plain(indices, depth) if coded is None else coded).data))


def decode_payload(method: Method, payload: memoryview, tile: np.ndarray, bits: int, tick: Tick) -> None:
    """Fill a C-ordered tile from a payload, which may be anything, or raise CorruptError."""
    if len(payload) < _HEAD.size:
        raise CorruptError("its payload has no head")
    is_coded, depth, table_count, base = _HEAD.unpack_from(payload)
    low, high = value_range(tile.dtype, bits)
    if is_coded > min(depth, 1) or depth > bits or not low <= base <= high:
        raise CorruptError(f"its coding {is_coded}, depth {depth} or base {base} is impossible")
    data = np.frombuffer(payload, np.uint8, offset=_HEAD.size)
    tables, used = levels.unpack_tables(data, table_count, tile.shape[2], high - base) if table_count else ([], 0)

    values = tile.view(_UNSIGNED[tile.itemsize])
    indices = values if values.dtype == _index_type(depth) else np.empty(tile.shape, np.uint8)
    if is_coded:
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
        values += values.dtype.type(base % (1 << 8 * tile.itemsize))
