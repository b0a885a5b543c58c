"""The scratch arrays of the kernels. They are kept between calls, since fresh memory costs as much as coding it."""

import numpy as np

from imcodec._imc.fast import fitting, model
from imcodec._imc.fast.decoder import GROUP_SIZE
from imcodec._imc.fast.tables import BINS, SYMBOLS, TABLES
from imcodec._imc.fast.wavefront import BATCH_LINES, BLOCK, LANES, MAX_CHANNELS, MAX_PITCH, OCTET

_CACHE_LINE = 64


def _aligned(size: int, dtype: type) -> np.ndarray:
    """Zeros that start on a cache line."""
    length = size * np.dtype(dtype).itemsize
    memory = np.zeros(length + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + length].view(dtype)


class Workspace:
    """What one thread needs to code a part. Pages that are never touched take no memory."""

    def __init__(self) -> None:
        contexts = MAX_CHANNELS * model.CONTEXTS
        self.predictors = np.zeros((MAX_CHANNELS, model.PREDICTOR_SIZE), np.int16)
        self.choices = np.zeros((MAX_CHANNELS, model.CONTEXTS), np.uint8)
        self.history = _aligned(model.HISTORY_SIZE, np.int16)
        self.stage = _aligned(BLOCK * BATCH_LINES, np.int16)
        self.lines = _aligned(BATCH_LINES * MAX_PITCH, np.int16)
        self.data = np.empty(0, np.uint8)
        # For decoding.
        self.starts = _aligned(contexts, np.int64)
        self.group = _aligned(GROUP_SIZE, np.uint16)
        # For encoding.
        self.points = _aligned(fitting.POINTS_SIZE, np.int16)
        self.scaled = _aligned(fitting.SCALED_SIZE, np.float32)
        self.equations = np.zeros((model.TAPS, model.TAPS + 1))
        self.counts = _aligned(contexts * BINS, np.uint16)
        self.prices = _aligned(2 * TABLES, np.float32)
        self.codes = _aligned(contexts * SYMBOLS * 2, np.int32)
        self.keys = self.large = np.empty(0, np.uint16)
        self.marks = self.runs = np.empty(0, np.int32)

    def reserve_data(self, size: int) -> np.ndarray:
        if len(self.data) < size:
            self.data = np.empty(size, np.uint8)
        return self.data

    def reserve_keys(self, height: int, width: int, channels: int) -> None:
        """Make room for the keys of a part. An octet has samples for 14 more steps than a row."""
        octets = -(-height // OCTET) * (width + 2 * (OCTET - 1)) * channels
        if len(self.marks) <= octets:
            self.keys, self.large = (_aligned(octets * OCTET + 2 * LANES, np.uint16) for _ in range(2))
            self.marks, self.runs = (np.empty(octets + 1, np.int32) for _ in range(2))
