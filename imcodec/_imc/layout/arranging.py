"""A method for a tile of several frames or of a mosaic: it arranges them as one image, for the file's own method."""

import math
from collections.abc import Iterator

import numpy as np

from imcodec._core.errors import CorruptError
from imcodec._core.memory import Allocate, ScratchArrays
from imcodec._core.samples import read_only
from imcodec._imc.layout import bayer, frame_prediction
from imcodec._imc.layout.arrangement import Arrangement, Cells, Link
from imcodec._imc.layout.frame_fitting import fit_predictors
from imcodec._imc.layout.patches import patch_grid
from imcodec._imc.methods import Method, Tick

_SAMPLES_A_PATCH = 128
_RESIDUAL = np.dtype(np.uint16)


class ArrangingMethod:
    """A Method for one tile, whose frames come one below the other.

    Any other image, such as a table of wide samples, goes to the file's method as it is.
    """

    def __init__(self, method: Method, arrangement: Arrangement, shape: tuple[int, ...]) -> None:
        self._method, self._bayer, self._predicts = method, arrangement.bayer, arrangement.link == Link.PREDICTION
        self._cells = arrangement.cells(shape)
        self._frames_shape = count, height, width, channels = math.prod(shape[:-3]), *shape[-3:]
        self._tall_shape = count * height, width, channels
        self.tile_shape, self.working_bytes = method.tile_shape, method.working_bytes

    def encode_tile(self, tile: np.ndarray, bits: int, tick: Tick) -> np.ndarray | None:
        if tile.shape != self._tall_shape:
            return self._method.encode_tile(tile, bits, tick)
        with ScratchArrays() as allocate:
            frames, head = tile.reshape(self._frames_shape), None
            if self._predicts:
                head = _predict(frames, bits, residuals := allocate(frames.shape, _RESIDUAL))
                frames, bits = residuals, frame_prediction.residual_depth(bits)
            if self._bayer:
                frames = _split_mosaics(frames, allocate)
            if _is_tall(self._cells):
                image = frames.reshape(self._cells.image_shape)
            else:
                image = allocate(self._cells.image_shape, frames.dtype)
                for layer, place in _layers(self._cells, frames, image):
                    place[...] = layer
            data = self._method.encode_tile(read_only(image), bits, tick)
        return data if data is None or head is None else np.concatenate((head, data))

    def decode_tile(self, data: np.ndarray, tile: np.ndarray, bits: int, tick: Tick) -> None:
        if tile.shape != self._tall_shape:
            return self._method.decode_tile(data, tile, bits, tick)
        with ScratchArrays() as allocate:
            count, frames, depth = self._frames_shape[0], tile.reshape(self._frames_shape), bits
            if self._predicts:
                predictors = np.empty((count, frame_prediction.PREDICTOR_SIZE), np.int32)
                if (size := frame_prediction.read_predictors(data, predictors)) < 0:
                    raise CorruptError("the weights of its frames are not valid")
                data, frames = data[size:], allocate(frames.shape, _RESIDUAL)
                depth = frame_prediction.residual_depth(bits)
            planes = allocate((count, *self._cells[3:]), frames.dtype) if self._bayer else frames
            if _is_tall(self._cells):
                self._method.decode_tile(data, planes.reshape(self._cells.image_shape), depth, tick)
            else:
                self._method.decode_tile(data, image := allocate(self._cells.image_shape, frames.dtype), depth, tick)
                for layer, place in _layers(self._cells, planes, image):
                    layer[...] = place
            if self._bayer:
                _join_mosaics(planes, frames, allocate)
            if self._predicts:
                residuals = frames.reshape(count, -1)
                frame_prediction.add_predictions(residuals, predictors, (1 << bits) - 1, tile.reshape(count, -1))


def _predict(frames: np.ndarray, depth: int, residuals: np.ndarray) -> np.ndarray:
    """Fill in the residuals, and return the bytes of the predictors."""
    count, height, width, _ = frames.shape
    size = frames.size // count
    grid = patch_grid(height, width, size // _SAMPLES_A_PATCH)
    predictors = fit_predictors(frames, depth, grid, size).predictors
    mask = (1 << frame_prediction.residual_depth(depth)) - 1
    frame_prediction.subtract_predictions(frames.reshape(count, size), predictors, mask, residuals.reshape(count, size))
    data = np.empty(count * frame_prediction.MAX_PREDICTOR_BYTES, np.uint8)
    return data[: frame_prediction.write_predictors(predictors, data)]


def _is_tall(cells: Cells) -> bool:
    return cells.across == cells.layers == 1


def _layers(cells: Cells, frames: np.ndarray, image: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Views of the frames of each layer, and of their places in the image.

    numpy is slow over a short last axis, so samples that stay together become one item, and layers go one by one.
    """
    down, across, layers, height, width, channels = cells
    together = channels if layers > 1 else width * channels
    item = np.dtype((np.void, together * image.itemsize)) if together > 1 else image.dtype
    items = width * channels // together
    source = np.ndarray((down, across, layers, height, items), item, frames).swapaxes(1, 3)
    target = np.ndarray((down, height, across, items, layers), item, image)
    return ((source[:, :, layer], target[..., layer]) for layer in range(layers))


def _split_mosaics(mosaics: np.ndarray, allocate: Allocate) -> np.ndarray:
    _, height, width, _ = mosaics.shape
    if height % 2 or width % 2:  # what is missing repeats the last of its colour
        mosaics = np.pad(mosaics, ((0, 0), (0, height % 2), (0, width % 2), (0, 0)), "reflect")
    pairs = mosaics.reshape(-1, 2 * mosaics.shape[2])
    bayer.split_mosaic(pairs, planes := allocate(pairs.shape, pairs.dtype))
    return planes


def _join_mosaics(planes: np.ndarray, mosaics: np.ndarray, allocate: Allocate) -> None:
    count, down, across, _ = planes.shape
    padded = mosaics if planes.size == mosaics.size else allocate((count, 2 * down, 2 * across, 1), planes.dtype)
    bayer.join_mosaic(planes.reshape(-1, 4 * across), padded.reshape(-1, 4 * across))
    if padded is not mosaics:
        mosaics[...] = padded[:, : mosaics.shape[1], : mosaics.shape[2]]
