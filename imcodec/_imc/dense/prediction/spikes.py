"""Hiding lone outliers, such as a detector's hot pixels, from the predictor. Each would spoil two dozen predictions."""

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import get
from imcodec._imc.dense.canvas import Canvas, sample, stride
from imcodec._imc.dense.numerics import ZERO
from imcodec._imc.dense.prediction.history import SCALE, N, W, record

_CONTRAST = 8  # a spike stands this many times as far from its neighbours as they do from each other
_NOISE_ALLOWANCE = 2  # added to their range, so that noise in a smooth area makes no spikes


@inline
def hide_spike(history: np.ndarray, here: int, canvas: Canvas, at: int, channel: int) -> None:
    """If the sample before the one just coded is a spike, rewrite the history as if it had been ordinary."""
    left, suspect, right = sample(canvas, at - 2, channel), sample(canvas, at - 1, channel), sample(canvas, at, channel)
    if abs(suspect - right) <= _CONTRAST * (abs(left - right) + _NOISE_ALLOWANCE):
        return
    low, high = min(left, right), max(left, right)
    for above in range(at - stride(canvas) - 2, at - stride(canvas) + 1):
        low, high = min(low, sample(canvas, above, channel)), max(high, sample(canvas, above, channel))
    if max(suspect - high, low - suspect) > _CONTRAST * (high - low + _NOISE_ALLOWANCE):
        record(history, here + W, (left + right) >> 1, ZERO, get(history, here + W + SCALE + N))
        record(history, here, right, ZERO, get(history, here + SCALE + N))
