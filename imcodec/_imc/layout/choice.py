"""The encoder's choice of tiles, and of the arrangement of their frames. No decoder depends on it."""

from typing import NamedTuple

from imcodec._core.samples import Samples
from imcodec._imc.header import MAX_TILE_SAMPLES
from imcodec._imc.layout.arrangement import Arrangement
from imcodec._imc.methods import load_method

# From the first frame of a tile to its last, in C order. Whoever streams a stack keeps so much in memory.
MAX_SPAN_BYTES = 64 << 20


class Layout(NamedTuple):
    tile: tuple[int, ...]  # (*frames, height, width, channels)
    arrangement: Arrangement = Arrangement()
    new_payloads: bool = False  # whether to leave version 1 for the sake of the codings that it lacks


def frames_alone(samples: Samples, method: str) -> Layout:
    *frames, height, width, channels = samples.array.shape
    rows, columns = load_method(method).tile_shape(height, width, channels)
    columns = min(columns, width, MAX_TILE_SAMPLES // channels)
    rows = min(rows, height, MAX_TILE_SAMPLES // (columns * channels))
    return Layout((*[1] * len(frames), rows, columns, channels))


def choose_layout(samples: Samples, method: str, length: int | None = None) -> Layout:
    """The layout for an array, or for a stack that starts with it and has `length` steps on its first axis."""
    return frames_alone(samples, method)
