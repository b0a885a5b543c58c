"""The start of a part: the channels' predictors and tables, the skipped blocks, the states, and where the rest lies."""

from typing import NamedTuple

import numpy as np

from imcodec._core.jit import inline, kernel, subroutine
from imcodec._core.jit.arrays import Array1, Array2
from imcodec._core.jit.intrinsics import get, put, trailing_zeros
from imcodec._imc.fast.bits import Writer, prepend, prepend_number, read, read_number
from imcodec._imc.fast.model import CONTEXTS
from imcodec._imc.fast.predictors import CONSTANT, MIN_PRECISION, TAPS, Predictor, Predictors, filter_count, tap_count
from imcodec._imc.fast.rans import LOW_STATE

MAX_HEADER_BYTES = 2048  # also the most that `read_header` reads, whatever the bits
_REPEAT_ORDER = 1
_LENGTH_ORDER = 8


class Header(NamedTuple):
    depth: int  # which the container knows
    predictors: Predictors  # one for each channel
    choices: Array2[np.uint8]  # the table of each channel and context
    skipped: Array2[np.uint8]  # whether each block of each group is
    states: Array1[np.uint16]  # of rANS, at the start of their queue


class Sections(NamedTuple):
    """What the header says about the coded samples. Runs and escapes start at a bit, and symbols at a byte."""

    state_count: int
    run_order: int
    runs: int
    escapes: int
    symbols: int


_INVALID = (0, 0, 0, 0, 0)


@inline
def _weight_bits(predictor: Predictor, channel: int, index: int) -> int:
    return 8 if index // TAPS < filter_count(predictor.mode) and index % TAPS < tap_count(channel) else 0


@subroutine
def _prepend_channel(data: np.ndarray, writer: Writer, header: Header, channel: int) -> Writer:
    predictor, choices, end = header.predictors[channel], header.choices[channel], CONTEXTS
    for context in range(CONTEXTS - 1, -1, -1):
        if context == 0 or get(choices, context) != get(choices, context - 1):
            writer = prepend(data, writer, get(choices, context), 8)
            writer, end = prepend_number(data, writer, end - context - 1, _REPEAT_ORDER), context
    for index in range(2 * TAPS - 1, -1, -1):
        writer = prepend(data, writer, get(predictor.weights, index), _weight_bits(predictor, channel, index))
    writer = prepend(data, writer, predictor.first_sample, header.depth)
    writer = prepend(data, writer, predictor.activity_offset, 4)
    writer = prepend(data, writer, predictor.reference, 2)
    writer = prepend(data, writer, predictor.threshold, 4)
    writer = prepend(data, writer, predictor.precision, 3)
    return prepend(data, writer, predictor.mode, 3)


@inline
def _read_channel(data: np.ndarray, position: int, header: Header, channel: int) -> int:
    """Returns the position after a channel's header, or -1 if that breaks a rule."""
    predictor = header.predictors[channel]
    predictor.mode, position = read(data, position, 3)
    predictor.precision, position = read(data, position, 3)
    predictor.threshold, position = read(data, position, 4)
    predictor.reference, position = read(data, position, 2)
    predictor.activity_offset, position = read(data, position, 4)
    predictor.first_sample, position = read(data, position, header.depth)
    if predictor.mode > CONSTANT or predictor.precision < MIN_PRECISION or predictor.reference > channel:
        return -1
    for index in range(2 * TAPS):
        weight, position = read(data, position, _weight_bits(predictor, channel, index))
        put(predictor.weights, index, np.int8(weight))
    repeats = table = 0
    for context in range(CONTEXTS):
        if repeats:
            repeats -= 1
        else:
            repeats, position = read_number(data, position, _REPEAT_ORDER)
            table, position = read(data, position, 8)
        put(header.choices, channel * CONTEXTS + context, table)
    return -1 if repeats else position


@inline
def _prepend_blocks(data: np.ndarray, writer: Writer, skipped: np.ndarray) -> Writer:
    end = skipped.size
    for block in range(skipped.size - 1, -1, -1):
        if block == 0 or get(skipped, block) != get(skipped, block - 1):
            writer, end = prepend_number(data, writer, end - block - 1, 0), block
    return prepend(data, writer, get(skipped, 0), 1)


@inline
def _read_blocks(data: np.ndarray, position: int, skipped: np.ndarray) -> int:
    """Returns the position after the stretches of blocks, or -1 if they cover too many."""
    is_skipped, position = read(data, position, 1)
    block = 0
    while block < skipped.size:
        repeats, position = read_number(data, position, 0)
        if repeats >= skipped.size - block:
            return -1
        for index in range(block, block + repeats + 1):
            put(skipped, index, is_skipped)
        block, is_skipped = block + repeats + 1, is_skipped ^ 1
    return position


@inline
def prepend_header(data: np.ndarray, writer: Writer, header: Header, sections: Sections) -> int:
    """Finish a part, and return the index of its first byte."""
    writer = prepend_number(data, writer, 8 * sections.symbols - sections.escapes, _LENGTH_ORDER)
    writer = prepend_number(data, writer, sections.escapes - sections.runs, _LENGTH_ORDER)
    writer = prepend(data, writer, sections.run_order, 3)
    for index in range(sections.state_count - 1, -1, -1):
        writer = prepend(data, writer, get(header.states, index), 16)
    writer = _prepend_blocks(data, prepend(data, writer, sections.state_count - 1, 8), header.skipped)
    for channel in range(len(header.predictors) - 1, -1, -1):
        writer = _prepend_channel(data, writer, header, channel)
    writer = prepend(data, writer, 1, 1)  # ends the padding
    return prepend(data, writer, 0, -writer[2] & 7)[0]


@kernel
def read_header(data: Array1[np.uint8], offset: int, header: Header) -> tuple[int, int, int, int, int]:
    """Fill a header from byte `offset`, and return the fields of its Sections. All are zero if it breaks a rule."""
    if get(data, offset) == 0:
        return _INVALID
    position = 8 * offset + trailing_zeros(get(data, offset)) + 1
    for channel in range(len(header.predictors)):
        position = _read_channel(data, position, header, channel)
        if position < 0:
            return _INVALID
    position = _read_blocks(data, position, header.skipped)
    if position < 0:
        return _INVALID
    more_states, position = read(data, position, 8)
    for index in range(1 + more_states):
        state, position = read(data, position, 16)
        if state < LOW_STATE:
            return _INVALID
        put(header.states, index, state)
    run_order, position = read(data, position, 3)
    run_bits, position = read_number(data, position, _LENGTH_ORDER)
    escape_bits, position = read_number(data, position, _LENGTH_ORDER)
    end = position + run_bits + escape_bits
    if end & 7:
        return _INVALID
    return (1 + more_states, run_order, position, position + run_bits, end >> 3)
