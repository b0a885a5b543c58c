"""The scratch arrays of the kernels. They are kept between calls, since fresh memory costs as much as coding it."""

import numpy as np

from imcodec._core.memory import aligned_zeros
from imcodec._imc.fast import least_squares
from imcodec._imc.fast.decoder import PENDING_SIZE
from imcodec._imc.fast.history import HISTORY_SIZE
from imcodec._imc.fast.model import CONTEXTS
from imcodec._imc.fast.predictors import PREDICTOR_SIZE
from imcodec._imc.fast.rans import QUEUE_SIZE, most_rounds
from imcodec._imc.fast.stillness import map_shape
from imcodec._imc.fast.tables import BINS, SYMBOLS, TABLES
from imcodec._imc.fast.wavefront import LANES, LINES_SIZE, MAX_CHANNELS, MAX_COLUMNS, MAX_ROWS, STAGE_SIZE

_MAX_IDLE_BYTES = 16 << 20


class Workspace:
    """What one thread needs to code a part. As a context, it becomes free for reuse unless there was an error."""

    def __init__(self) -> None:
        self.predictors = np.zeros((MAX_CHANNELS, PREDICTOR_SIZE), np.int16)
        self.choices = np.zeros((MAX_CHANNELS, CONTEXTS), np.uint8)
        self._still = np.zeros(map_shape(MAX_ROWS, MAX_COLUMNS), np.uint8)
        self.history = aligned_zeros(HISTORY_SIZE, np.int16)
        self.stage = aligned_zeros(STAGE_SIZE, np.int16)
        self.lines = aligned_zeros(LINES_SIZE, np.int16)
        self.states = aligned_zeros(QUEUE_SIZE, np.uint16)
        self.pending = aligned_zeros(PENDING_SIZE, np.uint16)
        self.data = np.empty(0, np.uint8)
        # The rest is for encoding.
        self.points = aligned_zeros(least_squares.POINTS_SIZE, np.int16)
        self.scaled = aligned_zeros(least_squares.SCALED_SIZE, np.float32)
        self.equations = np.zeros(least_squares.EQUATIONS_SHAPE)
        self.counts = aligned_zeros(MAX_CHANNELS * CONTEXTS * BINS, np.uint16)
        self.prices = aligned_zeros(2 * TABLES, np.float32)
        self.codes = aligned_zeros(MAX_CHANNELS * CONTEXTS * SYMBOLS, np.uint16)
        self.keys = self.large = np.empty(0, np.uint16)
        self.runs, self.marks = np.empty(0, np.int32), np.empty(0, np.int64)

    def __enter__(self) -> "Workspace":
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if error_type is None and self.data.nbytes + 3 * self.keys.nbytes <= _MAX_IDLE_BYTES:
            _idle.append(self)

    def still_map(self, height: int, width: int) -> np.ndarray:
        """Room for the map of a part's still blocks."""
        return np.ndarray(map_shape(height, width), np.uint8, self._still)

    def reserve_data(self, size: int) -> np.ndarray:
        """Exactly `size` bytes, of any content."""
        if len(self.data) < size:
            self.data = np.empty(size, np.uint8)
        return self.data[:size]

    def reserve_keys(self, height: int, width: int, channels: int) -> None:
        """Make room for the keys, the marks and the runs of a part."""
        count = height * width * channels
        if len(self.keys) < count + 3 * LANES:
            self.keys, self.large = (aligned_zeros(count + 3 * LANES, np.uint16) for _ in range(2))
            self.marks = np.empty(most_rounds(count) + 1, np.int64)
        groups = -(-height // LANES) * (width + 2 * LANES) * channels
        if len(self.runs) < groups:
            self.runs = np.empty(groups, np.int32)


_idle: list[Workspace] = []


def borrow() -> Workspace:
    """A workspace that no one else has."""
    try:
        return _idle.pop()
    except IndexError:
        return Workspace()
