"""The tuned decoder: regular mode, run mode, and the loop that chooses between them (T.87 F.1).

`position` is always that of the next bit in the bit reader's window, and `i` counts the samples of a span.
"""

from typing import Annotated

import numpy as np

from imcodec._core.folding import unfold
from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import ArrayOf, Const1
from imcodec._core.jit.branches import rarely
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import store
from imcodec._jls.scan import bit_reader, contexts, golomb, lines, predictor, runs
from imcodec._jls.scan.bit_reader import DONE, INVALID, RAN_OUT, STRAY_BITS
from imcodec._jls.scan.contexts import MODEL_SIZE
from imcodec._jls.scan.lines import LANES, SPAN, Coder, ScanState, Span, Work, above_of, left_of
from imcodec._jls.scan.predictor import with_sign

# It starts as zeros.
WORK = np.dtype(
    [
        ("model", np.int32, MODEL_SIZE),
        ("guesses", np.uint16, golomb.GUESSES_SIZE),
        ("contexts", np.int16, SPAN),
        ("any_padding", np.int64),  # whether STRAY_BITS are allowed
        ("position", np.int64),
        *bit_reader.WINDOW_FIELDS,
    ],
    align=True,
)

_LONGEST_CODE = 64


@inline
def decode_regular(
    coder: Coder, span: Span, i: int, left: int, signed_context: int, position: int
) -> tuple[bool, int, int]:
    """Decode a sample in regular mode (A.4 to A.6). Returns whether its code is valid, the sample and the position."""
    work, coding = coder.work, coder.coding
    context, sign = abs(signed_context), signed_context >> 63
    prediction, statistics = predictor.predict(coder, span, i, left), contexts.statistics_of(work.model, context)
    k = golomb.recall_k(work.guesses, signed_context, statistics)
    folded, position = golomb.read_code(work.window, position, k, coding.escape, coding)
    if rarely(folded > coding.range):
        return False, 0, position
    error, size = golomb.unfold_error(coder, folded, k, statistics)
    correction = contexts.correction_of(work.model, context)
    sample = predictor.reconstruct_regular(coder, prediction, correction, error, sign)
    contexts.update_context(coder, context, statistics, error, size)
    put(coder.lines, span.start + i, sample)
    return True, sample, position


@inline
def decode_run(
    coder: Coder, span: Span, i: int, left: int, run_index: int, position: int
) -> tuple[bool, int, int, int, int]:
    """Decode a run, and the pixel that interrupts it unless the line ends (A.7).

    Returns whether their codes are valid, and the last four arguments anew.
    """
    step = coder.step
    pixels, position, run_index = runs.read_run_length(coder.work.window, position, (span.rest - i) // step, run_index)
    end = i + pixels * step
    if end > span.rest:
        return False, i, left, run_index, position
    runs.fill_run(coder, span.start + i, span.start + end)
    if end == span.rest:
        return True, end, left, run_index, position
    for j in range(step):
        left = left if step == 1 else left_of(coder, span, end + j)
        valid, left, position = _decode_interruption(coder, span, end + j, left, run_index, position)
        if not valid:
            return False, i, left, run_index, position
    return True, end + step, left, max(run_index - 1, 0), position


@inline
def _decode_interruption(
    coder: Coder, span: Span, i: int, left: int, run_index: int, position: int
) -> tuple[bool, int, int]:
    """Decode a sample that ends a run (A.7.2). Returns the same as `decode_regular`."""
    work, coding = coder.work, coder.coding
    ri_type, prediction, sign = runs.predict_interruption(coder, left, above_of(coder, span, i))
    magnitude, count, folding_sign = runs.interruption_statistics(work.model, ri_type)
    k, escape = golomb.golomb_k(magnitude, count), coding.escape - 1 - runs.run_order(run_index)
    folded, position = golomb.read_code(work.window, position, k, escape, coding)
    if folded > coding.range:
        return False, 0, position
    error = with_sign(unfold(folded + ri_type), folding_sign)
    runs.update_interruption(coder, ri_type, error, folded)
    sample = predictor.reconstruct(coder, prediction, with_sign(error, sign))
    put(coder.lines, span.start + i, sample)
    return True, sample, position


@inline
def _decode_span(coder: Coder, span: Span, run_index: int, position: int) -> tuple[int, int, int]:
    """Choose each pixel's mode (A.3.2).

    Returns the samples done, which a run may take past SPAN, or 0 after a bad code; then the arguments anew.
    """
    size, i = lines.span_size(coder, span), 0
    while i < size:
        store(coder.work.contexts, i, contexts.upper_contexts(coder, span, i))
        i += LANES
    i, left = 0, left_of(coder, span, 0)  # held in a register, as each sample waits for the one before
    while i < size:
        context = _complete_contexts(coder, span, i, left)
        if rarely(context == 0):
            valid, i, left, run_index, position = decode_run(coder, span, i, left, run_index, position)
            if not valid:
                return 0, run_index, position
            continue
        for _ in range(coder.step):
            if coder.step > 1:
                left, context = left_of(coder, span, i), get(coder.work.contexts, i)
            valid, left, position = decode_regular(coder, span, i, left, context, position)
            if not valid:
                return 0, run_index, position
            i += 1
    return i, run_index, position


@inline
def _complete_contexts(coder: Coder, span: Span, i: int, left: int) -> int:
    """Add the third gradient to a sample's signed context, and return that.

    Interleaved samples get theirs in `work.contexts`, a pixel at a time. The result is then zero only if all are, which
    starts a run (B.3.1).
    """
    known = coder.work.contexts
    if coder.step == 1:
        return get(known, i) + contexts.left_context(coder, span, i, left)
    combined = 0
    for j in range(coder.step):
        context = get(known, i + j) + contexts.left_context(coder, span, i + j, left_of(coder, span, i + j))
        put(known, i + j, context)
        combined |= context
    return combined


@inline
def _decode_units(
    scan: ScanState, work: Work, lossless: bool, step: int, data: np.ndarray, origin: int, first: int, stop: int
) -> tuple[int, int]:
    """Walk through the lines of some units, starting afresh with each restart interval (annex B)."""
    planes, near = scan.planes, 0 if lossless else scan.coding.near
    coder = Coder(scan.lines, scan.gradients, scan.coding, work, lossless, near, step)
    position, within = work.position, first % scan.interval
    for unit in range(first, stop):
        if within == 0:
            contexts.reset_model(work.model, scan.coding)
            bit_reader.open_interval(work, data, 0 if unit == origin else work.following)
            position = 0
        for plane in range(len(planes)):
            rows, run_index = planes[plane].rows, planes[plane].run_index if within else 0
            for row in range(rows):
                span = lines.start_line(scan, plane, (unit - first) * rows + row, within == row == 0, step)
                while span.rest > 0:
                    if bit_reader.needs_refill(work, position, span.rest // step):
                        position = bit_reader.refill(work, data, position)
                    done, run_index, position = _decode_span(coder, span, run_index, position)
                    if done == 0 or bit_reader.bits_left(work, position) < 0:
                        return (RAN_OUT if bit_reader.bits_left(work, position) < _LONGEST_CODE else INVALID), unit
                    span = lines.advanced(span, done)
            planes[plane].run_index = run_index
        within += 1
        if within == scan.interval or unit + 1 == scan.units:
            status = bit_reader.close_interval(work, data, position, unit + 1 == scan.units)
            if status != DONE and not (status == STRAY_BITS and work.any_padding):
                return status, unit
            within = 0
    work.position = position
    return DONE, stop


@kernel
def decode_batch(
    scan: ScanState,
    works: Annotated[np.ndarray, ArrayOf(WORK)],
    data: Const1[np.uint8],
    origin: int,
    first: int,
    stop: int,
) -> tuple[int, int]:
    """Decode the units from `first` to before `stop`. Returns how that ended, and the first unit that is not done.

    `data` holds whole intervals, with the restart markers between them, from the one that starts with unit `origin`.
    `works` holds one record, which carries an interval from batch to batch.
    """
    work, lossless, step = works[0], lines.is_lossless(scan.coding), lines.interleaved_step(scan)
    if lossless and scan.step == 1:
        return _decode_units(scan, work, True, 1, data, origin, first, stop)
    if lossless and scan.step == 3:
        return _decode_units(scan, work, True, 3, data, origin, first, stop)
    if lossless:
        return _decode_units(scan, work, True, step, data, origin, first, stop)
    if scan.step == 1:
        return _decode_units(scan, work, False, 1, data, origin, first, stop)
    if scan.step == 3:
        return _decode_units(scan, work, False, 3, data, origin, first, stop)
    return _decode_units(scan, work, False, step, data, origin, first, stop)
