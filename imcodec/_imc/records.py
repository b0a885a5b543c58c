"""The records that hold tiles, and two ways to find them: by the index, and by searching a damaged file."""

import struct
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from imcodec._core.errors import CorruptError, TruncatedError
from imcodec._core.source import MemorySource, Source
from imcodec._imc.checksum import CHECKSUM_SIZE, is_intact, sealed

TILE_MARKER = b"\x89TIL"
HELD_MARKER = b"\x89HLD"  # of frames that an unfinished stack holds for a later tile
_HEAD = struct.Struct("<4sII")  # marker, tile number, size of the payload
_FRAMING = _HEAD.size + CHECKSUM_SIZE
_ENTRY_SIZE = 8
_SEARCH_STEP = 4096


class Place(NamedTuple):
    """Where the record of a tile is."""

    number: int
    start: int
    stop: int


def pack_record(number: int, payload: Any, marker: bytes = TILE_MARKER) -> bytes:
    return sealed(_HEAD.pack(marker, number, len(payload)), payload)


def pack_index(ends: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(ends)}Q", *ends)


def unpack_record(number: int, record: memoryview | None, marker: bytes = TILE_MARKER) -> memoryview:
    """The payload of what `Records.read` gave for a tile, checked."""
    if record is None or len(record) < _FRAMING:
        raise CorruptError("its entry in the index is damaged")
    if record[: _HEAD.size] != _HEAD.pack(marker, number, len(record) - _FRAMING):
        raise CorruptError("its record is not where the index says")
    if not is_intact(record):
        raise CorruptError("it fails its checksum")
    return record[_HEAD.size : -CHECKSUM_SIZE]


class Records:
    """The `count` records of a file, from offset `start` on, whose payloads take at most `largest` bytes."""

    def __init__(self, source: Source, start: int, count: int, largest: int) -> None:
        self._source, self._start, self._count, self._largest = source, start, count, largest
        self._index = source.size - _ENTRY_SIZE * count
        self._entry_source, self._entry_start = source, self._index

    def check_end(self) -> None:
        """Raise unless the file ends with its index, whose last entry is its own offset."""
        if self._index < self._start + _FRAMING * self._count or self._entries(self._count - 1, 1)[0] != self._index:
            raise self._explain_end()

    def _explain_end(self) -> CorruptError:
        offset = self._start
        for number in range(self._count):
            head = self._source.read(offset, _HEAD.size)
            if len(head) < _HEAD.size:
                return TruncatedError(f"the file is cut short: it ends before tile {number + 1} of {self._count}")
            marker, found, size = _HEAD.unpack(head)
            if marker == HELD_MARKER:
                return TruncatedError("the file is cut short: it is a stack that was never finished")
            if (marker, found) != (TILE_MARKER, number):
                return CorruptError(f"the file is damaged from tile {number + 1} of {self._count}, and in its index")
            offset += _FRAMING + size
        if offset > self._index:
            return TruncatedError(f"the file is cut short: its last {offset - self._index:,} bytes are missing")
        if offset < self._index:
            return CorruptError(f"the file has {self._index - offset:,} more bytes than its tiles and index take")
        return CorruptError("the file's index is damaged")

    def hold_index(self) -> None:
        """Read the whole index once, so that a walk through the frames needn't jump to it and back for each."""
        if self._entry_source is self._source:
            self._entry_source = MemorySource(self._source.read(self._index, _ENTRY_SIZE * self._count))
            self._entry_start = 0

    def _entries(self, first: int, count: int) -> tuple[int, ...]:
        data = self._entry_source.read(self._entry_start + _ENTRY_SIZE * first, _ENTRY_SIZE * count)
        if len(data) < _ENTRY_SIZE * count:
            raise TruncatedError("the file shrank while it was being read")
        return struct.unpack(f"<{count}Q", data)

    def locate(self, run: range) -> Iterator[Place]:
        """Look a run of tiles up in the index, reading only their entries."""
        edges = self._entries(run.start - 1, len(run) + 1) if run.start else (self._start, *self._entries(0, len(run)))
        return map(Place, run, edges, edges[1:])

    def read(self, place: Place) -> memoryview | None:
        """A record, unchecked, or None if it can't be in that place."""
        possible = 0 <= place.stop - place.start - _FRAMING <= self._largest and place.stop <= self._source.size
        return self._source.read(place.start, place.stop - place.start) if possible else None

    def search(self, marker: bytes = TILE_MARKER) -> list[Place]:
        """The intact records, in order of their numbers, found without the index."""
        found: dict[int, Place] = {}
        # False markers may claim overlapping payloads. A budget for checking them keeps the time linear.
        budget = 2 * self._source.size + self._count * (self._largest + _FRAMING)
        offset = self._start
        while offset + _FRAMING <= self._source.size:
            head = bytes(self._source.read(offset, _HEAD.size))
            seen, number, size = _HEAD.unpack(head.ljust(_HEAD.size))
            room = min(self._largest, budget, self._source.size - offset - _FRAMING)
            if seen == marker and number < self._count and size <= room:
                budget -= size
                if is_intact(head + self._source.read(offset + _HEAD.size, size + CHECKSUM_SIZE)):
                    found.setdefault(number, Place(number, offset, offset + _FRAMING + size))
                    offset += _FRAMING + size
                    continue
            offset = self._next_marker(marker, offset + 1)
        return sorted(found.values())

    def _next_marker(self, marker: bytes, offset: int) -> int:
        """The offset of the next marker, or one beyond the file."""
        while offset < self._source.size:
            if (at := bytes(self._source.read(offset, _SEARCH_STEP + len(marker) - 1)).find(marker)) >= 0:
                return offset + at
            offset += _SEARCH_STEP
        return offset
