"""The encoder's choice of whether an image gets a table, and of the order of its entries."""

import numpy as np

from imcodec._imc.layout.wide.survey import PROBES, Survey, bit_lengths, spread
from imcodec._imc.layout.wide.words import as_signed, flip_negatives

_ENTRY_BITS = 2  # what an entry costs beyond the bits of its gap from the one before
_FEWEST_PAIRS = 4
_MORE_PROBES = 8192


def plan_table(found: Survey) -> tuple[int, int]:
    """About how many distinct words there are, and the most with which a table would pay, or 0."""
    distinct = _guess_distinct(found, found.hits)
    most = _most_entries(found, distinct)
    if most and np.count_nonzero(found.hits == 2) < _FEWEST_PAIRS and found.population > 2 * _MORE_PROBES:
        # Too few probes agree to tell a large table from noise, on which a try would take long.
        distinct = _guess_distinct(found, _hits_of_more_probes(found.image))
        most = _most_entries(found, distinct)
    return distinct, most


def _hits_of_more_probes(image: np.ndarray) -> np.ndarray:
    """How often each distinct word occurs among _MORE_PROBES."""
    ordered = np.sort(image.take(spread(image.size, _MORE_PROBES)))
    return np.diff(np.flatnonzero(ordered[1:] != ordered[:-1]), prepend=-1, append=len(ordered) - 1)


def _guess_distinct(found: Survey, hits: np.ndarray) -> int:
    """Chao's estimate, which goes by how many words were met once and twice.

    Probes lie apart, so words that repeat their neighbours are counted separately.
    """
    if len(found.positions) == found.population:
        return len(hits)
    once, twice = (int(np.count_nonzero(hits == times)) for times in (1, 2))
    unseen = once * once // (2 * twice + 1)
    left = found.population * once // int(hits.sum())
    words, west, north, _ = found.probes
    new = found.population * int(np.count_nonzero((words != west) & (words != north))) // len(words)
    return len(hits) + min(unseen * left // max(unseen + left, 1), new)


def _most_entries(found: Survey, distinct: int) -> int:
    """The most entries with which a table would save a bit for each word that isn't a frequent one; or 0."""
    values = found.values[found.ordinary]
    if len(values) < 2:
        return found.population // 2
    count = found.population * int(found.hits[found.ordinary].sum()) // len(found.positions)
    if 8 * distinct > 7 * count:
        return 0
    keys = flip_negatives(values, found.itemsize) if found.floats else values
    gaps = keys[1:] - keys[:-1]
    zeros = int(np.bitwise_or.reduce(values - values[0]))  # bins leave those out at no cost
    # The bits that a table takes from each word: those of the gaps, had the probes met every entry.
    saved = int(bit_lengths(gaps).sum()) // len(gaps) - (zeros & -zeros).bit_length()
    saved -= (distinct // len(found.hits)).bit_length() - 1
    most = count * (saved - 1) // (saved + _ENTRY_BITS) if saved > 1 else 0
    return most if most >= distinct else 0


def order_entries(entries: np.ndarray, floats: bool) -> np.ndarray:
    """The positions of the entries in ascending order, so that their indices are as smooth as the image."""
    keys = as_signed(entries)
    return np.argsort(flip_negatives(keys, entries.itemsize) if floats else keys)


def histogram_bits(indices: np.ndarray) -> int:
    """The bits that some indices would take if coded by their histogram alone, and about half a bit more for each."""
    probes = indices.take(spread(indices.size, PROBES))
    probes -= probes.min()
    hits = np.bincount(probes).take(probes)
    return int(bit_lengths(len(probes) // hits).sum()) * indices.size // len(probes)


def order_by_frequency(hits: np.ndarray) -> np.ndarray:
    """The positions of the entries that have hits, with the most frequent in the middle and the rarest at the ends."""
    descending = np.argsort(-hits, kind="stable")[: np.count_nonzero(hits)]
    return np.concatenate((descending[::2][::-1], descending[1::2]))
