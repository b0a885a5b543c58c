"""The tiles of the "fast" method, as the container sees them."""

import itertools
from collections.abc import Iterator

import numpy as np

from imcodec._core.errors import CorruptError
from imcodec._core.samples import read_only
from imcodec._imc.fast.choosing import choose_tables
from imcodec._imc.fast.decoder import decode_samples
from imcodec._imc.fast.encoder import code_symbols, find_symbols, finish_part
from imcodec._imc.fast.fitting import fit_predictors, gather_points
from imcodec._imc.fast.header import MAX_HEADER_BYTES, read_header
from imcodec._imc.fast.tables import STATE_BITS, build_tables
from imcodec._imc.fast.wavefront import LANES, MAX_CHANNELS, MAX_COLUMNS, MAX_ROWS
from imcodec._imc.fast.workspace import Workspace
from imcodec._imc.methods import Tick

_TILE_SAMPLES = 1 << 19
_TILE_COLUMNS = 2048

_TABLES = build_tables()
_idle: list[Workspace] = []


def tile_shape(height: int, width: int, channels: int) -> tuple[int, int]:
    columns = -(-width // -(-width // _TILE_COLUMNS))
    rows = min(max(_TILE_SAMPLES // (columns * channels), 128), MAX_ROWS)
    rows = -(-height // -(-height // rows))
    return min(-(-rows // LANES) * LANES, height), columns


def _parts(tile: np.ndarray) -> Iterator[np.ndarray]:
    height, width, channels = tile.shape
    starts = range(0, height, MAX_ROWS), range(0, width, MAX_COLUMNS), range(0, channels, MAX_CHANNELS)
    for y, x, c in itertools.product(*starts):
        yield tile[y : y + MAX_ROWS, x : x + MAX_COLUMNS, c : c + MAX_CHANNELS]


def _borrow() -> Workspace:
    try:
        return _idle.pop()
    except IndexError:
        return Workspace()


def _encode_part(part: np.ndarray, depth: int, w: Workspace) -> np.ndarray | None:
    channels = part.shape[2]
    w.reserve_keys(*part.shape)
    points = gather_points(part, w.points, w.predictors)
    fit_predictors(w.points, points, channels, w.scaled, w.equations, w.predictors)
    keys, runs = find_symbols(part, depth, w.predictors, w.history, w.stage, w.lines, w.keys, w.large, w.runs)
    choose_tables(
        w.keys, w.large, keys, channels, _TABLES.costs, _TABLES.encoding, w.counts, w.prices, w.choices, w.codes
    )
    data = w.reserve_data(max(keys * STATE_BITS // 8, part.nbytes) + 3 * MAX_HEADER_BYTES)
    *writer, marked = code_symbols(w.keys, keys, w.codes, _TABLES.successors, data, w.marks)
    start = finish_part(
        data,
        tuple(writer),
        w.keys,
        w.large,
        w.marks[:marked],
        w.runs[:runs],
        depth,
        channels,
        w.predictors,
        w.choices,
        _TABLES.limits,
        _TABLES.orders,
    )
    return None if start < 0 else data[start:].copy()


def encode_tile(tile: np.ndarray, bits: int, tick: Tick) -> np.ndarray | None:
    workspace = _borrow()
    pieces = []
    for part in _parts(tile):
        pieces.append(_encode_part(read_only(np.ascontiguousarray(part)), bits, workspace))
        tick(part.size)
    _idle.append(workspace)
    if any(piece is None for piece in pieces) or sum(map(len, pieces)) > tile.nbytes:
        return None
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def decode_tile(data: np.ndarray, tile: np.ndarray, bits: int, tick: Tick) -> None:
    w = _borrow()
    size, offset = len(data), 0
    padded = w.reserve_data(size + 2 * MAX_HEADER_BYTES)
    padded[:size] = data
    for part in _parts(tile):
        target = part if part.flags.c_contiguous else np.empty(part.shape, part.dtype)
        position = read_header(padded, offset, bits, part.shape[2], w.predictors, w.choices)
        if position < 0:
            raise CorruptError("a tile has an invalid header")
        offset = decode_samples(
            padded,
            position,
            size,
            target,
            bits,
            w.predictors,
            w.choices,
            _TABLES.decoding,
            _TABLES.limits,
            _TABLES.orders,
            w.starts,
            w.group,
            w.history,
            w.stage,
            w.lines,
        )
        if offset < 0:
            raise CorruptError("a tile's samples do not match its bytes")
        if target is not part:
            part[...] = target
        tick(part.size)
    _idle.append(w)
    if offset != size:
        raise CorruptError("a tile has bytes after its last sample")
