"""A table of the distinct words of an image, and the way between words and their indices in it."""

import numpy as np

from imcodec._core.errors import CorruptError
from imcodec._core.jit import kernel
from imcodec._core.jit.arrays import Array1, Const1
from imcodec._core.jit.branches import rarely
from imcodec._core.jit.intrinsics import get, put
from imcodec._imc.layout.wide.words import Word

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)  # times 2**64
_MOST_COLLISIONS = 4  # for each word, on average. Only words made to defeat the hash have more.


def number_words(words: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The distinct words in the order of their first use, and each word's index; or None if there are over `most`."""
    slots = np.zeros(2 << most.bit_length(), np.uint32)
    entries, indices = np.empty(most, words.dtype), np.empty(words.shape, np.uint32)
    count = _number_words(words.reshape(-1), slots, 63 - most.bit_length(), entries, indices.reshape(-1))
    return (entries[:count], indices) if count else None


def look_up(entries: np.ndarray, indices: np.ndarray, words: np.ndarray) -> None:
    """Set `words` to `entries[indices]`. It may be the array of the indices."""
    if indices.max() >= entries.size:
        raise CorruptError("a sample is beyond its table of values")
    _look_up(entries.reshape(-1), indices.reshape(-1), words.reshape(-1))


@kernel
def _number_words(
    words: Const1[Word], slots: Array1[np.uint32], shift: int, entries: Array1[Word], indices: Array1[np.uint32]
) -> int:
    """Return the number of entries, or 0 for too many. `slots` is a hash table of indices plus one."""
    count = collisions = 0
    for i in range(words.size):
        word = get(words, i)
        slot = np.int64(np.uint64(word ^ (word >> 29)) * _GOLDEN_RATIO >> np.uint64(shift))
        while rarely(get(slots, slot) == 0 or get(entries, get(slots, slot) - 1) != word):
            if get(slots, slot):
                slot = (slot + 1) & (slots.size - 1)
                collisions += 1
                if collisions > _MOST_COLLISIONS * words.size:
                    return 0
            elif count == entries.size:
                return 0
            else:
                put(entries, count, word)
                count += 1
                put(slots, slot, count)
        put(indices, i, get(slots, slot) - 1)
    return count


@kernel
def _look_up(entries: Const1[Word], indices: Const1[np.uint16 | np.uint32], words: Array1[Word]) -> None:
    for i in range(words.size):
        put(words, i, get(entries, get(indices, i)))
