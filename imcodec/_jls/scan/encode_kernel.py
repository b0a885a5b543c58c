"""The kernel that encodes lines."""

from typing import Annotated, Any

import numpy as np

from imcodec._core.bitstream import SLACK
from imcodec._core.folding import fold, unfold
from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Array3, ArrayOf, Const1, Const2
from imcodec._core.jit.branches import rarely
from imcodec._core.jit.intrinsics import get, put, trailing_zeros
from imcodec._core.jit.vector import load, mask_bits, store, where
from imcodec._core.predictor import med
from imcodec._jls.scan.bit_writer import CAPACITY, QUEUE_SIZE, queue_code, queue_error, write_queue
from imcodec._jls.scan.contexts import (
    CORRECTION,
    FIELDS,
    LANES,
    MODEL_SIZE,
    SEGMENT,
    clamp,
    extend_edges,
    left_context,
    load_statistics,
    quantize_gradients,
    reconstruct,
    reset_model,
    update_context,
    upper_contexts,
    with_sign,
)
from imcodec._jls.scan.lines import FIRST_LINE, Batch
from imcodec._jls.scan.runs import (
    MAX_RUN_BITS,
    MAX_RUN_INDEX,
    RUN_TOTALS,
    interruption_statistics,
    predict_interruption,
    run_order,
    update_interruption,
)
from imcodec._jls.scan.stuffing import stuff
from imcodec._jls.syntax.frame import MAX_COMPONENTS
from imcodec._jls.syntax.markers import RST0
from imcodec._jls.syntax.parameters import Coding

# The scratch arrays are the fields of one record, so that a single register points to them all.
WORK = np.dtype(
    [
        ("model", np.int32, MODEL_SIZE),
        ("queue", np.int32, QUEUE_SIZE),
        ("contexts", np.int16, SEGMENT),
        ("predictions", np.uint16, SEGMENT),
        ("samples", np.uint16, SEGMENT),
        ("run_indices", np.int64, MAX_COMPONENTS),  # of each plane
        ("word", np.int64),  # this and the next carry the writer's unfinished byte from call to call
        ("waiting", np.int64),
        ("bits", np.uint8, 8 * CAPACITY + (MAX_RUN_BITS >> 3) + 2 * SLACK),  # a full queue's codes, before stuffing
    ],
    align=True,
)

_RUN_INDICES = MAX_RUN_INDEX + 1


@inline
def _prepare_exact(lines: np.ndarray, at: int, up: int, step: int, coding: Coding, work: Any, i: int) -> None:
    """Find LANES contexts and predictions, which a lossless encoder knows beforehand.

    Where a context is negative, sample and prediction are mirrored within 0 to maxval, which negates the error.
    """
    left, above_left = load(lines, at - step, LANES), load(lines, up - step, LANES)
    context = upper_contexts(lines, up, step, coding) + quantize_gradients(above_left, left, coding) * FIELDS
    prediction, sample = med(left, load(lines, up, LANES), above_left), load(lines, at, LANES)
    store(work.contexts, i, abs(context))
    store(work.predictions, i, where(context < 0, prediction ^ coding.maxval, prediction))
    store(work.samples, i, where(context < 0, sample ^ coding.maxval, sample))


@inline
def _wrap(error: int, coding: Coding) -> int:
    """Reduce an error modulo a range that is a power of two (A.4.5), by extending the sign of its low bits."""
    unused = 64 - coding.error_bits
    return error << unused >> unused


@inline
def _quantize(lines: np.ndarray, at: int, prediction: int, sign: int, coding: Coding) -> int:
    """A sample's quantized and reduced error (A.4.4, A.4.5). The sample becomes what a decoder will see."""
    error = with_sign(get(lines, at) - prediction, sign)
    reciprocal = (1 << 32) // (2 * coding.near + 1) + 1  # exact for dividends of 17 bits
    error = with_sign((abs(error) + coding.near) * reciprocal >> 32, error >> 63)
    put(lines, at, reconstruct(prediction, with_sign(error, sign), coding))
    error += coding.range & (error >> 63)
    return error - coding.range if error >= (coding.range + 1) >> 1 else error


@inline
def _is_flat(
    lines: np.ndarray, at: int, up: int, step: int, contexts: np.ndarray, i: int, gradients: np.ndarray | None
) -> bool:
    """Whether interleaved sample `i` starts a pixel whose contexts are all zero, and so starts a run (B.3.1).

    `contexts` are whole if there are no `gradients`, and otherwise those of `upper_contexts`.
    """
    if i % step:
        return False
    for j in range(i, i + step):
        context = get(contexts, j)
        if gradients is not None:
            context += left_context(gradients, get(lines, up + j - step), get(lines, at + j - step))
        if context:
            return False
    return True


@inline
def _find_run(lines: np.ndarray, at: int, end: int, step: int, coding: Coding, gradients: np.ndarray | None) -> int:
    """The pixels from `at` that repeat the one before, within `near`. They become copies of it (A.7.1.1)."""
    stop = at
    if gradients is None:
        differences = 0
        while differences == 0 and stop < end:
            differences = mask_bits(load(lines, stop, LANES) != load(lines, stop - step, LANES))
            stop += trailing_zeros(differences | 1 << LANES)
        return (min(stop, end) - at) // step
    while stop < end:
        for i in range(step):
            if abs(get(lines, stop + i) - get(lines, at - step + i)) > coding.near:
                return (stop - at) // step
        for i in range(step):
            put(lines, stop + i, get(lines, at - step + i))
        stop += step
    return (stop - at) // step


@inline
def _queue_run(queue: np.ndarray, entry: int, pixels: int, ends_line: bool, run_index: int) -> int:
    """Queue a run's length (A.7.1.2), and return the new run index."""
    pixels += get(RUN_TOTALS, run_index)  # as if the run had begun at index 0, so one comparison finds its last
    reached = trailing_zeros(~mask_bits(load(RUN_TOTALS, 0, _RUN_INDICES) <= min(pixels, 0xFFFF))) - 1
    pixels -= get(RUN_TOTALS, reached)
    order = run_order(reached)
    ones = reached - run_index + (pixels >> order)  # only at the last index can whole steps be left
    pixels &= (1 << order) - 1
    if ends_line:
        code, length = -1, ones + (pixels > 0)
    else:
        code, length = -2 << order | pixels, ones + 1 + order
    queue_code(queue, entry, code, length)
    return reached


@inline
def _queue_interruption(
    lines: np.ndarray,
    at: int,
    up: int,
    step: int,
    run_index: int,
    entry: int,
    coding: Coding,
    gradients: np.ndarray | None,
    work: Any,
) -> None:
    """Queue the error of a sample that ends a run (A.7.2), as the regular error that has the same code."""
    near = 0 if gradients is None else coding.near
    level, prediction, sign = predict_interruption(get(lines, at - step), get(lines, up), near, step)
    if gradients is None:
        error = _wrap(with_sign(get(lines, at) - prediction, sign), coding)
    else:
        error = _quantize(lines, at, prediction, sign, coding)
    magnitude, count, order = interruption_statistics(work.model, level)
    folded = fold(with_sign(error, order)) - level
    queue_error(work.queue, entry, unfold(folded), magnitude, count, -1 - run_order(run_index))
    update_interruption(work.model, level, error, folded, coding.reset)


@inline
def _encode_segment(
    lines: np.ndarray,
    at: int,
    up: int,
    rest: int,
    group: int | None,
    run_index: int,
    entry: int,
    coding: Coding,
    gradients: np.ndarray | None,
    work: Any,
) -> tuple[int, int, int]:
    """Queue a segment from `lines[at]`, which lies below `lines[up]` and has `rest` samples to the end of its line.

    Returns the samples done, which a run may take beyond the segment, the run index and the queue's next entry.
    """
    model, contexts, queue = work.model, work.contexts, work.queue
    step = 1 if group is None else group
    size = min(rest, SEGMENT // step * step)
    near = 0 if gradients is None else coding.near
    i = 0
    while i < size:
        if gradients is None:
            _prepare_exact(lines, at + i, up + i, step, coding, work, i)
        else:
            store(contexts, i, upper_contexts(lines, up + i, step, coding))
        i += LANES
    i = 0
    while i < size:
        context = get(contexts, i)
        if gradients is not None:
            context += left_context(gradients, get(lines, up + i - step), get(lines, at + i - step))
        if rarely(context == 0) and (group is None or _is_flat(lines, at, up, step, contexts, i, gradients)):
            pixels = _find_run(lines, at + i, at + rest, step, coding, gradients)
            i += pixels * step
            run_index = _queue_run(queue, entry, pixels, i == rest, run_index)
            entry += 1
            if i < rest:
                for _ in range(step):
                    _queue_interruption(lines, at + i, up + i, step, run_index, entry, coding, gradients, work)
                    i, entry = i + 1, entry + 1
                run_index = max(run_index - 1, 0)
            continue
        if gradients is None:
            prediction = clamp(get(work.predictions, i) + get(model, context + CORRECTION), coding.maxval)
            error = _wrap(get(work.samples, i) - prediction, coding)
        else:
            sign, context = context >> 63, abs(context)
            prediction = med(get(lines, at + i - step), get(lines, up + i), get(lines, up + i - step))
            prediction = clamp(prediction + with_sign(get(model, context + CORRECTION), sign), coding.maxval)
            error = _quantize(lines, at + i, prediction, sign, coding)
        statistics = load_statistics(model, context)
        queue_error(queue, entry, error, *statistics)
        update_context(model, context, statistics, error, abs(error), near, coding.reset)
        i, entry = i + 1, entry + 1
    return i, run_index, entry


@kernel
def encode_lines(
    lines: Array3[np.uint16],
    shapes: Const2[np.int64],
    group: int | None,
    units: Batch,
    coding: Coding,
    gradients: Const1[np.int8] | None,
    works: Annotated[np.ndarray, ArrayOf(WORK)],
    out: Array1[np.uint8],
) -> int:
    """Encode a batch of a LineBuffer into `out`, with its restart markers, and return the number of bytes.

    `units` gives the batch's first unit and the one after its last, then those of an interval and of the scan.
    `gradients` is None if `coding.exact`. `works` holds one record of WORK.
    """
    first, stop, interval, total = units
    step = 1 if group is None else group
    planes, height, stride = lines.shape
    work = works[0]
    model, queue, bits = work.model, work.queue, work.bits
    writer = (0, work.word, work.waiting)
    size = entries = 0
    for unit in range(first, stop):
        restarts = unit % interval == 0
        closes = (unit + 1) % interval == 0 or unit + 1 == total
        if restarts:
            reset_model(model, coding)
            writer = (0, 0, 0)
        for plane in range(planes):
            length, rows = get(shapes, 2 * plane), get(shapes, 2 * plane + 1)
            run_index = 0 if restarts else get(work.run_indices, plane)
            zeros = plane * height * stride + step
            for row in range(rows):
                line = zeros + (FIRST_LINE + (unit - first) * rows + row) * stride
                above = zeros if restarts and row == 0 else line - stride
                extend_edges(lines, line, above, length, step)
                last_line = (closes or unit + 1 == stop) and plane + 1 == planes and row + 1 == rows
                x = 0
                while x < length:
                    done, run_index, entries = _encode_segment(
                        lines, line + x, above + x, length - x, group, run_index, entries, coding, gradients, work
                    )
                    x += done
                    if entries >= SEGMENT or (last_line and x == length):
                        writer, size = stuff(bits, write_queue(queue, entries, bits, writer, coding), out, size)
                        entries = 0
            put(work.run_indices, plane, run_index)
        if closes:
            put(out, size, get(bits, 0))  # the unfinished byte, padded with zeros
            size += writer[2] > 0
            if unit + 1 < total:
                put(out, size, 0xFF)
                put(out, size + 1, RST0 + (unit // interval & 7))
                size += 2
    _, work.word, work.waiting = writer
    return size
