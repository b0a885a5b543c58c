"""Decoding the samples of a part.

A line takes four passes: its predictions and contexts, its symbols, its escapes, its samples. Each is a short loop
whose iterations are mostly independent, so the CPU overlaps them; in one loop, it would wait for each group in turn.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Array3, ArrayOf, Sample
from imcodec._core.jit.intrinsics import get, put, trailing_zeros
from imcodec._core.jit.vector import (
    Vector,
    convert,
    gather,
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
from imcodec._imc.fast.bits import next_number, read_number, reader_position, start_reading
from imcodec._imc.fast.header import MAX_HEADER_BYTES, Header, Sections
from imcodec._imc.fast.history import Histories, Line, finish_line, locate, remember, span_of, start_histories
from imcodec._imc.fast.lane_lists import list_lanes
from imcodec._imc.fast.model import CLASSES, CONTEXTS
from imcodec._imc.fast.predictors import CONSTANT, LABELS
from imcodec._imc.fast.rans import LOW_STATE, MAX_STATES, QUEUE_TRAVEL, refill, take_symbols
from imcodec._imc.fast.skipping import fill_skipped_blocks, start_batch
from imcodec._imc.fast.tables import ESCAPE, Tables
from imcodec._imc.fast.wavefront import BATCH, LANES, MAX_ROWS, PITCH, Batch

SLACK = max(MAX_HEADER_BYTES, 16 * MAX_ROWS)  # more than a header, or the symbols and escapes of a line, can take

# What one pass leaves for the next. The groups of a line that have symbols lie in it side by side.
PENDING = np.dtype(
    [
        ("predictions", np.int16, PITCH),
        ("fractions", np.int16, PITCH),
        ("activities", np.int16, PITCH),
        ("tables", np.uint16, PITCH),
        ("folded", np.uint16, PITCH),  # the symbols, until the escapes are read
        ("slots", np.uint16, PITCH),
        ("escaping", np.uint16, PITCH),  # the positions of the escapes
    ]
)
_Pending = Any  # a record of that type


class Stream(NamedTuple):
    data: Array1[np.uint8]  # ends with SLACK spare bytes, so that positions need a check only after each line
    header: Header
    sections: Sections
    tables: Tables
    pending: Annotated[np.ndarray, ArrayOf(PENDING)]  # of one record


class _Coded(NamedTuple):
    """The samples of a line that have symbols."""

    groups: int  # a bit for each
    start: int  # their range in the pending arrays
    end: int


_Runs = tuple[int, int]  # the groups that are left of the current run, and the position of the next
_Rans = tuple[int, int]  # the next byte of the symbols, and the head of the queue of states

_HALF = LANES // 2
# These take the halves of the even lanes' entries and of the odd lanes'. They compile to a shift and a blend.
_firsts, _seconds = (shuffler(*(lane + lane % 2 * (LANES - 1) + half for lane in range(LANES))) for half in (0, 1))
_low_halves, _high_halves = (_firsts, _seconds) if np.little_endian else (_seconds, _firsts)


@inline
def _tables_of(choices: np.ndarray, channel: int, contexts: Vector) -> Vector:
    """The table of each lane, from a look-up for each kind of context."""
    narrow = convert(contexts, np.int8)
    classes, start = narrow & (CLASSES - 1), channel * CONTEXTS
    first = look_up(load(choices, start, CLASSES), classes)
    second = look_up(load(choices, start + CLASSES, CLASSES), classes)
    third = look_up(load(choices, start + 2 * CLASSES, CLASSES), classes)
    return convert(where(narrow >= 2 * CLASSES, third, where(narrow >= CLASSES, second, first)), np.uint16)


@inline
def _predict_line(stream: Stream, line: Line, groups: int, lines: np.ndarray, runs: _Runs) -> tuple[_Coded, _Runs]:
    """The first pass. It finishes the groups that are in a run, and gives the others their predictions and tables."""
    pending, (run, position) = stream.pending[0], runs
    coded = at = start = end = 0
    while groups:
        row, groups = LANES * trailing_zeros(groups), groups & (groups - 1)
        base, span = load(lines, line.bases + row, LANES), span_of(line, row)
        prediction, expected = model.predict(line, row, base, stream.header.depth), model.expected_activity(line, row)
        inside = wavefront.inside_bits(span)
        if mask_bits(expected != 0) & inside == 0:
            if run or not inside:
                run -= inside != 0
                zeros = splat(0, np.int16, LANES)
                store(lines, line.samples + row, prediction.samples)
                remember(line, row, prediction.samples - base, zeros, zeros)
                continue
            run, position = read_number(stream.data, position, stream.sections.run_order)
        contexts = model.find_contexts(line, expected, prediction)
        store(pending.tables, at, _tables_of(stream.header.choices, line.channel, contexts))
        store(pending.predictions, at, prediction.samples)
        store(pending.fractions, at, prediction.fraction)
        store(pending.activities, at, expected)
        coded |= 1 << row // LANES
        start, end, at = max(start, span[0]), at + min(span[1], LANES), at + LANES
    return _Coded(coded, start, end), (run, position)


@inline
def _decode_round(stream: Stream, start: int, count: int, offset: int, head: int) -> int:
    """Decode `count` symbols, with as many states from the head of the queue, which then go to its tail."""
    pending, states, decoding = stream.pending[0], stream.header.states, stream.tables.decoding
    for at in range(0, count, LANES):
        store(pending.slots, at, load(pending.tables, start + at, LANES) << 8 | load(states, head + at, LANES) & 255)
    for at in range(0, count, LANES):
        even = reinterpret(gather(decoding, pending.slots, at, 2, _HALF), np.uint16)
        odd = reinterpret(gather(decoding, pending.slots, at + 1, 2, _HALF), np.uint16)
        store(pending.folded, start + at, _high_halves(even, odd))
        store(pending.slots, at, take_symbols(load(states, head + at, LANES), _low_halves(even, odd)))
    for at in range(0, count, LANES):
        refilled, offset = refill(stream.data, offset, load(pending.slots, at, LANES), min(count - at, LANES))
        store(states, head + stream.sections.state_count + at, refilled)
    return offset


@inline
def _decode_symbols(stream: Stream, coded: _Coded, rans: _Rans) -> _Rans:
    """The second pass. A round uses each state at most once."""
    (offset, head), start, states = rans, coded.start, stream.header.states
    while start < coded.end:
        count = min(coded.end - start, stream.sections.state_count)
        offset = _decode_round(stream, start, count, offset, head)
        start, head = start + count, head + count
        if head >= QUEUE_TRAVEL:
            store(states, 0, load(states, head, MAX_STATES))
            head = 0
    return offset, head


@inline
def _read_escapes(stream: Stream, coded: _Coded, position: int) -> int:
    """The third pass, which puts its folded error in the place of each escape. Returns the position of the next."""
    pending, count = stream.pending[0], 0
    for at in range(coded.start, coded.end, LANES):
        lanes = mask_bits(load(pending.folded, at, LANES) == ESCAPE) & ((1 << min(coded.end - at, LANES)) - 1)
        count = list_lanes(pending.escaping, count, lanes, at)
    if count == 0:
        return position
    reader = start_reading(stream.data, position)
    for index in range(count):
        at = get(pending.escaping, index)
        rule = get(stream.tables.escapes, get(pending.tables, at))
        excess, reader = next_number(stream.data, reader, rule & 15)
        put(pending.folded, at, (rule >> 8) + excess)
    return reader_position(reader)


@inline
def _reconstruct_line(pending: _Pending, line: Line, groups: int, lines: np.ndarray, depth: int) -> None:
    """The last pass, from folded errors to samples."""
    at = 0
    while groups:
        row, groups = LANES * trailing_zeros(groups), groups & (groups - 1)
        folded, predicted = load(pending.folded, at, LANES), load(pending.predictions, at, LANES)
        base = load(lines, line.bases + row, LANES)
        activity = model.updated_activity(load(pending.activities, at, LANES), folded)
        if line.mode == LABELS:
            folded = model.promote_alternative(line, row, predicted - base, folded, depth)
        samples = (predicted + model.unfold(folded, load(pending.fractions, at, LANES))) & ((1 << depth) - 1)
        store(lines, line.samples + row, samples)
        remember(line, row, samples - base, activity, samples - predicted)
        at += LANES


@kernel
def decode_samples(stream: Stream, part: Array3[Sample], histories: Histories, batch: Batch) -> int:
    """Fill a part whose header is read. Returns the index after its last byte, or -1 if it is corrupt."""
    (height, width, channels), header, sections = part.shape, stream.header, stream.sections
    start_histories(histories, header.predictors)
    runs = read_number(stream.data, sections.runs, sections.run_order)
    rans, next_escape = (sections.symbols, 0), sections.escapes
    for channel in range(channels):
        if header.predictors[channel].mode == CONSTANT:
            wavefront.fill_lines(batch.lines, channel, channels, height, header.predictors[channel].first_sample)

    steps = wavefront.step_count(height, width)
    for batch_start in range(0, steps, BATCH):
        skipped, first_step = start_batch(histories, header.skipped, batch_start, channels)
        for step in range(first_step, min(batch_start + BATCH, steps)):
            first_row, end_row = wavefront.group_rows(step, height, width)
            for channel in range(channels):
                earlier = histories[max(channel - 1, 0)], histories[max(channel - 2, 0)]
                line = Line(histories[channel], earlier, *locate(part.shape, header.predictors, step, channel))
                if line.mode == CONSTANT:
                    continue
                groups = wavefront.group_bits(first_row, end_row) & ~skipped
                coded, runs = _predict_line(stream, line, groups, batch.lines, runs)
                rans = _decode_symbols(stream, coded, rans)
                next_escape = _read_escapes(stream, coded, next_escape)
                _reconstruct_line(stream.pending[0], line, coded.groups, batch.lines, header.depth)
                finish_line(line, first_row, end_row)
                if (
                    rans[0] > len(stream.data) - SLACK
                    or runs[1] > sections.escapes
                    or next_escape > 8 * sections.symbols
                ):
                    return -1
        wavefront.lines_to_rows(batch, batch_start, skipped, part)
    fill_skipped_blocks(part, header.skipped, header.predictors)

    offset, head = rans
    for index in range(head, head + sections.state_count):
        if get(header.states, index) != LOW_STATE:
            return -1
    return offset if runs[0] == 0 and runs[1] == sections.escapes and next_escape == 8 * sections.symbols else -1
