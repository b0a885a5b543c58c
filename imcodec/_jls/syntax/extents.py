"""Finds where a scan's coded data end, and the pieces that restart markers cut them into."""

import array
import re
from collections.abc import Iterator
from typing import NamedTuple

from imcodec._core.errors import CorruptError, TruncatedError
from imcodec._core.source import Source
from imcodec._jls.syntax.markers import DNL, DRI, EOI, FILL, LSE, NOTES, RESTARTS, RST0, SOI, SOS

_MARKER = re.compile(rb"\xff[\x80-\xfe]")
_FIRST_SEARCH, _LARGEST_SEARCH = 1 << 15, 1 << 18
_BETWEEN_SCANS = {*NOTES, DNL, DRI, LSE}
_ZERO_TAIL = 16  # no coded data hold so many zero bytes in a row
_TAIL_STEP = 1 << 16
_CYCLE = bytes(range(len(RESTARTS)))


class Extent(NamedTuple):
    """The coded data of a scan."""

    start: int
    end: int
    restarts: "array.array[int]"  # where the restart marker after each piece but the last is
    numbers: bytes  # and its number, from 0 to 7
    closer: int | None  # the marker at `end`, unless the file ends there

    @property
    def closed(self) -> bool:
        return self.closer is not None

    @property
    def pieces(self) -> int:
        return len(self.numbers) + 1

    def bounds(self, piece: int, count: int = 1) -> tuple[int, int]:
        """Where some consecutive pieces start and end."""
        last = piece + count - 1
        start = self.restarts[piece - 1] + 2 if piece else self.start
        return start, self.restarts[last] if last < len(self.restarts) else self.end

    def is_regular(self, intervals: int) -> bool:
        """Whether the pieces are the scan's intervals in order, as far as the file goes."""
        pieces = self.pieces
        # Some encoders close the last interval with a marker too.
        if pieces == intervals + 1 and self.bounds(intervals)[0] == self.end:
            pieces = intervals
        counted = pieces == intervals or (pieces < intervals and not self.closed)
        return counted and self.numbers == (_CYCLE * (len(self.numbers) // len(_CYCLE) + 1))[: len(self.numbers)]

    def require(self, needed: range, intervals: int) -> None:
        """Raise unless the pieces that hold some of the scan's intervals are known."""
        if intervals == 1 and not self.numbers:
            return
        if not self.is_regular(intervals):
            if self.pieces == intervals or not self.closed:
                raise CorruptError("a scan's restart markers are out of order")
            raise CorruptError(f"a scan has {len(self.numbers):,} restart markers in place of {intervals - 1:,}")
        if needed.stop > self.pieces:
            raise TruncatedError(f"the file is cut short in restart interval {self.pieces:,} of {intervals:,}")


def find_extent(source: Source, start: int, doubting: bool) -> Extent:
    """Search from the start of a scan's data. If `doubting`, markers that damage may have made are passed over."""
    restarts, numbers = array.array("q"), bytearray()
    dead_ends: set[int] = set()
    for offset, code in _find_markers(source, start):
        if code in RESTARTS:
            restarts.append(offset)
            numbers.append(code - RST0)
        elif not doubting or _ends_scan(source, offset, dead_ends):
            return Extent(start, offset, restarts, bytes(numbers), code)
    return Extent(start, source.size, restarts, bytes(numbers), None)


def _find_markers(source: Source, offset: int) -> Iterator[tuple[int, int]]:
    """The offset and the code of each marker in coded data, where other bytes after 0xFF have their top bit clear."""
    step = _FIRST_SEARCH
    while len(chunk := source.read(offset, step + 1)) > 1:
        for found in _MARKER.finditer(chunk):
            yield offset + found.start(), found[0][1]
        offset += step
        step = min(2 * step, _LARGEST_SEARCH)


def is_cut(source: Source, extent: Extent, piece: int) -> bool:
    """Whether a piece runs to the end of the file, with no forged marker to show other damage."""
    last = piece == extent.pieces - 1
    return last and not extent.closed and next(_find_markers(source, extent.bounds(piece)[0]), None) is None


def without_zero_tail(source: Source, extent: Extent) -> Extent:
    """The extent as cut short, if zeros fill the rest of the file, as they do after an unfinished write or download."""
    start, end = extent.bounds(extent.pieces - 1)
    while end > start and not extent.closed:
        first = max(start, end - _TAIL_STEP)
        end = first + len(bytes(source.read(first, end - first)).rstrip(b"\0"))
        if end > first:
            break
    if extent.end - end < _ZERO_TAIL:
        return extent
    return extent._replace(end=end)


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
            _, following = next(_find_markers(source, offset + 2), (0, SOI))
            return following == SOI
        if code == SOS:
            return len(head) == 5 and length == 6 + 2 * head[4]
        if code != FILL and code not in _BETWEEN_SCANS:
            return False
        offset += 1 if code == FILL else 2 + length
    return False
