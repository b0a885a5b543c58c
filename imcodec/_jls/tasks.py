"""Shares restart intervals and scans among threads."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from imcodec._core.workers import Workers
from imcodec._jls.frame import Frame, Scan, ceil_divide

T = TypeVar("T")

_TASK_SAMPLES = 1 << 16  # enough to repay the start of a task, or of a thread


def share_out(scan: Scan, intervals: range) -> list[range]:
    """Cut intervals into stretches that are worth a task each."""
    step = ceil_divide(_TASK_SAMPLES, scan.interval * scan.unit_samples)
    return [intervals[start : start + step] for start in range(0, len(intervals), step)]


def worth_threads(workers: Workers, frame: Frame, tasks: int) -> bool:
    return tasks > 1 and frame.height * frame.width * frame.components > _TASK_SAMPLES and workers.threads > 1


def run_tasks(workers: Workers, frame: Frame, work: Callable[[T], None], tasks: Sequence[T]) -> None:
    if worth_threads(workers, frame, len(tasks)):
        workers.run(work, tasks)
    else:
        for task in tasks:
            work(task)
