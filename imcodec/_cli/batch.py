"""Working through many files on all cores, with bounded memory and a progress bar.

The work runs on threads, since the codecs and the libraries release the GIL. The main thread only reports, so it
always answers Ctrl-C at once.
"""

import contextlib
import functools
import os
import queue
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from imcodec._cli import terminal
from imcodec._formats.picture import Context

T = TypeVar("T")
R = TypeVar("R")

_POLL_SECONDS = 0.1
_MEMORY_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_MEMORY_PER_SAMPLE_BYTE = 32  # converting holds up to eight copies of an image, and may fill a quarter of the memory


def memory_budget() -> int:
    """The bytes of samples that the files in work may have together."""
    try:
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf
        import psutil

        memory = psutil.virtual_memory().total
    for limit in _MEMORY_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            memory = min(memory, int(Path(limit).read_text()))
    return max(memory // _MEMORY_PER_SAMPLE_BYTE, 1)


class _Budget:
    """Makes a file wait until its samples fit beside the others'. One that is too large for that runs alone."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._held: dict[int, int] = {}
        self._changed = threading.Condition()
        self._turn = threading.Lock()  # held while waiting, so that small files don't pass a large one for ever

    def reserve(self, holder: int, size: int) -> None:
        if size > self._held.get(holder, 0):
            self.release(holder)  # or two that both need more would wait for each other
            with self._turn, self._changed:
                self._changed.wait_for(lambda: not self._held or sum(self._held.values()) + size <= self.limit)
                self._held[holder] = size

    def release(self, holder: int) -> None:
        with self._changed:
            self._held.pop(holder, None)
            self._changed.notify_all()


class Outcome(NamedTuple, Generic[R]):
    """What became of one item: a result or an error, and the warnings on the way."""

    result: R | None
    error: BaseException | None
    warnings: list[str]


class Batch(Generic[T, R]):
    """Calls `task` on each item. `weigh` guesses the bytes of an item's samples, for its share of the `jobs` cores."""

    def __init__(
        self,
        task: Callable[[T, Context], R],
        items: Sequence[T],
        weigh: Callable[[T], int],
        jobs: int,
        max_bytes: int,
    ) -> None:
        self._task, self._items, self._weigh, self._jobs, self._max_bytes = task, items, weigh, jobs, max_bytes
        self._waiting = iter(range(len(items)))
        self._unfinished = len(items)
        self._lock = threading.Lock()
        self._budget = _Budget(memory_budget() if len(items) > 1 else 1)  # one item runs alone anyway
        self._shares: dict[int, float] = {}
        self._outcomes: queue.SimpleQueue[tuple[int, Outcome[R]]] = queue.SimpleQueue()
        self._stopped = False

    def run(self, report: Callable[[T, Outcome[R]], object]) -> None:
        """Do the work, and `report` on each item, in order, on this thread."""
        try:
            for _ in range(min(self._jobs, len(self._items))):
                threading.Thread(target=self._work, name="imcodec-batch", daemon=True).start()
            with terminal.progress_bar(total := len(self._items)) as draw:
                ready: dict[int, Outcome[R]] = {}
                for index, item in enumerate(self._items):
                    while index not in ready:
                        with contextlib.suppress(queue.Empty):
                            ready.update([self._outcomes.get(timeout=_POLL_SECONDS)])
                        finished = index + len(ready)
                        draw(
                            finished + sum(self._shares.copy().values()),
                            f"{finished}/{total} files" if total > 1 else "",
                        )
                    report(item, ready.pop(index))
        finally:
            self._stopped = True

    def _work(self) -> None:
        while not self._stopped:
            with self._lock:
                index = next(self._waiting, None)
            if index is None:
                return
            result, failure = None, None
            with terminal.collecting_warnings() as warnings:
                try:
                    result = self._task(self._items[index], self._context(index))
                except BaseException as error:
                    failure = _without_frames(error)
            self._budget.release(index)
            self._shares.pop(index, None)
            with self._lock:
                self._unfinished -= 1
            self._outcomes.put((index, Outcome(result, failure, warnings)))

    def _context(self, index: int) -> Context:
        def progress(done: int, total: int) -> None:
            if self._stopped:
                raise KeyboardInterrupt
            self._shares[index] = min(done / max(total, 1), 1)

        # Cores would idle beside the last files, and beside one so large that few others fit in memory.
        large = self._jobs * self._weigh(self._items[index]) // self._budget.limit
        threads = min(max(self._jobs // self._unfinished, large, 1), self._jobs)
        reserve = functools.partial(self._budget.reserve, index)
        return Context(threads=threads, max_bytes=self._max_bytes, progress=progress, reserve=reserve)


def _without_frames(error: BaseException) -> BaseException:
    """An error that no longer keeps images alive through the variables of its traceback."""
    error.__cause__ = error.__context__ = None
    return error.with_traceback(None)


def guess_weight(name: str) -> int:
    """The bytes of a file's samples, if it is compressed as most photographs are."""
    try:
        return 2 * os.path.getsize(name)
    except OSError:
        return 0
