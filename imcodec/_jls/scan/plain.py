"""The lossless JPEG-LS encoder, step by step as T.87 annex A gives it, with nothing done for speed.

Each sample is predicted from the neighbours that a decoder already has, and only the error is coded:

    above_left   above    above_right
    left         sample

The differences between the neighbours choose one of 365 contexts. A context learns how large its errors are, which
sets the Golomb code, and which way they lean, which corrects the prediction. Where all four neighbours are equal, run
mode counts repeated samples instead, since a Golomb code can't take less than one bit.

This encoder logs what it does with each sample, codewords included, in place of packing them into bytes. `imcodec
analyze` sums up that log, and the tests hold the tuned encoder to the same bits.
"""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np

from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1, ArrayOf, Const3
from imcodec._jls.scan.coding import Coding

RUN_CONTEXT = 365  # the first of two for the samples that interrupt runs. Regular mode has 1 to 364.

# What a context has seen: the sum A of the errors' sizes, the sum B of the errors, the correction C that B has led to,
# the number N of errors and, in run mode, the number Nn of negative ones.
CONTEXT = np.dtype([(name, np.int64) for name in ("A", "B", "C", "N", "Nn")])

# What was done with a sample. It adds `run_code` and then `code` to the scan, each with as many zeros before it as its
# length needs. Within a run the context is 0, and there is no `code`.
_LOGGED = ("context", "sign", "prediction", "error", "k", "run_code", "run_code_length", "code", "code_length")
LOG_ENTRY = np.dtype([(name, np.int32) for name in _LOGGED])

# In a run, a one bit stands for 2**J[run_index] samples. Long runs raise the index, and interruptions lower it.
J = np.array([0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8, 9, 10, 11, 12, 13, 14, 15])

_SAMPLES_AT_ONCE = 1 << 16


@inline
def encode_line(upper: np.ndarray, line: np.ndarray, run_index: int, contexts: Any, coding: Coding, log: Any) -> int:
    """Choose each sample's mode (A.3), and return the new run index. Both lines have a further sample at each end."""
    in_run, run_count = False, 0
    for x in range(1, len(line) - 1):
        above_left, above, above_right = upper[x - 1], upper[x], upper[x + 1]
        left, sample, entry = line[x - 1], line[x], log[x - 1]
        signed_context = find_context(above_right - above, above - above_left, above_left - left, coding)
        in_run = in_run or signed_context == 0
        if not in_run:
            encode_regular(sample, predict(left, above, above_left), signed_context, contexts, coding, entry)
        elif sample == left:
            run_count, run_index = extend_run(run_count, run_index, x == len(line) - 2, entry)
        else:
            entry.run_code, entry.run_code_length = run_count, 1 + J[run_index]  # a zero, then the rest of the run
            encode_interruption(sample, left, above, run_index, contexts, coding, entry)
            in_run, run_count, run_index = False, 0, max(run_index - 1, 0)
    return run_index


@inline
def find_context(first: int, second: int, third: int, coding: Coding) -> int:
    """Three gradients as one number from -364 to 364 (A.3.4). Opposite gradients give the opposite number."""
    return 81 * quantize(first, coding) + 9 * quantize(second, coding) + quantize(third, coding)


@inline
def quantize(gradient: int, coding: Coding) -> int:
    """The region of a gradient, from -4 to 4 (A.3.3)."""
    size = abs(gradient)
    region = 0 if size == 0 else 1 if size < coding.t1 else 2 if size < coding.t2 else 3 if size < coding.t3 else 4
    return -region if gradient < 0 else region


@inline
def predict(left: int, above: int, above_left: int) -> int:
    """The median edge detector (A.4.1): the neighbour on this side of an edge, or else the plane through all three."""
    if above_left >= max(left, above):
        return min(left, above)
    if above_left <= min(left, above):
        return max(left, above)
    return left + above - above_left


@inline
def encode_regular(sample: int, median: int, signed_context: int, contexts: Any, coding: Coding, entry: Any) -> None:
    """Code a sample in regular mode (A.4 to A.6). Opposite contexts share their statistics, by negating errors."""
    context, sign = contexts[abs(signed_context)], -1 if signed_context < 0 else 1
    prediction = min(max(median + sign * context.C, 0), coding.maxval)
    error = reduce_error(sign * (sample - prediction), coding)
    k = golomb_k(context.A, context.N)
    if k == 0 and 2 * context.B <= -context.N:  # -1 is likelier than 0, so it gets the shortest code (A.5.2)
        folded = 2 * error + 1 if error >= 0 else -2 * (error + 1)
    else:
        folded = 2 * error if error >= 0 else -2 * error - 1
    entry.context, entry.sign, entry.prediction, entry.error, entry.k = abs(signed_context), sign, prediction, error, k
    entry.code, entry.code_length = golomb_code(folded, k, coding.escape, coding)
    update_context(context, error, coding)


@inline
def reduce_error(error: int, coding: Coding) -> int:
    """An error modulo the range, as near to zero as it can be (A.4.5)."""
    if error < 0:
        error += coding.range
    return error - coding.range if error >= (coding.range + 1) // 2 else error


@inline
def golomb_k(magnitude: int, count: int) -> int:
    """The least k for which 2**k reaches the mean size of the errors so far (A.5.1)."""
    k = 0
    while count << k < magnitude:
        k += 1
    return k


@inline
def golomb_code(folded: int, k: int, escape: int, coding: Coding) -> tuple[int, int]:
    """A codeword and its length (A.5.3): a zero for each 2**k in the value, a one, and the value's low k bits.

    So that no codeword is very long, `escape` zeros and a one announce a value in plain binary instead.
    """
    zeros = folded >> k
    if zeros < escape:
        return 1 << k | folded % (1 << k), zeros + 1 + k
    return 1 << coding.error_bits | folded - 1, escape + 1 + coding.error_bits


@inline
def update_context(context: Any, error: int, coding: Coding) -> None:
    """Count an error (A.6.1), and move the correction by one if the mean error has left -1 to 0 (A.6.2)."""
    context.A += abs(error)
    context.B += error
    if context.N == coding.reset:  # halving lets recent errors count for more
        context.A, context.B, context.N = context.A >> 1, context.B >> 1, context.N >> 1
    context.N += 1
    if context.B <= -context.N:
        context.B = max(context.B + context.N, 1 - context.N)
        context.C = max(context.C - 1, -128)
    elif context.B > 0:
        context.B = min(context.B - context.N, 0)
        context.C = min(context.C + 1, 127)


@inline
def extend_run(run_count: int, run_index: int, ends_line: bool, entry: Any) -> tuple[int, int]:
    """Add a sample to a run (A.7.1). Returns the samples that no bit stands for yet, and the run index."""
    run_count += 1
    whole = run_count == 1 << J[run_index]
    if whole or ends_line:
        entry.run_code, entry.run_code_length = 1, 1
    return (0, min(run_index + 1, len(J) - 1)) if whole else (run_count, run_index)


@inline
def encode_interruption(
    sample: int, left: int, above: int, run_index: int, contexts: Any, coding: Coding, entry: Any
) -> None:
    """Code the sample that ends a run (A.7.2). It differs from `left`, so if `above` equals that, no error is zero."""
    ri_type = 1 if left == above else 0
    context, sign = contexts[RUN_CONTEXT + ri_type], -1 if left > above else 1
    error = reduce_error(sign * (sample - above), coding)
    k = golomb_k(context.A + ri_type * (context.N >> 1), context.N)
    positives_first = k == 0 and 2 * context.Nn < context.N
    folded = 2 * abs(error) - ri_type - (1 if (error > 0 if positives_first else error < 0) else 0)
    entry.context, entry.sign, entry.prediction, entry.error, entry.k = RUN_CONTEXT + ri_type, sign, above, error, k
    entry.code, entry.code_length = golomb_code(folded, k, coding.escape - 1 - J[run_index], coding)
    context.A += (folded + 1 - ri_type) >> 1
    context.Nn += error < 0
    if context.N == coding.reset:
        context.A, context.Nn, context.N = context.A >> 1, context.Nn >> 1, context.N >> 1
    context.N += 1


def encode_scan(image: np.ndarray, coding: Coding) -> Iterator[np.ndarray]:
    """Code `(height, width, components)` as one scan, in which the components take turns line by line (B.2).

    Yields the log for some rows at a time, as `(rows, components, width)`: the order of the bits.
    """
    height, width, components = image.shape
    lines = np.zeros((1 + height, components, 1 + width + 1), np.uint16)  # zeros lie above the first line (A.2.1)
    lines[1:, :, 1:-1] = image.transpose(0, 2, 1)
    lines &= coding.maxval  # signed samples are stored in two's complement
    lines[1:, :, 0] = lines[:-1, :, 1]  # the first sample's left neighbour is the one above it
    lines[:, :, -1] = lines[:, :, -2]  # and so is the last sample's neighbour above and to the right
    contexts, run_indices = np.zeros(RUN_CONTEXT + 2, CONTEXT), np.zeros(components, np.int64)
    contexts["A"], contexts["N"] = max(2, (coding.range + 32) // 64), 1
    rows = max(1, _SAMPLES_AT_ONCE // (components * width))
    for top in range(0, height, rows):
        band = lines[top : top + 1 + rows].astype(np.int64)
        log = np.zeros((len(band) - 1, components, width), LOG_ENTRY)
        _encode_band(band, run_indices, contexts, coding, log)
        yield log


@kernel
def _encode_band(
    band: Const3[np.int64],
    run_indices: Array1[np.int64],
    contexts: Annotated[np.ndarray, ArrayOf(CONTEXT)],
    coding: Coding,
    log: Annotated[np.ndarray, ArrayOf(LOG_ENTRY, 3)],
) -> None:
    """Code all rows but the first. Components share the contexts, but each has its own run index."""
    for row in range(len(log)):
        for c in range(len(run_indices)):
            run_indices[c] = encode_line(band[row, c], band[row + 1, c], run_indices[c], contexts, coding, log[row, c])
