"""Encoding a part: a pass forward that finds the symbols, and a pass backward that codes them."""

from typing import Any

import numpy as np

from imcodec._core.bitstream import bit_length, low_bits
from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Array2, Const2, Const3, Sample
from imcodec._core.jit.intrinsics import get, put, trailing_zeros
from imcodec._core.jit.vector import convert, gather, load, mask_bits, splat, store
from imcodec._imc.fast import model, wavefront
from imcodec._imc.fast.bits import prepend_number, writer_position
from imcodec._imc.fast.header import MAX_HEADER_BYTES, prepend_header
from imcodec._imc.fast.history import finish_line, place_of, remember
from imcodec._imc.fast.model import CONTEXTS
from imcodec._imc.fast.predictors import CONSTANT, KIND, LABELS, REFERENCE
from imcodec._imc.fast.rans import LOW_STATE, MAX_STATES, encode_round, is_last_symbol
from imcodec._imc.fast.stillness import start_batch
from imcodec._imc.fast.tables import ESCAPE, SYMBOLS
from imcodec._imc.fast.wavefront import BATCH, LANES, Span

FIRST_KEY = LANES  # a round takes the vector that ends with its keys, so the first needs room before it


@inline
def _append(target: np.ndarray, count: int, lanes: Any, span: Span) -> int:
    """Store the lanes of a group that have a sample, and return the new count."""
    store(target, count, lanes)
    first = max(span[0], 0)
    if first:
        store(target, count, load(target, count + first, LANES))
    return count + min(span[1], LANES) - first


@kernel
def find_symbols(
    tile: Const3[Sample],
    depth: int,
    predictors: Array2[np.int16],
    still: Array2[np.uint8],
    history: Array1[np.int16],
    stage: Array1[np.int16],
    lines: Array1[np.int16],
    keys: Array1[np.uint16],
    large: Array1[np.uint16],
    runs: Array1[np.int32],
) -> tuple[int, int]:
    """List what there is to code, in the decoder's order. Returns the end of the keys and the number of runs.

    A key is a turn, a context and a symbol in 16 bits. Where the symbol is ESCAPE, `large` has the folded error.
    """
    height, width, channels = tile.shape
    key_count, run_count, run = FIRST_KEY, 0, 0

    steps = wavefront.step_count(height, width)
    for batch_start in range(0, steps, BATCH):
        held, first_step = start_batch(history, still, batch_start, channels)
        wavefront.rows_to_lines(tile, batch_start, held, stage, lines)
        for step in range(first_step, min(batch_start + BATCH, steps)):
            top, bottom = wavefront.rows_at(step, height, width)
            first_row, end_row = wavefront.group_rows(step, height, width)
            for turn in range(channels):
                if predictors[turn, KIND] == CONSTANT:
                    continue
                line, base_line = wavefront.lines_of(step - batch_start, turn, predictors[turn, REFERENCE], channels)
                kind, groups = predictors[turn, KIND], wavefront.group_bits(first_row, end_row) & ~held
                while groups:
                    row, groups = LANES * trailing_zeros(groups), groups & (groups - 1)
                    place, span = place_of(turn, step, row), (top - row, bottom - row)
                    base, activity = load(lines, base_line + row, LANES), model.expected_activity(history, place)
                    prediction, fraction, flat = model.predict(history, place, kind, base, depth)
                    samples = load(lines, line + row, LANES)
                    inside = wavefront.inside_bits(span)
                    if mask_bits(activity != 0) & inside == 0:
                        if mask_bits(samples != prediction) & inside == 0:
                            run += inside != 0
                            nothing = splat(0, np.int16, LANES)
                            remember(history, place, span, samples - base, nothing, nothing)
                            continue
                        put(runs, run_count, run)
                        run_count, run = run_count + 1, 0
                    errors = samples - prediction
                    folded = model.fold(errors, fraction, depth)
                    if kind == LABELS:
                        folded = model.favour_rival(history, place, prediction - base, folded, depth)
                    remember(history, place, span, samples - base, model.updated_activity(activity, folded), errors)
                    contexts = model.find_contexts(history, place, activity, fraction, flat)
                    if mask_bits(folded >= ESCAPE):
                        _append(large, key_count, folded, span)
                    group_keys = convert(contexts + turn * CONTEXTS, np.uint16) * SYMBOLS + min(folded, ESCAPE)
                    key_count = _append(keys, key_count, group_keys, span)
                finish_line(history, turn, step, first_row, end_row)
    put(runs, run_count, run)
    return key_count, run_count + 1


@kernel
def code_symbols(
    keys: Array1[np.uint16],
    end: int,
    codes: Array1[np.uint16],
    states: Array1[np.uint16],
    state_count: int,
    data: Array1[np.uint8],
    marks: Array1[np.int64],
) -> tuple[int, int]:
    """Write the symbols at the end of `data`, and leave the states at the start of their queue.

    A round with escapes gets a mark: the end of its keys, and then a bit for each lane. Returns the first byte of the
    symbols and the number of marks.
    """
    offset = len(data)
    head = top = len(states) - MAX_STATES
    store(states, top, splat(LOW_STATE, np.uint16, MAX_STATES))
    mark_count = 0
    while end > FIRST_KEY:
        taken = min(end - FIRST_KEY, state_count, LANES)
        entries = gather(codes, keys, end - LANES, 1, LANES)
        escapes = mask_bits(is_last_symbol(entries)) & (-1 << (LANES - taken))
        put(marks, mark_count, end << LANES | escapes)
        mark_count += escapes != 0
        after, offset = encode_round(data, offset, load(states, head + state_count - LANES, LANES), entries, taken)
        store(states, head - LANES, after)
        head, end = head - taken, end - taken
        if head < LANES:
            store(states, top, load(states, head, MAX_STATES))
            head = top
    store(states, 0, load(states, head, MAX_STATES))
    return offset, mark_count


@inline
def _run_order(runs: np.ndarray) -> int:
    """An order that suits the mean bit length of the runs."""
    lengths = 0
    for run in runs:
        lengths += bit_length(run)
    return min(max(2 * lengths // len(runs) - 1, 0) // 2, 7)


@kernel
def finish_part(
    data: Array1[np.uint8],
    offset: int,
    keys: Array1[np.uint16],
    large: Array1[np.uint16],
    marks: Array1[np.int64],
    escapes: Const2[np.uint8],
    runs: Array1[np.int32],
    states: Array1[np.uint16],
    depth: int,
    predictors: Array2[np.int16],
    choices: Array2[np.uint8],
    still: Array2[np.uint8],
) -> int:
    """Put the escapes, the runs and the header before the symbols. Returns the first byte, or -1 for lack of room."""
    writer = (offset, 0, 0)
    index = 0
    while index < len(marks):  # one loop over marks and their bits, since the ends of inner ones can't be foreseen
        if writer[0] < MAX_HEADER_BYTES:
            return -1
        mark = get(marks, index)
        lane = bit_length(low_bits(mark, LANES)) - 1
        put(marks, index, mark ^ 1 << lane)
        index += low_bits(mark, lane) == 0
        at = (mark >> LANES) - LANES + lane
        table, symbol = get(choices, get(keys, at) // SYMBOLS), get(keys, at) % SYMBOLS
        folded = get(large, at) if symbol == ESCAPE else symbol
        writer = prepend_number(data, writer, folded - get(escapes, 2 * table), get(escapes, 2 * table + 1))
    runs_end, run_order = writer_position(writer), _run_order(runs)
    for index in range(len(runs) - 1, -1, -1):
        if writer[0] < MAX_HEADER_BYTES:
            return -1
        writer = prepend_number(data, writer, get(runs, index), run_order)
    run_bits, escape_bits = runs_end - writer_position(writer), 8 * offset - runs_end
    return prepend_header(data, writer, depth, predictors, choices, still, states, run_order, run_bits, escape_bits)
