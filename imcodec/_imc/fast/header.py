"""The start of a part: the channels' predictors and tables, the still blocks, the states, and where the rest lies."""

import numpy as np

from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Array2
from imcodec._core.jit.intrinsics import get, put, trailing_zeros
from imcodec._imc.fast.bits import Writer, prepend, prepend_number, read, read_number
from imcodec._imc.fast.model import CONTEXTS
from imcodec._imc.fast.predictors import (
    CONSTANT,
    CORNER,
    KIND,
    MIN_PRECISION,
    PRECISION,
    REFERENCE,
    TAPS,
    bank_count,
    tap_count,
)
from imcodec._imc.fast.rans import LOW_STATE

MAX_HEADER_BYTES = 2048  # also the most that `read_header` reads, whatever the bits
_REPEAT_ORDER = 1
_LENGTH_ORDER = 8

# The number of states, the order of the runs, the first bits of the runs and escapes, the first byte of the symbols.
Sections = tuple[int, int, int, int, int]
_INVALID = (0, 0, 0, 0, 0)


@inline
def _field_bits(field: int, depth: int) -> int:
    return (3, 3, 4, 2, 4, depth)[field - KIND]


@inline
def _weight_bits(predictors: np.ndarray, turn: int, index: int) -> int:
    return 8 if index // TAPS < bank_count(predictors[turn, KIND]) and index % TAPS < tap_count(turn) else 0


@inline
def prepend_header(
    data: np.ndarray,
    writer: Writer,
    depth: int,
    predictors: np.ndarray,
    choices: np.ndarray,
    still: np.ndarray,
    states: np.ndarray,
    run_order: int,
    run_bits: int,
    escape_bits: int,
) -> int:
    """Finish a part, and return the index of its first byte."""
    writer = prepend_number(data, prepend_number(data, writer, escape_bits, _LENGTH_ORDER), run_bits, _LENGTH_ORDER)
    writer = prepend(data, writer, run_order, 3)
    for index in range(len(states) - 1, -1, -1):
        writer = prepend(data, writer, states[index], 16)
    writer = prepend(data, writer, len(states) - 1, 8)
    end = still.size
    for block in range(still.size - 1, -1, -1):
        if block == 0 or get(still, block) != get(still, block - 1):
            writer, end = prepend_number(data, writer, end - block - 1, 0), block
    writer = prepend(data, writer, get(still, 0), 1)
    for turn in range(len(predictors) - 1, -1, -1):
        end = CONTEXTS
        for context in range(CONTEXTS - 1, -1, -1):
            if context == 0 or choices[turn, context] != choices[turn, context - 1]:
                writer = prepend(data, writer, choices[turn, context], 8)
                writer, end = prepend_number(data, writer, end - context - 1, _REPEAT_ORDER), context
        for index in range(2 * TAPS - 1, -1, -1):
            writer = prepend(data, writer, predictors[turn, index], _weight_bits(predictors, turn, index))
        for field in range(CORNER, KIND - 1, -1):
            writer = prepend(data, writer, predictors[turn, field], _field_bits(field, depth))
    writer = prepend(data, writer, 1, 1)  # ends the padding
    return prepend(data, writer, 0, -writer[2] & 7)[0]


@kernel
def read_header(
    data: Array1[np.uint8],
    offset: int,
    depth: int,
    predictors: Array2[np.int16],
    choices: Array2[np.uint8],
    still: Array2[np.uint8],
    states: Array1[np.uint16],
) -> Sections:
    """Fill the arrays from the header at byte `offset`. The sections are all zero if it breaks a rule."""
    if data[offset] == 0:
        return _INVALID
    position = 8 * offset + trailing_zeros(data[offset]) + 1
    for turn in range(len(predictors)):
        for field in range(KIND, CORNER + 1):
            predictors[turn, field], position = read(data, position, _field_bits(field, depth))
        if predictors[turn, KIND] > CONSTANT:
            return _INVALID
        if predictors[turn, PRECISION] < MIN_PRECISION or predictors[turn, REFERENCE] > turn:
            return _INVALID
        for index in range(2 * TAPS):
            weight, position = read(data, position, _weight_bits(predictors, turn, index))
            predictors[turn, index] = np.int8(weight)
        repeats = table = 0
        for context in range(CONTEXTS):
            if repeats:
                repeats -= 1
            else:
                repeats, position = read_number(data, position, _REPEAT_ORDER)
                table, position = read(data, position, 8)
            choices[turn, context] = table
        if repeats:
            return _INVALID
    is_still, position = read(data, position, 1)
    block = 0
    while block < still.size:
        repeats, position = read_number(data, position, 0)
        if repeats >= still.size - block:
            return _INVALID
        for index in range(block, block + repeats + 1):
            put(still, index, is_still)
        block, is_still = block + repeats + 1, is_still ^ 1
    more_states, position = read(data, position, 8)
    for index in range(1 + more_states):
        states[index], position = read(data, position, 16)
        if states[index] < LOW_STATE:
            return _INVALID
    run_order, position = read(data, position, 3)
    run_bits, position = read_number(data, position, _LENGTH_ORDER)
    escape_bits, position = read_number(data, position, _LENGTH_ORDER)
    end = position + run_bits + escape_bits
    if end & 7:
        return _INVALID
    return (1 + more_states, run_order, position, position + run_bits, end >> 3)
