"""A range coder for symbols from 0 to 15, which learns how often each comes up in each context.

Each `code_` function works in both directions. Encoding, it writes what it is given and returns that. Decoding, it
ignores that argument and returns what it reads. So the model is written only once.
"""

from typing import Any, NamedTuple

import numpy as np

from imcodec._core.bitstream import bit_length, low_bits
from imcodec._core.jit import inline, subroutine
from imcodec._core.jit.arrays import Array1
from imcodec._core.jit.intrinsics import count_ones, get, put
from imcodec._core.jit.vector import convert, lane_numbers, load, mask_bits, splat, store, where

SYMBOLS = 16
CONTEXTS = 64
NONE_LIKELY = -1

_WINDOW_BYTES = 4
_FULL_RANGE = 1 << 8 * _WINDOW_BYTES
_LEAST_RANGE = _FULL_RANGE >> 8

# A context has the chance of each symbol or a lower one, in parts of _CERTAIN. Their top bits share out the range.
_TOTAL_BITS, _FINE_BITS = 15, 8
_CERTAIN = ((1 << _TOTAL_BITS) - SYMBOLS) << _FINE_BITS
_MOST_SEEN = 254  # after which a context learns no slower

CODER_STATE = np.dtype(
    [
        ("chances", np.int32, CONTEXTS * SYMBOLS),
        ("seen", np.int32, CONTEXTS),  # the symbols that each context has coded
        ("low", np.int64),  # encoding, the start of the range; decoding, the code's distance from that start
        ("range", np.int64),
        ("position", np.int64),
    ]
)


class Coder(NamedTuple):
    decoding: bool
    data: Array1[np.uint8]  # bytes past its end are dropped, or read as zeros
    state: Any  # a record of CODER_STATE


@inline
def _shift_byte(coder: Coder) -> None:
    """Move the window on by a byte. The encoder adds any carry to the bytes before."""
    data, low, position = coder.data, coder.state.low, coder.state.position
    coder.state.low, coder.state.position = low_bits(low, 24) << 8, position + 1
    if position >= data.size:
        return
    if coder.decoding:
        coder.state.low |= get(data, position)
    else:
        put(data, position, low >> 24)
        carry = low >= _FULL_RANGE
        while carry:
            position -= 1
            put(data, position, get(data, position) + 1)
            carry = get(data, position) == 0


@inline
def start(coder: Coder) -> None:
    state = coder.state
    state.low, state.range, state.position = 0, _FULL_RANGE - 1, 0
    for context in range(CONTEXTS):
        store(state.chances, context * SYMBOLS, (lane_numbers(np.int32, SYMBOLS) + 1) * (_CERTAIN // SYMBOLS))
        put(state.seen, context, 0)
    for _ in range(_WINDOW_BYTES if coder.decoding else 0):
        _shift_byte(coder)


@inline
def finish(coder: Coder) -> int:
    """The length of the stream."""
    for _ in range(0 if coder.decoding else _WINDOW_BYTES):
        _shift_byte(coder)
    return coder.state.position


@inline
def overran(coder: Coder) -> bool:
    return coder.state.position > coder.data.size


@inline
def _narrow(coder: Coder, first: int, size: int) -> None:
    """Keep `size` of the range, from `first` on."""
    coder.state.low += -first if coder.decoding else first
    while size < _LEAST_RANGE:
        _shift_byte(coder)
        size <<= 8
    coder.state.range = size


@inline
def _share(coder: Coder, context: int, symbol: int) -> tuple[int, int]:
    """Where a symbol's share of the range starts, and its size."""
    chances, at, unit = coder.state.chances, context * SYMBOLS, coder.state.range >> _TOTAL_BITS
    first = ((get(chances, at + max(symbol - 1, 0)) >> _FINE_BITS) + symbol) * (symbol > 0)
    return unit * first, unit * ((get(chances, at + symbol) >> _FINE_BITS) + symbol + 1 - first)


@inline
def code_symbol(coder: Coder, context: int, symbol: int, likely: int) -> int:
    """A decoder first tries the `likely` symbol, if there is one. The CPU then need not wait for the search."""
    state, at, lanes = coder.state, context * SYMBOLS, lane_numbers(np.int32, SYMBOLS)
    chances, first, size = load(state.chances, at, SYMBOLS), 0, 0
    if coder.decoding and likely != NONE_LIKELY:
        symbol, (first, size) = likely, _share(coder, context, likely)
    if not first <= state.low < first + size:
        if coder.decoding:
            ends = convert((chances >> _FINE_BITS) + lanes + 1, np.uint32) * (state.range >> _TOTAL_BITS)
            symbol = count_ones(mask_bits(ends <= state.low) & 0x7FFF)
        first, size = _share(coder, context, symbol)
    _narrow(coder, first, size)
    # Move toward this symbol by about 1 / seen, as a count would.
    seen = get(state.seen, context)
    target = where(lanes >= symbol, splat(_CERTAIN, np.int32, SYMBOLS), 0)
    store(state.chances, at, chances + ((target - chances) >> bit_length((seen + 2) * 3 >> 2)))
    put(state.seen, context, min(seen + 1, _MOST_SEEN))
    return symbol


@subroutine
def code_number(coder: Coder, context: int, number: int) -> int:
    """A number under 2**16: the bit length of its half as a symbol, and then its other bits, eight at a time."""
    length = code_symbol(coder, context, bit_length(number >> 1), NONE_LIKELY)
    found, left = min(length, 1), max(length, 1)
    while left:
        count = min(left, 8)
        left -= count
        unit, bits = coder.state.range >> count, low_bits(number >> left, count)
        if coder.decoding:
            bits = min(coder.state.low // unit, (1 << count) - 1)
        _narrow(coder, unit * bits, unit)
        found = found << count | bits
    return found
