"""The encoder's first pass over a part, which lists what there is to code in the decoder's order."""

from typing import NamedTuple

import numpy as np

from imcodec._core.jit import inline, subroutine
from imcodec._core.jit.arrays import Array1, Const3, Sample
from imcodec._core.jit.intrinsics import put, trailing_zeros
from imcodec._core.jit.vector import Vector, convert, load, mask_bits, minimum, splat, store
from imcodec._imc.fast import model, wavefront
from imcodec._imc.fast.header import Header
from imcodec._imc.fast.history import Histories, Line, finish_line, locate, remember, span_of
from imcodec._imc.fast.model import CONTEXTS
from imcodec._imc.fast.predictors import CONSTANT, LABELS
from imcodec._imc.fast.skipping import start_batch
from imcodec._imc.fast.tables import ESCAPE, SYMBOLS
from imcodec._imc.fast.wavefront import BATCH, LANES, Batch, Span

FIRST_TOKEN = LANES  # a round takes the vector that ends with its tokens, so the first needs room before it


class Lists(NamedTuple):
    tokens: Array1[np.uint16]  # (channel * CONTEXTS + context) * SYMBOLS + symbol
    large_errors: Array1[np.uint16]  # the folded error of each token whose symbol is ESCAPE
    runs: Array1[np.int32]


class _Progress(NamedTuple):
    token_end: int
    run_count: int
    run: int  # the groups of the run that is not yet listed


@inline
def _append(target: np.ndarray, end: int, lanes: Vector, span: Span) -> int:
    """Store the lanes of a group that have a sample, and return the new end."""
    store(target, end, lanes)
    first = max(span[0], 0)
    if first:
        store(target, end, load(target, end + first, LANES))
    return end + min(span[1], LANES) - first


@inline
def _list_group(line: Line, row: int, lines: np.ndarray, depth: int, lists: Lists, progress: _Progress) -> _Progress:
    (end, run_count, run), span = progress, span_of(line, row)
    base = load(lines, line.bases + row, LANES)
    prediction, expected = model.predict(line, row, base, depth), model.expected_activity(line, row)
    samples, inside = load(lines, line.samples + row, LANES), wavefront.inside_bits(span)
    errors = samples - prediction.samples
    if mask_bits(expected != 0) & inside == 0:
        if mask_bits(errors != 0) & inside == 0:
            zeros = splat(0, np.int16, LANES)
            remember(line, row, samples - base, zeros, zeros)
            return _Progress(end, run_count, run + (inside != 0))
        put(lists.runs, run_count, run)
        run_count, run = run_count + 1, 0
    contexts = model.find_contexts(line, expected, prediction) + line.channel * CONTEXTS
    folded = model.fold(errors, prediction.fraction, depth)
    if line.mode == LABELS:
        folded = model.promote_alternative(line, row, prediction.samples - base, folded, depth)
    tokens = convert(contexts, np.uint16) * SYMBOLS + minimum(folded, ESCAPE)
    remember(line, row, samples - base, model.updated_activity(expected, folded), errors)
    if mask_bits(folded >= ESCAPE):
        _append(lists.large_errors, end, folded, span)
    return _Progress(_append(lists.tokens, end, tokens, span), run_count, run)


@subroutine
def find_tokens(
    part: Const3[Sample], header: Header, histories: Histories, batch: Batch, lists: Lists
) -> tuple[int, int]:
    """Fill the lists. Returns the end of the tokens and the number of runs."""
    height, width, channels = part.shape
    progress, steps = _Progress(FIRST_TOKEN, 0, 0), wavefront.step_count(height, width)
    for batch_start in range(0, steps, BATCH):
        skipped, first_step = start_batch(histories, header.skipped, batch_start, channels)
        wavefront.rows_to_lines(part, batch_start, skipped, batch)
        for step in range(first_step, min(batch_start + BATCH, steps)):
            first_row, end_row = wavefront.group_rows(step, height, width)
            for channel in range(channels):
                earlier = histories[max(channel - 1, 0)], histories[max(channel - 2, 0)]
                line = Line(histories[channel], earlier, *locate(part.shape, header.predictors, step, channel))
                if line.mode == CONSTANT:
                    continue
                groups = wavefront.group_bits(first_row, end_row) & ~skipped
                while groups:
                    row, groups = LANES * trailing_zeros(groups), groups & (groups - 1)
                    progress = _list_group(line, row, batch.lines, header.depth, lists, progress)
                finish_line(line, first_row, end_row)
    put(lists.runs, progress.run_count, progress.run)
    return progress.token_end, progress.run_count + 1
