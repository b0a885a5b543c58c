"""Decodes the scans of a file: shares their restart intervals among threads, and explains what fails."""

from typing import NamedTuple

from imcodec._core import checks
from imcodec._core.errors import CorruptError, LimitError, TruncatedError
from imcodec._core.source import Source
from imcodec._core.workers import Workers
from imcodec._jls.decoding.units import Deliver, Fault, decode_units
from imcodec._jls.line_buffer import LineBuffer, buffer_bytes
from imcodec._jls.syntax.extents import Extent
from imcodec._jls.syntax.frame import Scan
from imcodec._jls.syntax.parameters import known_mistake
from imcodec._jls.syntax.parser import Parser
from imcodec._jls.tasks import run_tasks, share_out

STRAY_PADDING = "stray bits fill the last byte of the coded data; if damage put them there, samples may be wrong"

_FREE_WIDTH = 1 << 20  # samples in a row whose scratch is allowed whatever max_bytes says


class Task(NamedTuple):
    """Consecutive intervals of a scan, and the first of their pieces."""

    scan: Scan
    extent: Extent
    intervals: range
    piece: int


class Decoding:
    """One call's decoding of a file whose scans have all been found."""

    def __init__(
        self, source: Source, parser: Parser, deliver: Deliver, workers: Workers, max_bytes: int | None
    ) -> None:
        self._source, self._store, self._workers, self._max_bytes = source, deliver, workers, max_bytes
        self._frame, self._scans, self._extents = parser.frame, parser.scans, parser.extents
        frame = self._frame
        if frame.width * frame.components > _FREE_WIDTH:
            checks.within_limit(max(map(buffer_bytes, self._scans)), max_bytes)

    def decode(self, rows: range) -> list[str]:
        """Decode the intervals that hold some rows of the image. Returns the encoder's mistakes that were made good."""
        tasks = []
        for scan, extent in zip(self._scans, self._extents, strict=True):
            intervals = self._intervals_of(scan, rows)
            extent.require(intervals, scan.intervals)
            tasks.append(Task(scan, extent, intervals, intervals.start))
        if self._frame.height * self._frame.width * self._frame.components > checks.DEFAULT_MAX_BYTES:
            self._check_work(tasks)
        faults = self._attempt(tasks)
        return list(dict.fromkeys(self._make_good(tasks[index], fault) for index, fault in faults)) if faults else []

    def _make_good(self, task: Task, fault: Fault) -> str:
        """Decode a task that has failed as some encoder would have written it, and say how; or raise its error."""
        scan, readings = task.scan, []
        if mistake := known_mistake(self._frame.precision, scan.presets, scan.coding):
            readings.append((scan._replace(coding=mistake[0]), mistake[1]))
        if fault.in_padding:  # last, since wrong parameters may also end in the right byte
            readings.append((scan._replace(any_padding=True), STRAY_PADDING))
        for reading, words in readings:
            if not self._attempt([task._replace(scan=reading)]):
                return words
        raise self._explain(task, fault)

    def _intervals_of(self, scan: Scan, rows: range) -> range:
        if scan.intervals == 1:
            return range(1)
        rows = self._frame.plane_rows(scan.components[0], rows)
        height = scan.interval * scan.unit_rows[0]
        return range(rows.start // height, (rows.stop - 1) // height + 1)

    def _check_work(self, tasks: list[Task]) -> None:
        """Whole intervals are decoded, however small the region, so the limit on the result doesn't bound the time."""
        samples = sum(len(task.scan.units_of(task.intervals)) * task.scan.unit_samples for task in tasks)
        if samples > checks.DEFAULT_MAX_BYTES:
            checks.within_limit(samples, self._max_bytes)

    def _attempt(self, tasks: list[Task]) -> list[tuple[int, Fault]]:
        """Decode some intervals of each scan. Returns the index of each task that fails, with its first fault."""
        if len(tasks) == len(tasks[0].intervals) == 1:
            fault = self._run(tasks[0], self._deliver)
            return [] if fault is None else [(0, fault)]
        faults: dict[int, list[Fault]] = {}

        def work(numbered: tuple[int, Task]) -> None:
            index, task = numbered
            if index not in faults and (fault := self._run(task, self._deliver)):
                faults.setdefault(index, []).append(fault)

        shares = [
            (index, Task(scan, extent, stretch, stretch.start))
            for index, (scan, extent, intervals, _) in enumerate(tasks)
            for stretch in share_out(scan, intervals, self._workers)
        ]
        run_tasks(self._workers, self._frame, work, shares)
        return [(index, min(found)) for index, found in sorted(faults.items())]

    def _run(self, task: Task, deliver: Deliver) -> Fault | None:
        start, end = task.extent.bounds(task.piece, len(task.intervals))
        try:
            return decode_units(
                task.scan, task.scan.units_of(task.intervals), self._source.read(start, end - start), deliver
            )
        except MemoryError:
            raise LimitError(f"there is not enough memory for lines of {self._frame.width:,} pixels") from None

    def _deliver(self, buffer: LineBuffer, first: int, stop: int) -> None:
        self._store(buffer, first, stop)
        self._workers.tick((stop - first) * buffer.scan.unit_samples)

    def _explain(self, task: Task, fault: Fault) -> CorruptError:
        scan = task.scan
        row = self._frame.image_rows(scan.components[0], scan.rows_of(range(fault.unit, scan.units))).start
        where = f" of component {scan.components[0] + 1}" if len(self._scans) > 1 else ""
        last = fault.unit // scan.interval == task.extent.pieces - 1
        kind = TruncatedError if fault.ran_out and last else CorruptError
        return kind(f"the coded data {fault.reason}, in row {row:,}{where}")
