"""The scratch arrays of the kernels. They are kept between calls, since fresh memory costs as much as coding it."""

import numpy as np

from imcodec._core.division import ceil_divide
from imcodec._core.memory import Pool, aligned_zeros
from imcodec._imc.fast.decoder import PENDING
from imcodec._imc.fast.encoder import ESCAPES_AT_ONCE, Escapes
from imcodec._imc.fast.header import Header
from imcodec._imc.fast.history import HISTORY
from imcodec._imc.fast.least_squares import new_fit
from imcodec._imc.fast.model import CONTEXTS
from imcodec._imc.fast.predictors import PREDICTOR
from imcodec._imc.fast.rans import QUEUE_SIZE, most_rounds
from imcodec._imc.fast.skipping import map_shape
from imcodec._imc.fast.table_selection import new_selection
from imcodec._imc.fast.tokens import Lists
from imcodec._imc.fast.wavefront import LANES, MAX_CHANNELS, MAX_COLUMNS, MAX_ROWS, new_batch


class Workspace:
    """What one thread needs to code a part."""

    def __init__(self) -> None:
        self._predictors = np.zeros(MAX_CHANNELS, PREDICTOR)
        self._choices = np.zeros((MAX_CHANNELS, CONTEXTS), np.uint8)
        self._skipped = np.zeros(map_shape(MAX_ROWS, MAX_COLUMNS), np.uint8)
        self._states = aligned_zeros(QUEUE_SIZE, np.uint16)
        self._data = np.empty(0, np.uint8)
        self.histories = aligned_zeros(MAX_CHANNELS, HISTORY)
        self.batch = new_batch()
        self.pending = aligned_zeros(1, PENDING)
        # The rest is for encoding.
        self.fit = new_fit()
        self.selection = new_selection()
        self.lists = Lists(np.empty(0, np.uint16), np.empty(0, np.uint16), np.empty(0, np.int32))
        types = (np.int32, np.uint16, np.int32, np.int32, np.int32)
        self.escapes = Escapes(np.empty(0, np.int64), *(aligned_zeros(ESCAPES_AT_ONCE, kind) for kind in types))

    @property
    def nbytes(self) -> int:
        """Of the arrays that grow."""
        return self._data.nbytes + 2 * self.lists.tokens.nbytes + self.lists.runs.nbytes + self.escapes.rounds.nbytes

    def header(self, shape: tuple[int, ...], depth: int) -> Header:
        """Room for the header of a part."""
        skipped = np.ndarray(map_shape(shape[0], shape[1]), np.uint8, self._skipped)
        return Header(depth, self._predictors[: shape[2]], self._choices, skipped, self._states)

    def reserve_data(self, size: int) -> np.ndarray:
        """Exactly `size` bytes, of any content."""
        if len(self._data) < size:
            self._data = np.empty(size, np.uint8)
        return self._data[:size]

    def reserve_lists(self, height: int, width: int, channels: int) -> None:
        """Make room for the tokens, the rounds and the runs of a part."""
        samples = height * width * channels
        if len(self.lists.tokens) < samples + 3 * LANES:
            tokens, large_errors = (aligned_zeros(samples + 3 * LANES, np.uint16) for _ in range(2))
            self.lists = self.lists._replace(tokens=tokens, large_errors=large_errors)
            self.escapes = self.escapes._replace(rounds=np.empty(most_rounds(samples) + 1, np.int64))
        groups = ceil_divide(height, LANES) * (width + 2 * LANES) * channels
        if len(self.lists.runs) < groups:
            self.lists = self.lists._replace(runs=np.empty(groups, np.int32))


workspaces = Pool(Workspace, largest=24 << 20)
