"""The encoder's choice of whether an image gets a table, and of the order of its entries."""

import numpy as np

from imcodec._imc.layout.wide.survey import Survey, bit_lengths
from imcodec._imc.layout.wide.words import as_signed, flip_negatives

_ENTRY_BITS = 2  # what an entry costs beyond the bits of its gap from the one before


def guess_distinct(found: Survey) -> int:
    """About how many distinct words there are.

    Chao's estimate goes by how many were met once and twice. Probes lie apart, so words that repeat their neighbours
    are counted separately.
    """
    once, twice = (int(np.count_nonzero(found.hits == hits)) for hits in (1, 2))
    if len(found.positions) == found.population:
        return len(found.hits)
    unseen = once * once // (2 * twice + 1)
    left = found.population * once // len(found.positions)
    words, west, north, _ = found.probes
    new = found.population * int(np.count_nonzero((words != west) & (words != north))) // len(words)
    return len(found.hits) + min(unseen * left // max(unseen + left, 1), new)


def most_entries(found: Survey, distinct: int) -> int:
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
