"""The kernel that decodes lines."""

from typing import Annotated, Any

import numpy as np

from imcodec._core.folding import unfold
from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array3, ArrayOf, Const1, Const2
from imcodec._core.jit.branches import outside, rarely
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import splat, store
from imcodec._core.predictor import med
from imcodec._jls.scan.bit_reader import (
    WINDOW_FIELDS,
    bits_left,
    needs_refill,
    only_padding_left,
    open_interval,
    read_folded,
    read_run,
    refill,
)
from imcodec._jls.scan.contexts import (
    CORRECTION,
    LANES,
    MODEL_SIZE,
    SEGMENT,
    clamp,
    extend_edges,
    golomb_k,
    left_context,
    load_statistics,
    negatives_first,
    reconstruct,
    reset_model,
    update_context,
    upper_contexts,
    with_sign,
)
from imcodec._jls.scan.lines import FIRST_LINE, Batch
from imcodec._jls.scan.runs import interruption_statistics, predict_interruption, run_order, update_interruption
from imcodec._jls.syntax.frame import MAX_COMPONENTS
from imcodec._jls.syntax.parameters import Coding

# How a call ends.
DONE, INVALID, RAN_OUT, LEFT_OVER = range(4)

# The scratch arrays are the fields of one record, so that a single register points to them all. It starts as zeros.
WORK = np.dtype(
    [
        ("model", np.int32, MODEL_SIZE),
        ("guesses", np.uint16, 2 * MODEL_SIZE),
        ("contexts", np.int16, SEGMENT),
        ("run_indices", np.int64, MAX_COMPONENTS),  # of each plane
        ("position", np.int64),  # in the window, from call to call
        *WINDOW_FIELDS,
    ],
    align=True,
)

_LONGEST_CODE = 64


@inline
def _step(group: int | None, triples: bool | None) -> int:
    """The samples of a pixel in a line, as a constant where the arguments' types allow."""
    return 1 if group is None else group if triples is None else 3


@inline
def _recall_k(guesses: np.ndarray, signed_context: int, magnitude: int, count: int) -> int:
    """A context's Golomb parameter. It seldom changes, so decoding goes ahead with the last while that is checked.

    It is right if `count << k` is from `magnitude` to under twice that. Beside each guess is a mask, which lifts the
    upper bound if k is 0.
    """
    at = MODEL_SIZE + signed_context
    k = get(guesses, at)
    if rarely(not outside(magnitude | get(guesses, at + 1), (count << k) - magnitude)):
        k = golomb_k(magnitude, count)
        for place in (at, MODEL_SIZE - signed_context):
            put(guesses, place, k)
            put(guesses, place + 1, (k - 1) >> 63)
    return k


@inline
def _sample(prediction: int, correction: int, error: int, sign: int, coding: Coding, inexact: bool | None) -> int:
    """Add a correction and an error, both with the context's sign, to a prediction (F.1)."""
    if inexact is None:
        mirror = sign & coding.maxval  # mirroring within 0 to maxval, and back, applies the sign to both at once
        return (clamp((prediction ^ mirror) + correction, coding.maxval) + error) & coding.maxval ^ mirror
    return reconstruct(clamp(prediction + with_sign(correction, sign), coding.maxval), with_sign(error, sign), coding)


@inline
def _repeat(lines: np.ndarray, at: int, end: int, group: int | None, step: int) -> None:
    """Fill a run with the pixel before it. Up to LANES samples after it are spoilt."""
    if group is None:
        copies = splat(get(lines, at - 1), np.uint16, LANES)
        store(lines, at, copies)
        while at + LANES < end:
            at += LANES
            store(lines, at, copies)
    else:
        for i in range(at, end):
            put(lines, i, get(lines, i - step))


@inline
def _decode_interruption(
    work: Any, position: int, left: int, above: int, step: int, run_index: int, coding: Coding, inexact: bool | None
) -> tuple[int, int]:
    """The sample that ends a run (A.7.2), or -1 after a bad code, and the next position."""
    level, prediction, sign = predict_interruption(left, above, 0 if inexact is None else coding.near, step)
    magnitude, count, order = interruption_statistics(work.model, level)
    escape = coding.escape - 1 - run_order(run_index)
    folded, position = read_folded(work.window, position, golomb_k(magnitude, count), escape, coding.error_bits)
    if folded > coding.range:
        return -1, position
    error = with_sign(unfold(folded + level), order)
    update_interruption(work.model, level, error, folded, coding.reset)
    if inexact is None:
        return (prediction + with_sign(error, sign)) & coding.maxval, position
    return reconstruct(prediction, with_sign(error, sign), coding), position


@inline
def _decode_segment(
    lines: np.ndarray,
    at: int,
    up: int,
    rest: int,
    group: int | None,
    triples: bool | None,
    run_index: int,
    position: int,
    coding: Coding,
    inexact: bool | None,
    gradients: np.ndarray,
    work: Any,
) -> tuple[int, int, int]:
    """Decode a segment to `lines[at]`, which lies below `lines[up]` and has `rest` samples to the end of its line.

    Returns the samples done, which a run may take beyond the segment, or 0 after a bad code; then the run index
    and the position.
    """
    model, contexts, step = work.model, work.contexts, _step(group, triples)
    size = min(rest, SEGMENT // step * step)
    near = 0 if inexact is None else coding.near
    i = 0
    while i < size:
        store(contexts, i, upper_contexts(lines, up + i, step, coding))
        i += LANES
    i = 0
    sample = get(lines, at - 1)  # held in a register, as each sample waits for the one before
    while i < size:
        busy = 0  # a run starts at a pixel whose contexts are all zero (B.3.1)
        for j in range(step):
            left = sample if group is None else get(lines, at + i + j - step)
            context = get(contexts, i + j) + left_context(gradients, get(lines, up + i + j - step), left)
            if group is not None:
                put(contexts, i + j, context)
            busy |= context
        if rarely(busy == 0):
            pixels, position, run_index = read_run(work.window, position, (rest - i) // step, run_index)
            if i + pixels * step > rest:
                return 0, run_index, position
            _repeat(lines, at + i, at + i + pixels * step, group, step)
            i += pixels * step
            if i < rest:
                for _ in range(step):
                    left, above = sample if group is None else get(lines, at + i - step), get(lines, up + i)
                    sample, position = _decode_interruption(
                        work, position, left, above, step, run_index, coding, inexact
                    )
                    if sample < 0:
                        return 0, run_index, position
                    put(lines, at + i, sample)
                    i += 1
                run_index = max(run_index - 1, 0)
            continue
        for _ in range(step):
            left, signed_context = (sample, busy) if group is None else (get(lines, at + i - step), get(contexts, i))
            above_left = get(lines, up + i - step)
            context, sign = abs(signed_context), signed_context >> 63
            statistics = magnitude, count, deficit = load_statistics(model, context)
            k = _recall_k(work.guesses, signed_context, magnitude, count)
            folded, position = read_folded(work.window, position, k, coding.escape, coding.error_bits)
            if rarely(folded > coding.range):
                return 0, run_index, position
            if (
                near == 0 and group is not None
            ):  # here a wrong guess would cost the work on the pixel's other samples too
                folded ^= (k == 0) & negatives_first(count, deficit)
            elif near == 0 and rarely(k == 0):
                folded ^= negatives_first(count, deficit)
            error = unfold(folded)
            prediction = med(left, get(lines, up + i), above_left)
            sample = _sample(prediction, get(model, context + CORRECTION), error, sign, coding, inexact)
            update_context(model, context, statistics, error, (folded + 1) >> 1, near, coding.reset)
            put(lines, at + i, sample)
            i += 1
    return i, run_index, position


@kernel
def decode_lines(
    lines: Array3[np.uint16],
    shapes: Const2[np.int64],
    group: int | None,
    triples: bool | None,
    coding: Coding,
    inexact: bool | None,
    gradients: Const1[np.int8],
    works: Annotated[np.ndarray, ArrayOf(WORK)],
    units: Batch,
    data: Const1[np.uint8],
    bounds: Const2[np.int64],
    origin: int,
) -> tuple[int, int]:
    """Decode a batch into a LineBuffer. Returns how it ended, and the first unit that is not done.

    `units` gives the batch's first unit and the one after its last, then those of an interval and of the scan.
    `triples` is None unless `group` is 3, and `inexact` is None if `coding.exact`. `works` holds one record of WORK.
    `data` is the file from byte `origin` on, and `bounds` has the start and the end in the file of each interval,
    from that of the first unit.
    """
    first, stop, interval, total = units
    step = _step(group, triples)
    planes, height, stride = lines.shape
    work = works[0]
    position = work.position
    for unit in range(first, stop):
        restarts = unit % interval == 0
        if restarts:
            reset_model(work.model, coding)
            row = 2 * (unit // interval - first // interval)
            open_interval(work, data, get(bounds, row) - origin, min(get(bounds, row + 1) - origin, len(data)))
            position = 0
        for plane in range(planes):
            length, rows = get(shapes, 2 * plane), get(shapes, 2 * plane + 1)
            run_index = 0 if restarts else get(work.run_indices, plane)
            zeros = plane * height * stride + step
            for row in range(rows):
                line = zeros + (FIRST_LINE + (unit - first) * rows + row) * stride
                above = zeros if restarts and row == 0 else line - stride
                extend_edges(lines, line, above, length, step)
                x = 0
                while x < length:
                    if needs_refill(work, position, length // step):
                        position = refill(work, data, position)
                    done, run_index, position = _decode_segment(
                        lines,
                        line + x,
                        above + x,
                        length - x,
                        group,
                        triples,
                        run_index,
                        position,
                        coding,
                        inexact,
                        gradients,
                        work,
                    )
                    if done == 0 or bits_left(work, position) < 0:
                        return (RAN_OUT if bits_left(work, position) < _LONGEST_CODE else INVALID), unit
                    x += done
            put(work.run_indices, plane, run_index)
        closes = (unit + 1) % interval == 0 or unit + 1 == total
        if closes and not only_padding_left(work, data, position):
            return LEFT_OVER, unit
    work.position = position
    return DONE, stop
