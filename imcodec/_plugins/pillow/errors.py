"""Our errors as kinds of OSError too, which is what callers of Pillow catch."""

import contextlib
from collections.abc import Iterator

from imcodec._core import errors


class InputError(errors.InputError, OSError): ...


class CorruptError(errors.CorruptError, OSError): ...


class TruncatedError(errors.TruncatedError, OSError): ...


class UnsupportedError(errors.UnsupportedError, OSError): ...


class LimitError(errors.LimitError, OSError): ...


@contextlib.contextmanager
def as_os_errors() -> Iterator[None]:
    """Raise each of our errors again as its kind here."""
    try:
        yield
    except errors.Error as error:
        for kind in (InputError, TruncatedError, CorruptError, UnsupportedError, LimitError):
            if isinstance(error, kind.__bases__[0]):
                raise kind(str(error)).with_traceback(error.__traceback__) from None
        raise
