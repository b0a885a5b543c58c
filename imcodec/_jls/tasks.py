"""Shares restart intervals and scans among threads."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from imcodec._core.division import ceil_divide
from imcodec._core.workers import Workers
from imcodec._jls.syntax.frame import Frame, Scan

T = TypeVar("T")

_SMALLEST_TASK = 1 << 15  # samples: enough to repay the start of a task, and two of them that of a thread
_LARGEST_TASK = 1 << 20  # unless one interval is larger


def share_out(scan: Scan, intervals: range, workers: Workers) -> list[range]:
    """Cut intervals into stretches for tasks. They shrink toward the end, so that threads finish close together."""
    samples, shares, stretches = scan.interval * scan.unit_samples, 2 * workers.threads, []
    while intervals:
        count = ceil_divide(min(max(len(intervals) * samples // shares, _SMALLEST_TASK), _LARGEST_TASK), samples)
        stretches.append(intervals[:count])
        intervals = intervals[count:]
    return stretches


def worth_threads(workers: Workers, frame: Frame, tasks: int) -> bool:
    return tasks > 1 and frame.height * frame.width * frame.components > 2 * _SMALLEST_TASK and workers.threads > 1


def run_tasks(workers: Workers, frame: Frame, work: Callable[[T], None], tasks: Sequence[T]) -> None:
    if worth_threads(workers, frame, len(tasks)):
        workers.run(work, tasks)
    else:
        for task in tasks:
            work(task)
