"""Differences between neighbouring pixels, for images so smooth that more than 16 bits of a word are predictable."""

import numpy as np

from imcodec._core.jit import kernel
from imcodec._core.jit.arrays import Array1
from imcodec._core.jit.intrinsics import get, put
from imcodec._imc.layout.wide.words import Word

MAX_ORDER = 8


def take_differences(words: np.ndarray, order: int) -> np.ndarray:
    """Subtract from each word that of the pixel before, `order` times over."""
    differences = words.copy()
    for _ in range(order):
        _subtract_previous(differences.reshape(-1), words.shape[2])
    return differences


def sum_differences(words: np.ndarray, order: int) -> None:
    """The inverse of `take_differences`, in place."""
    for _ in range(order):
        _add_previous(words.reshape(-1), words.shape[2])


@kernel
def _subtract_previous(words: Array1[Word], channels: int) -> None:
    for i in range(words.size - 1, channels - 1, -1):
        put(words, i, np.uint64(get(words, i)) - np.uint64(get(words, i - channels)))


@kernel
def _add_previous(words: Array1[Word], channels: int) -> None:
    if channels == 1:  # a sum that stays in a register needn't wait for the last store
        total = np.uint64(0)
        for i in range(words.size):
            total += np.uint64(get(words, i))
            put(words, i, total)
    else:
        for i in range(channels, words.size):
            put(words, i, np.uint64(get(words, i)) + np.uint64(get(words, i - channels)))
