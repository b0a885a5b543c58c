"""The threads and the progress of one call, which works on a few groups at a time."""

import collections
import concurrent.futures
import threading
from collections.abc import Callable, Generator, Iterable
from typing import TypeVar

from imcodec._core.division import ceil_divide
from imcodec._core.workers import Progress, Workers

T = TypeVar("T")
R = TypeVar("R")

_MOST_AT_ONCE = 8  # groups, to bound the memory; further threads work within them
_POLL_SECONDS = 0.1


class _Cancelled(BaseException):
    """Unwinds a task whose result nobody waits for."""


class Run:
    """Progress goes from 0 to `total`, in stages, and is reported on the calling thread only."""

    def __init__(self, threads: int | None = None, progress: Progress | None = None) -> None:
        self.threads = Workers(threads, progress).threads
        self.total = 1
        self._progress, self._caller, self._lock = progress, threading.get_ident(), threading.Lock()
        self._done = self._stage_end = self._share_of_byte = 0.0
        self._cancelled = False
        self.stop: BaseException | None = None  # what `progress` has raised

    def begin(self, share: float, size: int) -> None:
        """Start a stage that takes a `share` of the whole, and in which `size` bytes will be counted."""
        self._done, self._share_of_byte = self._stage_end, share / max(size, 1)
        self._stage_end += share

    def tick(self, size: float = 0) -> None:
        """Count bytes, from any thread."""
        if self._cancelled:
            raise _Cancelled
        if self._progress is not None:
            with self._lock:
                self._done = min(self._done + size * self._share_of_byte, self._stage_end)
            if threading.get_ident() == self._caller:
                try:
                    self._progress(min(int(self._done * self.total), self.total - 1), self.total)
                except BaseException as error:
                    self.stop = error
                    raise

    def counting(self, size: int) -> Progress:
        """A `progress` for a call of the codec, which counts as `size` bytes."""
        counted = 0.0

        def progress(done: int, total: int) -> None:
            nonlocal counted
            before, counted = counted, size * done / max(total, 1)
            self.tick(counted - before)

        return progress

    def finish(self) -> None:
        if self._progress is not None:
            self._progress(self.total, self.total)

    def map(self, task: Callable[[T, int], R], items: Iterable[T], sizes: list[int]) -> Generator[R, None, None]:
        """The results of `task(item, threads)` in order, for items of the given sizes. Close it when done."""
        at_once = min(self.threads, _MOST_AT_ONCE, len(sizes))
        if at_once <= 1:
            yield from (task(item, self.threads) for item in items)
            return
        total = max(sum(sizes), 1)
        pending = collections.deque[concurrent.futures.Future[R]]()
        with concurrent.futures.ThreadPoolExecutor(at_once, "imcodec") as pool:
            try:
                for item, size in zip(items, sizes, strict=True):
                    threads = max(self.threads // at_once, ceil_divide(self.threads * size, total))
                    pending.append(pool.submit(task, item, threads))
                    if len(pending) > at_once:
                        yield self._take(pending)
                while pending:
                    yield self._take(pending)
            finally:
                self._cancelled = True
                pool.shutdown(cancel_futures=True)
                self._cancelled = False

    def _take(self, pending: collections.deque[concurrent.futures.Future[R]]) -> R:
        while not concurrent.futures.wait([pending[0]], _POLL_SECONDS).done:
            self.tick()
        return pending.popleft().result()
