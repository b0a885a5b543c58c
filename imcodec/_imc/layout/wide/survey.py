"""What the encoder learns of an image from a thousand of its words. No decoder needs this, nor the searches.

Choices rest on integers and on single IEEE operations with normal numbers, so that they are the same on every CPU.
"""

import functools
from typing import NamedTuple

import numpy as np

from imcodec._imc.layout.wide.bins import MAX_FILLS
from imcodec._imc.layout.wide.counts import LARGEST_COUNT
from imcodec._imc.layout.wide.words import as_signed, flip_negatives

PROBES = 1024
_FEWEST_HITS = 3  # of a value that counts as frequent


class Survey(NamedTuple):
    """Words are given as signed numbers in int64."""

    image: np.ndarray
    floats: bool
    population: int  # the number of words that the probes stand for
    positions: np.ndarray
    probes: np.ndarray  # rows for the words at the positions and at their neighbours W, N and NW
    values: np.ndarray  # the distinct words at the positions, in ascending order of what they stand for
    hits: np.ndarray  # for each of those
    frequent: list[int]  # the few most frequent words, the most frequent first
    ordinary: np.ndarray  # whether each of `values` is not among the frequent

    @property
    def itemsize(self) -> int:
        return self.image.itemsize

    def around(self, offsets: np.ndarray, every: int = 1) -> np.ndarray:
        """A row of words for each of the offsets from the positions."""
        return _gather(self.image, self.positions[::every], offsets)

    def shows_sparse_counts(self) -> bool:
        """Whether the image looks like photons scattered over it: many zeros, ones beside them, and few peaks."""
        if 0 not in self.frequent[:3]:
            return False
        words, west, north, _ = self.probes
        ones = words == 1
        lone_ones = np.count_nonzero(ones & ((west == 0) | (north == 0)))
        others = np.count_nonzero((words.view(np.uint64) > LARGEST_COUNT) & (words != west))
        return bool(
            5 * np.count_nonzero(words == 0) > len(words)
            and lone_ones > 4 + 8 * others
            and 3 * lone_ones > np.count_nonzero(ones)
        )

    def without_background(self) -> "Survey":
        """A survey of the other words, if one fills most of the image: a few probes would say little of those."""
        top = int(self.hits.argmax())
        if 4 * self.hits[top] < 3 * len(self.positions):
            return self
        background = int(self.values[top])
        others = np.flatnonzero(as_signed(self.image) != background)
        if not len(others):
            return self
        return _survey_at(self.image, self.floats, len(others), others[spread(len(others), PROBES)], [background])


def survey(image: np.ndarray, floats: bool) -> Survey:
    return _survey_at(image, floats, image.size, spread(image.size, PROBES), [])


@functools.lru_cache(16)
def spread(count: int, probes: int) -> np.ndarray:
    """One position in each of so many equal stretches, scattered so as to follow no rows, columns or channels."""
    numbers = np.arange(min(count, probes), dtype=np.int64)
    scatter = (numbers + 1) ** 2 * 0x9E3779B1 >> 12
    return numbers * count // len(numbers) + scatter % (count // len(numbers))


def _gather(image: np.ndarray, positions: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    return as_signed(image).take(positions + offsets[:, None], mode="clip").astype(np.int64, copy=False)


def neighbour_offsets(image: np.ndarray) -> np.ndarray:
    """Of a word itself and of its neighbours W, N and NW. In a single row, WW stands in for N."""
    height, width, channels = image.shape
    above = width if height > 1 else 2
    return np.array([0, -1, -above, -above - 1], np.int64) * channels


def _survey_at(image: np.ndarray, floats: bool, count: int, positions: np.ndarray, frequent: list[int]) -> Survey:
    probes = _gather(image, positions, neighbour_offsets(image))
    ordered = np.sort(flip_negatives(probes[0], image.itemsize) if floats else probes[0])
    ends = np.flatnonzero(np.concatenate((ordered[1:] != ordered[:-1], [True])))
    values, hits = ordered[ends], ends + 1
    hits[1:] = ends[1:] - ends[:-1]
    if floats:
        values = flip_negatives(values, image.itemsize)
    ordinary = np.ones(len(values), bool)
    repeated = np.flatnonzero(hits >= _FEWEST_HITS)
    most = repeated[np.argsort(-hits[repeated], kind="stable")[: MAX_FILLS - len(frequent)]]
    ordinary[most] = False
    return Survey(image, floats, count, positions, probes, values, hits, frequent + values[most].tolist(), ordinary)


def bit_lengths(numbers: np.ndarray) -> np.ndarray:
    """Of the magnitudes of int64 numbers; or one more, for those that round up to a power of two as floats."""
    return np.frexp(numbers.astype(np.float64))[1].astype(np.int64)
