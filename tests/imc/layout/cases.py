"""Small stacks that between them take every arrangement. Golden files depend on these values."""

import numpy as np

from imcodec._imc.layout.arrangement import Link
from tests.support import make_image, scramble


def series(count, shape, bits=12, noise=4, seed=0):
    """Frames of one grainy scene, each with its own brightness and noise."""
    scene = make_image(shape, bits, seed=seed).astype(int) // 2 + scramble(shape, seed) % (1 << bits - 2)
    frames = [scene * (12 + number % 5) // 16 + scramble(shape, seed + 1 + number) % noise for number in range(count)]
    return np.array(frames, np.uint8 if bits <= 8 else np.uint16)


def mosaic(shape, bits=12, seed=0):
    gains = np.tile([[3, 8], [8, 5]], shape)[: shape[0], : shape[1]]
    return (make_image(shape, bits, seed=seed).astype(int) * gains // 8).astype(np.uint8 if bits <= 8 else np.uint16)


SERIES = series(12, (14, 26))
VOLUMES = np.stack([series(5, (12, 16), seed=seed) for seed in range(3)], axis=1)

# The array, its axes, a tile's lengths, and the arrangement.
CASES = {
    "named-axes": (SERIES[:2], "zyx", (8, 26), ()),
    "cells": (SERIES[:11], "zyx", (6, 14, 26), (Link.NONE, 0, False, 2)),
    "layers": (VOLUMES, "tzyx", (3, 3, 12, 16), (Link.LAYERS, 0, False, 1)),
    "layers-of-channels": (series(4, (10, 16, 2), 8), "tyxs", (2, 10, 16), (Link.LAYERS, 0, False, 1)),
    "prediction": (SERIES.astype(np.int16) - 999, "tyx", (12, 14, 26), (Link.PREDICTION, 0, False, 3)),
    "prediction-of-levels": (
        series(5, (12, 24), 6) * np.uint16(900),
        "tyx",
        (5, 12, 24),
        (Link.PREDICTION, 0, False, 9),
    ),
    "prediction-of-16-bits": (series(4, (12, 16, 3), 16), "tyxs", (4, 12, 16), (Link.PREDICTION, 0, False, 1)),
    "prediction-of-floats": (VOLUMES.astype(np.float32) / 8, "tzyx", (5, 2, 12, 16), (Link.PREDICTION, 0, False, 2)),
    "bayer": (mosaic((37, 45)), "yx", (24, 45), (Link.NONE, 0, True, 1)),
    "bayer-series": (
        series(3, (21, 30), 8) // 2 + mosaic((21, 30), 7),
        "tyx",
        (3, 21, 30),
        (Link.PREDICTION, 0, True, 1),
    ),
}
