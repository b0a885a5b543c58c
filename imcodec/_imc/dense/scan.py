"""The kernel that codes the rows of a panel, in either direction: flat blocks, then repeats, then the model."""

import numpy as np

from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import lane_numbers, splat, store, where
from imcodec._imc.dense.canvas import Canvas, copy_pixels, key_of, position, sample, set_sample, stride
from imcodec._imc.dense.entropy.range_coder import BIT, Coder, close, overran, spent
from imcodec._imc.dense.matrices import BLOCK
from imcodec._imc.dense.model import Model, code_sample, finish_block, start_block
from imcodec._imc.dense.prediction import history
from imcodec._imc.dense.prediction.neighbours import locate
from imcodec._imc.dense.prediction.spikes import hide_spike
from imcodec._imc.dense.repeats import matches
from imcodec._imc.dense.repeats.flats import NOT_FLAT, code_flat_block, flat_context, is_flat, note_block
from imcodec._imc.dense.repeats.gates import note_no_flag
from imcodec._imc.dense.repeats.pixels import (
    FIRST_CANDIDATE,
    MODELLED,
    NO_GATE,
    Attempt,
    Repeats,
    flag_missed,
    note_outcome,
    try_candidates,
    worth_trying,
)


@inline
def _fill_flat_block(canvas: Canvas, model: Model, repeats: Repeats, x: int, at: int, count: int) -> None:
    above = at - stride(canvas)
    key = get(canvas.keys, above)
    keys = where(lane_numbers(np.int32, BLOCK) < count, splat(key, np.uint32, BLOCK), 0)
    copy_pixels(canvas, at, above, count)
    store(canvas.keys, at, keys)
    source = matches.followed(repeats.matches, at)
    matches.extend_match(repeats.matches, source > 0 and is_flat(canvas, source, count, key), count)
    matches.note_flat_block(repeats.matches, x, keys)
    store(repeats.outcomes, x + 1, splat(FIRST_CANDIDATE, np.uint8, BLOCK))
    for channel in range(canvas.channels):
        history.record_flat_block(model.history, history.place(channel, x))


@inline
def _model_pixel(coder: Coder, canvas: Canvas, model: Model, attempt: Attempt, x: int, y: int, number: int) -> None:
    at, alike = position(canvas, x, y), True
    for channel in range(canvas.channels):
        guess = sample(canvas, attempt.source, channel)
        hint = attempt.hint << 1 | alike, guess, flag_missed(attempt)
        site = locate(x, y, channel, canvas.channels)
        value = code_sample(coder, model, site, number, hint, sample(canvas, at, channel))
        set_sample(canvas, at, channel, value)
        hide_spike(model.history, site.here, canvas, at, channel)
        alike &= value == guess


@inline
def _code_pixels(coder: Coder, canvas: Canvas, model: Model, repeats: Repeats, start: int, y: int, count: int) -> None:
    """Code a block pixel by pixel."""
    modelled = 0
    for x in range(start, start + count):
        at, of_area = position(canvas, x, y), matches.area_hash(repeats.matches, x)
        trying = worth_trying(repeats, x, y, of_area)
        attempt = Attempt(MODELLED, 0, 0, NO_GATE, 0)
        if trying:
            attempt = try_candidates(coder, repeats, canvas, matches.find_surroundings(canvas, at, of_area), x, y, at)
        before = spent(coder)
        if attempt.outcome == MODELLED:
            if not modelled:
                start_block(model, canvas.channels, x, y)
            _model_pixel(coder, canvas, model, attempt, x, y, modelled)
            modelled += 1
        else:
            copy_pixels(canvas, at, attempt.source, 1)
            for channel in range(canvas.channels):
                history.record_repeat(model.history, history.place(channel, x), sample(canvas, at, channel))

        key = key_of(canvas, at)
        put(canvas.keys, at, key)
        if trying:
            matches.insert_surroundings(
                repeats.matches, canvas, at, matches.find_surroundings(canvas, at, of_area), key
            )
        if attempt.shut_gate != NO_GATE:
            cost = np.float32(spent(coder) - before) / np.float32(BIT)
            note_no_flag(repeats.gates, attempt.shut_gate, key == attempt.shut_key, cost)
        matches.note_pixel(repeats.matches, x, key)
        note_outcome(repeats, x, attempt.outcome)
        if y == 0:
            for channel in range(canvas.channels):
                history.pad_rows_above(model.history, history.place(channel, x))
    if modelled:
        finish_block(model, canvas.channels, start, modelled)


@kernel
def code_rows(
    coder: Coder,
    canvas: Canvas,
    model: Model,
    repeats: Repeats,
    flats: Array1[np.int64],
    first: int,
    stop: int,
    last: bool,
) -> bool:
    """Code the rows from `first` up to `stop`, and end the stream after the `last`. False if the bytes ran out."""
    for y in range(first, stop):
        for channel in range(canvas.channels):
            history.start_row(model.history, channel, canvas.width)
        for x in range(0, canvas.width, BLOCK):
            at, count = position(canvas, x, y), min(BLOCK, canvas.width - x)
            context = flat_context(canvas, x, at, count, matches.followed(repeats.matches, at)) if y else NOT_FLAT
            if context != NOT_FLAT and code_flat_block(coder, flats, canvas, context, at, count):
                _fill_flat_block(canvas, model, repeats, x, at, count)
            else:
                _code_pixels(coder, canvas, model, repeats, x, y, count)
            if context != NOT_FLAT:
                note_block(flats, canvas, context, at, count)
            if overran(coder):
                return False
    if last:
        close(coder)
    return True
