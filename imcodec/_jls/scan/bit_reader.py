"""The decoder's window of unstuffed bits, from which `golomb` and `runs` read their codes.

The window always ends in zeros. Every code holds a one bit within a few words, so whatever the data, decoding fails
in those zeros before it can leave the window, and no read needs a check of its own.
"""

from typing import Any

import numpy as np

from imcodec._core.bitstream import peek, top_bits
from imcodec._core.jit import inline, subroutine
from imcodec._core.jit.intrinsics import get, load_le64, store_le64, trailing_zeros
from imcodec._core.jit.vector import load, mask_bits, splat, store
from imcodec._jls.scan.lines import LANES, SPAN, Work
from imcodec._jls.scan.runs import MAX_RUN_BITS
from imcodec._jls.scan.stuffing import unstuff
from imcodec._jls.syntax.markers import FILL, RST0

_SPAN_BITS = 64 * (SPAN + 2)  # the most that a span takes, apart from the ones of a run that ends it
_ROOM = (_SPAN_BITS + MAX_RUN_BITS) // 8 + (8 << 10)
_ZEROS = 64

# The window's part of the decoder's record.
WINDOW_FIELDS: list[Any] = [
    ("next", np.int64),  # this and the next: the interval's bytes that are not yet in the window
    ("end", np.int64),
    ("following", np.int64),  # where the next interval starts
    ("offset", np.int64),  # this and the next two: the writer that fills the window
    ("word", np.int64),
    ("waiting", np.int64),
    ("window", np.uint8, _ROOM + 2 * _ZEROS),
]

# How decoding ends: well, at a bad code, for want of data, or with data to spare.
DONE, INVALID, RAN_OUT, STRAY_BITS, MORE_BYTES = range(5)


@subroutine
def open_interval(work: Work, data: np.ndarray, start: int) -> None:
    """Empty the window for the bytes from `start` to a marker, less its fill. Reading starts at position 0."""
    start = min(start, len(data))
    end = _find_marker(data, start)
    work.following = end + 2
    while end > start and get(data, end - 1) == FILL:
        end -= 1
    work.next, work.end, work.offset, work.waiting = start, end, 0, 0


@inline
def _is_marker(first: Any, second: Any) -> Any:
    """Whether two bytes are a marker. In coded data the top bit after 0xFF is clear. Takes vectors too."""
    return (first == 0xFF) & (second >= 0x80) & (second != FILL)


@inline
def _find_marker(data: np.ndarray, at: int) -> int:
    """The index of the next marker, or of the end."""
    while at + LANES < len(data):
        markers = mask_bits(_is_marker(load(data, at, LANES), load(data, at + 1, LANES)))
        if markers != 0:
            return at + trailing_zeros(markers)
        at += LANES
    while at + 1 < len(data):
        if _is_marker(get(data, at), get(data, at + 1)):
            return at
        at += 1
    return len(data)


@inline
def bits_left(work: Work, position: int) -> int:
    return 8 * work.offset + work.waiting - position


@inline
def needs_refill(work: Work, position: int, samples: int) -> bool:
    """Whether the window is new, or might not last for a span of a line that has so many samples left."""
    return position == 0 or (work.next < work.end and bits_left(work, position) < _SPAN_BITS + (samples >> 15))


@subroutine
def refill(work: Work, data: np.ndarray, position: int) -> int:
    """Drop the bytes before bit `position` from the window, fill it up, and return that bit's new position."""
    window, dropped = work.window, position >> 3
    kept = work.offset - dropped
    for i in range(0, kept + 1, 8):
        store_le64(window, i, load_le64(window, dropped + i))
    writer, work.next = unstuff(data, work.next, work.end, window, (kept, work.word, work.waiting), _ROOM)
    work.offset, work.word, work.waiting = writer
    store(window, work.offset + (work.waiting > 0), splat(0, np.uint8, _ZEROS))
    return position & 7


@subroutine
def close_interval(work: Work, data: np.ndarray, position: int, is_last: bool) -> int:
    """Check what is left of an interval after its last code, which ends at `position`.

    There may be any number of zeros, or ones that fill the last byte as in other kinds of JPEG. Anything else within
    that byte is STRAY_BITS. If the byte is 0xFF, the seven bits that stuffing adds after it count with it. Then `data`
    must end, or go on with a restart marker if the interval is not the scan's last.
    """
    if work.following <= len(data) and (is_last or get(data, work.following - 1) & ~7 != RST0):
        return MORE_BYTES
    end = work.end
    while end > 1 and get(data, end - 1) == 0:
        end -= 1
    left = bits_left(work, position) + 8 * (end - work.next) + (end < work.next and get(data, end - 1) == 0xFF)
    if left <= 0:
        return DONE
    if left >= (15 if end > 1 and get(data, end - 2) == 0xFF else 8):
        return MORE_BYTES
    padding = top_bits(peek(work.window, position), left)
    return DONE if padding == 0 or (padding == (1 << left) - 1 and end == work.end) else STRAY_BITS
