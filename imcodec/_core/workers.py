"""The threads of one call, with its progress and its cancellation.

Threads last no longer than the call, so nothing is shared between calls or inherited by a fork.
"""

import operator
import os
import threading
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from imcodec._core import checks
from imcodec._core.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

Progress = Callable[[int, int], object]

_POLL_SECONDS = 0.1
_TRIFLING_BYTES = 256 << 20  # that any machine can spare
_SHARE_OF_MEMORY = 2  # the threads of a call take at most one in so many of the bytes that are available


class _Cancelled(BaseException):
    """Unwinds a task because another has failed."""


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _available_memory() -> int:
    import psutil

    return psutil.virtual_memory().available


class Workers:
    """Runs the tasks of a call that handles `total` samples. The calling thread is one of the `threads`."""

    def __init__(self, threads: int | None = None, progress: Progress | None = None, total: int = 0) -> None:
        if progress is not None and not callable(progress):
            raise InputError(f"progress must be a function of (done, total), not {progress!r}")
        self._threads = None if threads is None else checks.integer("threads", threads, 1)
        self.total = total
        self._progress = progress
        self._done = 0
        self._caller = threading.get_ident()
        self._lock = threading.Lock()
        self._failure: BaseException | None = None

    @property
    def threads(self) -> int:
        return self._threads or available_cores()

    def affordable(self, tasks: int, bytes_each: int) -> int:
        """How many tasks to run at once. It is fewer than the threads only if the machine is short of memory."""
        most = min(tasks, self.threads) if tasks > 1 else 1
        if most > 1 and most * bytes_each > _TRIFLING_BYTES:
            return max(min(most, _available_memory() // (_SHARE_OF_MEMORY * bytes_each)), 1)
        return most

    def tick(self, samples: int) -> None:
        """Count finished samples, from any thread. Raises if the call has failed or been interrupted elsewhere."""
        if self._failure is not None:
            raise _Cancelled
        if self._progress is not None:
            with self._lock:
                self._done += samples
            self._report()

    def finish(self) -> None:
        """Report that the whole call is done."""
        self._done = self.total
        self._report()

    def _report(self) -> None:
        if self._progress is not None and threading.get_ident() == self._caller:
            self._progress(min(self._done, self.total), self.total)

    def run(
        self, task: Callable[[T], R], items: Iterable[T], sink: Callable[[R], Any] | None = None, most: int = 0
    ) -> None:
        """Call `task` on each item, on no more threads than `most` or, by default, than there are items.

        Items are taken in order and one at a time. `sink` gets the results in the same way, as soon as they are ready.
        """
        most = most or operator.length_hint(items)
        threads = min(self.threads, most) if most > 1 else 1
        if threads > 1:
            self._run_on_threads(task, items, sink, threads)
            return
        for item in items:
            result = task(item)
            if sink is not None:
                sink(result)

    def _run_on_threads(
        self, task: Callable[[T], R], items: Iterable[T], sink: Callable[[R], Any] | None, threads: int
    ) -> None:
        queue = enumerate(items)
        ready: dict[int, R] = {}
        delivered = 0
        taking, delivering = threading.Lock(), threading.Lock()

        def take() -> tuple[int, T] | None:
            with taking:
                return next(queue, None) if self._failure is None else None

        def work() -> None:
            nonlocal delivered
            try:
                while entry := take():
                    result = task(entry[1])
                    if sink is not None:
                        with delivering:
                            ready[entry[0]] = result
                            while delivered in ready:
                                sink(ready.pop(delivered))
                                delivered += 1
            except BaseException as error:
                self._fail(error)

        helpers: list[threading.Thread] = []
        try:
            for _ in range(threads - 1):
                helper = threading.Thread(target=work, name="imcodec")
                try:
                    helper.start()
                except RuntimeError:  # no more threads to be had; those that started do the work
                    break
                helpers.append(helper)
            work()
            for helper in helpers:
                while helper.is_alive() and self._failure is None:
                    helper.join(_POLL_SECONDS)
                    self._report()
        except BaseException as error:
            self._fail(error)
        with taking:  # Ctrl-C within `start` leaves a helper that isn't listed; it must find nothing to do
            queue = enumerate(())
        for helper in helpers:
            helper.join()
        failure, self._failure = self._failure, None
        if failure is not None:
            raise failure

    def _fail(self, error: BaseException) -> None:
        """Keep the first error, unless an interrupt follows it."""
        if self._failure is None or isinstance(error, KeyboardInterrupt):
            self._failure = error
