"""Tells an interested front end that a kernel is about to be compiled, without importing numba."""

from collections.abc import Callable

listeners: list[Callable[[], object]] = []


def announce() -> None:
    """Called before each compilation, on whichever thread needs the kernel."""
    for listener in listeners:
        listener()
