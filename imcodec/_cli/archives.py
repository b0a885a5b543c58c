"""What the commands for .imz archives share."""

import argparse
import contextlib
import time
from collections.abc import Callable, Iterator

from imcodec._archive.errors import UnpackError
from imcodec._cli import arguments, terminal

_REDRAW_SECONDS = 0.1


def add_jobs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-j", "--jobs", type=arguments.integer(1), metavar="N", help="cores to use (default: all)")


@contextlib.contextmanager
def showing_progress() -> Iterator[Callable[[int, int], None]]:
    """Yield a `progress` that draws a bar."""
    drawn = 0.0

    def progress(done: int, total: int) -> None:
        nonlocal drawn
        if (now := time.monotonic()) - drawn >= _REDRAW_SECONDS:
            drawn = now
            draw(done / total, "")

    with terminal.progress_bar(1) as draw:
        yield progress


def tell_failure(name: str, error: BaseException) -> None:
    """Say what is wrong with a file. For an archive, each fault and each thing that was lost gets a line."""
    if not isinstance(error, UnpackError):
        terminal.tell(name, error)
        return
    for fault in error.damage:
        terminal.say(f"imcodec: error: {name}: {fault}")
    for lost, cause in error.lost.items():
        exists = isinstance(cause, FileExistsError)
        reason = "it exists; --force replaces it" if exists else terminal.describe(cause)
        terminal.say(f"imcodec: error: {name}: {lost}: {reason}")
    if error.lost:
        terminal.say(f"{name}: {len(error.lost):,} of its files, folders and links could not be restored")
    else:
        terminal.say(f"{name}: the damage has cost no file")
