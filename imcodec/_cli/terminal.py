"""What the commands say, and how: one line at a time, safe to print whatever a file's name or content."""

import contextlib
import errno
import io
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TextIO

from imcodec._core.errors import Error, LimitError

_lock = threading.RLock()
_bars: list[Any] = []  # the progress bars on the screen, which a line must not be written over

_collecting = threading.local()


class UsageError(Error):
    """The command line asks for something that makes no sense."""


def printable(text: str | os.PathLike[str]) -> str:
    """Text with escapes for control characters, and for the bytes of a name that are not valid in its encoding."""

    def escape(character: str) -> str:
        if "\udc80" <= character <= "\udcff":
            return f"\\x{ord(character) & 0xFF:02x}"
        return character.encode("unicode_escape").decode()

    return "".join(character if character.isprintable() else escape(character) for character in os.fspath(text))


def describe(error: BaseException, about: str | os.PathLike[str] | None = None) -> str:
    """An exception as one line. It leaves out the name of the file that the line is already `about`."""
    message = " ".join(str(error).split())
    if isinstance(error, OSError) and error.strerror:
        name = os.fsdecode(error.filename) if isinstance(error.filename, str | bytes | os.PathLike) else None
        message = error.strerror if name in (None, about and os.fspath(about)) else f"{name}: {error.strerror}"
    elif isinstance(error, MemoryError):
        message = "there is not enough memory"
    elif isinstance(error, LimitError):
        message = message.replace("max_bytes", "--max-bytes")
    elif not isinstance(error, Error | OSError | Warning):
        message = f"unexpected {type(error).__name__}: {message}"
    return printable(message)


@contextlib.contextmanager
def noticing_closed_pipe() -> Iterator[None]:
    """Raise BrokenPipeError when a write finds that the reader has gone. Windows calls that an invalid argument."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.EINVAL:
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
        raise


def use_utf_8_when_redirected() -> None:
    """Windows would write a file or a pipe in a code page that lacks most names' letters, unless the user chose."""
    if os.name == "nt" and not os.environ.get("PYTHONIOENCODING"):
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(encoding="utf-8", errors=stream.errors)


def _write(line: str, stream: TextIO | None) -> None:
    if stream is None:  # the process was started with it closed
        return
    encoding = stream.encoding or "utf-8"
    with _lock, noticing_closed_pipe():
        for bar in _bars:
            bar.clear()
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
        for bar in _bars:
            bar.refresh()


def show(line: str) -> None:
    """Print a result, on standard output."""
    _write(line, sys.stdout)


def say(line: str) -> None:
    """Print a message, on standard error. The work goes on if nobody is listening."""
    with contextlib.suppress(OSError):
        _write(line, sys.stderr)


@contextlib.contextmanager
def progress_bar(total: float) -> Iterator[Callable[[float, str], None]]:
    """Yield a function of the amount done and a text to go beside it. It draws only on a terminal."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda done, text: None
        return
    from tqdm import tqdm

    columns, rows = 0, 0
    with contextlib.suppress(OSError):
        columns, rows = os.get_terminal_size(sys.stderr.fileno())
    layout = "{percentage:3.0f}%|{bar}| {desc}[{elapsed}<{remaining}]"
    bar = tqdm(total=total, bar_format=layout, leave=False, ncols=(columns or 80) - 1, nrows=rows or 24)

    def draw(done: float, text: str) -> None:
        with _lock:
            bar.n = min(max(bar.n, done), total)
            bar.set_description_str(text and f"{printable(text)} ")

    _bars.append(bar)
    try:
        yield draw
    finally:
        with _lock:
            _bars.remove(bar)
            bar.close()


@contextlib.contextmanager
def showing_warnings() -> Iterator[None]:
    """Show each warning about a file as one line, unless its thread is collecting them."""

    def show_warning(message: Warning | str, *where: Any) -> None:
        text = " ".join(str(message).split())
        if (collected := getattr(_collecting, "warnings", None)) is None:
            say(f"imcodec: warning: {text}")
        elif text not in collected:
            collected.append(text)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # between libraries; some are UserWarnings too
        warnings.showwarning = show_warning  # type: ignore[assignment]
        yield


@contextlib.contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings, so that they can be shown with the name of their file."""
    _collecting.warnings = collected = list[str]()
    try:
        yield collected
    finally:
        _collecting.warnings = None


def tell(name: str, error: BaseException | None = None, notes: Iterable[str] = ()) -> None:
    """Say what there is to say about one file."""
    for note in notes:
        say(f"imcodec: warning: {name}: {note}")
    if error is not None:
        say(f"imcodec: error: {name}: {describe(error, name)}")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
