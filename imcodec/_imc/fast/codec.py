"""The tiles of the "fast" method, as the container sees them. A tile is cut into parts, which the kernels code."""

import itertools
from collections.abc import Iterable

import numpy as np

from imcodec._core.division import ceil_divide, even_share
from imcodec._core.errors import CorruptError
from imcodec._core.samples import read_only
from imcodec._imc.fast.decoder import SLACK, decode_samples
from imcodec._imc.fast.encoder import FIRST_KEY, code_symbols, find_symbols, finish_part
from imcodec._imc.fast.header import MAX_HEADER_BYTES, read_header
from imcodec._imc.fast.history import start_history
from imcodec._imc.fast.least_squares import fit_predictors
from imcodec._imc.fast.rans import choose_state_count
from imcodec._imc.fast.sampling import gather_points
from imcodec._imc.fast.stillness import find_stillness
from imcodec._imc.fast.table_selection import choose_tables
from imcodec._imc.fast.tables import build_tables
from imcodec._imc.fast.wavefront import LANES, MAX_CHANNELS, MAX_COLUMNS, MAX_ROWS
from imcodec._imc.fast.workspace import Workspace, borrow
from imcodec._imc.methods import Tick

_NARROW = 64  # a tall tile that is narrower than this would leave most lanes idle, so it is coded transposed

_SMALL_TILE, _LARGE_TILE, _LARGEST_TILE = 1 << 18, 1 << 21, 1 << 26  # in samples
_TILE_PIXELS = MAX_ROWS * 2048
_FEWEST_PIXELS = 64 * 64  # that are worth the headers of their channels

_ESCAPES, _DECODING, _ENCODING, _COSTS = build_tables()


def tile_shape(height: int, width: int, channels: int) -> tuple[int, int]:
    """Bands as high as a part, since rows are lanes, and as wide as the frame, since those need no copying."""
    pixels = min(max(_LARGE_TILE // channels, _FEWEST_PIXELS), _TILE_PIXELS, max(_LARGEST_TILE // channels, 1))
    rows = min(height, MAX_ROWS, max(pixels // MAX_ROWS // LANES * LANES, LANES), pixels)
    columns = even_share(width, pixels // rows)
    rows *= max(_SMALL_TILE // (rows * columns * channels), 1)
    return min(ceil_divide(even_share(height, rows), LANES) * LANES, rows, height), columns


def working_bytes(samples: int, encoding: bool) -> int:
    return (8 if encoding else 3) * samples


def _parts(tile: np.ndarray) -> Iterable[np.ndarray]:
    """Views of the parts, in their order."""
    if tile.shape[1] < _NARROW and tile.shape[0] > 4 * tile.shape[1]:
        tile = tile.swapaxes(0, 1)
    height, width, channels = tile.shape
    if height <= MAX_ROWS and width <= MAX_COLUMNS and channels <= MAX_CHANNELS:
        return (tile,)
    starts = itertools.product(
        range(0, height, MAX_ROWS), range(0, width, MAX_COLUMNS), range(0, channels, MAX_CHANNELS)
    )
    return (tile[y : y + MAX_ROWS, x : x + MAX_COLUMNS, c : c + MAX_CHANNELS] for y, x, c in starts)


def _encode_part(part: np.ndarray, depth: int, w: Workspace) -> np.ndarray | None:
    """The bytes of a part, or None if they would be far more than its samples."""
    predictors, still = w.predictors[: part.shape[2]], w.still_map(*part.shape[:2])
    find_stillness(part, still, predictors)
    fit_predictors(w.points, gather_points(part, still, w.points), depth, w.scaled, w.equations, predictors)
    start_history(w.history, predictors)
    w.reserve_keys(*part.shape)
    end, runs = find_symbols(part, depth, predictors, still, w.history, w.stage, w.lines, w.keys, w.large, w.runs)
    keys, large = w.keys[FIRST_KEY:end], w.large[FIRST_KEY:end]
    size = choose_tables(keys, large, len(predictors), _COSTS, _ENCODING, w.counts, w.prices, w.choices, w.codes)
    data, count = w.reserve_data(part.nbytes + 2 * MAX_HEADER_BYTES), choose_state_count(len(keys), size)
    offset, marks = code_symbols(w.keys, end, w.codes, w.states, count, data, w.marks)
    start = finish_part(
        data,
        offset,
        w.keys,
        w.large,
        w.marks[:marks],
        _ESCAPES,
        w.runs[:runs],
        w.states[:count],
        depth,
        predictors,
        w.choices,
        still,
    )
    return None if start < 0 else data[start:].copy()


def encode_tile(tile: np.ndarray, bits: int, tick: Tick) -> np.ndarray | None:
    pieces = []
    with borrow() as workspace:
        for part in _parts(tile):
            piece = _encode_part(read_only(np.ascontiguousarray(part)), bits, workspace)
            if piece is None:
                return None
            pieces.append(piece)
            tick(part.size)
    data = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    return data if len(data) <= tile.nbytes else None


def _decode_part(data: np.ndarray, offset: int, part: np.ndarray, depth: int, w: Workspace) -> int:
    """Fill a C-ordered part from byte `offset` of data that end with SLACK, and return the offset after it."""
    size, predictors, still = len(data) - SLACK, w.predictors[: part.shape[2]], w.still_map(*part.shape[:2])
    sections = read_header(data, offset, depth, predictors, w.choices, still, w.states)
    if not 0 < sections[-1] <= size:
        raise CorruptError("its coded samples have an invalid header")
    start_history(w.history, predictors)
    offset = decode_samples(
        data,
        size,
        *sections,
        part,
        depth,
        predictors,
        w.choices,
        still,
        _DECODING,
        _ESCAPES,
        w.states,
        w.pending,
        w.history,
        w.stage,
        w.lines,
    )
    if offset < 0:
        raise CorruptError("its coded samples do not fill their bytes exactly")
    return offset


def decode_tile(data: np.ndarray, tile: np.ndarray, bits: int, tick: Tick) -> None:
    with borrow() as workspace:
        padded, offset = workspace.reserve_data(len(data) + SLACK), 0
        padded[: len(data)] = data
        for part in _parts(tile):
            target = part if part.flags.c_contiguous else np.empty(part.shape, part.dtype)
            offset = _decode_part(padded, offset, target, bits, workspace)
            if target is not part:
                part[...] = target
            tick(part.size)
    if offset != len(data):
        raise CorruptError("bytes follow its last coded sample")
