"""What tifffile raises and logs, as our errors."""

import contextlib
import logging
import re
import threading
from collections.abc import Iterator

from imcodec._core.errors import CorruptError, UnsupportedError
from imcodec._formats.picture import library_errors

_reading = threading.local()


def _intercept(record: logging.LogRecord) -> bool:
    """Keep what tifffile logs off the screen while this thread reads a file, and collect its errors."""
    errors = getattr(_reading, "errors", None)
    if errors is not None and record.levelno >= logging.ERROR:
        errors.append(re.sub(r"<tifffile\.[^>]*> *", "", record.getMessage()))
    return errors is None


logging.getLogger("tifffile").addFilter(_intercept)


@contextlib.contextmanager
def tifffile_errors(*, forgiving: bool = False, compression: str | None = None) -> Iterator[None]:
    """Name a missing codec, and raise the errors that tifffile only logs before it goes on without some data.

    With `forgiving`, those pass, since the caller checks for itself what is missing. A failure to decode samples of
    some `compression` names it, since tifffile also fails on a few valid kinds.
    """
    _reading.errors = errors = list[str]()
    try:
        with library_errors("TIFF"):
            yield
    except CorruptError as error:
        cause = error.__cause__
        if "requires the 'imagecodecs'" in str(cause) or isinstance(cause, ImportError):
            raise UnsupportedError(f"{cause}; install the extra with: pip install 'imcodec[tiff]'") from None
        if isinstance(cause, NotImplementedError) or "not supported" in str(cause):
            raise UnsupportedError(f"this kind of TIFF cannot be read: {cause}") from None
        if compression and cause:
            problem = f"its {compression} data are damaged, or of a kind that tifffile can't decode"
            raise CorruptError(f"{problem}: {cause}") from cause
        raise
    finally:
        _reading.errors = None
    if errors and not forgiving:
        raise CorruptError(f"not a valid TIFF file: {errors[0]}")
