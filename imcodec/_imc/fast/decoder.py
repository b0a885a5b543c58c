"""Decoding the samples of a part.

A line takes three passes: its contexts, its symbols, its samples. Each is a short loop whose iterations are
independent, so the CPU overlaps them; in one loop, it would wait for each group in turn.
"""

from typing import Any

import numpy as np

from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Array2, Array3, Const2, Const3, Sample
from imcodec._core.jit.intrinsics import get, trailing_zeros
from imcodec._core.jit.vector import (
    convert,
    gather,
    lane_numbers,
    load,
    look_up,
    mask_bits,
    reinterpret,
    shuffler,
    splat,
    store,
    where,
)
from imcodec._imc.fast import model, wavefront
from imcodec._imc.fast.bits import read_number
from imcodec._imc.fast.header import MAX_HEADER_BYTES
from imcodec._imc.fast.history import finish_line, place_of, remember
from imcodec._imc.fast.model import CONTEXTS, LEVELS
from imcodec._imc.fast.predictors import CONSTANT, CORNER, KIND, LABELS, REFERENCE
from imcodec._imc.fast.rans import LOW_STATE, MAX_STATES, QUEUE_TRAVEL, refill, take_symbols
from imcodec._imc.fast.stillness import fill_still_blocks, start_batch
from imcodec._imc.fast.tables import ESCAPE
from imcodec._imc.fast.wavefront import BATCH, LANES, MAX_ROWS, PITCH, Span

SLACK = max(MAX_HEADER_BYTES, 16 * MAX_ROWS)  # more than a header, or the symbols and escapes of a line, can take

# `pending` carries these from pass to pass, for the groups of a line that have symbols.
_PREDICTIONS, _FRACTIONS, _ACTIVITIES, _TABLES, _SYMBOLS, _SLOTS = (index * PITCH for index in range(6))
PENDING_SIZE = 6 * PITCH

_HALF = LANES // 2
# These take the pairs of the even lanes and the pairs of the odd lanes. They compile to a shift and a blend.
_firsts, _seconds = (shuffler(*(lane + lane % 2 * (LANES - 1) + half for lane in range(LANES))) for half in (0, 1))


@inline
def _tables_of(choices: np.ndarray, turn: int, contexts: Any) -> Any:
    """The table of each lane, from a look-up for each kind of context."""
    narrow = convert(contexts, np.int8)
    level, start = narrow & (LEVELS - 1), turn * CONTEXTS
    first = look_up(load(choices, start, LEVELS), level)
    second = look_up(load(choices, start + LEVELS, LEVELS), level)
    third = look_up(load(choices, start + 2 * LEVELS, LEVELS), level)
    return convert(where(narrow >= 2 * LEVELS, third, where(narrow >= LEVELS, second, first)), np.uint16)


@inline
def _decode_round(
    data: np.ndarray,
    offset: int,
    decoding: np.ndarray,
    states: np.ndarray,
    head: int,
    tail: int,
    pending: np.ndarray,
    start: int,
    count: int,
) -> int:
    """Decode `count` pending symbols, with as many states from the head of the queue, which then go to its tail."""
    for at in range(0, count, LANES):
        tables = load(pending, _TABLES + start + at, LANES)
        store(pending, _SLOTS + at, tables << 8 | load(states, head + at, LANES) & 255)
    for at in range(0, count, LANES):
        even = reinterpret(gather(decoding, pending, _SLOTS + at, 2, _HALF), np.uint16)
        odd = reinterpret(gather(decoding, pending, _SLOTS + at + 1, 2, _HALF), np.uint16)
        store(pending, _SYMBOLS + start + at, _seconds(even, odd))
        store(pending, _SLOTS + at, take_symbols(load(states, head + at, LANES), _firsts(even, odd)))
    for at in range(0, count, LANES):
        refilled, offset = refill(data, offset, load(pending, _SLOTS + at, LANES), min(count - at, LANES))
        store(states, tail + at, refilled)
    return offset


@inline
def _read_escapes(
    data: np.ndarray, position: int, escapes: np.ndarray, pending: np.ndarray, listed: int, span: Span
) -> tuple[Any, int]:
    """The folded errors of a group, and the position of the next escape."""
    folded = load(pending, _SYMBOLS + listed, LANES)
    lanes = mask_bits(folded == ESCAPE) & wavefront.inside_bits(span)
    while lanes:
        lane = trailing_zeros(lanes)
        table = get(pending, _TABLES + listed + lane)
        excess, position = read_number(data, position, get(escapes, 2 * table + 1))
        folded = where(lane_numbers(np.int16, LANES) == lane, get(escapes, 2 * table) + excess, folded)
        lanes &= lanes - 1
    return folded, position


@inline
def _park(pending: np.ndarray, index: int, lanes: Any) -> None:
    store(pending, index, convert(lanes, np.uint16))


@inline
def _parked(pending: np.ndarray, index: int) -> Any:
    return convert(load(pending, index, LANES), np.int16)


@kernel
def decode_samples(
    data: Array1[np.uint8],
    size: int,
    state_count: int,
    run_order: int,
    run_position: int,
    escape_position: int,
    offset: int,
    tile: Array3[Sample],
    depth: int,
    predictors: Array2[np.int16],
    choices: Array2[np.uint8],
    still: Array2[np.uint8],
    decoding: Const3[np.uint32],
    escapes: Const2[np.uint8],
    states: Array1[np.uint16],
    pending: Array1[np.uint16],
    history: Array1[np.int16],
    stage: Array1[np.int16],
    lines: Array1[np.int16],
) -> int:
    """Fill a part whose header is read. Returns the index after its last byte, or -1 if it is corrupt.

    The stream is the first `size` bytes of `data`. Positions are checked once for each line, so SLACK more follow.
    """
    height, width, channels = tile.shape
    runs_end, escapes_end = escape_position, 8 * offset
    run, run_position = read_number(data, run_position, run_order)
    head = 0
    for turn in range(channels):
        if predictors[turn, KIND] == CONSTANT:
            wavefront.fill_lines(lines, turn, channels, height, predictors[turn, CORNER])

    steps = wavefront.step_count(height, width)
    for batch_start in range(0, steps, BATCH):
        held, first_step = start_batch(history, still, batch_start, channels)
        for step in range(first_step, min(batch_start + BATCH, steps)):
            top, bottom = wavefront.rows_at(step, height, width)
            first_row, end_row = wavefront.group_rows(step, height, width)
            for turn in range(channels):
                if predictors[turn, KIND] == CONSTANT:
                    continue
                line, base_line = wavefront.lines_of(step - batch_start, turn, predictors[turn, REFERENCE], channels)
                kind, groups = predictors[turn, KIND], wavefront.group_bits(first_row, end_row) & ~held
                waiting = listed = start = end = 0
                while groups:
                    row, groups = LANES * trailing_zeros(groups), groups & (groups - 1)
                    place, span = place_of(turn, step, row), (top - row, bottom - row)
                    base, activity = load(lines, base_line + row, LANES), model.expected_activity(history, place)
                    prediction, fraction, flat = model.predict(history, place, kind, base, depth)
                    inside = wavefront.inside_bits(span)
                    if mask_bits(activity != 0) & inside == 0:
                        if run or not inside:
                            run -= inside != 0
                            nothing = splat(0, np.int16, LANES)
                            store(lines, line + row, prediction)
                            remember(history, place, span, prediction - base, nothing, nothing)
                            continue
                        run, run_position = read_number(data, run_position, run_order)
                    contexts = model.find_contexts(history, place, activity, fraction, flat)
                    store(pending, _TABLES + listed, _tables_of(choices, turn, contexts))
                    _park(pending, _PREDICTIONS + listed, prediction)
                    _park(pending, _FRACTIONS + listed, fraction)
                    _park(pending, _ACTIVITIES + listed, activity)
                    waiting |= 1 << row // LANES
                    start, end, listed = max(start, span[0]), listed + min(span[1], LANES), listed + LANES

                while start < end:
                    count = min(end - start, state_count)
                    offset = _decode_round(
                        data, offset, decoding, states, head, head + state_count, pending, start, count
                    )
                    start, head = start + count, head + count
                    if head >= QUEUE_TRAVEL:
                        store(states, 0, load(states, head, MAX_STATES))
                        head = 0

                listed = 0
                while waiting:
                    row = LANES * trailing_zeros(waiting)
                    place, span = place_of(turn, step, row), (top - row, bottom - row)
                    folded, escape_position = _read_escapes(data, escape_position, escapes, pending, listed, span)
                    activity = model.updated_activity(_parked(pending, _ACTIVITIES + listed), folded)
                    base, prediction = load(lines, base_line + row, LANES), _parked(pending, _PREDICTIONS + listed)
                    if kind == LABELS:
                        folded = model.favour_rival(history, place, prediction - base, folded, depth)
                    error = model.unfold(folded, _parked(pending, _FRACTIONS + listed))
                    samples = (prediction + error) & ((1 << depth) - 1)
                    store(lines, line + row, samples)
                    remember(history, place, span, samples - base, activity, samples - prediction)
                    waiting, listed = waiting & (waiting - 1), listed + LANES

                if offset > size or run_position > runs_end or escape_position > escapes_end:
                    return -1
                finish_line(history, turn, step, first_row, end_row)
        wavefront.lines_to_rows(lines, batch_start, held, stage, tile)
    fill_still_blocks(tile, still, predictors)

    for index in range(head, head + state_count):
        if get(states, index) != LOW_STATE:
            return -1
    return offset if (run, run_position, escape_position) == (0, runs_end, escapes_end) else -1
