"""The "dense" method as the container sees it. A tile is cut into panels, so that the model's memory has a limit."""

import math
from collections.abc import Iterator

import numpy as np

from imcodec._core.division import ceil_divide, even_share
from imcodec._core.errors import CorruptError
from imcodec._imc.dense.canvas import MARGIN
from imcodec._imc.dense.panels import decode_panel, encode_panel
from imcodec._imc.dense.prediction.history import MAX_WIDTH
from imcodec._imc.methods import Tick

# The limits of a panel, which are part of the format. Pixels and samples are counted with the canvas's margin.
_PANEL_CHANNELS = 32
_PANEL_ROW_SAMPLES = 1 << 16
_PANEL_PIXELS = 5 << 18
_PANEL_SAMPLES = 5 << 20

# The encoder's choice of tiles. Each starts learning afresh, so they are as large as still keeps threads busy.
_TILE_PIXELS = 1 << 20
_TILE_SAMPLES = 1 << 22


def tile_shape(height: int, width: int, channels: int) -> tuple[int, int]:
    """One tile for a small frame; else an even number of equal ones, as near to square as may be."""
    most = min(_TILE_PIXELS, _TILE_SAMPLES // min(channels, _PANEL_CHANNELS))
    needed = ceil_divide(height * width, most)
    if needed == 1:
        return height, width

    def waste(across: int) -> tuple[int, int, int]:
        down = min(ceil_divide(needed, across), height)
        down += down * across % 2
        tall, wide = ceil_divide(height, down), ceil_divide(width, across)
        return down * across * (tall + wide), tall, wide  # the length of all edges, where prediction is poor

    ideal = math.isqrt(needed * width // height)
    return min(waste(min(max(across, 1), needed + 1)) for across in range(ideal - 1, ideal + 3))[1:]


def working_bytes(samples: int, encoding: bool) -> int:
    """The model's tables, and a panel's canvas and bytes."""
    return (32 << 20) + 8 * min(samples, _PANEL_SAMPLES)


def _panels(tile: np.ndarray) -> Iterator[np.ndarray]:
    height, width, channels = tile.shape
    deep = even_share(channels, _PANEL_CHANNELS)
    wide = even_share(width, min(MAX_WIDTH, _PANEL_ROW_SAMPLES // deep))
    tall = even_share(height, min(_PANEL_PIXELS, _PANEL_SAMPLES // deep) // (wide + MARGIN))
    for y in range(0, height, tall):
        for x in range(0, width, wide):
            for channel in range(0, channels, deep):
                yield tile[y : y + tall, x : x + wide, channel : channel + deep]


def encode_tile(tile: np.ndarray, bits: int, tick: Tick) -> np.ndarray | None:
    """The bytes of a tile, or None if they would outgrow it."""
    coded = bytearray()
    for panel in _panels(tile):
        if not (part := encode_panel(panel, bits, min(tile.nbytes - len(coded), 2 * panel.nbytes + 64), tick)):
            return None
        coded += part
    return np.frombuffer(coded, np.uint8)


def decode_tile(data: np.ndarray, tile: np.ndarray, bits: int, tick: Tick) -> None:
    """Fill a tile from bytes, which may be anything, or raise CorruptError."""
    for panel in _panels(tile):
        data = decode_panel(data, panel, bits, tick)
    if len(data):
        raise CorruptError("its bytes go on after its last sample")
