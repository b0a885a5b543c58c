"""The arithmetic coder: a range coder of 56 bits that moves three bytes at a time.

Each `code_` function works in both directions. Encoding, it writes the outcome that it is given and returns it.
Decoding, it ignores that argument and returns what it reads. So the model is written, and compiled, only once.
"""

from typing import NamedTuple

import numpy as np

from imcodec._core.bitstream import bit_length
from imcodec._core.jit import inline, subroutine
from imcodec._core.jit.arrays import Array1, Const1
from imcodec._core.jit.intrinsics import get, put, trailing_zeros
from imcodec._core.jit.vector import Vector, convert, lane_numbers, mask_bits, splat
from imcodec._core.samples import read_only
from imcodec._imc.dense.lanes import LANES, previous_lanes, running_total

PRECISION = 22
CERTAIN = 1 << PRECISION  # probabilities are counted in parts of this
BIT = 256  # costs are counted in parts of a bit

# Each lane's share is this much larger than its due. Rounding takes at most 4: less than 1 from each of the two running
# totals, 1/4 from each product, and 1 in the conversion.
_SPARE = 5
_SHARED = np.float32(CERTAIN - (LANES + 1) * _SPARE)

_WINDOW_BYTES, _STEP_BYTES = 7, 3
_CLOSING_BYTES = _WINDOW_BYTES - _STEP_BYTES  # enough that whatever bytes follow a stream can't change its meaning
_WINDOW, _STEP = 8 * _WINDOW_BYTES, 8 * _STEP_BYTES
_LEAST_RANGE = 1 << _WINDOW - _STEP

# The state. Encoding, _LOW is the start of the range; decoding, it is the code's distance from that start.
_LOW, _RANGE, _POSITION = range(3)


class Coder(NamedTuple):
    decoding: bool
    source: Const1[np.uint8]
    sink: Array1[np.uint8]
    state: Array1[np.int64]


def new_encoder(sink: np.ndarray) -> Coder:
    """A coder that writes to `sink`, and drops the bytes that don't fit."""
    return Coder(False, read_only(np.empty(0, np.uint8)), sink, np.array([0, 1 << _WINDOW, 0], np.int64))


def new_decoder(source: np.ndarray) -> Coder:
    """A coder that reads `source`, and zeros after its end."""
    code = int.from_bytes(source[:_WINDOW_BYTES].tobytes().ljust(_WINDOW_BYTES, b"\0"), "big")
    return Coder(True, read_only(source), np.empty(0, np.uint8), np.array([code, 1 << _WINDOW, 0], np.int64))


@inline
def length(coder: Coder) -> int:
    """The bytes of the stream, if it ended here."""
    return int(coder.state[_POSITION]) + _CLOSING_BYTES


@inline
def overran(coder: Coder) -> bool:
    """Whether the stream is longer than the bytes that it is read from or written to."""
    return length(coder) > (coder.source.size if coder.decoding else coder.sink.size)


@inline
def spent(coder: Coder) -> int:
    """A count that grows by about BIT for each bit coded, and is the same in both directions."""
    extent = get(coder.state, _RANGE)
    octaves = bit_length(extent)
    return (8 * get(coder.state, _POSITION) - octaves) * BIT - (extent >> octaves - 9)


@subroutine
def _write(sink: np.ndarray, position: int, low: int, count: int) -> None:
    """Write the top bytes of the window, and add its carry to those before."""
    if position + count <= sink.size:
        at, carry = position, low >> _WINDOW
        while carry and at:
            at -= 1
            carry = (get(sink, at) + 1) >> 8
            put(sink, at, get(sink, at) + 1)
        for i in range(count):
            put(sink, position + i, low >> _WINDOW - 8 - 8 * i)


@subroutine
def _read(source: np.ndarray, position: int, code: int) -> int:
    for at in range(position, position + _STEP_BYTES):
        code = code << 8 | (get(source, at) if at < source.size else 0)
    return code


@inline
def _narrow(coder: Coder, start: int, extent: int) -> None:
    low, position = get(coder.state, _LOW), get(coder.state, _POSITION)
    low = min(low - start, extent - 1) if coder.decoding else low + start  # only a false code is beyond the range
    if extent < _LEAST_RANGE:
        if coder.decoding:
            low = _read(coder.source, position + _WINDOW_BYTES, low)
        else:
            _write(coder.sink, position, low, _STEP_BYTES)
            low = (low & _LEAST_RANGE - 1) << _STEP
        extent <<= _STEP
        put(coder.state, _POSITION, position + _STEP_BYTES)
    put(coder.state, _LOW, low)
    put(coder.state, _RANGE, extent)


@inline
def code_flag(coder: Coder, against: int, flag: bool) -> bool:
    """Code a flag whose chance of being false is `against`, from 1 to CERTAIN - 1."""
    extent = get(coder.state, _RANGE)
    split = (extent >> PRECISION) * against
    if coder.decoding:
        flag = get(coder.state, _LOW) >= split
    _narrow(coder, split if flag else 0, extent - split if flag else split)
    return flag


@inline
def cumulative_shares(masses: Vector) -> Vector:
    """Where the share of CERTAIN ends for each of 16 positive masses. Every lane gets some."""
    totals = running_total(masses)
    ends = convert(totals * (_SHARED / totals[LANES - 1]), np.int32)
    return ends + (lane_numbers(np.int32, LANES) + 1) * _SPARE


@inline
def shares_of(ends: Vector) -> Vector:
    return ends - previous_lanes(splat(0, np.int32, LANES), ends)


@inline
def code_lane(coder: Coder, ends: Vector, lane: int) -> int:
    """Code one of 16 lanes, by the ends of their shares."""
    unit = get(coder.state, _RANGE) >> PRECISION
    if coder.decoding:
        point = np.uint64(get(coder.state, _LOW)) // np.uint64(unit)
        lane = trailing_zeros(mask_bits(ends > point) | 1 << LANES - 1)
    shares = shares_of(ends)
    _narrow(coder, unit * (ends - shares)[lane], unit * shares[lane])
    return lane


@inline
def close(coder: Coder) -> None:
    """End the stream with the first code of few bytes in the range."""
    if not coder.decoding:
        rounded_up = get(coder.state, _LOW) + (1 << _STEP) - 1
        _write(coder.sink, get(coder.state, _POSITION), rounded_up, _CLOSING_BYTES)
