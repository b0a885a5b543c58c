"""The encoder's last pass over a part. It writes backward, because rANS decodes in the reverse order of encoding."""

from typing import NamedTuple

import numpy as np

from imcodec._core.bitstream import bit_length, low_bits
from imcodec._core.jit import inline, kernel
from imcodec._core.jit.arrays import Array1
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import convert, gather, load, mask_bits, splat, store, where
from imcodec._imc.fast.bits import Writer, number_codes, prepend_bits, prepend_number, writer_position
from imcodec._imc.fast.header import MAX_HEADER_BYTES, Header, Sections, prepend_header
from imcodec._imc.fast.lane_lists import list_lanes
from imcodec._imc.fast.rans import LOW_STATE, MAX_STATES, encode_round, is_last_symbol
from imcodec._imc.fast.table_selection import ChosenTables
from imcodec._imc.fast.tables import ESCAPE, SYMBOL_BITS, SYMBOLS
from imcodec._imc.fast.tokens import FIRST_TOKEN, Lists
from imcodec._imc.fast.wavefront import LANES

_ROUNDS_AT_ONCE = 32  # whose escapes are written together
ESCAPES_AT_ONCE = (_ROUNDS_AT_ONCE + 1) * LANES
_WIDTH = 16  # the escapes whose codes are found as one vector
RESERVE = MAX_HEADER_BYTES + 5 * ESCAPES_AT_ONCE  # the bytes that may be written between two checks for room


class Escapes(NamedTuple):
    """Scratch for the escapes. All but the first have ESCAPES_AT_ONCE items."""

    rounds: Array1[np.int64]  # of each round that has any, the end of its tokens << LANES | a bit for each lane
    positions: Array1[np.int32]  # in the tokens
    contexts: Array1[np.uint16]
    zeros: Array1[np.int32]
    codes: Array1[np.int32]
    lengths: Array1[np.int32]


class Counts(NamedTuple):
    token_end: int
    runs: int
    states: int


@inline
def _prepend_symbols(
    data: np.ndarray, tokens: np.ndarray, counts: Counts, entries: np.ndarray, states: np.ndarray, rounds: np.ndarray
) -> tuple[int, int]:
    """Write the symbols at the end of `data`, leave the states at the start of their queue, and note the `rounds` that
    have escapes. Returns the first byte of the symbols and the number of those rounds."""
    offset, end, round_count = len(data), counts.token_end, 0
    head = top = len(states) - MAX_STATES
    store(states, top, splat(LOW_STATE, np.uint16, MAX_STATES))
    while end > FIRST_TOKEN:
        taken = min(end - FIRST_TOKEN, counts.states, LANES)
        found = gather(entries, tokens, end - LANES, 1, LANES)
        escaping = mask_bits(is_last_symbol(found)) & (-1 << (LANES - taken))
        put(rounds, round_count, end << LANES | escaping)
        round_count += escaping != 0
        after, offset = encode_round(data, offset, load(states, head + counts.states - LANES, LANES), found, taken)
        store(states, head - LANES, after)
        head, end = head - taken, end - taken
        if head < LANES:
            store(states, top, load(states, head, MAX_STATES))
            head = top
    store(states, 0, load(states, head, MAX_STATES))
    return offset, round_count


@inline
def _prepend_escapes(
    data: np.ndarray, writer: Writer, rounds: np.ndarray, lists: Lists, rules: np.ndarray, escapes: Escapes
) -> Writer:
    """Write the escapes of a few rounds: list them, find their codes as vectors, and then put those out."""
    count = 0
    for index in range(len(rounds) - 1, -1, -1):
        noted = get(rounds, index)
        count = list_lanes(escapes.positions, count, low_bits(noted, LANES), (noted >> LANES) - LANES)
    store(escapes.positions, count, splat(FIRST_TOKEN, np.int32, _WIDTH))
    for at in range(0, count, _WIDTH):
        tokens = gather(lists.tokens, escapes.positions, at, 1, _WIDTH)
        symbols = tokens & (SYMBOLS - 1)
        folded = where(symbols == ESCAPE, gather(lists.large_errors, escapes.positions, at, 1, _WIDTH), symbols)
        store(escapes.codes, at, convert(folded, np.int32))
        store(escapes.contexts, at, tokens >> SYMBOL_BITS)
    for at in range(0, count, _WIDTH):
        rule = gather(rules, escapes.contexts, at, 1, _WIDTH)
        zeros, codes, lengths = number_codes(load(escapes.codes, at, _WIDTH) - (rule >> 8), rule & 15)
        store(escapes.zeros, at, zeros)
        store(escapes.codes, at, codes)
        store(escapes.lengths, at, lengths)
    for at in range(count - 1, -1, -1):
        writer = prepend_bits(data, writer, get(escapes.codes, at) << get(escapes.zeros, at), get(escapes.lengths, at))
    return writer


@inline
def _run_order(runs: np.ndarray) -> int:
    """An order that suits the mean bit length of the runs."""
    lengths = 0
    for run in runs:
        lengths += bit_length(run)
    return min(max(2 * lengths // len(runs) - 1, 0) // 2, 7)


@kernel
def write_part(
    data: Array1[np.uint8], header: Header, lists: Lists, counts: Counts, chosen: ChosenTables, escapes: Escapes
) -> int:
    """Write a part at the end of `data`, which has a byte for each token and RESERVE more.

    Returns its first byte, or -1 for lack of room.
    """
    symbols, round_count = _prepend_symbols(data, lists.tokens, counts, chosen.entries, header.states, escapes.rounds)
    writer = (symbols, 0, 0)
    for first in range(0, round_count, _ROUNDS_AT_ONCE):
        rounds = escapes.rounds[first : min(first + _ROUNDS_AT_ONCE, round_count)]
        writer = _prepend_escapes(data, writer, rounds, lists, chosen.escapes, escapes)
        if writer[0] < RESERVE:
            return -1
    runs_end, run_order = writer_position(writer), _run_order(lists.runs[: counts.runs])
    for index in range(counts.runs - 1, -1, -1):
        writer = prepend_number(data, writer, get(lists.runs, index), run_order)
        if writer[0] < RESERVE:
            return -1
    sections = Sections(counts.states, run_order, writer_position(writer), runs_end, symbols)
    return prepend_header(data, writer, header, sections)
