"""rANS (Duda's range variant of asymmetric numeral systems), a vector of states at a time.

A state is from 2**8 up to 2**16, and its low byte is a slot of a table. The states share one stream of bytes. Those
that need a byte in the same round take consecutive ones in the order of their lanes, which a shuffle arranges.
"""

import sys

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import count_ones
from imcodec._core.jit.vector import (
    Vector,
    convert,
    join,
    load,
    look_up,
    mask_bits,
    reinterpret,
    shuffler,
    store,
    where,
)
from imcodec._imc.fast.wavefront import LANES

SLOTS = 256  # the sum of a table's frequencies
LOW_STATE = 256
MAX_STATES = 256

# The states wait in a queue that moves along an array, and is now and then put back.
QUEUE_TRAVEL = 2048
QUEUE_SIZE = QUEUE_TRAVEL + 2 * MAX_STATES + LANES

_OCTET = 8  # the lanes that one shuffle serves


def choose_state_count(symbols: int, size: float) -> int:
    """The states for symbols that take about `size` bytes. More are faster, but each costs a byte and a half."""
    if size < 12_000:
        least = min(1 + symbols // 512, 8) if symbols < 40_000 else LANES  # as for a mask, whose symbols take few bits
        return min(max(int(size) // 128, least), LANES)
    return 2 * LANES if size < 32_000 else 4 * LANES


def most_rounds(symbols: int) -> int:
    """A limit on the encoder's rounds, with the states that `choose_state_count` gives."""
    return 512 + symbols // 8


def _byte_shuffles() -> tuple[np.ndarray, np.ndarray]:
    """For each set of lanes of an octet, the shuffles that spread bytes over them, and that move theirs to the end."""
    chosen = np.arange(1 << _OCTET)[:, None] >> np.arange(_OCTET) & 1
    expanding, compressing = chosen.cumsum(1) - chosen, np.argsort(chosen, kind="stable")
    low_byte = sys.byteorder == "big"
    return np.repeat(expanding, 2, axis=1).astype(np.uint8), np.tile(2 * compressing + low_byte, 2).astype(np.uint8)


_EXPAND, _COMPRESS = _byte_shuffles()

_octet_0, _octet_1, _octet_2, _octet_3 = (shuffler(*range(start, start + _OCTET)) for start in range(0, LANES, _OCTET))


@inline
def _read_bytes(data: np.ndarray, offset: int, lanes: int) -> tuple[Vector, int]:
    """Read a byte into both halves of each of the chosen lanes of an octet."""
    spread = look_up(load(data, offset, 16), load(_EXPAND, 16 * lanes, 16))
    return reinterpret(spread, np.uint16), offset + count_ones(lanes)


@inline
def _write_bytes(data: np.ndarray, offset: int, lanes: int, states: Vector) -> int:
    """Write the low bytes of the chosen lanes of an octet before `offset`."""
    store(data, offset - 16, look_up(reinterpret(states, np.uint8), load(_COMPRESS, 16 * lanes, 16)))
    return offset - count_ones(lanes)


@inline
def take_symbols(states: Vector, entries: Vector) -> Vector:
    """The states without the symbols of their slots. An entry is (frequency - 1) << 8 | rank of the slot."""
    return (entries >> 8) * (states >> 8) + ((states >> 8) + (entries & 255))


@inline
def refill(data: np.ndarray, offset: int, states: Vector, count: int) -> tuple[Vector, int]:
    """Give a byte to those of the first `count` states that have become too low."""
    low = states < LOW_STATE
    lanes = mask_bits(low) & ((1 << count) - 1)
    a, offset = _read_bytes(data, offset, lanes & 255)
    b, offset = _read_bytes(data, offset, lanes >> 8 & 255)
    c, offset = _read_bytes(data, offset, lanes >> 16 & 255)
    d, offset = _read_bytes(data, offset, lanes >> 24)
    return where(low, states << 8 | join(join(a, b), join(c, d)) & 255, states), offset


@inline
def encode_round(data: np.ndarray, offset: int, states: Vector, entries: Vector, count: int) -> tuple[Vector, int]:
    """Put a symbol on each of the last `count` states. An entry is (frequency - 1) << 8 | first slot.

    The 16 bytes before the new offset are overwritten.
    """
    frequencies = (entries >> 8) + 1
    high = states >> 8 >= frequencies
    lanes, kept = mask_bits(high) & (-1 << (LANES - count)), where(high, states >> 8, states)
    # There is no division of integer lanes. That of floats is exact for numbers this small.
    quotients = convert(convert(convert(kept, np.float32) / convert(frequencies, np.float32), np.int32), np.uint16)
    offset = _write_bytes(data, offset, lanes >> 24, _octet_3(states, states))
    offset = _write_bytes(data, offset, lanes >> 16 & 255, _octet_2(states, states))
    offset = _write_bytes(data, offset, lanes >> 8 & 255, _octet_1(states, states))
    offset = _write_bytes(data, offset, lanes & 255, _octet_0(states, states))
    return kept + (entries & 255) + quotients * (SLOTS - frequencies), offset


@inline
def is_last_symbol(entries: Vector) -> Vector:
    """Which of the encoder's entries reach to the last slot."""
    return (entries >> 8) + (entries & 255) == SLOTS - 1
