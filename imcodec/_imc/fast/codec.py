"""The tiles of the "fast" method, as the container sees them. A tile is cut into parts, which the kernels code."""

import itertools

import numpy as np

from imcodec._core.division import ceil_divide, even_share
from imcodec._core.errors import CorruptError
from imcodec._imc.fast.decoder import SLACK, Stream, decode_samples
from imcodec._imc.fast.encoder import RESERVE, Counts, write_part
from imcodec._imc.fast.header import Sections, read_header
from imcodec._imc.fast.modelling import model_part
from imcodec._imc.fast.rans import choose_state_count
from imcodec._imc.fast.tables import fixed_tables
from imcodec._imc.fast.tokens import FIRST_TOKEN
from imcodec._imc.fast.wavefront import LANES, MAX_CHANNELS, MAX_COLUMNS, MAX_ROWS
from imcodec._imc.fast.workspace import Workspace, workspaces
from imcodec._imc.methods import Tick

_NARROW = 64  # a tall tile that is narrower than this would leave most lanes idle, so it is coded transposed

_SMALL_TILE, _LARGE_TILE, _LARGEST_TILE = 1 << 18, 1 << 21, 1 << 26  # in samples
_TILE_PIXELS = MAX_ROWS * 2048
_FEWEST_PIXELS = 64 * 64  # that are worth the headers of their channels


def tile_shape(height: int, width: int, channels: int) -> tuple[int, int]:
    """Bands as high as a part, since rows are lanes, and as wide as the frame, since those need no copying."""
    pixels = min(max(_LARGE_TILE // channels, _FEWEST_PIXELS), _TILE_PIXELS, max(_LARGEST_TILE // channels, 1))
    rows = min(height, MAX_ROWS, max(pixels // MAX_ROWS // LANES * LANES, LANES), pixels)
    columns = even_share(width, pixels // rows)
    rows *= max(_SMALL_TILE // (rows * columns * channels), 1)
    return min(ceil_divide(even_share(height, rows), LANES) * LANES, rows, height), columns


def working_bytes(samples: int, encoding: bool) -> int:
    return (8 if encoding else 3) * samples


def _parts(tile: np.ndarray) -> list[np.ndarray]:
    """Views of the parts, in their order."""
    if tile.shape[1] < _NARROW and tile.shape[0] > 4 * tile.shape[1]:
        tile = tile.swapaxes(0, 1)
    height, width, channels = tile.shape
    if height <= MAX_ROWS and width <= MAX_COLUMNS and channels <= MAX_CHANNELS:
        return [tile]
    starts = itertools.product(
        range(0, height, MAX_ROWS), range(0, width, MAX_COLUMNS), range(0, channels, MAX_CHANNELS)
    )
    return [tile[y : y + MAX_ROWS, x : x + MAX_COLUMNS, c : c + MAX_CHANNELS] for y, x, c in starts]


def _encode_part(part: np.ndarray, depth: int, data: np.ndarray, work: Workspace) -> int:
    """Write a C-ordered part at the end of `data`. Returns its first byte, or -1 for lack of room."""
    if len(data) < part.size + RESERVE:
        return -1
    header = work.header(part.shape, depth)
    work.reserve_lists(*part.shape)
    scratch = (work.fit, work.histories, work.batch, work.lists)
    token_end, runs, size = model_part(part, header, *scratch, fixed_tables(), work.selection)
    counts = Counts(token_end, runs, choose_state_count(token_end - FIRST_TOKEN, size))
    return write_part(data, header, work.lists, counts, work.selection.chosen, work.escapes)


def encode_tile(tile: np.ndarray, bits: int, tick: Tick) -> np.ndarray | None:
    work, parts = workspaces.take(), _parts(tile)
    data = work.reserve_data(tile.nbytes + parts[0].size + RESERVE)
    start = len(data)
    for part in reversed(parts):  # since each is written backward
        start = _encode_part(np.ascontiguousarray(part), bits, data[:start], work)
        if start < 0:
            break
        tick(part.size)
    coded = data[start:].copy() if start >= len(data) - tile.nbytes else None
    workspaces.give_back(work)
    return coded


def _decode_part(data: np.ndarray, offset: int, part: np.ndarray, depth: int, work: Workspace) -> int:
    """Fill a C-ordered part from byte `offset` of data that end with SLACK, and return the offset after it."""
    header = work.header(part.shape, depth)
    sections = Sections._make(read_header(data, offset, header))
    if not 0 < sections.symbols <= len(data) - SLACK:
        raise CorruptError("its coded samples have an invalid header")
    stream = Stream(data, header, sections, fixed_tables(), work.pending)
    if (offset := decode_samples(stream, part, work.histories, work.batch)) < 0:
        raise CorruptError("its coded samples do not fill their bytes exactly")
    return offset


def decode_tile(data: np.ndarray, tile: np.ndarray, bits: int, tick: Tick) -> None:
    work = workspaces.take()
    padded, offset = work.reserve_data(len(data) + SLACK), 0
    padded[: len(data)] = data
    for part in _parts(tile):
        target = part if part.flags.c_contiguous else np.empty(part.shape, part.dtype)
        offset = _decode_part(padded, offset, target, bits, work)
        if target is not part:
            part[...] = target
        tick(part.size)
    workspaces.give_back(work)
    if offset != len(data):
        raise CorruptError("bytes follow its last coded sample")
