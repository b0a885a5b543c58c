"""The kernel that decodes lines.

It reads unstuffed bits from a window that always ends in zeros. Every code holds a one bit within a few words, so
whatever the data, decoding fails in those zeros before it can leave the window.
"""

from typing import Any

import numpy as np

from imcodec._core.bitstream import Writer, peek, top_bits
from imcodec._core.golomb import unfold
from imcodec._core.intrinsics import get, leading_zeros, load_le64, put, shift_right, store_le64
from imcodec._core.jit import inline, kernel, subroutine
from imcodec._core.predictor import med
from imcodec._core.vector import splat, store
from imcodec._jls.parameters import Coding
from imcodec._jls.scan.lines import FIRST_LINE
from imcodec._jls.scan.model import (
    CORRECTION,
    COUNT,
    DEFICIT,
    GOLOMB_K,
    LANES,
    SEGMENT,
    extend_edges,
    golomb_k,
    reconstruct,
    reset_model,
    update_context,
    upper_contexts,
    with_sign,
)
from imcodec._jls.scan.runs import (
    MAX_RUN_INDEX,
    interruption_statistics,
    predict_interruption,
    run_order,
    update_interruption,
)
from imcodec._jls.scan.stuffing import unstuff

# How a call ends.
DONE, INVALID, RAN_OUT, LEFT_OVER = range(4)

_ROOM = 48 << 10  # bytes of bits in a full window; more than a segment and the longest run can take
_ZEROS = 64
WINDOW_SIZE = _ROOM + 2 * _ZEROS

# `state` carries from call to call: the bit to read next, the writer that fills the window, the interval's bytes
# that are not yet in it, and the run index of each plane.
_POSITION, _OFFSET, _WORD, _WAITING, _NEXT, _END, RUN_INDICES = range(7)

_BAD_CODE = 1 << 20  # above any folded error


@subroutine
def _refill(data: np.ndarray, window: np.ndarray, state: np.ndarray, position: int) -> int:
    """Drop the bytes before bit `position` from the window, fill it up, and return that bit's new position."""
    dropped = position >> 3
    kept = get(state, _OFFSET) - dropped
    i = 0
    while i <= kept:
        store_le64(window, i, load_le64(window, dropped + i))
        i += 8
    writer: Writer = (kept, get(state, _WORD), get(state, _WAITING))
    writer, start = unstuff(data, get(state, _NEXT), get(state, _END), window, writer, _ROOM)
    store(window, writer[0] + (writer[2] > 0), splat(0, np.uint8, _ZEROS))
    put(state, _OFFSET, writer[0])
    put(state, _WORD, writer[1])
    put(state, _WAITING, writer[2])
    put(state, _NEXT, start)
    return position & 7


@inline
def _open_interval(data: np.ndarray, start: int, end: int, state: np.ndarray) -> int:
    """Empty the window for an interval's bytes, less the fill before its marker. Returns the first position."""
    while end > start and get(data, end - 1) == 0xFF:
        end -= 1
    put(state, _NEXT, start)
    put(state, _END, end)
    put(state, _OFFSET, 0)
    put(state, _WAITING, 0)
    return 0


@inline
def _bits_left(state: np.ndarray, position: int) -> int:
    return 8 * get(state, _OFFSET) + get(state, _WAITING) - position


@inline
def _only_padding_left(data: np.ndarray, window: np.ndarray, state: np.ndarray, position: int) -> bool:
    """Whether an interval ends in nothing but zeros, or in ones that fill its last byte as in other kinds of JPEG."""
    left = _bits_left(state, position)
    if left < 8 and leading_zeros(~peek(window, position)) == left:
        return True
    seen = 0
    while left > 0 and seen == 0:
        seen, position, left = peek(window, position), position + 56, left - 56
    i = get(state, _NEXT)
    while i < get(state, _END) and seen == 0:
        seen, i = get(data, i), i + 1
    return seen == 0


@inline
def _read_folded(window: np.ndarray, position: int, k: int, escape: int, error_bits: int) -> tuple[int, int]:
    """Read a limited-length Golomb code (A.5.3). Returns its value, or _BAD_CODE, and the position after it."""
    word = peek(window, position)
    zeros = leading_zeros(word)
    if zeros < escape:
        # The code's top bits are its k low bits under the stop bit, which counts for one of the zeros.
        return shift_right(word, 63 - zeros - k) + ((zeros - 1) << k), position + zeros + 1 + k
    if zeros > escape:
        return _BAD_CODE, position
    position += zeros + 1
    return top_bits(peek(window, position), error_bits) + 1, position + error_bits


@inline
def _read_run(window: np.ndarray, position: int, most: int, run_index: int) -> tuple[int, int, int]:
    """Read the length of a run (A.7.1.2) that the line limits to `most` pixels.

    Returns the pixels, or more than `most` for a bad code, the position after the code and the run index.
    """
    pixels = 0
    while peek(window, position) < 0:
        position += 1
        pixels += 1 << run_order(run_index)
        if pixels <= most:
            run_index = min(run_index + 1, MAX_RUN_INDEX)
        if pixels >= most:
            return most, position, run_index
    count = 1 + run_order(run_index)
    pixels += shift_right(peek(window, position), 64 - count)
    return pixels + (pixels == most), position + count, run_index


@inline
def _repeat(lines: np.ndarray, at: int, end: int, step: int) -> None:
    """Fill a run with the pixel before it. Up to LANES samples after it are spoilt."""
    if step == 1:
        copies = splat(get(lines, at - 1), np.uint16, LANES)
        store(lines, at, copies)
        while at + LANES < end:
            at += LANES
            store(lines, at, copies)
    else:
        while at < end:
            put(lines, at, get(lines, at - step))
            at += 1


@inline
def _sample(prediction: int, error: int, coding: Coding, inexact: bool | None) -> int:
    if inexact is None:
        return (prediction + error) & coding.maxval
    return reconstruct(prediction, error, coding)


@inline
def _decode_segment(
    lines: np.ndarray,
    at: int,
    up: int,
    rest: int,
    step: int,
    run_index: int,
    position: int,
    coding: Coding,
    inexact: bool | None,
    work: Any,
) -> tuple[int, int, int]:
    """Decode a segment to `lines[at]`, which lies below `lines[up]` and has `rest` samples to the end of its line.

    Returns the samples done, which a run may take beyond the segment, or 0 after a bad code; then the run index
    and the position.
    """
    model, contexts, gradients, window = work
    size = min(rest, SEGMENT // step * step)
    near = 0 if inexact is None else coding.near
    i = 0
    while i < size:
        store(contexts, i, upper_contexts(lines, up + i, step, coding))
        i += LANES
    i = 0
    sample = get(lines, at - 1)  # held in a register, as each sample waits for the one before
    while i < size:
        busy = 0
        for j in range(step):
            left = sample if step == 1 else get(lines, at + i + j - step)
            busy |= get(contexts, i + j) + get(gradients, get(lines, up + i + j - step) + coding.maxval - left)
        if busy:
            for _ in range(step):
                left, above_left = sample if step == 1 else get(lines, at + i - step), get(lines, up + i - step)
                context = get(contexts, i) + get(gradients, above_left + coding.maxval - left)
                sign, context = context >> 63, abs(context)
                k = get(model, context + GOLOMB_K)
                folded, position = _read_folded(window, position, k, coding.escape, coding.error_bits)
                if folded > coding.range:
                    return 0, run_index, position
                # A.5.2: negative errors go first if k is 0 and twice the deficit reaches the count.
                swap = ((get(model, context + COUNT) - 1 - 2 * get(model, context + DEFICIT)) & (k - 1)) >> 63
                error = unfold(folded) ^ (swap if near == 0 else 0)
                prediction = med(left, get(lines, up + i), above_left)
                prediction += with_sign(get(model, context + CORRECTION), sign)
                sample = _sample(min(max(prediction, 0), coding.maxval), with_sign(error, sign), coding, inexact)
                put(model, context + GOLOMB_K, update_context(model, context, error, near, coding.reset))
                put(lines, at + i, sample)
                i += 1
            continue
        pixels, position, run_index = _read_run(window, position, (rest - i) // step, run_index)
        if i + pixels * step > rest:
            return 0, run_index, position
        _repeat(lines, at + i, at + i + pixels * step, step)
        i += pixels * step
        if i < rest:
            escape = coding.escape - 1 - run_order(run_index)
            for _ in range(step):
                left = sample if step == 1 else get(lines, at + i - step)
                level, prediction, sign = predict_interruption(left, get(lines, up + i), near, step)
                magnitude, count, order = interruption_statistics(model, level)
                folded, position = _read_folded(window, position, golomb_k(magnitude, count), escape, coding.error_bits)
                if folded > coding.range:
                    return 0, run_index, position
                error = with_sign(unfold(folded + level), order)
                update_interruption(model, level, error, folded, coding.reset)
                sample = _sample(prediction, with_sign(error, sign), coding, inexact)
                put(lines, at + i, sample)
                i += 1
            run_index = max(run_index - 1, 0)
    return i, run_index, position


@kernel
def decode_lines(
    lines: np.ndarray,
    shapes: np.ndarray,
    group: int | None,
    units: tuple[int, int, int, int],
    coding: Coding,
    inexact: bool | None,
    work: Any,
    state: np.ndarray,
    data: np.ndarray,
    bounds: np.ndarray,
) -> tuple[int, int]:
    """Decode a batch into a LineBuffer. Returns how it ended, and the first unit that is not done.

    `units` gives the batch's first unit and the one after its last, then those of an interval and of the scan.
    `bounds` has the start and the end in `data` of each interval, from that of the first unit.
    `inexact` is None if `coding.exact`.
    """
    first, stop, interval, total = units
    step = 1 if group is None else group
    planes, height, stride = lines.shape
    model, window = work[0], work[3]
    position = get(state, _POSITION)
    for unit in range(first, stop):
        restarts = unit % interval == 0
        if restarts:
            reset_model(model, coding)
            number = unit // interval - first // interval
            position = _open_interval(data, get(bounds, 2 * number), get(bounds, 2 * number + 1), state)
        for plane in range(planes):
            length, rows = get(shapes, 2 * plane), get(shapes, 2 * plane + 1)
            run_index = 0 if restarts else get(state, RUN_INDICES + plane)
            zeros = plane * height * stride + step
            most_bits = 64 * (SEGMENT + 2) + (length >> 15)  # of a segment that ends in the longest run
            for row in range(rows):
                line = zeros + (FIRST_LINE + (unit - first) * rows + row) * stride
                above = zeros if restarts and row == 0 else line - stride
                extend_edges(lines, line, above, length, step)
                x = 0
                while x < length:
                    unread = get(state, _NEXT) < get(state, _END)
                    if position == 0 or (unread and _bits_left(state, position) < most_bits):
                        position = _refill(data, window, state, position)
                    done, run_index, position = _decode_segment(
                        lines, line + x, above + x, length - x, step, run_index, position, coding, inexact, work
                    )
                    if done == 0 or _bits_left(state, position) < 0:
                        return (RAN_OUT if _bits_left(state, position) < 64 else INVALID), unit
                    x += done
            put(state, RUN_INDICES + plane, run_index)
        closes = (unit + 1) % interval == 0 or unit + 1 == total
        if closes and not _only_padding_left(data, window, state, position):
            return LEFT_OVER, unit
    put(state, _POSITION, position)
    return DONE, stop
