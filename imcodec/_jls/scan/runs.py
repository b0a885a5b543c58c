"""Run mode (T.87 A.7): finding and filling a run, the code of its length, and the sample that interrupts it.

Lengths are in pixels, so where samples are interleaved all of a pixel's must repeat (B.3).
"""

import numpy as np

from imcodec._core.bitstream import peek
from imcodec._core.jit import inline
from imcodec._core.jit.branches import rarely
from imcodec._core.jit.intrinsics import get, leading_zeros, put, shift_right, trailing_zeros
from imcodec._core.jit.vector import load, mask_bits, splat, store
from imcodec._jls.scan.contexts import COUNT, FIELDS, MAGNITUDE, NEGATIVES, RUN_CONTEXTS
from imcodec._jls.scan.lines import LANES, Coder

MAX_RUN_BITS = (1 << 17) + 64  # for a line of 2**32 pixels, at 2**15 to a bit

_J = np.array([0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, *range(8, 16)], np.uint8)
_RUN_INDICES = len(_J)
_LAST_INDEX = _RUN_INDICES - 1

# The pixels that one bits stand for, from run index 0 to each other.
_TOTALS = np.cumsum([0, *(1 << int(order) for order in _J[:-1])]).astype(np.uint16)


@inline
def run_order(run_index: int) -> int:
    """A one bit stands for `2**run_order` pixels of a run, and raises the index (A.7.1.2)."""
    return get(_J, run_index)


@inline
def find_run(coder: Coder, at: int, end: int) -> int:
    """The pixels from `lines[at]` that repeat the one before, within `near`. They become copies of it (A.7.1.1)."""
    lines, step, stop = coder.lines, coder.step, at
    if coder.lossless:
        differences = 0
        while differences == 0 and stop < end:
            differences = mask_bits(load(lines, stop, LANES) != load(lines, stop - step, LANES))
            stop += trailing_zeros(differences | 1 << LANES)
        return (min(stop, end) - at) // step
    while stop < end:
        for i in range(step):
            if abs(get(lines, stop + i) - get(lines, at - step + i)) > coder.near:
                return (stop - at) // step
        for i in range(step):
            put(lines, stop + i, get(lines, at - step + i))
        stop += step
    return (stop - at) // step


@inline
def fill_run(coder: Coder, at: int, end: int) -> None:
    """Fill `lines[at:end]` with the pixel before it. Up to LANES samples after it are spoilt."""
    lines = coder.lines
    if coder.step == 1:
        copies = splat(get(lines, at - 1), np.uint16, LANES)
        store(lines, at, copies)
        while at + LANES < end:
            at += LANES
            store(lines, at, copies)
    else:
        for i in range(at, end):
            put(lines, i, get(lines, i - coder.step))


@inline
def run_length_code(pixels: int, ends_line: bool, run_index: int) -> tuple[int, int, int]:
    """The code of a run (A.7.1.2), as a negative number whose sign gives its leading ones; its length; the run index.

    A run that is interrupted has a zero after the ones, and then the pixels that they leave over.
    """
    pixels += get(_TOTALS, run_index)  # as if the run had begun at index 0, so one comparison finds its last
    reached = trailing_zeros(~mask_bits(load(_TOTALS, 0, _RUN_INDICES) <= min(pixels, 0xFFFF))) - 1
    pixels -= get(_TOTALS, reached)
    order = run_order(reached)
    ones = reached - run_index + (pixels >> order)  # only at the last index can whole steps be left
    pixels &= (1 << order) - 1
    if ends_line:
        return -1, ones + (pixels > 0), reached
    return -2 << order | pixels, ones + 1 + order, reached


@inline
def read_run_length(window: np.ndarray, position: int, most: int, run_index: int) -> tuple[int, int, int]:
    """Read the length of a run (A.7.1.2) that the line limits to `most` pixels.

    Returns the pixels, or more than `most` for a bad code, the position after the code and the run index.
    """
    # All the ones are taken at once, unless they reach the end of the line or the last run index.
    reached = min(run_index + leading_zeros(~peek(window, position)), _LAST_INDEX)
    pixels = get(_TOTALS, reached) - get(_TOTALS, run_index)
    if rarely(pixels >= most):
        pixels, reached = 0, run_index
    position, run_index = position + reached - run_index, reached
    while peek(window, position) < 0:
        position += 1
        pixels += 1 << run_order(run_index)
        if pixels <= most:
            run_index = min(run_index + 1, _LAST_INDEX)
        if pixels >= most:
            return most, position, run_index
    count = 1 + run_order(run_index)
    pixels += shift_right(peek(window, position), 64 - count)
    return pixels + (pixels == most), position + count, run_index


@inline
def predict_interruption(coder: Coder, left: int, above: int) -> tuple[int, int, int]:
    """For the sample that ends a run: its RItype, its prediction and its error's sign (A.7.2).

    RItype is 1 if the two neighbours are alike, but always 0 where samples are interleaved (B.3.2).
    """
    ri_type = int(abs(left - above) <= coder.near) * (coder.step == 1)
    return ri_type, above + ri_type * (left - above), ((above - left) >> 63) & (ri_type - 1)


@inline
def interruption_statistics(model: np.ndarray, ri_type: int) -> tuple[int, int, int]:
    """The magnitude and the count that give its k, and a sign: -1 if positive errors are folded first."""
    context = RUN_CONTEXTS + ri_type * FIELDS
    count = get(model, context + COUNT)
    magnitude = get(model, context + MAGNITUDE) + ri_type * (count >> 1)
    return magnitude, count, -int((magnitude <= count) & (2 * get(model, context + NEGATIVES) < count))


@inline
def update_interruption(coder: Coder, ri_type: int, error: int, folded: int) -> None:
    """Count the error of a sample that ended a run (A.7.2.2)."""
    model, context = coder.work.model, RUN_CONTEXTS + ri_type * FIELDS
    count = get(model, context + COUNT)
    halve = int(count == coder.coding.reset)
    put(model, context + MAGNITUDE, (get(model, context + MAGNITUDE) + ((folded + 1 - ri_type) >> 1)) >> halve)
    put(model, context + NEGATIVES, (get(model, context + NEGATIVES) + (error < 0)) >> halve)
    put(model, context + COUNT, (count >> halve) + 1)
