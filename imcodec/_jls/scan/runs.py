"""What the two directions share of run mode (T.87 A.7)."""

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import get, put
from imcodec._jls.scan.contexts import COUNT, FIELDS, MAGNITUDE, NEGATIVES, RUN_CONTEXTS

MAX_RUN_INDEX = 31
MAX_RUN_BITS = (1 << 17) + 64  # for a line of 2**32 pixels, at 2**15 to a bit

_ORDERS = np.array([0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, *range(8, 16)], np.uint8)

# The pixels that one bits stand for, from run index 0 to each other.
RUN_TOTALS = np.cumsum([0, *(1 << int(order) for order in _ORDERS[:-1])]).astype(np.uint16)


@inline
def run_order(run_index: int) -> int:
    """A one bit stands for `2**run_order` pixels of a run (A.7.1.1)."""
    return get(_ORDERS, run_index)


@inline
def predict_interruption(left: int, above: int, near: int, step: int) -> tuple[int, int, int]:
    """For the sample that ends a run: whether its neighbours are level, its prediction and its error's sign (A.7.2).

    With interleaved samples, they never count as level (B.3.2).
    """
    level = int(abs(left - above) <= near) * (step == 1)
    return level, above + level * (left - above), ((above - left) >> 63) & (level - 1)


@inline
def interruption_statistics(model: np.ndarray, level: int) -> tuple[int, int, int]:
    """The magnitude and count that give its Golomb parameter, and a sign: -1 if positive errors are folded first."""
    context = RUN_CONTEXTS + level * FIELDS
    count = get(model, context + COUNT)
    magnitude = get(model, context + MAGNITUDE) + level * (count >> 1)
    return magnitude, count, -int((magnitude <= count) & (2 * get(model, context + NEGATIVES) < count))


@inline
def update_interruption(model: np.ndarray, level: int, error: int, folded: int, reset: int) -> None:
    """Count the error of a sample that ended a run (A.7.2.2)."""
    context = RUN_CONTEXTS + level * FIELDS
    count = get(model, context + COUNT)
    halve = int(count == reset)
    put(model, context + MAGNITUDE, (get(model, context + MAGNITUDE) + ((folded + 1 - level) >> 1)) >> halve)
    put(model, context + NEGATIVES, (get(model, context + NEGATIVES) + (error < 0)) >> halve)
    put(model, context + COUNT, (count >> halve) + 1)
