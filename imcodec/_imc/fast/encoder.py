"""Encoding a part: a pass forward that finds the symbols, and a pass backward that codes them."""

from typing import Any

import numpy as np

from imcodec._core.intrinsics import get, put
from imcodec._core.jit import inline, kernel
from imcodec._core.vector import convert, load, mask_bits, store, where
from imcodec._imc.fast import model
from imcodec._imc.fast.bits import Writer, flush, low_bits, prepend, prepend_number, writer_position
from imcodec._imc.fast.header import LENGTH_ORDER, MAX_HEADER_BYTES, RUN_ORDER, prepend_header
from imcodec._imc.fast.model import CONTEXTS
from imcodec._imc.fast.tables import ESCAPE, ESCAPED, STATE_BITS, STATES, SYMBOLS
from imcodec._imc.fast.wavefront import (
    LANES,
    OCTET,
    batch_steps,
    line_pitch,
    rows_at,
    rows_to_lines,
    step_count,
    stored_channel,
)


@kernel
def find_symbols(
    tile: np.ndarray,
    depth: int,
    predictors: np.ndarray,
    history: np.ndarray,
    stage: np.ndarray,
    lines: np.ndarray,
    keys: np.ndarray,
    large: np.ndarray,
    runs: np.ndarray,
) -> tuple[int, int]:
    """List what there is to code, in the decoder's order. Returns the number of keys and the number of runs.

    A key is a turn, a context and a symbol in 16 bits. Where the symbol is ESCAPE, `large` has the folded error.
    """
    height, width, channels = tile.shape
    pitch, batch = line_pitch(height), batch_steps(channels)
    key_count = run_count = run = 0
    model.start_history(history, predictors, height, channels)

    for batch_start in range(0, step_count(height, width), batch):
        rows_to_lines(tile, batch_start, stage, lines)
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
                    samples = load(lines, line + row, LANES)
                    folded = model.fold(model.toward_fraction(samples - prediction, fraction), depth)
                    model.remember(history, place, span, samples - base, samples - prediction, folded, activity)
                    if span[0] >= span[1]:
                        continue
                    if model.all_zero(activity, span):
                        if model.all_zero(folded, span):
                            run += 1
                            continue
                        put(runs, run_count, run)
                        run_count, run = run_count + 1, 0
                    contexts = model.find_contexts(activity, fraction, flat, span) + turn * CONTEXTS
                    if model.is_partial(span):
                        folded = where(model.outside(span), 0, folded)
                    _append(keys, key_count, convert(contexts, np.uint16) * SYMBOLS + min(folded, ESCAPE), span)
                    if mask_bits(folded >= ESCAPE):
                        _append(large, key_count, folded, span)
                    key_count += (span[1] + OCTET - 1 & -OCTET) - (span[0] & -OCTET)
                model.extend_upward(history, turn, step, pitch)
    put(runs, run_count, run)
    return key_count, run_count + 1


@inline
def _append(target: np.ndarray, count: int, lanes: Any, span: model.Span) -> None:
    """Store a group from its first octet that has a sample."""
    store(target, count, lanes)
    if span[0] >= OCTET:
        store(target, count, load(target, count + (span[0] & -OCTET), LANES))


@inline
def _encode_symbol(
    codes: np.ndarray, successors: np.ndarray, key: int, state: int, word: int, waiting: int
) -> tuple[int, int, int]:
    """One step of tANS, backward. The sum has the bit count in its high half: one less if the state is small."""
    count = (state + get(codes, 2 * key)) >> 16
    successor = get(successors, (state >> (count & 63)) + get(codes, 2 * key + 1))
    return successor, word << (count & 63) | low_bits(state, count & 63), waiting + count


@inline
def _encode_four(
    data: np.ndarray, writer: Writer, codes: np.ndarray, successors: np.ndarray, keys: np.ndarray, at: int, states: Any
) -> tuple[Any, Writer, int]:
    """Returns the states, the writer, and a number that is at least ESCAPED if one of the symbols is an escape."""
    offset, word, waiting = writer
    d, word, waiting = _encode_symbol(codes, successors, get(keys, at + 3), states[3], word, waiting)
    c, word, waiting = _encode_symbol(codes, successors, get(keys, at + 2), states[2], word, waiting)
    b, word, waiting = _encode_symbol(codes, successors, get(keys, at + 1), states[1], word, waiting)
    a, word, waiting = _encode_symbol(codes, successors, get(keys, at), states[0], word, waiting)
    return (a, b, c, d), flush(data, (offset, word, waiting & (ESCAPED - 1))), waiting


@kernel
def code_symbols(
    keys: np.ndarray, count: int, codes: np.ndarray, successors: np.ndarray, data: np.ndarray, marks: np.ndarray
) -> tuple[int, int, int, int]:
    """Write the symbols and the states at the end of `data`, and list the fours of keys that hold an escape.

    Returns the writer and the length of that list.
    """
    writer = (len(data), 0, 0)
    first_states = last_states = (STATES, STATES, STATES, STATES)
    marked = 0
    for at in range(count - OCTET, -1, -OCTET):
        last_states, writer, last_flags = _encode_four(data, writer, codes, successors, keys, at + 4, last_states)
        first_states, writer, first_flags = _encode_four(data, writer, codes, successors, keys, at, first_states)
        put(marks, marked, at)
        marked += last_flags | first_flags >= ESCAPED
    states = first_states + last_states
    for index in range(OCTET - 1, -1, -1):
        writer = prepend(data, writer, states[index], STATE_BITS)
    return writer[0], writer[1], writer[2], marked


@kernel
def finish_part(
    data: np.ndarray,
    writer: Writer,
    keys: np.ndarray,
    large: np.ndarray,
    marks: np.ndarray,
    runs: np.ndarray,
    depth: int,
    channels: int,
    predictors: np.ndarray,
    choices: np.ndarray,
    limits: np.ndarray,
    orders: np.ndarray,
) -> int:
    """Put the escapes, the runs and the header before the symbols. Returns the first byte, or -1 for lack of room."""
    escapes_end = writer_position(writer)
    for mark in marks:
        if writer[0] < 2 * MAX_HEADER_BYTES:
            return -1
        for at in range(mark + OCTET - 1, mark - 1, -1):
            key = get(keys, at)
            table, symbol = get(choices, key // SYMBOLS), key % SYMBOLS
            if symbol >= get(limits, table):
                folded = get(large, at) if symbol == ESCAPE else symbol
                writer = prepend_number(data, writer, folded - get(limits, table), get(orders, table))
    runs_end = writer_position(writer)
    for index in range(len(runs) - 1, -1, -1):
        if writer[0] < MAX_HEADER_BYTES:
            return -1
        writer = prepend_number(data, writer, get(runs, index), RUN_ORDER)
    run_bits = runs_end - writer_position(writer)
    writer = prepend_number(data, writer, escapes_end - runs_end, LENGTH_ORDER)
    writer = prepend_number(data, writer, run_bits, LENGTH_ORDER)
    return prepend_header(data, writer, depth, channels, predictors, choices)
