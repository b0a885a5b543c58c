"""The tuned encoder: regular mode, run mode, and the loop that chooses between them (T.87 A.8).

`entry` is always the next free place in the bit writer's queue, and `i` counts the samples of a span.
"""

from typing import Annotated

import numpy as np

from imcodec._core.folding import fold, unfold
from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, ArrayOf
from imcodec._core.jit.branches import rarely
from imcodec._core.jit.intrinsics import get
from imcodec._core.jit.vector import load, store, where
from imcodec._core.predictor import med
from imcodec._jls.scan import bit_writer, contexts, lines, predictor, runs
from imcodec._jls.scan.contexts import FIELDS, MODEL_SIZE, Statistics
from imcodec._jls.scan.lines import LANES, SPAN, Coder, ScanState, Span, Work, above_of, left_of
from imcodec._jls.scan.predictor import with_sign

WORK = np.dtype(
    [
        ("model", np.int32, MODEL_SIZE),
        ("contexts", np.int16, SPAN),  # this and the next two: what `_prepare` has found
        ("predictions", np.uint16, SPAN),
        ("samples", np.uint16, SPAN),
        *bit_writer.WRITER_FIELDS,
    ],
    align=True,
)


@inline
def encode_regular(coder: Coder, span: Span, i: int, context: int, entry: int) -> None:
    """Code a sample in regular mode (A.4 to A.6)."""
    work, coding = coder.work, coder.coding
    if coder.lossless:  # `_prepare` has predicted, and applied the context's sign
        prediction = predictor.correct(get(work.predictions, i), contexts.correction_of(work.model, context), coding)
        error = predictor.reduce_lossless(get(work.samples, i) - prediction, coding)
    else:
        sign, context = context >> 63, abs(context)
        prediction = predictor.predict(coder, span, i, left_of(coder, span, i))
        prediction = predictor.correct(prediction, with_sign(contexts.correction_of(work.model, context), sign), coding)
        error = predictor.find_error(coder, span.start + i, prediction, sign)
    statistics = contexts.statistics_of(work.model, context)
    bit_writer.queue_error(work, entry, error, statistics)
    contexts.update_context(coder, context, statistics, error, abs(error))


@inline
def encode_run(coder: Coder, span: Span, i: int, run_index: int, entry: int) -> tuple[int, int, int]:
    """Code a run, and the pixel that interrupts it unless the line ends (A.7). Returns the last arguments anew."""
    pixels = runs.find_run(coder, span.start + i, span.start + span.rest)
    i += pixels * coder.step
    code, length, run_index = runs.run_length_code(pixels, i == span.rest, run_index)
    bit_writer.queue_code(coder.work, entry, code, length)
    if i == span.rest:
        return i, run_index, entry + 1
    for j in range(coder.step):
        _encode_interruption(coder, span, i + j, run_index, entry + 1 + j)
    return i + coder.step, max(run_index - 1, 0), entry + 1 + coder.step


@inline
def _encode_interruption(coder: Coder, span: Span, i: int, run_index: int, entry: int) -> None:
    """Code a sample that ends a run (A.7.2). It is queued as the regular error that has the same code."""
    ri_type, prediction, sign = runs.predict_interruption(coder, left_of(coder, span, i), above_of(coder, span, i))
    error = predictor.find_error(coder, span.start + i, prediction, sign)
    magnitude, count, folding_sign = runs.interruption_statistics(coder.work.model, ri_type)
    folded = fold(with_sign(error, folding_sign)) - ri_type
    fewer_zeros = 1 + runs.run_order(run_index)
    bit_writer.queue_error(coder.work, entry, unfold(folded), Statistics(magnitude, -fewer_zeros, count))
    runs.update_interruption(coder, ri_type, error, folded)


@inline
def _encode_span(coder: Coder, span: Span, run_index: int, entry: int) -> tuple[int, int, int]:
    """Choose each sample's mode (A.3.2).

    Returns the samples done, which a run may take past SPAN, and the last two arguments anew.
    """
    size, i = lines.span_size(coder, span), 0
    while i < size:
        _prepare(coder, span, i)
        i += LANES
    i = 0
    while i < size:
        context = _context_of(coder, span, i)
        if rarely(context == 0) and (coder.step == 1 or _starts_flat_pixel(coder, span, i)):
            i, run_index, entry = encode_run(coder, span, i, run_index, entry)
            continue  # with `else`, the compiler doesn't give regular mode a tight loop of its own
        encode_regular(coder, span, i, context, entry)
        i, entry = i + 1, entry + 1
    return i, run_index, entry


@inline
def _prepare(coder: Coder, span: Span, i: int) -> None:
    """Find what doesn't depend on the samples just coded, for LANES samples at once.

    That is two of the gradients. A lossless encoder changes no sample, so it also knows the third and the prediction.
    Where its context is negative, sample and prediction are mirrored, so the sign is never needed again.
    """
    work, context = coder.work, contexts.upper_contexts(coder, span, i)
    if not coder.lossless:
        store(work.contexts, i, context)
        return
    at, above, maxval = span.start + i, span.above + i, coder.coding.maxval
    left, above_left = load(coder.lines, at - coder.step, LANES), load(coder.lines, above - coder.step, LANES)
    context += contexts.quantize_gradients(coder, above_left, left) * FIELDS
    prediction, sample = med(left, load(coder.lines, above, LANES), above_left), load(coder.lines, at, LANES)
    store(work.contexts, i, abs(context))
    store(work.predictions, i, where(context < 0, prediction ^ maxval, prediction))
    store(work.samples, i, where(context < 0, sample ^ maxval, sample))


@inline
def _context_of(coder: Coder, span: Span, i: int) -> int:
    prepared = get(coder.work.contexts, i)
    return prepared if coder.lossless else prepared + contexts.left_context(coder, span, i, left_of(coder, span, i))


@inline
def _starts_flat_pixel(coder: Coder, span: Span, i: int) -> bool:
    """Whether an interleaved sample is the first of a pixel whose contexts are all zero, which starts a run (B.3.1)."""
    if i % coder.step:
        return False
    for j in range(i, i + coder.step):
        if _context_of(coder, span, j):
            return False
    return True


@inline
def _encode_units(
    scan: ScanState, work: Work, lossless: bool, step: int, first: int, stop: int, out: np.ndarray
) -> int:
    """Walk through the lines of some units, starting afresh with each restart interval (annex B)."""
    planes, near = scan.planes, 0 if lossless else scan.coding.near
    coder = Coder(scan.lines, scan.gradients, scan.coding, work, lossless, near, step)
    size = entry = 0
    interval, within = divmod(first, scan.interval)
    for unit in range(first, stop):
        if within == 0:
            contexts.reset_model(work.model, scan.coding)
            bit_writer.open_interval(work)
        for plane in range(len(planes)):
            rows, run_index = planes[plane].rows, planes[plane].run_index if within else 0
            for row in range(rows):
                span = lines.start_line(scan, plane, (unit - first) * rows + row, within == row == 0, step)
                while span.rest > 0:
                    done, run_index, entry = _encode_span(coder, span, run_index, entry)
                    span = lines.advanced(span, done)
                    if entry >= SPAN:
                        size, entry = bit_writer.write_queue(work, entry, scan.coding, out, size), 0
            planes[plane].run_index = run_index
        within += 1
        if within == scan.interval or unit + 1 == stop:
            size, entry = bit_writer.write_queue(work, entry, scan.coding, out, size), 0
        if within == scan.interval or unit + 1 == scan.units:
            size = bit_writer.close_interval(work, interval, unit + 1 == scan.units, out, size)
            interval, within = interval + 1, 0
    return size


@kernel
def encode_batch(
    scan: ScanState, works: Annotated[np.ndarray, ArrayOf(WORK)], first: int, stop: int, out: Array1[np.uint8]
) -> int:
    """Encode the units from `first` to before `stop`, with their restart markers, and return the bytes put in `out`.

    `works` holds one record, which carries an interval from batch to batch.
    """
    work, lossless, step = works[0], lines.is_lossless(scan.coding), lines.interleaved_step(scan)
    if lossless and scan.step == 1:
        return _encode_units(scan, work, True, 1, first, stop, out)
    if lossless:
        return _encode_units(scan, work, True, step, first, stop, out)
    if scan.step == 1:
        return _encode_units(scan, work, False, 1, first, stop, out)
    return _encode_units(scan, work, False, step, first, stop, out)
