"""Finds where a scan's coded data end, and the pieces that restart markers cut them into."""

import array
from typing import NamedTuple

import numpy as np

from imcodec._core.errors import CorruptError, TruncatedError
from imcodec._core.source import Source
from imcodec._jls.syntax.markers import DNL, DRI, EOI, FILL, LSE, NOTES, RESTARTS, RST0, SOI, SOS, find_markers

_BETWEEN_SCANS = {*NOTES, DNL, DRI, LSE}
_ZERO_TAIL = 16  # no coded data hold so many zero bytes in a row
_TAIL_STEP = 1 << 16
_CYCLE = bytes(range(len(RESTARTS)))


class Extent(NamedTuple):
    """The coded data of a scan."""

    bounds: np.ndarray  # (pieces, 2): where each starts and ends
    numbers: bytes  # of the restart marker after each piece but the last, from 0 to 7
    end: int
    closed: bool  # by a marker, rather than by the end of the file

    def is_regular(self, intervals: int) -> bool:
        """Whether the pieces are the scan's intervals in order, as far as the file goes."""
        pieces = len(self.bounds)
        if pieces == intervals + 1 and self.bounds[-1, 0] == self.end:  # some encoders close the last interval too
            pieces = intervals
        counted = pieces == intervals or (pieces < intervals and not self.closed)
        return counted and self.numbers == (_CYCLE * (len(self.numbers) // len(_CYCLE) + 1))[: len(self.numbers)]

    def require(self, needed: range, intervals: int) -> None:
        """Raise unless the pieces that hold some of the scan's intervals are known."""
        if (self.numbers or intervals > 1) and not self.is_regular(intervals):
            if len(self.bounds) == intervals or not self.closed:
                raise CorruptError("a scan's restart markers are out of order")
            raise CorruptError(f"a scan has {len(self.numbers):,} restart markers in place of {intervals - 1:,}")
        if needed.stop > len(self.bounds):
            raise TruncatedError(f"the file is cut short in restart interval {len(self.bounds):,} of {intervals:,}")


def find_extent(source: Source, start: int, doubting: bool) -> Extent:
    """Search from the start of a scan's data. If `doubting`, markers that damage may have made are passed over."""
    edges, numbers = array.array("q", [start]), bytearray()
    end, closed = source.size, False
    dead_ends: set[int] = set()
    for offset, code in find_markers(source, start):
        if code in RESTARTS:
            edges.extend((offset, offset + 2))
            numbers.append(code - RST0)
        elif not doubting or _ends_scan(source, offset, dead_ends):
            end, closed = offset, True
            break
    edges.append(end)
    return Extent(np.frombuffer(edges, np.int64).reshape(-1, 2), bytes(numbers), end, closed)


def is_cut(source: Source, extent: Extent, piece: int) -> bool:
    """Whether a piece runs to the end of the file, with no forged marker to show other damage."""
    last = piece == len(extent.bounds) - 1
    return last and not extent.closed and next(find_markers(source, extent.bounds.item(piece, 0)), None) is None


def without_zero_tail(source: Source, extent: Extent) -> Extent:
    """The extent as cut short, if zeros fill the rest of the file, as they do after an unfinished write or download."""
    start, end = extent.bounds[-1].tolist()
    while end > start and not extent.closed:
        first = max(start, end - _TAIL_STEP)
        end = first + len(bytes(source.read(first, end - first)).rstrip(b"\0"))
        if end > first:
            break
    if extent.end - end < _ZERO_TAIL:
        return extent
    return extent._replace(bounds=np.vstack([extent.bounds[:-1], (start, end)]), end=end)


def _ends_scan(source: Source, offset: int, dead_ends: set[int]) -> bool:
    """Whether whole segments lead from a marker to a scan header, or to an EOI that no more coded data follow.

    The places visited are added to `dead_ends`, so that no later search walks the same way.
    """
    while offset not in dead_ends:
        dead_ends.add(offset)
        head = bytes(source.read(offset, 5))
        if len(head) < 2 or head[0] != 0xFF:
            return False
        code, length = head[1], int.from_bytes(head[2:4])
        if code == EOI:
            _, following = next(find_markers(source, offset + 2), (0, SOI))
            return following == SOI
        if code == SOS:
            return len(head) == 5 and length == 6 + 2 * head[4]
        if code != FILL and code not in _BETWEEN_SCANS:
            return False
        offset += 1 if code == FILL else 2 + length
    return False
