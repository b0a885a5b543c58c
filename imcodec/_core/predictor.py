"""The median edge detector of LOCO-I (T.87 A.4.1)."""

from typing import Any

from imcodec._core.jit import inline


@inline
def med(left: Any, above: Any, above_left: Any) -> Any:
    """The plane through three neighbours, held between two of them. Takes integers or vectors."""
    return min(max(left + above - above_left, min(left, above)), max(left, above))
