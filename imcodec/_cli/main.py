"""The entry point. It chooses the command, and turns every error and interrupt into one line."""

import argparse
import contextlib
import importlib
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from types import FrameType
from typing import Any, NoReturn

import imcodec
from imcodec._cli import terminal
from imcodec._core import compiling

_COMMANDS = ("convert", "info", "verify", "evaluate", "analyze")
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_FAILED, _MISUSED = 1, 2


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **options: Any) -> None:
        # With abbreviations, a flag that is added later could break a script that works today.
        options["allow_abbrev"] = False
        super().__init__(*args, **options)

    def error(self, message: str) -> NoReturn:
        raise terminal.UsageError(f"{message}; see '{self.prog} --help'")


class _Stopped(KeyboardInterrupt):
    """Carries the number of the signal that asked the process to stop."""


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="imcodec",
        description="Lossless image coding: standard JPEG-LS (.jls), and the faster or smaller .imc format.",
        epilog="'imcodec COMMAND --help' describes a command.",
    )
    parser.add_argument("--version", action="version", version=f"imcodec {imcodec.__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        importlib.import_module(f"imcodec._cli.{name}").add_parser(subparsers)
    return parser


@contextlib.contextmanager
def _announcing_compilation() -> Iterator[None]:
    first = threading.Lock()

    def announce() -> None:
        if first.acquire(blocking=False):
            terminal.say("imcodec: compiling the codec for this machine; later runs start at once")

    compiling.listeners.append(announce)
    try:
        yield
    finally:
        compiling.listeners.remove(announce)


@contextlib.contextmanager
def _stopping_on_signals() -> Iterator[None]:
    """Let a kill or a hang-up clean up as Ctrl-C does. A signal that is ignored, as under nohup, stays so."""

    def stop(number: int, frame: FrameType | None) -> NoReturn:
        raise _Stopped(number)

    def unraisable(event: Any) -> None:
        """An interrupt that arrives within one of the compiler's callbacks would be printed, and then forgotten."""
        if isinstance(event.exc_value, _Stopped):
            _die_of(event.exc_value)
        hook(event)

    hook, sys.unraisablehook = sys.unraisablehook, unraisable
    numbers = _STOP_SIGNALS if threading.current_thread() is threading.main_thread() else []
    before = {n: signal.signal(n, stop) for n in numbers if signal.getsignal(n) not in (signal.SIG_IGN, None)}
    try:
        yield
    finally:
        sys.unraisablehook = hook
        for number, handler in before.items():
            signal.signal(number, handler)


def _die_of(interrupt: KeyboardInterrupt) -> NoReturn:
    """End by the signal itself, without waiting for threads. Only then does a shell stop the loop that ran us."""
    number = interrupt.args[0] if isinstance(interrupt, _Stopped) else signal.SIGINT
    terminal.say("imcodec: interrupted")
    if os.name == "posix":
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    os._exit(128 + number)


def _discard_output() -> None:
    """Keep Python from failing once more on what is buffered for a full disk or a closed pipe."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line. The status is 0 on success, 1 if anything failed, and 2 if the line makes no sense."""
    try:
        with _stopping_on_signals(), _announcing_compilation(), terminal.showing_warnings():
            args = _parser().parse_args(argv)
            status = args.run(args)
            if sys.stdout is not None:
                sys.stdout.flush()
            return status
    except KeyboardInterrupt as interrupt:
        _die_of(interrupt)
    except Exception as error:
        if not isinstance(error, BrokenPipeError):  # the reader has seen enough, as `head` does
            terminal.say(f"imcodec: error: {terminal.describe(error)}")
        _discard_output()
        return _MISUSED if isinstance(error, terminal.UsageError) else _FAILED
