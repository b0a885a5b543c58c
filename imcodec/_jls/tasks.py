"""Shares restart intervals and scans among threads."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from imcodec._core.workers import Workers
from imcodec._jls.frame import Frame, Scan, ceil_divide

T = TypeVar("T")

_SMALLEST_TASK = 1 << 16  # samples: enough to repay the start of a task, or of a thread
_LARGEST_TASK = 1 << 20  # unless one interval is larger
_TASKS = 32  # between those sizes, so that threads finish close together


def share_out(scan: Scan, intervals: range) -> list[range]:
    """Cut intervals into stretches that are worth a task each."""
    if len(intervals) == 1:
        return [intervals]
    samples = scan.interval * scan.unit_samples
    step = ceil_divide(min(max(len(intervals) * samples // _TASKS, _SMALLEST_TASK), _LARGEST_TASK), samples)
    return [intervals[start : start + step] for start in range(0, len(intervals), step)]


def worth_threads(workers: Workers, frame: Frame, tasks: int) -> bool:
    return tasks > 1 and frame.height * frame.width * frame.components > _SMALLEST_TASK and workers.threads > 1


def run_tasks(workers: Workers, frame: Frame, work: Callable[[T], None], tasks: Sequence[T]) -> None:
    if worth_threads(workers, frame, len(tasks)):
        workers.run(work, tasks)
    else:
        for task in tasks:
            work(task)
