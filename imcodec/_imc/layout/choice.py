"""The encoder's choice of tiles, and of the arrangement of their frames. No decoder depends on it."""

import math
from typing import TYPE_CHECKING, NamedTuple

from imcodec._core.division import ceil_divide, even_share
from imcodec._core.samples import NARROW_TYPES, Samples
from imcodec._imc.header import MAX_TILE_SAMPLES
from imcodec._imc.layout.arrangement import MAX_CELL_ROWS, Arrangement, Link
from imcodec._imc.methods import load_method

if TYPE_CHECKING:
    from imcodec._imc.layout.likeness import Likeness

# From the first frame of a tile to its last, in C order. Whoever streams a stack keeps so much in memory.
MAX_SPAN_BYTES = 64 << 20

_FEWEST_SAMPLES = 1 << 13  # of a stack that is worth a look at its frames
_LEAST_MOSAIC_SIDE = 96
_LEAST_SHARE, _LEAST_GAIN = 0.01, 0.05  # of the bits, or in bits for a sample, that linking frames must save
_FEW_FRAMES = 4  # so many may be linked, however large they are
_MOST_FRAMES = 4096  # in a tile
_LEAST_WIDE_TILE = 1 << 19  # samples, since the search for their layers takes as long in any tile
_LEAST_BAND = 64  # rows of a linked tile, before its columns are cut
_LANES = 32  # rows that "fast" codes at once
_IDLE_SHARE = 8  # one in so many lanes may be idle


class Layout(NamedTuple):
    tile: tuple[int, ...]  # (*frames, height, width, channels)
    arrangement: Arrangement = Arrangement()
    new_payloads: bool = False  # whether to leave version 1 for the sake of the codings that it lacks


class _Limits(NamedTuple):
    """A method's tiles. Larger ones are smaller when coded, and slower to take one frame from."""

    shared: int  # samples in a tile of frames that aren't linked
    linked: int  # samples in a tile of linked frames
    span: int  # samples that are decoded for the sake of one frame, unless the frames are very much alike
    layers: int


_LIMITS = {"fast": _Limits(1 << 18, 1 << 19, 1 << 22, 8), "dense": _Limits(1 << 20, 1 << 22, 1 << 22, 32)}


def frames_alone(samples: Samples, method: str, bayer: bool = False) -> Layout:
    """Tiles of one frame each, as in version 1."""
    *frames, height, width, channels = samples.array.shape
    if bayer:
        rows, columns = load_method(method).tile_shape(ceil_divide(height, 2), ceil_divide(width, 2), 4)
        rows, columns = 2 * rows, 2 * columns
    else:
        rows, columns = load_method(method).tile_shape(height, width, channels)
    if samples.dtype not in NARROW_TYPES:
        rows = even_share(height, rows * ceil_divide(_LEAST_WIDE_TILE, rows * columns * channels))
        rows += -rows % _LANES
    columns = min(columns, width, MAX_TILE_SAMPLES // channels)
    rows = min(rows, height, MAX_TILE_SAMPLES // (columns * channels))
    return Layout((*[1] * len(frames), rows, columns, channels), Arrangement(bayer=bayer))


def choose_layout(samples: Samples, method: str, length: int | None = None) -> Layout:
    """The layout for an array, or for a stack that starts with it and may grow to `length` on its first axis."""
    array = samples.array
    *lengths, height, width, channels = array.shape
    bayer = False
    if channels == 1 and min(height, width) >= _LEAST_MOSAIC_SIDE and samples.bits > 1:
        from imcodec._imc.layout.likeness import is_mosaic

        bayer = is_mosaic(array)
    alone = frames_alone(samples, method, bayer)
    size = height * width * channels
    if array.size == size:
        return alone
    most = _longest_sides(lengths, size * array.itemsize, length)
    lengths[0] = length or lengths[0]

    link, axis, limits = Link.NONE, len(lengths) - 1, _LIMITS[method]
    if samples.dtype not in NARROW_TYPES:
        limits = limits._replace(shared=2 * _LEAST_WIDE_TILE, linked=max(limits.linked, 2 * _LEAST_WIDE_TILE))
    sides, (rows, columns) = [1] * len(lengths), alone.tile[-3:-1]
    if array.size >= _FEWEST_SAMPLES:
        from imcodec._imc.layout.likeness import measure_likeness

        likeness = measure_likeness(array)
        if likeness.gain > min(_LEAST_SHARE * likeness.cost, _LEAST_GAIN):
            axis = likeness.axis
            link = _choose_link(likeness, method, lengths[axis], size, channels > 1 or bayer)
            depth = min(_linked_frames(likeness, link, limits, size), most[axis])
            sides[axis] = even_share(lengths[axis], depth)
            rows, columns = _band(height, width, limits.linked // (sides[axis] * channels), method)
    if (rows, columns) == (height, width):
        room = min(limits.shared // size, _MOST_FRAMES) // sides[axis]
        for other in reversed(range(len(lengths))):
            if room > 1 and (link == Link.NONE or other != axis):
                sides[other] = _paired_share(lengths[other], min(room, most[other]))
                room //= sides[other]
    if (count := math.prod(sides)) == 1:
        return alone
    cells = count // sides[axis] if link == Link.LAYERS else count
    cell_rows = _rows_of_cells(cells, rows >> bayer) if method == "fast" else MAX_CELL_ROWS
    return Layout((*sides, rows, columns, channels), Arrangement(link, axis, bayer, cell_rows))


def _longest_sides(lengths: list[int], frame_bytes: int, length: int | None) -> list[int]:
    """For each axis, the most frames that a tile may span."""
    most = [MAX_SPAN_BYTES // (frame_bytes * math.prod(lengths[axis + 1 :])) for axis in range(len(lengths))]
    return [max(side, 1 if length and not axis else _FEW_FRAMES) for axis, side in enumerate(most)]


def _choose_link(likeness: "Likeness", method: str, length: int, size: int, has_channels: bool) -> Link:
    """A method predicts from the two channels before, and shares their contexts. Prediction looks further back."""
    if has_channels:
        return Link.PREDICTION
    is_quiet = likeness.cost < 1  # so that rounding a prediction would add more noise than it takes away
    return (
        Link.LAYERS if method == "dense" or ((length <= _FEW_FRAMES or is_quiet) and size > 8192) else Link.PREDICTION
    )


def _linked_frames(likeness: "Likeness", link: Link, limits: _Limits, size: int) -> int:
    """The first of the linked frames gains nothing. As far as the limits allow, that loses a hundredth at most."""
    wanted = min(max(int(100 * likeness.gain / likeness.cost), _FEW_FRAMES), 32)
    most = limits.layers if link == Link.LAYERS else min(max(limits.linked // size, 64), _MOST_FRAMES)
    return min(max(wanted, limits.span // size), most)


def _band(height: int, width: int, pixels: int, method: str) -> tuple[int, int]:
    """The rows and columns of a tile with about so many pixels of each frame. Cuts are even, as a mosaic needs."""
    if height * width <= pixels:
        return height, width
    columns = even_share(width, max(pixels // min(height, _LEAST_BAND), 1))
    rows = even_share(height, max(pixels // columns, 1))
    unit = _LANES if method == "fast" and pixels >= _LANES * columns else 2
    return min(ceil_divide(rows, unit) * unit, height), min(columns + columns % 2, width)


def _paired_share(length: int, most: int) -> int:
    """As `even_share`, but for an even number of pieces if there are several, which two threads share evenly."""
    pieces = ceil_divide(length, most)
    return ceil_divide(length, pieces + (pieces % 2 if pieces > 1 and most > 3 else 0))


def _rows_of_cells(cells: int, height: int) -> int:
    """The fewest rows that keep the lanes of "fast" busy. More would only add edges at which frames meet."""
    fitting = [rows for rows in range(1, min(cells, _LANES) + 1) if cells % rows == 0]
    return min(fitting, key=lambda rows: max(-rows * height % _LANES * _IDLE_SHARE // max(rows * height, 1), 0))
