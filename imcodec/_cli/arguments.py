"""Flags and values that several commands have."""

import argparse
import contextlib
import os
import re
import sys
from collections.abc import Callable, Iterator
from typing import BinaryIO

from imcodec._cli.terminal import UsageError
from imcodec._core.checks import DEFAULT_MAX_BYTES
from imcodec._core.source import can_seek
from imcodec._core.workers import available_cores

PIPE = "-"


def integer(low: int, high: int | None = None) -> Callable[[str], int]:
    """The `type` of a flag that takes an integer."""

    def parse(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,18}", text) or int(text) < low or (high is not None and int(text) > high):
            span = f"of at least {low}" if high is None else f"from {low} to {high}"
            raise argparse.ArgumentTypeError(f"must be an integer {span}, not {text!r}")
        return int(text)

    return parse


def _size(text: str) -> int:
    if not (match := re.fullmatch(r"([0-9]{1,18})(?:([KMGT])I?)?B?", text.upper())):
        raise argparse.ArgumentTypeError(f"must be a number of bytes, such as 500M or 8G, not {text!r}")
    return int(match[1]) << 10 * " KMGT".index(match[2] or " ")


def add_resources(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-j", "--jobs", type=integer(1), default=available_cores(), metavar="N", help="cores to use (default: all)"
    )
    parser.add_argument(
        "--max-bytes",
        type=_size,
        default=DEFAULT_MAX_BYTES,
        metavar="SIZE",
        help=f"refuse a frame whose samples take more memory than this (default: {DEFAULT_MAX_BYTES >> 30}G)",
    )


def label(name: str) -> str:
    """What messages call a source."""
    return "standard input" if name == PIPE else name


def origin_of(name: str) -> str | int:
    """The path or the descriptor whose permissions are those of a source."""
    if name != PIPE:
        return name
    try:
        return sys.stdin.fileno()
    except OSError:  # a stand-in for standard input
        return os.devnull


@contextlib.contextmanager
def open_source(name: str) -> Iterator[BinaryIO]:
    """A file that can be read from its start again and again. What comes through a pipe is copied to disk first."""
    with contextlib.ExitStack() as stack:
        if name == PIPE and (sys.stdin is None or sys.stdin.isatty()):
            raise UsageError("no image is being piped in")
        file = sys.stdin.buffer if name == PIPE else stack.enter_context(open(name, "rb"))
        if not can_seek(file) or file.tell():
            import shutil
            import tempfile

            pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(pipe, file)
            file.seek(0)
        yield file
