"""Choosing and writing the transforms of a payload."""

from typing import Any

import numpy as np

from imcodec._core.division import ceil_divide, even_share
from imcodec._imc import tiles
from imcodec._imc.layout.wide import bins, table_search
from imcodec._imc.layout.wide.bin_search import find_bins
from imcodec._imc.layout.wide.counts import split_counts
from imcodec._imc.layout.wide.differences import take_differences
from imcodec._imc.layout.wide.multiples import Grid, to_multiples
from imcodec._imc.layout.wide.step_search import find_factor, find_grid
from imcodec._imc.layout.wide.survey import Survey, survey
from imcodec._imc.layout.wide.table import look_up, number_words
from imcodec._imc.layout.wide.transforms import HEADS, MOST_TRANSFORMS, Transform
from imcodec._imc.layout.wide.words import as_signed, to_word
from imcodec._imc.methods import Method, Tick

_FEWEST_WORDS = 9  # that can be worth the heads of transforms
_FEWEST_FOR_A_TRIAL = 1 << 14
_USES_OF_A_BIN = 16  # on average, that can repay its entry in a table
_MOST_TRIES = 3  # of factors, tables and differences, one upon the other
_TABLE_WIDTH = 128  # the entries of a table are coded as an image, since a single row would be slow in "fast"


class Encoder:
    def __init__(self, method: Method, tick: Tick, regions: bool) -> None:
        self._method, self._tick, self._regions = method, tick, regions
        self._pieces: list[Any] = []
        self._transforms = 0

    def encode(self, words: np.ndarray, floats: bool) -> bytes | None:
        """The payload of an image of words, or None if it is better stored plainly."""
        if words.size < _FEWEST_WORDS:
            return None
        if floats:
            self._floats(words)
        else:
            self._integers(words, _MOST_TRIES)
        plain = self._pieces[0][0] == Transform.PLAIN
        return None if plain or self._transforms > MOST_TRANSFORMS else b"".join(self._pieces)

    def _start(self, kind: Transform, *head: float) -> None:
        self._transforms += 1
        self._pieces.append(bytes([kind]) + HEADS[kind].pack(*head))

    def _append_words(self, words: np.ndarray) -> None:
        self._pieces.append(words.astype(words.dtype.newbyteorder("<"), copy=False).tobytes())

    def _floats(self, words: np.ndarray) -> None:
        found = survey(words, floats=True).without_background()
        if len(found.values) == 1 and found.population == words.size and (words == words.flat[0]).all():
            return self._integers(words, 0)
        match = find_grid(found)
        if match and match.exact:
            return self._multiples(words, match.grid)
        distinct, most = table_search.plan_table(found)
        if self._table(found, distinct, min(most, found.population // 4) if match else most, _MOST_TRIES - 1):
            return None
        return self._multiples(words, match.grid) if match else self._bins(found, _MOST_TRIES - 1)

    def _integers(self, words: np.ndarray, tries: int) -> None:
        """Code words as integers, with at most `tries` of the transforms that could follow each other without end."""
        if words.size < _FEWEST_WORDS:
            return self._plain(words)
        found = survey(words, floats=False)
        if tries and found.shows_sparse_counts():
            return self._counts(words)
        if int(found.values[-1]) - int(found.values[0]) < 1 << 16:
            low, high = int(as_signed(words).min()), int(as_signed(words).max())
            if high - low < 1 << 16:
                return self._narrow(words, 0 if low >= 0 and high < 1 << 16 else low)
        found = found.without_background()
        if tries:
            factor, origin = find_factor(found)
            if factor > 1:
                return self._factor(words, factor, origin, tries - 1)
            if self._table(found, *table_search.plan_table(found), tries - 1):
                return None
        return self._bins(found, tries)

    def _plain(self, words: np.ndarray) -> None:
        self._start(Transform.PLAIN)
        self._append_words(words)

    def _narrow(self, words: np.ndarray, offset: int = 0) -> None:
        narrow = words.astype(np.uint16, copy=False)
        if offset:
            self._start(Transform.LINEAR, 1, offset)
            narrow -= to_word(offset, narrow.dtype)
        payload = tiles.encode_payload(self._method, narrow, self._tick, self._regions)
        self._start(Transform.NARROW, len(payload))
        self._pieces.append(payload)

    def _factor(self, words: np.ndarray, factor: int, origin: int, tries: int) -> None:
        """An odd factor has an inverse among the words, so even those that it doesn't divide come back."""
        self._start(Transform.LINEAR, factor, origin)
        quotients = words - to_word(origin, words.dtype)
        quotients *= to_word(pow(factor, -1, 1 << 64), words.dtype)
        self._integers(quotients, tries)

    def _differences(self, words: np.ndarray, order: int, tries: int) -> None:
        self._start(Transform.DIFFERENCES, order)
        self._integers(take_differences(words, order), tries)

    def _counts(self, words: np.ndarray) -> None:
        indices, rest = split_counts(words)
        self._start(Transform.COUNTS)
        self._narrow(indices)
        self._integers(rest, 0)

    def _multiples(self, words: np.ndarray, grid: Grid) -> None:
        multiples, corrections = to_multiples(words, grid)
        self._start(Transform.MULTIPLES, *grid, corrections is not None)
        self._integers(multiples, _MOST_TRIES - 1)
        if corrections is not None:
            self._integers(corrections, 0)

    def _table(self, found: Survey, distinct: int, most: int, tries: int) -> bool:
        """Code the image through a table, unless it has more than `most` distinct words."""
        likely = 2 * distinct + 1000  # a small hash table is quicker
        numbered = number_words(found.image, min(likely, most)) if most >= distinct else None
        if numbered is None and most > likely:
            numbered = number_words(found.image, most)
        if numbered is None:
            return False
        entries, indices = numbered
        self._ordered_table(entries, table_search.order_entries(entries, found.floats), indices, tries)
        return True

    def _ordered_table(self, entries: np.ndarray, order: np.ndarray, indices: np.ndarray, tries: int) -> None:
        """Code `entries[indices]`, with the entries in a new order. This overwrites the indices."""
        ranks = np.empty(len(entries), np.uint32)
        ranks[order] = np.arange(len(order))
        look_up(ranks, indices, indices)

        width = even_share(len(order), max(_TABLE_WIDTH, len(order) // 256))
        height = ceil_divide(len(order), width)
        self._start(Transform.TABLE, height, width)
        image = entries[order.take(np.arange(height * width), mode="clip")].reshape(height, width, 1)
        if image.size < 2 * _FEWEST_WORDS:
            self._plain(image)
        else:
            self._differences(image, 1, min(tries, 1))
        if len(order) <= 1 << 16:
            self._narrow(indices)
        else:
            self._bins(survey(indices, floats=False), tries)

    def _bins(self, found: Survey, tries: int) -> None:
        words = found.image
        binning, fill_list, order = find_bins(found, may_differ=tries > 0)
        fills = np.array(fill_list, np.int64).astype(words.dtype)
        indices = np.empty(words.shape, words.dtype if order else np.uint16)
        streams = bins.split(words, binning, fills, indices)
        if streams is None:
            return self._plain(words)
        self._start(Transform.BINS, *binning, len(fills), *map(len, streams))
        self._append_words(fills)
        self._pieces += [stream.data for stream in streams]
        if order:
            return self._differences(indices, order, 0)
        return self._bin_indices(indices, words.dtype) if tries else self._narrow(indices)

    def _bin_indices(self, indices: np.ndarray, dtype: np.dtype) -> None:
        """The methods expect errors with one peak. Noise that has several gets one if its bins go by frequency."""
        start, transforms = len(self._pieces), self._transforms
        self._narrow(indices)
        size = len(self._pieces[-1])
        if indices.size < _FEWEST_FOR_A_TRIAL or 8 * size <= table_search.histogram_bits(indices):
            return
        hits = np.bincount(indices.reshape(-1))
        order = table_search.order_by_frequency(hits)
        if _USES_OF_A_BIN * len(order) > indices.size:
            return
        trial = Encoder(self._method, self._tick, self._regions)
        trial._ordered_table(np.arange(len(hits), dtype=dtype), order, indices.astype(np.uint32), 0)
        if sum(map(len, trial._pieces)) < size:
            self._pieces[start:], self._transforms = trial._pieces, transforms + trial._transforms
