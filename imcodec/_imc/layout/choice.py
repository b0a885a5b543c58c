"""The encoder's choice of tiles, and of the arrangement of their frames. No decoder depends on it."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from imcodec._core.division import ceil_divide, even_share
from imcodec._core.samples import NARROW_TYPES, Samples
from imcodec._imc.header import MAX_TILE_FRAMES, MAX_TILE_SAMPLES
from imcodec._imc.layout.arrangement import MAX_CELL_ROWS, Arrangement, Link
from imcodec._imc.layout.bayer import is_mosaic
from imcodec._imc.methods import load_method
from imcodec._imc.regions.recognition import is_label_image

# From the first frame of a tile to its last, in C order. Whoever streams a stack keeps so much in memory.
MAX_SPAN_BYTES = 64 << 20

_SPAN_SAMPLES = 1 << 22  # that are decoded for the sake of one frame, unless the frames are very much alike
_FEW_FRAMES = 4  # so many may be linked, however large they are
_LEAST_BAND = 64  # rows of a linked tile, before its columns are cut
_LEAST_WIDE_TILE = 1 << 19  # samples, since choosing the transforms of wide ones takes as long in any tile

_FEWEST_SAMPLES = 1 << 14  # of a stack that is worth a look at its frames
_SMALL_FRAME = 1 << 12  # samples; a smaller one is not worth a table of levels, or the time of a layer in "fast"
_LEAST_MOSAIC_SIDE = 96
_LEAST_SHARE, _LEAST_GAIN = 0.01, 0.05  # of the bits, or in bits for a sample, that linking frames must save
_LEAST_LEVELS_GAIN = 0.15
_SURE_SHARE = 0.15  # of the bits; a gain of less is put to a trial
_TRIAL_HANDICAP = 1.025  # of layers, each of which has to learn from the few samples of a trial
_NO_NOISE, _LITTLE_NOISE = 0.6, 1.5  # as costs
_REACH_OF_LAYERS = 2  # a method predicts from so many channels before
_LEAST_SHARE_BEYOND = 0.05  # of the bits, that frames beyond that reach must save

_LANES = 32  # rows that "fast" codes at once
_LEAST_ROWS = _LANES + 1  # with one group of lanes, its decoder waits for each step to end before it can start the next
_IDLE_SHARE = 8  # one in so many lanes may be idle


class Layout(NamedTuple):
    tile: tuple[int, ...]  # (*frames, height, width, channels)
    arrangement: Arrangement = Arrangement()
    new_payloads: bool = False  # whether to leave version 1 for the sake of the codings that it lacks


class _Limits(NamedTuple):
    """A method's tiles. Larger ones code better, but it is slower to take one frame from them."""

    small: int  # samples in a frame that shares a tile even if it is unlike the others
    shared: int  # samples in a tile of frames that aren't linked
    linked: int  # samples in a tile of linked frames
    layers: int  # the channels that the method codes together
    tried: int  # samples in a stack that is worth the time of a trial


_LIMITS = {
    "fast": _Limits(1 << 16, 1 << 19, 1 << 20, 8, 1 << 20),
    "dense": _Limits(1 << 19, 1 << 20, 1 << 22, 32, 1 << 16),
    "regions": _Limits(1 << 20, 1 << 20, 0, 1, 0),  # not a method, but it too chooses its tiles
}


class _Linking(NamedTuple):
    link: Link
    axis: int
    frames: int  # the most to link


def choose_layout(samples: Samples, method: str, length: int | None = None) -> Layout:
    """The layout for an array, or for a stack that starts with it and may grow to `length` on its first axis."""
    array = samples.array
    *lengths, height, width, channels = array.shape
    if method == "fast" and is_label_image(array):
        unlinked = _Linking(Link.NONE, array.ndim - 4, 1)
        return _stack_tiles(array.shape, samples.dtype, "regions", False, unlinked, length)._replace(new_payloads=True)
    bayer = False
    if channels == 1 and min(height, width) >= _LEAST_MOSAIC_SIDE and samples.bits > 1:
        bayer = is_mosaic(array[tuple([side // 2 for side in lengths])][..., 0])
    linking = _choose_linking(samples, method, bayer) if math.prod(lengths) > 1 else None
    if linking is None:
        return _frame_tiles(array.shape, samples.dtype, method, bayer)
    return _stack_tiles(array.shape, samples.dtype, method, bayer, linking, length)


def frames_alone(samples: Samples, method: str) -> Layout:
    """Tiles of one frame each, as in version 1."""
    return _frame_tiles(samples.array.shape, samples.dtype, method, False)


def _choose_linking(samples: Samples, method: str, bayer: bool) -> _Linking | None:
    """What to make of the frames' likeness, or None if they are best kept apart."""
    from imcodec._imc.layout.likeness import gain_of_own_levels, measure_likeness, trial_of_layers

    array, limits, is_narrow = samples.array, _LIMITS[method], samples.dtype in NARROW_TYPES
    size = math.prod(array.shape[-3:])
    unlinked = _Linking(Link.NONE, array.ndim - 4, 1) if size <= limits.small or not is_narrow else None
    if array.size < _FEWEST_SAMPLES:
        return unlinked
    gain, cost, axis = measure_likeness(array)
    if is_narrow and size >= _SMALL_FRAME and gain_of_own_levels(array, axis) > gain + _LEAST_LEVELS_GAIN:
        return None

    # Layers share their contexts and aren't rounded, which counts if there is little noise. Prediction is quicker.
    is_plain = array.shape[-1] == 1 and not bayer
    is_quiet_or_short = size >= _SMALL_FRAME and (cost < _LITTLE_NOISE or array.shape[axis] <= _FEW_FRAMES)
    suits_layers = is_plain and (method == "dense" or is_quiet_or_short)
    # Prediction also looks further back, as it must if the frames of several series take turns.
    if suits_layers and gain > (least := max(gain / 2, _LEAST_SHARE_BEYOND * cost)):
        suits_layers = gain - measure_likeness(array, _REACH_OF_LAYERS).gain <= least
    are_alike = gain > min(_LEAST_SHARE * cost, _LEAST_GAIN)
    in_doubt = gain < _SURE_SHARE * cost and (gain > 0 or method == "dense")
    if suits_layers and in_doubt and is_narrow and array.size >= limits.tried:
        are_alike = trial_of_layers(array, axis, load_method(method)) < (_TRIAL_HANDICAP if are_alike else 1)
    if not are_alike:
        return unlinked

    # The first of the linked frames gains nothing. As far as the limits allow, that loses a hundredth at most.
    frames = min(max(min(int(100 * gain / cost), 32), _FEW_FRAMES, _SPAN_SAMPLES // size), MAX_TILE_FRAMES)
    if suits_layers:
        return _Linking(Link.LAYERS, axis, min(frames, limits.layers))
    if method == "dense" and cost - gain < _NO_NOISE and not is_plain:  # it finds exact repeats wherever they lie
        return _Linking(Link.NONE, axis, frames)
    return _Linking(Link.PREDICTION, axis, min(frames, max(limits.shared // size, 32)))


@functools.lru_cache(maxsize=16)
def _frame_tiles(shape: tuple[int, ...], dtype: np.dtype, method: str, bayer: bool) -> Layout:
    *frames, height, width, channels = shape
    if bayer:
        rows, columns = load_method(method).tile_shape(ceil_divide(height, 2), ceil_divide(width, 2), 4)
        rows, columns = 2 * rows, 2 * columns
    else:
        rows, columns = load_method(method).tile_shape(height, width, channels)
    if dtype not in NARROW_TYPES:
        rows = even_share(height, rows * ceil_divide(_LEAST_WIDE_TILE, rows * columns * channels))
        rows += -rows % _LANES
    columns = min(columns, width, MAX_TILE_SAMPLES // channels)
    rows = min(rows, height, MAX_TILE_SAMPLES // (columns * channels))
    return Layout((*[1] * len(frames), rows, columns, channels), Arrangement(bayer=bayer))


@functools.lru_cache(maxsize=16)
def _stack_tiles(
    shape: tuple[int, ...], dtype: np.dtype, method: str, bayer: bool, linking: _Linking, length: int | None
) -> Layout:
    """Tiles that span the linked frames and, if those are small, more along the other axes."""
    *lengths, height, width, channels = shape
    (link, axis, depth), limits, size = linking, _LIMITS[method], height * width * channels
    lengths[0], sides = length or lengths[0], [1] * len(lengths)

    def longest(axis: int) -> int:
        """An array is in memory anyway, but a stack that is being written would have to be kept there."""
        step = dtype.itemsize * size * math.prod(lengths[axis + 1 :])
        return max(MAX_SPAN_BYTES // step, 1 if length and not axis else _FEW_FRAMES)

    alone = _frame_tiles(shape, dtype, method, bayer)
    rows, columns = alone.tile[-3:-1]
    if depth > 1:
        sides[axis] = _divisible(even_share, lengths[axis], min(depth, longest(axis)))
        rows, columns = _band(height, width, limits.linked // (sides[axis] * channels))
    shared = limits.shared if dtype in NARROW_TYPES else max(limits.shared, 2 * _LEAST_WIDE_TILE)
    room = min(shared // size, MAX_TILE_FRAMES) // sides[axis] if (rows, columns) == (height, width) else 0
    for other in reversed(range(len(lengths))):
        if room > 1 and not (depth > 1 and other == axis):
            sides[other] = _divisible(_paired_share, lengths[other], min(room, longest(other)))
            room //= sides[other]
    if (count := math.prod(sides)) == 1:
        return alone
    cells = count // sides[axis] if link == Link.LAYERS else count
    cell_rows = _rows_of_cells(cells, rows >> bayer) if method == "fast" else MAX_CELL_ROWS
    return Layout((*sides, rows, columns, channels), Arrangement(link, axis, bayer, cell_rows))


def _band(height: int, width: int, pixels: int) -> tuple[int, int]:
    """The rows and columns of a tile with about so many pixels of each frame. Cuts are even, as a mosaic needs."""
    if height * width <= pixels:
        return height, width
    columns = even_share(width, max(pixels // min(height, _LEAST_BAND), 1))
    rows = _paired_share(height, max(pixels // columns, 1))
    rows += -rows % (_LANES if pixels >= _LANES * columns else 2)
    return min(rows, height), min(columns + columns % 2, width)


def _paired_share(length: int, most: int) -> int:
    """As `even_share`, but for an even number of pieces if there are several, which two threads share evenly."""
    pieces = ceil_divide(length, most)
    return ceil_divide(length, pieces + (pieces % 2 if pieces > 1 and most > 3 else 0))


def _divisible(share: Callable[[int, int], int], length: int, most: int) -> int:
    """`share`, but for many frames an even number of tiles, each of an even number that can lie in two rows."""
    if most < 64:
        return share(length, most)
    frames = _paired_share(length, most - most % 2)
    return min(frames + frames % 2, length)


def _rows_of_cells(cells: int, height: int) -> int:
    """The fewest rows that keep the lanes of "fast" busy. More would only add edges at which frames meet."""
    fitting = [rows for rows in range(1, min(cells, _LANES) + 1) if cells % rows == 0]
    return min(
        fitting,
        key=lambda rows: -rows * height % _LANES * _IDLE_SHARE // (rows * height) + _LEAST_ROWS // (rows * height + 1),
    )
