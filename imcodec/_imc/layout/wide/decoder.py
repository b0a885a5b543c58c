"""Reading the transforms of a payload, which may be any bytes."""

import numpy as np

from imcodec._core.errors import CorruptError
from imcodec._imc import tiles
from imcodec._imc.layout.wide import bins
from imcodec._imc.layout.wide.counts import COUNTS
from imcodec._imc.layout.wide.differences import MAX_ORDER, sum_differences
from imcodec._imc.layout.wide.multiples import Grid, from_multiples
from imcodec._imc.layout.wide.table import look_up
from imcodec._imc.layout.wide.transforms import HEADS, MOST_TRANSFORMS, Transform
from imcodec._imc.layout.wide.words import to_word
from imcodec._imc.methods import Method, Tick


class Decoder:
    def __init__(self, method: Method, payload: memoryview, tick: Tick) -> None:
        self._method, self._rest, self._tick = method, payload, tick
        self._transforms = 0

    def decode(self, words: np.ndarray) -> None:
        """Fill an image of words from the whole payload."""
        self._fill(words)
        if len(self._rest):
            raise CorruptError("bytes follow its last transform")

    def _fill(self, words: np.ndarray) -> None:
        if (decoded := self._read(words)) is not words:
            words[...] = decoded

    def _read(self, words: np.ndarray) -> np.ndarray:
        """Decode the next transform into `words` and return them; but a narrow one is returned as uint16."""
        self._transforms += 1
        if self._transforms > MOST_TRANSFORMS:
            raise CorruptError(f"it has more than {MOST_TRANSFORMS} transforms")
        if (number := self._take(1)[0]) >= len(Transform):
            raise CorruptError(f"it has a transform of the unknown kind {number}")
        kind = Transform(number)
        head = HEADS[kind].unpack(self._take(HEADS[kind].size))
        match kind:
            case Transform.PLAIN:
                words.reshape(-1)[:] = self._take_words(words.size, words.dtype)
            case Transform.NARROW:
                narrow = np.empty(words.shape, np.uint16)
                tiles.decode_payload(self._method, self._take(*head), narrow, 16, self._tick)
                return narrow
            case Transform.LINEAR:
                self._linear(words, *head)
            case Transform.DIFFERENCES:
                self._differences(words, *head)
            case Transform.TABLE:
                self._table(words, *head)
            case Transform.MULTIPLES:
                self._multiples(words, *head)
            case Transform.BINS:
                self._bins(words, bins.Binning(*head[:4]), *head[4:])
            case Transform.COUNTS:
                look_up(COUNTS.astype(words.dtype), self._read(_room_for_32_bits(words)), words)
                words += self._read(np.empty_like(words))
        return words

    def _take(self, size: int) -> memoryview:
        if size > len(self._rest):
            raise CorruptError("its payload ends within a transform")
        taken, self._rest = self._rest[:size], self._rest[size:]
        return taken

    def _take_words(self, count: int, dtype: np.dtype) -> np.ndarray:
        return np.frombuffer(self._take(count * dtype.itemsize), dtype.newbyteorder("<"))

    def _linear(self, words: np.ndarray, factor: int, offset: int) -> None:
        self._fill(words)
        if factor != 1:
            words *= to_word(factor, words.dtype)
        words += to_word(offset, words.dtype)

    def _differences(self, words: np.ndarray, order: int) -> None:
        if not 1 <= order <= MAX_ORDER:
            raise CorruptError(f"it has differences of order {order}")
        self._fill(words)
        sum_differences(words, order)

    def _table(self, words: np.ndarray, height: int, width: int) -> None:
        if not 1 <= height * width <= words.size:
            raise CorruptError(f"it has a table of {height * width} values for {words.size} samples")
        entries = np.empty((height, width, 1), words.dtype)
        self._fill(entries)
        look_up(entries, self._read(_room_for_32_bits(words)), words)

    def _multiples(
        self, words: np.ndarray, step: float, divisor: float, fill: int, single: int, corrected: int
    ) -> None:
        grid = Grid(step, divisor, fill, bool(single))
        if not grid.is_valid() or max(single, corrected) > 1:
            raise CorruptError(f"it has multiples of the impossible step {step} / {divisor}")
        multiples = np.empty(words.shape, np.uint32)
        self._fill(multiples)
        from_multiples(multiples, grid, words)
        del multiples
        if corrected:
            words += self._read(np.empty_like(words))

    def _bins(self, words: np.ndarray, binning: bins.Binning, fill_count: int, places: int, escapes: int) -> None:
        if not binning.is_valid(words.itemsize) or fill_count > bins.MAX_FILLS:
            raise CorruptError("its bins are impossible")
        fills = self._take_words(fill_count, words.dtype).astype(words.dtype)
        data = np.frombuffer(self._rest, np.uint8)
        self._take(places + escapes)
        bins.join(self._read(words), binning, fills, data, bins.Streams(places, places + escapes), words)


def _room_for_32_bits(words: np.ndarray) -> np.ndarray:
    return words if words.itemsize == 4 else np.empty(words.shape, np.uint32)
