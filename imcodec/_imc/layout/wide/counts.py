"""Images of a few photons to a pixel, as X-ray detectors write, parted into the small counts and the rest.

The methods expect errors to both sides of a prediction, while these counts have all theirs above 0. So odd counts go
above the index of 0, and even ones below it. Peaks and the markers of gaps would mislead the prediction of their
neighbours; in an image of their own they cost next to nothing.
"""

import numpy as np

from imcodec._core.jit import kernel
from imcodec._core.jit.arrays import Array1, Const1
from imcodec._core.jit.intrinsics import get, put
from imcodec._imc.layout.wide.words import Word

LARGEST_COUNT = 16
COUNTS = np.array([*range(LARGEST_COUNT, -1, -2), *range(1, LARGEST_COUNT, 2)])  # for each index


def split_counts(words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices in COUNTS of the small words, and the other words. Each image has the count 0 for the other's."""
    indices, rest = np.empty(words.shape, np.uint16), np.empty_like(words)
    _split_counts(words.reshape(-1), indices.reshape(-1), rest.reshape(-1))
    return indices, rest


@kernel
def _split_counts(words: Const1[Word], indices: Array1[np.uint16], rest: Array1[Word]) -> None:
    for i in range(words.size):
        word = get(words, i)
        count = word if np.uint64(word) <= np.uint64(LARGEST_COUNT) else 0
        put(indices, i, (LARGEST_COUNT + (count + 1 if count & 1 else -count)) >> 1)
        put(rest, i, word - count)
