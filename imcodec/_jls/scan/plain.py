"""What the JPEG-LS encoder does with each sample, found by walking its model and counting bits in place of writing."""

from typing import NamedTuple

import numpy as np

from imcodec._core.errors import InputError
from imcodec._core.folding import fold
from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, Array2, Array3, Const1
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.predictor import med
from imcodec._jls.scan.contexts import (
    CORRECTION,
    FIELDS,
    MODEL_SIZE,
    RUN_CONTEXTS,
    extend_edges,
    golomb_k,
    gradient_table,
    left_context,
    load_statistics,
    negatives_first,
    reset_model,
    update_context,
    with_sign,
)
from imcodec._jls.scan.runs import (
    MAX_RUN_INDEX,
    interruption_statistics,
    predict_interruption,
    run_order,
    update_interruption,
)
from imcodec._jls.syntax.parameters import Coding, resolve

CONTEXTS = RUN_CONTEXTS // FIELDS
K_VALUES = 17

_ERROR_BITS, _RUN_BITS = range(2)


class Trace(NamedTuple):
    """Counts over the lossless scans of an image. A sample within a run has no error."""

    error_counts: Array1[np.int64]  # how often each error was coded, in the order of `errors`
    k_counts: Array2[np.int64]  # (CONTEXTS, K_VALUES): how often each regular context chose each Golomb parameter
    pixel_bits: Array2[np.float32]  # the bits spent on each pixel; a run's are spread over its length
    totals: Array1[np.int64]

    @property
    def errors(self) -> np.ndarray:
        return np.arange(len(self.error_counts)) - len(self.error_counts) // 2

    @property
    def error_bits(self) -> int:
        return int(self.totals[_ERROR_BITS])

    @property
    def run_bits(self) -> int:
        return int(self.totals[_RUN_BITS])


def trace(image: np.ndarray, bits: int, interleaved: bool) -> Trace:
    """Follow `(height, width, channels)` through one line-interleaved scan, or through a scan for each channel."""
    height, width, channels = image.shape
    coding = resolve(max(2, bits), 0, None, InputError)
    result = Trace(
        np.zeros(coding.range, np.int64),
        np.zeros((CONTEXTS, K_VALUES), np.int64),
        np.zeros((height, width), np.float32),
        np.zeros(2, np.int64),
    )
    planes = np.moveaxis(image, 2, 0)
    for scan in [planes] if interleaved else np.split(planes, channels):
        lines = np.zeros((len(scan), 1 + height, 1 + width + 1), np.uint16)  # with the neighbours beyond the edges
        lines[:, 1:, 1:-1] = scan
        lines &= coding.maxval  # signed samples are stored in two's complement
        model, run_indices = np.empty(MODEL_SIZE, np.int32), np.zeros(len(scan), np.int64)
        _trace_scan(lines, coding, gradient_table(coding), model, run_indices, result)
    return result


def context_activity() -> np.ndarray:
    """For each context, the sum of the sizes of its three quantized gradients: from 0 if flat to 12 at a sharp edge."""
    return abs(np.array(np.unravel_index(np.arange(CONTEXTS) + CONTEXTS - 1, (9, 9, 9))) - 4).sum(axis=0)


@inline
def _add(array: np.ndarray, index: int, amount: float) -> None:
    put(array, index, get(array, index) + amount)


@inline
def _reduced(error: int, coding: Coding) -> int:
    """An error modulo the range, as near zero as it can be (T.87 A.4.5)."""
    half = coding.range >> 1
    return ((error + half) & coding.maxval) - half


@inline
def _code_length(folded: int, k: int, escape: int, coding: Coding) -> int:
    """The bits of a limited-length Golomb codeword (A.5.3)."""
    return (folded >> k) + 1 + k if folded >> k < escape else escape + 1 + coding.error_bits


@inline
def _count_error(result: Trace, pixel: int, error: int, length: int) -> None:
    _add(result.error_counts, error + len(result.error_counts) // 2, 1)
    _add(result.pixel_bits, pixel, length)
    _add(result.totals, _ERROR_BITS, length)


@inline
def _signed_context(lines: np.ndarray, at: int, up: int, gradients: np.ndarray) -> int:
    context = 0
    for first, second in ((up + 1, up), (up, up - 1), (up - 1, at - 1)):
        context = 9 * context + left_context(gradients, get(lines, first), get(lines, second))
    return context


@inline
def _regular(
    lines: np.ndarray, at: int, up: int, signed_context: int, coding: Coding, model: np.ndarray
) -> tuple[int, int, int]:
    """The error, Golomb parameter and code length of a sample in regular mode (A.4 to A.6)."""
    sign, context = signed_context >> 63, abs(signed_context)
    prediction = med(get(lines, at - 1), get(lines, up), get(lines, up - 1))
    prediction = min(max(prediction + with_sign(get(model, context + CORRECTION), sign), 0), coding.maxval)
    error = _reduced(with_sign(get(lines, at) - prediction, sign), coding)
    statistics = magnitude, count, deficit = load_statistics(model, context)
    k = golomb_k(magnitude, count)
    swapped = k == 0 and negatives_first(count, deficit)
    update_context(model, context, statistics, error, abs(error), 0, coding.reset)
    return error, k, _code_length(fold(error) ^ swapped, k, coding.escape, coding)


@inline
def _run_length_bits(pixels: int, ends_line: bool, run_index: int) -> tuple[int, int]:
    """The bits that give a run's length, and the new run index (A.7.1.2)."""
    ones = 0
    while pixels >> run_order(run_index):
        pixels -= 1 << run_order(run_index)
        run_index = min(run_index + 1, MAX_RUN_INDEX)
        ones += 1
    return ones + (min(pixels, 1) if ends_line else 1 + run_order(run_index)), run_index


@inline
def _interruption(
    lines: np.ndarray, at: int, up: int, run_index: int, coding: Coding, model: np.ndarray
) -> tuple[int, int]:
    """The error and code length of a sample that ends a run (A.7.2)."""
    level, prediction, sign = predict_interruption(get(lines, at - 1), get(lines, up), 0, 1)
    error = _reduced(with_sign(get(lines, at) - prediction, sign), coding)
    magnitude, count, order = interruption_statistics(model, level)
    folded = fold(with_sign(error, order)) - level
    update_interruption(model, level, error, folded, coding.reset)
    return error, _code_length(folded, golomb_k(magnitude, count), coding.escape - 1 - run_order(run_index), coding)


@kernel
def _trace_scan(
    lines: Array3[np.uint16],
    coding: Coding,
    gradients: Const1[np.int8],
    model: Array1[np.int32],
    run_indices: Array1[np.int64],
    result: Trace,
) -> None:
    planes, rows, stride = lines.shape
    reset_model(model, coding)
    for row in range(1, rows):
        for plane in range(planes):
            line = (plane * rows + row) * stride + 1
            extend_edges(lines, line, line - stride, stride - 2, 1)
            run_index = _trace_line(lines, line, row - 1, get(run_indices, plane), coding, gradients, model, result)
            put(run_indices, plane, run_index)


@inline
def _trace_line(
    lines: np.ndarray,
    line: int,
    row: int,
    run_index: int,
    coding: Coding,
    gradients: np.ndarray,
    model: np.ndarray,
    result: Trace,
) -> int:
    """Count the line that starts at `lines[line]`, and return the new run index."""
    width, above = result.pixel_bits.shape[1], line - lines.shape[2]
    x = 0
    while x < width:
        context = _signed_context(lines, line + x, above + x, gradients)
        if context:
            error, k, length = _regular(lines, line + x, above + x, context, coding, model)
            _add(result.k_counts, abs(context) // FIELDS * K_VALUES + k, 1)
        else:
            start = x
            while x < width and get(lines, line + x) == get(lines, line + x - 1):
                x += 1
            length, run_index = _run_length_bits(x - start, x == width, run_index)
            _add(result.totals, _RUN_BITS, length)
            covered = max(x - start, 1)  # the bits of an empty run go to the sample that ends it
            for i in range(start, start + covered):
                _add(result.pixel_bits, row * width + i, length / covered)
            if x == width:
                break
            error, length = _interruption(lines, line + x, above + x, run_index, coding, model)
            run_index = max(run_index - 1, 0)
        _count_error(result, row * width + x, error, length)
        x += 1
    return run_index
