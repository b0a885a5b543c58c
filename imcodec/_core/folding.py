"""Folds signed errors into the numbers from zero up, in the order of their likelihood, and back."""

from imcodec._core.jit import inline


@inline
def fold(error: int) -> int:
    """Map 0, -1, 1, -2, ... to 0, 1, 2, 3, ... (T.87 A.5.2). The sign, spread over the word, inverts a negative."""
    return (error << 1) ^ (error >> 63)


@inline
def unfold(value: int) -> int:
    """The inverse of `fold`."""
    return (value >> 1) ^ -(value & 1)
