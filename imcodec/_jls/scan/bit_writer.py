"""The encoder's queue of codes.

Only the statistics of the contexts must be followed sample by sample. The encoder queues each error with the
statistics that it met, and limited-length Golomb codes (T.87 A.5) are then made of many at once.
"""

from typing import Any

import numpy as np

from imcodec._core.bitstream import MAX_BITS, Writer, write_bits
from imcodec._core.jit import inline, subroutine
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import convert, load, reinterpret, splat, store, where
from imcodec._jls.scan.contexts import SEGMENT, negatives_first
from imcodec._jls.syntax.parameters import Coding

_LANES = 16

# The queue is emptied once it has SEGMENT entries, and a segment adds at most two for each sample.
CAPACITY = 3 * SEGMENT + 3 * _LANES

# The queue is an int32 array of four rows. An entry with a count of zero is a finished code, held in two of them.
_MAGNITUDES, _COUNTS, _DEFICITS, _ERRORS = range(0, 4 * CAPACITY, CAPACITY)
_CODES, _LENGTHS = _MAGNITUDES, _ERRORS
QUEUE_SIZE = 4 * CAPACITY


@inline
def queue_error(queue: np.ndarray, entry: int, error: int, magnitude: int, count: int, deficit: int) -> None:
    """Queue an error. A negative `deficit` stands for none, and shortens the longest code by as many bits."""
    put(queue, _MAGNITUDES + entry, magnitude)
    put(queue, _COUNTS + entry, count)
    put(queue, _DEFICITS + entry, deficit)
    put(queue, _ERRORS + entry, error)


@inline
def queue_code(queue: np.ndarray, entry: int, code: int, length: int) -> None:
    """Queue the low `length` bits of a signed number, so a negative one starts with any number of ones."""
    put(queue, _CODES + entry, code & ((1 << length) - 1) if length < 32 else code)
    put(queue, _COUNTS + entry, 0)
    put(queue, _LENGTHS + entry, length)


@inline
def _exponents(values: Any) -> Any:
    """The place of each lane's top bit, plus a constant. Every CPU has this conversion; few count zeros in vectors."""
    return reinterpret(convert(values, np.float32), np.int32) >> 23


@inline
def _make_codes(queue: np.ndarray, entry: int, coding: Coding) -> None:
    """Turn _LANES entries into finished codes."""
    magnitude, count = load(queue, _MAGNITUDES + entry, _LANES), load(queue, _COUNTS + entry, _LANES)
    deficit, error = load(queue, _DEFICITS + entry, _LANES), load(queue, _ERRORS + entry, _LANES)
    finished = count == 0
    # As `golomb_k`. A magnitude that rounds up to a power of two is above any shifted count below that power.
    k = _exponents(magnitude | count) - _exponents(count)
    k = where(finished, 0, k + convert((count << k) - magnitude < 0, np.int32))
    folded = (error << 1) ^ (error >> 31)
    if coding.near == 0:
        folded ^= convert((k == 0) & negatives_first(count, deficit), np.int32)
    escape = min(deficit, 0) + coding.escape
    zeros = min(folded >> k, escape)
    escaped = zeros == escape
    tail = where(escaped, coding.error_bits, k)
    stop_bit = splat(1, np.int32, _LANES) << tail
    code = stop_bit | (where(escaped, folded - 1, folded) & (stop_bit - 1))
    store(queue, _CODES + entry, where(finished, magnitude, code))
    store(queue, _LENGTHS + entry, where(finished, error, zeros + tail + 1))


@subroutine
def write_queue(queue: np.ndarray, entries: int, bits: np.ndarray, writer: Writer, coding: Coding) -> Writer:
    """Write the codes of all entries. Four at a time nearly always fit in one word."""
    nothing = splat(0, np.int32, _LANES)
    store(queue, _CODES + entries, nothing)
    store(queue, _COUNTS + entries, nothing)
    store(queue, _LENGTHS + entries, nothing)
    entry = 0
    while entry < entries:
        _make_codes(queue, entry, coding)
        entry += _LANES
    entry = 0
    while entry < entries:
        joined = total = 0
        for i in range(4):
            length = get(queue, _LENGTHS + entry + i)
            joined = joined << (length & 63) | get(queue, _CODES + entry + i)
            total += length
        if total <= MAX_BITS and joined >= 0:
            writer = write_bits(bits, writer, joined, total)
            entry += 4
            continue
        code, length = get(queue, _CODES + entry), get(queue, _LENGTHS + entry)
        while length > 0:
            count = length if length <= MAX_BITS else min(length - 32, 32)
            length -= count
            writer = write_bits(bits, writer, (code >> min(length, 63)) & ((1 << count) - 1), count)
        entry += 1
    return writer
