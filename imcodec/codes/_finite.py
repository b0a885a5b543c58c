"""Entropy and prefix codes for sources with finitely many symbols.

Symbols are positions in a sequence. Probabilities are scaled to add up to one, so counts serve as well. `base` is
the number of digits in the code's alphabet.
"""

import collections
import heapq
import math
import string
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from imcodec._core import checks
from imcodec._core.errors import InputError
from imcodec.codes import _checks

_DIGITS = string.digits + string.ascii_lowercase
_MAX_LENGTH = 1 << 16
_ROUNDING = 1e-12  # how far over a whole number a logarithm may be, through rounding alone


def entropy(probabilities: ArrayLike, base: int = 2) -> float:
    """The entropy, in digits of `base` per symbol."""
    p = _checks.distribution("probabilities", probabilities)
    p = p[p > 0]
    return abs(float(p @ np.log2(p))) / math.log2(checks.integer("base", base, 2))


def expected_length(probabilities: ArrayLike, lengths: ArrayLike) -> float:
    """The mean length of codewords that have these probabilities."""
    p, sizes = _checks.distribution("probabilities", probabilities), _as_lengths(lengths)
    if len(sizes) != len(p):
        raise InputError(f"there are {len(p)} probabilities but {len(sizes)} lengths")
    return float(p @ sizes)


def kraft_sum(lengths: ArrayLike, base: int = 2) -> Fraction:
    """The exact sum of `base ** -length`. A prefix code with these lengths exists if it is at most one."""
    base = checks.integer("base", base, 2)
    counts = collections.Counter(_as_lengths(lengths))
    return sum((Fraction(count, base**length) for length, count in counts.items()), Fraction(0))


def prefix_code(lengths: ArrayLike, base: int = 2) -> list[str]:
    """A prefix code with these lengths, in the digits 0 to 9 and then a to z.

    The longest codewords come first and take the top of the unit interval; equal lengths go in the order given.
    """
    base, sizes = checks.integer("base", base, 2, len(_DIGITS)), _as_lengths(lengths)
    if (total := kraft_sum(sizes, base)) > 1:
        raise InputError(f"no prefix code has these lengths: their Kraft sum is {float(total):g}, which is over 1")
    codewords = [""] * len(sizes)
    width = max(sizes, default=0)
    free = base**width  # how many words of `width` digits lie below those that are taken
    for symbol in sorted(range(len(sizes)), key=lambda symbol: -sizes[symbol]):
        free, width = free // base ** (width - sizes[symbol]) - 1, sizes[symbol]
        codewords[symbol] = _spelled(free, width, base)
    return codewords


def huffman_lengths(probabilities: ArrayLike, base: int = 2) -> list[int]:
    """The lengths of an optimal prefix code that has a codeword for every symbol, even one of probability zero."""
    base, weights = checks.integer("base", base, 2), _checks.distribution("probabilities", probabilities).tolist()
    heap = [(weight, node) for node, weight in enumerate(weights)]
    heapq.heapify(heap)
    parents = [0] * len(weights)
    # The first merge takes just so many that all the later ones are full, which is what dummy symbols would achieve.
    group = 2 + (len(weights) - 2) % (base - 1)
    while len(heap) > 1:
        children = [heapq.heappop(heap) for _ in range(group)]
        for _, child in children:
            parents[child] = len(parents)
        heapq.heappush(heap, (sum(weight for weight, _ in children), len(parents)))
        parents.append(0)
        group = base
    depths = [0] * len(parents)
    for node in reversed(range(len(parents) - 1)):  # the root is last, and every parent follows its children
        depths[node] = depths[parents[node]] + 1
    return depths[: len(weights)]


def huffman_code(probabilities: ArrayLike, base: int = 2) -> list[str]:
    """The codewords of an optimal prefix code."""
    return prefix_code(huffman_lengths(probabilities, base), base)


def shannon_lengths(probabilities: ArrayLike, base: int = 2) -> list[int]:
    """Each symbol's information content, rounded up."""
    base, p = checks.integer("base", base, 2), _checks.distribution("probabilities", probabilities)
    if not p.all():
        raise InputError("a symbol of probability zero has no Shannon codeword")
    information = -np.log2(p) / math.log2(base)
    # A probability such as 1/9 is meant as a power of the base, unless the symbols then don't fit.
    lengths = np.ceil(information - _ROUNDING).astype(int).tolist()
    return lengths if kraft_sum(lengths, base) <= 1 else np.ceil(information + _ROUNDING).astype(int).tolist()


def shannon_code(probabilities: ArrayLike, base: int = 2) -> list[str]:
    """The codewords of the Shannon code."""
    return prefix_code(shannon_lengths(probabilities, base), base)


def _as_lengths(lengths: ArrayLike) -> list[int]:
    array = _checks.integers("lengths", lengths, 0, _MAX_LENGTH)
    if array.ndim != 1:
        raise InputError(f"lengths must be a flat sequence, not of shape {array.shape}")
    return array.tolist()


def _spelled(value: int, width: int, base: int) -> str:
    digits = []
    for _ in range(width):
        value, digit = divmod(value, base)
        digits.append(_DIGITS[digit])
    return "".join(reversed(digits))
