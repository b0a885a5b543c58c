"""The encoder's way from errors to bytes.

Only the statistics of the contexts must be followed sample by sample. So each error is queued with the statistics that
it met, and later passes make the codes of many at once, pack them, and stuff the bytes.
"""

from typing import Any

import numpy as np

from imcodec._core.bitstream import MAX_BITS, SLACK, Writer, write_bits
from imcodec._core.jit import inline, subroutine
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import load, minimum, splat, store, where
from imcodec._jls.scan.coding import Coding
from imcodec._jls.scan.contexts import Statistics
from imcodec._jls.scan.golomb import CODES_AT_ONCE, make_codes
from imcodec._jls.scan.lines import SPAN, Work
from imcodec._jls.scan.runs import MAX_RUN_BITS
from imcodec._jls.scan.stuffing import stuff
from imcodec._jls.syntax.markers import RST0

# The queue is emptied once it has SPAN entries, and a span adds at most two for each sample.
_CAPACITY = 3 * SPAN + 3 * CODES_AT_ONCE

# The writer's part of the encoder's record.
WRITER_FIELDS: list[Any] = [
    # The queue, as an array for each field. An entry is an error with its statistics or, if its count is 0, a code.
    *[(name, np.int32, _CAPACITY) for name in ("errors", "magnitudes", "minus_biases", "counts", "codes", "lengths")],
    ("word", np.int64),  # this and the next: the bits of the unfinished byte, and how many they are
    ("waiting", np.int64),
    ("bits", np.uint8, 8 * _CAPACITY + (MAX_RUN_BITS >> 3) + 2 * SLACK),  # a full queue's codes, before stuffing
]


@inline
def queue_error(work: Work, entry: int, error: int, statistics: Statistics) -> None:
    """Queue an error. A negative `minus_bias`, which no context has, stands for none and is added to `escape`."""
    put(work.magnitudes, entry, statistics.magnitude)
    put(work.counts, entry, statistics.count)
    put(work.minus_biases, entry, statistics.minus_bias)
    put(work.errors, entry, error)


@inline
def queue_code(work: Work, entry: int, code: int, length: int) -> None:
    """Queue the low `length` bits of a signed number, so a negative one starts with any number of ones."""
    put(work.codes, entry, code & ((1 << length) - 1) if length < 32 else code)
    put(work.counts, entry, 0)
    put(work.lengths, entry, length)


@subroutine
def write_queue(work: Work, entries: int, coding: Coding, out: np.ndarray, size: int) -> int:
    """Append the whole bytes of the queue's codes to `out[:size]`, and return the new size."""
    _finish_codes(work, entries, coding)
    writer = _pack_codes(work, entries, (0, work.word, work.waiting))
    (_, work.word, work.waiting), size = stuff(work.bits, writer, out, size)
    return size


@inline
def _finish_codes(work: Work, entries: int, coding: Coding) -> None:
    """Turn each queued error into its code, and end the queue with some codes of no bits."""
    nothing = splat(0, np.int32, CODES_AT_ONCE)
    store(work.codes, entries, nothing)
    store(work.counts, entries, nothing)
    store(work.lengths, entries, nothing)
    entry = 0
    while entry < entries:
        magnitude, count = load(work.magnitudes, entry, CODES_AT_ONCE), load(work.counts, entry, CODES_AT_ONCE)
        minus_bias, error = load(work.minus_biases, entry, CODES_AT_ONCE), load(work.errors, entry, CODES_AT_ONCE)
        finished, escape = count == 0, coding.escape + minimum(minus_bias, 0)
        code, length = make_codes(error, where(finished, 0, magnitude), minus_bias, count, escape, coding)
        store(work.codes, entry, where(finished, load(work.codes, entry, CODES_AT_ONCE), code))
        store(work.lengths, entry, where(finished, load(work.lengths, entry, CODES_AT_ONCE), length))
        entry += CODES_AT_ONCE


@inline
def _pack_codes(work: Work, entries: int, writer: Writer) -> Writer:
    """Write the finished codes end to end. Four at a time nearly always fit in one word."""
    entry = 0
    while entry < entries:
        joined = total = 0
        for i in range(4):
            length = get(work.lengths, entry + i)
            joined = joined << (length & 63) | get(work.codes, entry + i)
            total += length
        if total <= MAX_BITS and joined >= 0:
            writer = write_bits(work.bits, writer, joined, total)
            entry += 4
            continue
        code, length = get(work.codes, entry), get(work.lengths, entry)
        while length > 0:
            count = length if length <= MAX_BITS else min(length - 32, 32)
            length -= count
            writer = write_bits(work.bits, writer, (code >> min(length, 63)) & ((1 << count) - 1), count)
        entry += 1
    return writer


@inline
def open_interval(work: Work) -> None:
    work.word = work.waiting = 0


@inline
def close_interval(work: Work, number: int, is_last: bool, out: np.ndarray, size: int) -> int:
    """Append the unfinished byte, padded with zeros, and any restart marker to `out[:size]`. Returns the new size."""
    put(out, size, get(work.bits, 0))
    size += work.waiting > 0
    if is_last:
        return size
    put(out, size, 0xFF)
    put(out, size + 1, RST0 + (number & 7))
    return size + 2
