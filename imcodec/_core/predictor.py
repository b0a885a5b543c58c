"""The median edge detector of LOCO-I (T.87 A.4.1)."""

from typing import Any

from imcodec._core.jit import inline


@inline
def med(left: Any, above: Any, above_left: Any) -> Any:
    """The plane through three neighbours, held between `left` and `above`. Takes integers or vectors.

    That is `left + above` less the median of all three. Only samples are compared, so the sum may wrap in its lanes.
    """
    return left + above - min(max(left, min(above, above_left)), max(above, above_left))
