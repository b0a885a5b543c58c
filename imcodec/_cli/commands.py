"""Choosing and running a command, and turning every error into one line."""

import argparse
import contextlib
import importlib
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

import imcodec
from imcodec._cli import terminal
from imcodec._cli.interrupts import ending_on_signals
from imcodec._core import compiling

_MODULES = {
    "convert": "convert",
    "pack": "pack",
    "unpack": "unpack",
    "info": "info",
    "verify": "verify",
    "eval": "evaluate",
    "analyze": "analyze",
}
_FAILED, _MISUSED = 1, 2


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **options: Any) -> None:
        # With abbreviations, a flag that is added later could break a script that works today.
        options["allow_abbrev"] = False
        super().__init__(*args, **options)

    def error(self, message: str) -> NoReturn:
        raise terminal.UsageError(f"{message}; see '{self.prog} --help'")


def _commands_needed(argv: Sequence[str]) -> list[str]:
    """Importing a command takes time, so all are imported only where they may have to be listed."""
    first = argv[0] if argv else None
    return [] if first == "--version" else [first] if first in _MODULES else list(_MODULES)


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="imcodec",
        description="Lossless image coding: standard JPEG-LS (.jls), and the faster or smaller .imc format.",
        epilog="'imcodec COMMAND --help' describes a command.",
    )
    parser.add_argument("--version", action="version", version=f"imcodec {imcodec.__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _commands_needed(argv):
        importlib.import_module(f"imcodec._cli.{_MODULES[command]}").add_parser(subparsers)
    args, rest = parser.parse_known_args(argv)
    if rest and argv[0] in subparsers.choices:  # flags between file names, which only a command's own parser can take
        return subparsers.choices[argv[0]].parse_intermixed_args(argv[1:])
    return parser.parse_args(argv) if rest else args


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


def _discard_output() -> None:
    """Keep Python from failing once more on what is buffered for a full disk or a closed pipe."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def run(argv: Sequence[str]) -> int:
    try:
        with ending_on_signals(), _announcing_compilation(), terminal.showing_warnings():
            args = _parse(argv)
            status = args.run(args)
            if sys.stdout is not None:
                sys.stdout.flush()
            return status
    except Exception as error:
        if not isinstance(error, BrokenPipeError):  # the reader has seen enough, as `head` does
            terminal.say(f"imcodec: error: {terminal.describe(error)}")
        _discard_output()
        return _MISUSED if isinstance(error, terminal.UsageError) else _FAILED
