"""Reads the marker segments of a file (T.87 annex C)."""

import struct
from typing import NamedTuple

from imcodec._core.errors import CorruptError, TruncatedError, UnsupportedError
from imcodec._core.info import Presets
from imcodec._core.source import Source
from imcodec._jls.syntax import markers
from imcodec._jls.syntax.extents import Extent, find_extent
from imcodec._jls.syntax.frame import INTERLEAVES, Frame, Sampling, Scan, make_scan
from imcodec._jls.syntax.mapping_tables import MappingTable
from imcodec._jls.syntax.markers import DNL, DRI, EOI, LSE, NOTES, OTHER_FRAMES, PART_2, SOF55, SOI, SOS, Segment
from imcodec._jls.syntax.parameters import resolve

_OTHER_TABLES = (0xC4, 0xCC, 0xDB)  # of other kinds of JPEG, whose frame header follows them
_LAST_PART_2_LSE = 13
_PADDING_STEP = 64


class TableChoice(NamedTuple):
    """The mapping table that a scan selects for a component, and its content at that point if it has any."""

    number: int
    table: MappingTable | None


class Parser:
    """Walks through a file. Making one reads as far as the first scan's data.

    If `doubting`, it passes over markers in coded data that damage may have made.

    Attributes:
        scans: Those found so far.
        extents: Where their data are. It lacks the last scan until `finish` or `find_scans` has passed over that.
        notes: The APPn and COM segments before the scan of the first component, which may say how it is coded.
        late_notes: Those found after it.
    """

    frame: Frame

    def __init__(self, source: Source, doubting: bool = False) -> None:
        self._source, self._doubting = source, doubting
        self._offset = 2
        self._ids: list[int] = []
        self._precision = self._height = self._width = self._restart_interval = 0
        self._sampling: Sampling = ()
        self._presets: Presets | None = None
        self._coded: set[int] = set()
        self.scans: list[Scan] = []
        self.extents: list[Extent] = []
        self.notes: list[Segment] = []
        self.late_notes: list[Segment] = []
        self.tables: dict[int, MappingTable] = {}
        self.table_choices: dict[int, TableChoice] = {}
        if not self._next_scan():
            raise CorruptError("the file ends before any scan: it holds no image")

    def resumed(self, source: Source) -> "Parser":
        """A parser in this one's place in another file that starts alike. This one must be complete, with no tables."""
        parser = object.__new__(Parser)
        parser.__dict__.update(self.__dict__, _source=source, extents=[], late_notes=[], tables={})
        return parser

    @property
    def offset(self) -> int:
        """How far it has read."""
        return self._offset

    @property
    def complete(self) -> bool:
        """Whether every component has a scan."""
        return len(self._coded) == len(self._ids)

    def find_scans(self) -> None:
        """Go on until every component has a scan."""
        while not self.complete:
            self._pass_data()
            if not self._next_scan():
                raise TruncatedError(f"the file ends after {len(self._coded)} of its {len(self._ids)} components")

    def finish(self) -> bool:
        """Go on to the end, and return whether EOI is there."""
        self.find_scans()
        self._pass_data()
        try:
            return self.extents[-1].closer == EOI or not self._next_scan()
        except TruncatedError:
            return False

    def _pass_data(self) -> None:
        if len(self.extents) < len(self.scans):
            self.extents.append(find_extent(self._source, self._offset, self._doubting))
            self._offset = self.extents[-1].end

    def _next_scan(self) -> bool:
        """Read segments to the end of a scan header, and return True, or to EOI."""
        while (code := self._next_marker()) != EOI:
            if code == SOI and not self._ids:  # the image within a SPIFF file
                continue
            if code in OTHER_FRAMES and not self._ids:
                raise UnsupportedError(f"the file is {OTHER_FRAMES[code]}, not JPEG-LS (T.87)")
            if code in NOTES:
                (self.late_notes if 0 in self._coded else self.notes).append((code, self._content()))
            elif code in _OTHER_TABLES:
                self._content()
            elif code not in _SEGMENTS:
                raise CorruptError(f"marker FF{code:02X} at byte {self._offset - 2:,} doesn't belong there in JPEG-LS")
            else:
                name, read = _SEGMENTS[code]
                content = self._content()
                try:
                    read(self, content)
                except struct.error:
                    raise CorruptError(f"the {name} segment has the wrong length, {len(content) + 2}") from None
                if code == SOS:
                    return True
        return False

    def _read(self, count: int) -> bytes:
        content = bytes(self._source.read(self._offset, count))
        if len(content) < count:
            raise TruncatedError(f"the file is cut short after {self._source.size:,} bytes")
        self._offset += count
        return content

    def _next_marker(self) -> int:
        """The next marker's code, after any zeros of padding and fill bytes."""
        first, code = self._read(2)
        if first == 0xFF and code != markers.FILL:
            return code
        self._offset -= 2
        self._skip(b"\0")
        if self._read(1) != b"\xff":
            kind = TruncatedError if self.scans and self.complete else CorruptError  # nothing is missing but EOI
            raise kind(f"a marker is expected at byte {self._offset - 1:,}")
        self._skip(b"\xff")
        return self._read(1)[0]

    def _skip(self, padding: bytes) -> None:
        while True:
            ahead = bytes(self._source.read(self._offset, _PADDING_STEP))
            skipped = len(ahead) - len(ahead.lstrip(padding))
            self._offset += skipped
            if skipped < _PADDING_STEP:
                return

    def _content(self) -> bytes:
        length = int.from_bytes(self._read(2))
        if length < 2:
            raise CorruptError(f"the segment at byte {self._offset - 4:,} has a length of {length}")
        return self._read(length - 2)

    def _read_frame(self, content: bytes) -> None:
        if self._ids:
            raise CorruptError("the file has a second frame header")
        self._precision, height, width, count = struct.unpack_from(">BHHB", content)
        fields = struct.unpack(f"{3 * count}B", content[6:])
        self._ids = list(fields[::3])
        self._sampling = tuple([divmod(factors, 16) for factors in fields[1::3]])
        self._height, self._width = self._height or height, self._width or width
        if not 2 <= self._precision <= 16:
            raise CorruptError(f"the frame header gives {self._precision} bits a sample; JPEG-LS has 2 to 16")
        if not count:
            raise CorruptError("the frame header has no components")
        for across, down in self._sampling:
            if not (1 <= across <= 4 and 1 <= down <= 4):
                raise CorruptError(f"a component has sampling factors {across}x{down}; they must be from 1 to 4")

    def _read_extension(self, content: bytes) -> None:
        (kind,) = struct.unpack_from("B", content)
        if kind == markers.PRESETS:
            maxval, t1, t2, t3, reset = struct.unpack(">x5H", content)
            self._presets = Presets(maxval=maxval, t1=t1, t2=t2, t3=t3, reset=reset)
        elif kind in (markers.TABLE, markers.TABLE_CONTINUATION):
            number, entry_size = struct.unpack_from("xBB", content)
            if not (number and entry_size):
                raise CorruptError("a mapping table has the number 0, or entries of no bytes")
            if kind == markers.TABLE:
                self.tables[number] = MappingTable(entry_size)
            elif number not in self.tables or self.tables[number].entry_size != entry_size:
                raise CorruptError(f"the continuation of mapping table {number} matches no table before it")
            self.tables[number].content += content[3:]
        elif kind == markers.OVERSIZE:
            (size,) = struct.unpack_from("xB", content)
            if not 2 <= size <= 4 or self.scans:
                raise CorruptError("the LSE segment with the image's size is malformed, or follows a scan")
            height, width = map(int.from_bytes, struct.unpack(f"xx{size}s{size}s", content))
            self._height, self._width = height or self._height, width or self._width
        elif markers.OVERSIZE < kind <= _LAST_PART_2_LSE:
            raise UnsupportedError(f"the file is {PART_2}, not JPEG-LS (T.87): it has an LSE segment of kind {kind}")
        else:
            raise UnsupportedError(f"the file has an LSE segment of unknown kind {kind}, which may change its samples")

    def _read_restart_interval(self, content: bytes) -> None:
        self._restart_interval = _number(content)

    def _read_line_count(self, content: bytes) -> None:
        if not self.scans or _number(content) != self._height:
            raise CorruptError(f"a DNL segment gives {_number(content)} lines, but the frame has {self._height}")

    def _read_scan(self, content: bytes) -> None:
        if not self._ids:
            raise CorruptError("a scan comes before the frame header")
        (count,) = struct.unpack_from("B", content)
        *selectors, near, mode, shift = struct.unpack(f"x{2 * count + 3}B", content)
        if not self.scans:
            self._fix_frame()
        components = self._find_components(selectors[::2])
        if not count or mode >= len(INTERLEAVES) or (mode == 0 and count > 1):
            raise CorruptError(f"a scan of {count} components has interleave mode {mode}")
        if INTERLEAVES[mode] == "sample" and len({self._sampling[component] for component in components}) > 1:
            raise CorruptError("a scan interleaves the samples of components that differ in size")
        if shift >= self._precision:
            raise CorruptError(f"a scan of {self._precision}-bit samples has a point transform of {shift}")
        coding = resolve(self._precision, near, self._presets, CorruptError)
        self.scans.append(
            make_scan(self.frame, components, INTERLEAVES[mode], coding, self._presets, shift, self._restart_interval)
        )
        self._coded.update(components)
        for component, table in zip(components, selectors[1::2], strict=True):
            if table:
                self.table_choices[component] = TableChoice(table, self.tables.get(table))

    def _find_components(self, selectors: list[int]) -> tuple[int, ...]:
        """For each identifier, the first such component that has no scan yet. Some encoders give all the same one."""
        waiting = {component: name for component, name in enumerate(self._ids) if component not in self._coded}
        found = []
        for selector in selectors:
            component = next((component for component, name in waiting.items() if name == selector), None)
            if component is None:
                raise CorruptError(f"a scan names component {selector}, which the frame lacks or has had coded")
            del waiting[component]
            found.append(component)
        return tuple(found)

    def _fix_frame(self) -> None:
        """Settle the size at the first scan. A height of zero is given by a DNL segment after its data."""
        if not self._height:
            start, self._offset = self._offset, find_extent(self._source, self._offset, self._doubting).end
            while (code := self._next_marker()) in NOTES:
                self._content()
            if code != DNL:
                raise CorruptError("the frame header gives no height, and no DNL segment follows the first scan")
            self._height, self._offset = _number(self._content()), start
        if not (self._height and self._width):
            raise CorruptError(f"the image is {self._width} by {self._height} pixels")
        self.frame = Frame(self._precision, self._height, self._width, self._sampling)


def _number(content: bytes) -> int:
    """A field of 2, 3 or 4 bytes that fills its segment."""
    if not 2 <= len(content) <= 4:
        raise CorruptError(f"a DRI or DNL segment has the wrong length, {len(content) + 2}")
    return int.from_bytes(content)


_SEGMENTS = {
    SOF55: ("SOF55", Parser._read_frame),
    LSE: ("LSE", Parser._read_extension),
    DRI: ("DRI", Parser._read_restart_interval),
    DNL: ("DNL", Parser._read_line_count),
    SOS: ("SOS", Parser._read_scan),
}
