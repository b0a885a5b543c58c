"""Tells which restart intervals the pieces of a damaged scan are.

Restart markers count only to eight, and damage may destroy them or forge them. So a piece is placed only if it
decodes cleanly between two markers in sequence, and the markers that are missing before it can be counted.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from imcodec._jls.syntax.extents import Extent

_CYCLE = 8


class Placed(NamedTuple):
    piece: int
    interval: int


def place_pieces(extent: Extent, intervals: int, decodes: Callable[[Placed], bool]) -> list[Placed]:
    """The pieces whose intervals are certain, in order. `decodes` tries a piece as an interval."""
    if extent.is_regular(intervals) and (extent.closed or extent.pieces >= intervals):
        return [Placed(number, number) for number in range(intervals)]
    sound = _sound_pieces(extent, intervals, decodes)
    # The start of the scan counts as a piece before the first. Each piece is put as early as its marker allows.
    chain = [Placed(-1, -1)]
    for piece in sound:
        phase = extent.numbers[piece - 1] + 1 if piece else 0
        chain.append(Placed(piece, chain[-1].interval + 1 + (phase - chain[-1].interval - 1) % _CYCLE))
    gaps = [index for index, (a, b) in enumerate(pairwise(chain), 1) if b.piece > a.piece + 1]
    if extent.closed and chain[-1].piece == extent.pieces - 1:
        placed = _place_from_both_ends(chain, gaps, intervals - 1 - chain[-1].interval)
    else:
        placed = _place_from_start(extent, chain, gaps)
    return [found for found in placed if 0 <= found.interval < intervals]


def _sound_pieces(extent: Extent, intervals: int, decodes: Callable[[Placed], bool]) -> list[int]:
    """Those that lie between markers in sequence and decode as a whole interval, and a last one that is cut short."""
    numbers, last = (_CYCLE - 1, *extent.numbers), extent.pieces - 1
    sound = [
        piece
        for piece in range(min(last, 2 * intervals + _CYCLE))  # the limit keeps the time in proportion to the image
        if numbers[piece + 1] == (numbers[piece] + 1) % _CYCLE and decodes(Placed(piece, 0))
    ]
    if extent.closed:
        usable = (numbers[last] + 2 - intervals) % _CYCLE == 0 and decodes(Placed(last, intervals - 1))
    else:
        usable = last == 0 or sound[-1:] == [last - 1]
    return [*sound, last] if usable else sound


def _place_from_both_ends(chain: list[Placed], gaps: list[int], missing: int) -> list[Placed]:
    """The chain ends with the last interval, so `missing` more intervals lie in its gaps."""
    if missing == 0:
        return chain
    if not gaps:  # whole intervals were cut out or repeated, and nothing shows where
        return []
    start = chain[: gaps[0]]
    end = [Placed(piece, interval + missing) for piece, interval in chain[gaps[-1] :]]
    return start + [found for found in end if found.interval > start[-1].interval]


def _place_from_start(extent: Extent, chain: list[Placed], gaps: list[int]) -> list[Placed]:
    """With no end to count back from, stop at the first gap whose bytes could hold a further cycle of intervals."""
    if not gaps:
        return chain
    sound = chain[1:-1] or chain[-1:]
    smallest = min(end - start for start, end in (extent.bounds(found.piece) for found in sound))
    for gap in gaps:
        before, after = chain[gap - 1], chain[gap]
        room = extent.bounds(after.piece)[0] - extent.bounds(before.piece + 1)[0]
        if room >= (after.interval - before.interval - 1 + _CYCLE) * smallest:
            return chain[:gap]
    return chain
