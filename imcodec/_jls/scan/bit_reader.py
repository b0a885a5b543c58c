"""The decoder's window of unstuffed bits, and the codes that are read from it.

The window always ends in zeros. Every code holds a one bit within a few words, so whatever the data, decoding fails
in those zeros before it can leave the window, and no read needs a check of its own.
"""

from typing import Any

import numpy as np

from imcodec._core.bitstream import peek, top_bits
from imcodec._core.jit import inline, subroutine
from imcodec._core.jit.branches import rarely
from imcodec._core.jit.intrinsics import get, leading_zeros, load_le64, shift_right, store_le64
from imcodec._core.jit.vector import splat, store
from imcodec._jls.scan.contexts import SEGMENT
from imcodec._jls.scan.runs import MAX_RUN_BITS, MAX_RUN_INDEX, RUN_TOTALS, run_order
from imcodec._jls.scan.stuffing import unstuff

_SEGMENT_BITS = 64 * (SEGMENT + 2)  # the most that a segment takes, apart from the ones of a run that ends it
_ROOM = (_SEGMENT_BITS + MAX_RUN_BITS) // 8 + (8 << 10)
_ZEROS = 64

# The window's part of the decoder's record.
WINDOW_FIELDS: list[Any] = [
    ("next", np.int64),  # this and the next: the interval's bytes that are not yet in the window
    ("end", np.int64),
    ("offset", np.int64),  # this and the next two: the writer that fills the window
    ("word", np.int64),
    ("waiting", np.int64),
    ("window", np.uint8, _ROOM + 2 * _ZEROS),
]

BAD_CODE = 1 << 20  # above any folded error


@inline
def open_interval(work: Any, data: np.ndarray, start: int, end: int) -> None:
    """Empty the window for an interval's bytes, less the fill before its marker. Reading starts at position 0."""
    while end > start and get(data, end - 1) == 0xFF:
        end -= 1
    work.next, work.end, work.offset, work.waiting = start, end, 0, 0


@inline
def bits_left(work: Any, position: int) -> int:
    return 8 * work.offset + work.waiting - position


@inline
def needs_refill(work: Any, position: int, pixels: int) -> bool:
    """Whether the window is new, or might not last for a segment of a line of so many pixels."""
    return position == 0 or (work.next < work.end and bits_left(work, position) < _SEGMENT_BITS + (pixels >> 15))


@subroutine
def refill(work: Any, data: np.ndarray, position: int) -> int:
    """Drop the bytes before bit `position` from the window, fill it up, and return that bit's new position."""
    window, dropped = work.window, position >> 3
    kept = work.offset - dropped
    for i in range(0, kept + 1, 8):
        store_le64(window, i, load_le64(window, dropped + i))
    writer, work.next = unstuff(data, work.next, work.end, window, (kept, work.word, work.waiting), _ROOM)
    work.offset, work.word, work.waiting = writer
    store(window, work.offset + (work.waiting > 0), splat(0, np.uint8, _ZEROS))
    return position & 7


@inline
def only_padding_left(work: Any, data: np.ndarray, position: int) -> bool:
    """Whether an interval ends in nothing but zeros, or in ones that fill its last byte as in other kinds of JPEG."""
    left = bits_left(work, position)
    if left < 8 and leading_zeros(~peek(work.window, position)) == left:
        position, left = position + left, 0
    seen = 0
    while left > 0 and seen == 0:
        seen, position, left = peek(work.window, position), position + 56, left - 56
    i = work.next
    while i < work.end and seen == 0:
        seen, i = get(data, i), i + 1
    return seen == 0


@inline
def read_folded(window: np.ndarray, position: int, k: int, escape: int, error_bits: int) -> tuple[int, int]:
    """Read a limited-length Golomb code (A.5.3). Returns its value, or BAD_CODE, and the position after it."""
    word = peek(window, position)
    zeros = leading_zeros(word)
    if rarely(zeros >= escape):
        if zeros > escape:
            return BAD_CODE, position
        position += zeros + 1
        return top_bits(peek(window, position), error_bits) + 1, position + error_bits
    # The k low bits are taken with the stop bit above them, which then counts for one of the zeros.
    return shift_right(word << zeros, 63 - k) + ((zeros - 1) << k), position + zeros + 1 + k


@inline
def read_run(window: np.ndarray, position: int, most: int, run_index: int) -> tuple[int, int, int]:
    """Read the length of a run (A.7.1.2) that the line limits to `most` pixels.

    Returns the pixels, or more than `most` for a bad code, the position after the code and the run index.
    """
    # All the ones are taken at once, unless they reach the end of the line or the last run index.
    reached = min(run_index + leading_zeros(~peek(window, position)), MAX_RUN_INDEX)
    pixels = get(RUN_TOTALS, reached) - get(RUN_TOTALS, run_index)
    if rarely(pixels >= most):
        pixels, reached = 0, run_index
    position, run_index = position + reached - run_index, reached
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
