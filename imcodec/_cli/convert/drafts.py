"""Files that are being written on other threads, which an interrupt must be able to remove at once."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any, BinaryIO

from imcodec._core.atomic import atomic_write


class Drafts:
    """A `with` block of this removes the unfinished files when it ends, whatever their threads are doing.

    A thread may be compiling, or deep in another library, for longer than anyone who presses Ctrl-C will wait.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._open: dict[contextlib.ExitStack, threading.Lock] = {}
        self._ended = False

    def __enter__(self) -> "Drafts":
        return self

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._ended = True
            unfinished = list(self._open.items())
        for draft, closing in unfinished:
            with closing, contextlib.suppress(OSError):
                draft.__exit__(KeyboardInterrupt, KeyboardInterrupt(), None)

    @contextlib.contextmanager
    def write(self, path: str, force: bool, **options: Any) -> Iterator[BinaryIO]:
        """As `atomic_write`. With `force` any file is replaced, and without it none."""
        draft, closing = contextlib.ExitStack(), threading.Lock()
        with self._lock:
            if self._ended:
                raise KeyboardInterrupt
            file = draft.enter_context(atomic_write(path, overwrite=force, force=force, **options))
            self._open[draft] = closing
        try:
            yield file
        except BaseException as error:
            with closing:
                draft.__exit__(type(error), error, error.__traceback__)
            raise
        else:
            with closing:
                draft.close()
        finally:
            with self._lock:
                del self._open[draft]
