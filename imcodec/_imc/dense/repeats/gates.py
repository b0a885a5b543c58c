"""Deciding whether a candidate is worth a flag.

In a photograph a pixel often equals a neighbour by chance, and the model codes it better than a flag could. So each
kind of candidate has a *gate*, which keeps an account: the bits that flags would have saved on the pixels that the
model coded. While the account is in credit, flags are used. Each one takes a little off, so that sooner or later
the model is tried again.
"""

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.intrinsics import get, put
from imcodec._imc.dense.numerics import ONE, PER_OCTAVE, clamp, log_bits

GATES = 256
_HIT_RATE, _CREDIT, _STEP_SIZE = range(3)
_FIELDS = 3

_ALWAYS_OPEN = np.float32(0.98)  # above this rate there is little to lose, and much time to gain
_LOWEST, _HIGHEST = np.float32(0.001), np.float32(0.999)
_LEAST_STEP_SIZE = np.float32(0.02)
_DECAY, _LEAST_DECAY = np.float32(0.015), np.float32(0.0001)
_LEAST_CREDIT, _MOST_CREDIT = np.float32(-24), np.float32(200)
_CURVATURE = np.float32(0.346)


def new_gates() -> np.ndarray:
    return np.tile(np.array([0.5, 0, 0.5], np.float32), GATES)


@inline
def hit_rate(gates: np.ndarray, gate: int) -> np.float32:
    return get(gates, gate * _FIELDS + _HIT_RATE)


@inline
def is_open(gates: np.ndarray, gate: int) -> bool:
    return bool(get(gates, gate * _FIELDS + _CREDIT) >= 0 or hit_rate(gates, gate) > _ALWAYS_OPEN)


@inline
def _flag_cost(gates: np.ndarray, gate: int, hit: bool) -> np.float32:
    """In bits. A parabola bends the rough logarithm's straight lines to within 0.01 of the true one."""
    rough = log_bits(hit_rate(gates, gate) if hit else ONE - hit_rate(gates, gate))
    fraction = np.float32(rough & 2**23 - 1) * PER_OCTAVE
    return -(np.float32(rough) * PER_OCTAVE + _CURVATURE * fraction * (ONE - fraction))


@inline
def _update_gate(gates: np.ndarray, gate: int, hit: bool, gain: np.float32) -> None:
    at = gate * _FIELDS
    rate, step_size = hit_rate(gates, gate), get(gates, at + _STEP_SIZE)
    put(gates, at + _CREDIT, clamp(get(gates, at + _CREDIT) + gain, _LEAST_CREDIT, _MOST_CREDIT))
    put(gates, at + _HIT_RATE, rate + ((_HIGHEST if hit else _LOWEST) - rate) * step_size)
    if step_size > _LEAST_STEP_SIZE:
        put(
            gates, at + _STEP_SIZE, step_size / (ONE + step_size)
        )  # 1/2, 1/3, 1/4...: at first the rate is a plain average


@inline
def note_flag(gates: np.ndarray, gate: int, hit: bool) -> None:
    _update_gate(gates, gate, hit, -(_flag_cost(gates, gate, hit) * _DECAY + _LEAST_DECAY))


@inline
def note_no_flag(gates: np.ndarray, gate: int, hit: bool, model_cost: np.float32) -> None:
    """The gate was shut, and the model spent `model_cost` bits. A flag would have saved them if it had hit."""
    cost = _flag_cost(gates, gate, hit)
    _update_gate(gates, gate, hit, model_cost - cost if hit else -cost)
