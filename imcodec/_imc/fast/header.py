"""The start of a part: each channel's predictor and choice of tables."""

import numpy as np

from imcodec._core.intrinsics import trailing_zeros
from imcodec._core.jit import inline, kernel
from imcodec._imc.fast.bits import Writer, prepend, prepend_number, read, read_number
from imcodec._imc.fast.model import CORNER, OUTSIDE, PRECISION, REFERENCE, SPATIAL_TAPS, TAPS
from imcodec._imc.fast.tables import CERTAIN

MAX_HEADER_BYTES = 2048  # what `read_header` may read, whatever the bits
LENGTH_ORDER = 8  # of the numbers that give the lengths of the sections
RUN_ORDER = 0


@inline
def _taps(turn: int) -> int:
    return min(SPATIAL_TAPS + turn, TAPS)


@inline
def prepend_header(
    data: np.ndarray, writer: Writer, depth: int, channels: int, predictors: np.ndarray, choices: np.ndarray
) -> int:
    """Finish a part, and return the index of its first byte."""
    for turn in range(channels - 1, -1, -1):
        end = OUTSIDE
        for context in range(OUTSIDE - 1, -1, -1):
            if context == 0 or choices[turn, context] != choices[turn, context - 1]:
                writer = prepend_number(data, prepend(data, writer, choices[turn, context], 8), end - context - 1, 1)
                end = context
        weighted = False
        for tap in range(TAPS):
            weighted |= predictors[turn, tap] != 0
        if weighted:
            for tap in range(_taps(turn) - 1, -1, -1):
                writer = prepend(data, writer, predictors[turn, tap], 8)
        precision = predictors[turn, PRECISION] if weighted else 0
        fields = precision | predictors[turn, REFERENCE] << 3 | predictors[turn, CORNER] << 5
        writer = prepend(data, writer, fields, 5 + depth)
    writer = prepend(data, writer, 1, 1)  # ends the padding
    return prepend(data, writer, 0, -writer[2] & 7)[0]


@kernel
def read_header(
    data: np.ndarray, offset: int, depth: int, channels: int, predictors: np.ndarray, choices: np.ndarray
) -> int:
    """The position after the header, or -1 if it breaks a rule."""
    if data[offset] == 0:
        return -1
    position = 8 * offset + trailing_zeros(data[offset]) + 1
    for turn in range(channels):
        fields, position = read(data, position, 5 + depth)
        precision, reference = fields & 7, fields >> 3 & 3
        if reference > turn:
            return -1
        predictors[turn, PRECISION], predictors[turn, REFERENCE] = max(precision, 1), reference
        predictors[turn, CORNER] = fields >> 5
        for tap in range(TAPS):
            weight, position = read(data, position, 8 if precision and tap < _taps(turn) else 0)
            predictors[turn, tap] = np.int8(weight)
        start = 0
        while start < OUTSIDE:
            repeats, position = read_number(data, position, 1)
            table, position = read(data, position, 8)
            if start + repeats >= OUTSIDE:
                return -1
            for context in range(start, start + repeats + 1):
                choices[turn, context] = table
            start += repeats + 1
        choices[turn, OUTSIDE] = CERTAIN
    return position
