"""Ctrl-C, a kill and a hang-up: each unwinds the command, so that it cleans up, and then ends the process."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Any, NoReturn

from imcodec._cli import terminal

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextlib.contextmanager
def ending_on_signals() -> Iterator[None]:
    """A signal raises KeyboardInterrupt in the block, and the process ends with it. One that is ignored stays so."""
    received: list[int] = []

    def stop(number: int, frame: FrameType | None) -> NoReturn:
        received.append(number)
        raise KeyboardInterrupt

    def unraisable(event: Any) -> None:
        """An interrupt that arrives within one of the compiler's callbacks would be printed, and then forgotten."""
        if received:
            _die_of(received[0])
        hook(event)

    hook, sys.unraisablehook = sys.unraisablehook, unraisable
    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else []
    before = {n: signal.signal(n, stop) for n in numbers if signal.getsignal(n) not in (signal.SIG_IGN, None)}
    try:
        yield
    except KeyboardInterrupt:
        received.append(signal.SIGINT)
    finally:
        if received:  # whatever became of the exception: an extension module that is loading makes it an ImportError
            _die_of(received[0])
        sys.unraisablehook = hook
        for number, handler in before.items():
            signal.signal(number, handler)


def _die_of(number: int) -> NoReturn:
    """End by the signal itself, without waiting for threads. Only then does a shell stop the loop that ran us."""
    signal.signal(number, signal.SIG_DFL)
    terminal.say("imcodec: interrupted")
    if os.name == "posix":
        signal.raise_signal(number)
    os._exit(128 + number)
