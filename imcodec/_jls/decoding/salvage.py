"""Decodes what can be trusted of a damaged file."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from imcodec._core.division import ceil_divide
from imcodec._jls.decoding.resync import Placed, place_pieces
from imcodec._jls.decoding.scans import STRAY_PADDING, Decoding, Task
from imcodec._jls.decoding.units import Deliver
from imcodec._jls.line_buffer import LineBuffer
from imcodec._jls.syntax.extents import Extent, is_cut, without_zero_tail
from imcodec._jls.syntax.frame import Scan
from imcodec._jls.syntax.parameters import known_mistake
from imcodec._jls.tasks import run_tasks, share_out

_DISTANCES = (1, 8)  # between the samples whose differences measure roughness


class _Found(NamedTuple):
    """What one reading of a scan has decoded."""

    whole: list[range]  # the units of intervals that are sound to their ends
    cut: list[range]  # if the file ends within an interval, its units before that


class Salvaging(Decoding):
    """One call's salvage of a file whose scans have all been found."""

    def salvage(self) -> tuple[list[range], list[str]]:
        """Decode all that can be trusted. Returns the rows of the image that are lost, and any doubt of the others."""
        lost, doubts = [], []
        for scan, found in zip(self._scans, self._extents, strict=True):
            extent = without_zero_tail(self._source, found)
            kept = self._salvage_scan(scan, extent)
            if _count(kept) < scan.units and self._lacks_only_padding(scan, extent):
                kept, doubts = self._read(scan._replace(any_padding=True), extent, self._deliver).whole, [STRAY_PADDING]
            component = scan.components[0]
            lost += [self._frame.image_rows(component, scan.rows_of(units)) for units in _gaps(kept, scan.units)]
        kept_rows = _gaps(lost, self._frame.height)
        return _gaps(kept_rows, self._frame.height), doubts  # the lost rows in order, and joined where they meet

    def _lacks_only_padding(self, scan: Scan, extent: Extent) -> bool:
        """Whether stray bits are a scan's only fault. Beside other damage, they are more likely damage too."""
        if not extent.is_regular(scan.intervals) or extent.pieces < scan.intervals:
            return False
        task = Task(scan._replace(any_padding=True), extent, range(scan.intervals), 0)
        return self._run(task, self._discard) is None

    def _salvage_scan(self, scan: Scan, extent: Extent) -> list[range]:
        """Decode by the standard, or as some encoder would have written if that proves better. Returns the units."""
        found = self._read(scan, extent, self._deliver)
        mistake = known_mistake(self._frame.precision, scan.presets, scan.coding)
        if mistake is None or _count(found.whole) == scan.units:
            return found.whole + found.cut
        mistaken = scan._replace(coding=mistake[0])
        other = self._read(mistaken, extent, self._discard)
        if _count(other.whole) > _count(found.whole):
            found = self._read(mistaken, extent, self._deliver)
        elif _count(other.whole) == _count(found.whole) and _count(found.cut) and _count(other.cut):
            # Only its end proves an interval's parameters: wrong ones, too, may give rows until the data are cut.
            # Those rows wander, so the standard's are kept only if they are the smoother.
            units = range(found.cut[0].start, found.cut[0].start + min(_count(found.cut), _count(other.cut)))
            if self._roughness(mistaken, extent, units) < self._roughness(scan, extent, units):
                return found.whole
        return found.whole + found.cut

    def _read(self, scan: Scan, extent: Extent, deliver: Deliver) -> _Found:
        """Decode the pieces that can be placed."""
        found = _Found([], [])

        def decodes(placed: Placed) -> bool:
            task = Task(scan, extent, range(placed.interval, placed.interval + 1), placed.piece)
            return self._run(task, self._discard) is None

        def work(task: Task) -> None:
            # A run reads the bytes of all its intervals, so after a fault the runs start small again.
            count = len(task.intervals)
            while intervals := task.intervals[:count]:
                units = scan.units_of(intervals)
                if (fault := self._run(task._replace(intervals=intervals), deliver)) is None:
                    found.whole.append(units)
                    done, count = len(intervals), 2 * count
                else:  # damage shows only some way after it starts, so it costs the whole interval; a cut costs less
                    failed = fault.unit // scan.interval
                    done, count = failed + 1 - intervals.start, 1
                    found.whole.append(range(units.start, failed * scan.interval))
                    if fault.ran_out and is_cut(self._source, extent, task.piece + done - 1):
                        found.cut.append(range(failed * scan.interval, fault.unit))
                task = task._replace(intervals=task.intervals[done:], piece=task.piece + done)

        tasks = [
            Task(scan, extent, stretch, stretch.start + lead)
            for intervals, lead in _consecutive(place_pieces(extent, scan.intervals, decodes))
            for stretch in share_out(scan, intervals, self._workers)
        ]
        run_tasks(self._workers, self._frame, work, tasks)
        return found

    def _roughness(self, scan: Scan, extent: Extent, units: range) -> int:
        """The bits in the differences between nearby samples, in the first units of the file's last piece."""
        bits = []

        def measure(buffer: LineBuffer, first: int, stop: int) -> None:
            self._workers.tick(0)
            for block in buffer.blocks(max(min(stop, units.stop) - first, 0)):
                for samples, apart in itertools.product((block, block.T), _DISTANCES):
                    differences = np.subtract(samples[apart:], samples[:-apart], dtype=np.float32)
                    bits.append(int(np.frexp(differences)[1].sum()))

        intervals = range(units.start // scan.interval, ceil_divide(units.stop, scan.interval))
        self._run(Task(scan, extent, intervals, extent.pieces - 1), measure)
        return sum(bits)

    def _discard(self, buffer: LineBuffer, first: int, stop: int) -> None:
        self._workers.tick(0)


def _consecutive(placed: Iterable[Placed]) -> list[tuple[range, int]]:
    """Runs of intervals whose pieces follow each other, with how far the pieces' numbers are ahead."""
    runs: list[tuple[range, int]] = []
    for piece, interval in placed:
        joins = bool(runs) and (runs[-1][0].stop, runs[-1][1]) == (interval, piece - interval)
        runs.append((range(runs.pop()[0].start if joins else interval, interval + 1), piece - interval))
    return runs


def _count(ranges: list[range]) -> int:
    return sum(map(len, ranges))


def _gaps(ranges: list[range], size: int) -> list[range]:
    """The stretches from 0 to `size` that no range covers."""
    gaps, reached = [], 0
    for start, stop in [*sorted((found.start, found.stop) for found in ranges if found), (size, size)]:
        if start > reached:
            gaps.append(range(reached, start))
        reached = max(reached, stop)
    return gaps
