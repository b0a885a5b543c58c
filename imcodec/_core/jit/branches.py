# mypy: disable-error-code="empty-body"
"""Tells LLVM which conditions should be branches. Left to guess, it does the work of both sides on every sample."""

from imcodec._core.jit.helpers import intrinsic


@intrinsic
def rarely(condition: bool) -> bool:
    """The condition, marked as seldom true: it stays a branch, and what it guards is laid out of the way."""


@intrinsic
def choose(condition: bool, chosen: int, otherwise: int) -> int:
    """`chosen if condition else otherwise` for integers, marked as unpredictable: it never becomes a branch."""


@intrinsic
def outside(value: int, top: int) -> bool:
    """`not 0 <= value <= top` in one comparison: taken as unsigned, a negative value is above any top."""
