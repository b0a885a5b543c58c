"""Decoding the samples of a part."""

from typing import Any

import numpy as np

from imcodec._core.intrinsics import get, put, trailing_zeros
from imcodec._core.jit import inline, kernel
from imcodec._core.vector import convert, load, mask_bits, splat, store
from imcodec._imc.fast import model
from imcodec._imc.fast.bits import low_bits, peek, read, read_number
from imcodec._imc.fast.header import LENGTH_ORDER, RUN_ORDER
from imcodec._imc.fast.model import CONTEXTS
from imcodec._imc.fast.tables import ESCAPE, STATE_BITS, STATES
from imcodec._imc.fast.wavefront import (
    LANES,
    OCTET,
    batch_steps,
    line_pitch,
    lines_to_rows,
    rows_at,
    step_count,
    stored_channel,
)

# Where `group` keeps the contexts of a group's lanes, their symbols, and the states of the coder.
_CONTEXTS, _SYMBOLS, _STATES = 0, LANES, 2 * LANES
GROUP_SIZE = 3 * LANES


@inline
def _decode_symbol(
    decoding: np.ndarray, starts: np.ndarray, group: np.ndarray, lane: int, state: int, word: int
) -> tuple[int, int, int]:
    """One step of tANS. Returns the next state, the rest of the word, and a number whose low byte is the bits used."""
    entry = get(decoding, get(starts, get(group, _CONTEXTS + lane)) + state)
    put(group, _SYMBOLS + lane, entry)
    return (entry >> 16) + low_bits(word, entry & 63), word >> (entry & 63), entry


@inline
def _decode_four(
    data: np.ndarray, position: int, decoding: np.ndarray, starts: np.ndarray, group: np.ndarray, lane: int, states: Any
) -> tuple[Any, int]:
    a, word, used_a = _decode_symbol(decoding, starts, group, lane, states[0], peek(data, position))
    b, word, used_b = _decode_symbol(decoding, starts, group, lane + 1, states[1], word)
    c, word, used_c = _decode_symbol(decoding, starts, group, lane + 2, states[2], word)
    d, word, used_d = _decode_symbol(decoding, starts, group, lane + 3, states[3], word)
    return (a, b, c, d), position + ((used_a + used_b + used_c + used_d) & 255)


@inline
def _read_states(data: np.ndarray, position: int) -> tuple[Any, int]:
    word, position = read(data, position, 4 * STATE_BITS)
    mask = STATES - 1
    return (word & mask, word >> STATE_BITS & mask, word >> 2 * STATE_BITS & mask, word >> 3 * STATE_BITS), position


@kernel
def decode_samples(
    data: np.ndarray,
    position: int,
    size: int,
    tile: np.ndarray,
    depth: int,
    predictors: np.ndarray,
    choices: np.ndarray,
    decoding: np.ndarray,
    limits: np.ndarray,
    orders: np.ndarray,
    starts: np.ndarray,
    group: np.ndarray,
    history: np.ndarray,
    stage: np.ndarray,
    lines: np.ndarray,
) -> int:
    """Fill a part from the bits after its header. Returns the index after its last byte, or -1 if it is corrupt.

    The stream is the first `size` bytes of `data`. Positions are checked once for each group, so SLACK more follow.
    """
    height, width, channels = tile.shape
    pitch, batch = line_pitch(height), batch_steps(channels)
    run_bits, position = read_number(data, position, LENGTH_ORDER)
    escape_bits, run_position = read_number(data, position, LENGTH_ORDER)
    runs_end = escape_position = run_position + run_bits
    escapes_end = escape_position + escape_bits
    if escapes_end > 8 * size:
        return -1
    first_states, position = _read_states(data, escapes_end)
    last_states, position = _read_states(data, position)
    run, run_position = read_number(data, run_position, RUN_ORDER)
    for index in range(channels * CONTEXTS):
        put(starts, index, get(choices, index) * STATES)
    model.start_history(history, predictors, height, channels)

    for batch_start in range(0, step_count(height, width), batch):
        for step in range(batch_start, min(batch_start + batch, step_count(height, width))):
            top, bottom = rows_at(step, height, width)
            first_row, end_row = model.group_rows(step, height, width)
            for turn in range(channels):
                back = get(predictors, turn * model.PREDICTOR_SIZE + model.REFERENCE)
                line = ((step - batch_start) * channels + stored_channel(turn, channels)) * pitch
                base_line = ((step - batch_start) * channels + stored_channel(turn - back, channels)) * pitch
                for row in range(first_row, end_row, LANES):
                    place, span = (turn, step, row, pitch), model.span_of(row, top, bottom)
                    base = load(lines, base_line + row, LANES) & (-1 if back else 0)
                    activity = model.expected_activity(history, place)
                    prediction, fraction, flat = model.predict(history, place, predictors, base, depth)
                    folded = splat(0, np.uint16, LANES)
                    coded = span[0] < span[1]
                    if coded and model.all_zero(activity, span):
                        coded, run = run == 0, run - 1
                        if coded:
                            run, run_position = read_number(data, run_position, RUN_ORDER)
                    if coded:
                        contexts = model.find_contexts(activity, fraction, flat, span) + turn * CONTEXTS
                        store(group, _CONTEXTS, convert(contexts, np.uint16))
                        store(group, _SYMBOLS, folded)
                        for lane in range(span[0] & -OCTET, span[1], OCTET):
                            first_states, position = _decode_four(
                                data, position, decoding, starts, group, lane, first_states
                            )
                            last_states, position = _decode_four(
                                data, position, decoding, starts, group, lane + 4, last_states
                            )
                        folded = load(group, _SYMBOLS, LANES) >> 8
                        escaped = mask_bits(folded == ESCAPE)
                        if escaped:
                            store(group, _SYMBOLS, folded)
                            while escaped:
                                lane = trailing_zeros(escaped)
                                table = get(choices, get(group, _CONTEXTS + lane))
                                excess, escape_position = read_number(data, escape_position, get(orders, table))
                                put(group, _SYMBOLS + lane, get(limits, table) + excess)
                                escaped &= escaped - 1
                            folded = load(group, _SYMBOLS, LANES)
                        if max(position, run_position, escape_position) > 8 * size:
                            return -1
                    error = model.toward_fraction(model.unfold(folded), fraction)
                    samples = (prediction + error) & ((1 << depth) - 1)
                    store(lines, line + row, samples)
                    model.remember(history, place, span, samples - base, samples - prediction, folded, activity)
                model.extend_upward(history, turn, step, pitch)
        lines_to_rows(lines, batch_start, stage, tile)

    leftover = run | position & 7 | run_position - runs_end | escape_position - escapes_end
    for state in first_states + last_states:
        leftover |= state
    return -1 if leftover or position > 8 * size else position >> 3
