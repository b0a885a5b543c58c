"""Checks of the values that callers pass, with errors that name them."""

import operator
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np

from imcodec._core.errors import InputError, LimitError

T = TypeVar("T")

DEFAULT_MAX_BYTES = 2 << 30


def integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return `value` as an int from `low` to `high`. Floats and booleans are refused."""
    try:
        number = None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        number = None
    if number is None or number < low or (high is not None and number > high):
        span = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise InputError(f"{name} must be an integer {span}, not {value!r}")
    return number


def choice(name: str, value: T, allowed: Collection[str | None]) -> T:
    """Return `value` if it is one of `allowed`."""
    if not (value is None or isinstance(value, str)) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
    return value


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool. Text such as "no" is refused, since it would count as true."""
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def within_limit(size: int, max_bytes: int | None) -> None:
    """Refuse to go on if a header asks for `size` bytes and the caller allows fewer."""
    if max_bytes is not None and size > max_bytes:
        raise LimitError(f"decoding needs {size:,} bytes, over the limit of {max_bytes:,}; raise max_bytes to allow it")
