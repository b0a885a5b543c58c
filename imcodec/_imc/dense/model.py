"""The model of a sample: predict it, estimate the error's scale, correct both, code the value, and learn from it."""

from typing import Any, NamedTuple

import numpy as np

from imcodec._core.intrinsics import get, put
from imcodec._core.jit import inline
from imcodec._core.vector import shuffler, splat
from imcodec._imc.dense import network, predictor
from imcodec._imc.dense.coder import Coder
from imcodec._imc.dense.contexts import fetch_colours, find_contexts, scale_class
from imcodec._imc.dense.distribution import Bell, slopes
from imcodec._imc.dense.history import NE, SCALE, N, W, new_history, record
from imcodec._imc.dense.lanes import join, pack
from imcodec._imc.dense.mixer import Mixer, new_mixer
from imcodec._imc.dense.neighbours import Site, baseline, differences
from imcodec._imc.dense.numerics import HALF, ONE, PER_OCTAVE, ZERO, clamp, clamp_lanes, exp2, log_ratios
from imcodec._imc.dense.scale import estimate_scale, learn_scale, nearby_errors, new_scale_weights, smoothed_scale
from imcodec._imc.dense.values import code_value

_LEAST_SCALE = np.float32(0.03)
_LEAST_UNIT = np.float32(0.1)  # added to the scale by which the network's inputs are measured
_SPREAD_OF_SCALE, _SPREAD_OF_ERROR, _LEAST_SPREAD = np.float32(0.8), np.float32(0.2), np.float32(0.3)
_FIRST_HASTE, _HASTE_SPAN = np.float32(4), np.float32(10_000)  # learning starts this much faster; half as much by then

_errors_and_offsets = shuffler(*range(12), *range(16, 20))


class Model(NamedTuple):
    top: int  # the greatest value of a sample
    history: np.ndarray
    fits: np.ndarray
    scale_weights: np.ndarray
    network: np.ndarray
    mixer: Mixer
    age: np.ndarray  # the number of pixels that it has coded


def new_model(height: int, width: int, channels: int, bits: int) -> Model:
    top = (1 << bits) - 1
    return Model(
        top,
        new_history(width, channels, top),
        predictor.new_predictor(width, channels),
        new_scale_weights(channels),
        network.new_network(channels),
        new_mixer(height * width * channels, channels),
        np.zeros(1, np.int64),
    )


@inline
def start_block(model: Model, channels: int, x: int, y: int) -> np.float32:
    """Prepare for a block that has pixels to code. Returns the haste, a factor on the rates of learning."""
    for channel in range(channels):
        predictor.refit(model.fits, channel, x, y)
    return ONE + _FIRST_HASTE * _HASTE_SPAN / (_HASTE_SPAN + np.float32(get(model.age, 0)))


@inline
def finish_block(model: Model, channels: int, x: int, count: int) -> None:
    """Learn from the `count` pixels that were coded in a block."""
    for channel in range(channels):
        predictor.absorb(model.fits, channel, x, count)
        network.train_hidden_layer(model.network, channel, count)
    put(model.age, 0, get(model.age, 0) + count)


@inline
def _network_inputs(
    model: Model, site: Site, errors: Any, mean: np.float32, second_opinion: np.float32, scale: np.float32, missed: bool
) -> tuple[Any, Any]:
    """Errors and other guesses, in units of the scale; then ratios of scales, and plain facts."""
    history, here, unit = model.history, site.here, scale + _LEAST_UNIT
    guesses = pack(
        np.float32, (get(history, here + W), get(history, here + N), get(history, here + NE), second_opinion)
    )
    offsets = (guesses - mean) * pack(np.float32, (0.5, 0.5, 0.5, 2.0))
    signed = _errors_and_offsets(errors, join(join(offsets, offsets), join(offsets, offsets)))
    earlier = get(history, site.first + SCALE) if site.channel else errors[12]
    ratios = log_ratios(pack(np.float32, (ONE, errors[13], errors[14], earlier)) + 0.05, splat(unit, np.float32, 4))
    level = mean * (np.float32(2) / np.float32(model.top)) - ONE
    facts = pack(
        np.float32, (np.float32(site.x & 1) - HALF, np.float32(site.y & 1) - HALF, level, ONE - np.float32(2 * missed))
    )
    return network.squash(signed * (ONE / unit)), join(clamp_lanes(ratios * (PER_OCTAVE * np.float32(0.7)), 3), facts)


@inline
def code_sample(
    coder: Coder, model: Model, site: Site, number: int, haste: np.float32, hint: tuple[int, int, bool], value: int
) -> int:
    """Code a sample of the `number`-th pixel that the model codes in this block."""
    history, mixer, channel, top = model.history, model.mixer, site.channel, np.float32(model.top)
    low, high = differences(history, site)
    base = baseline(history, site.here)
    local, average = predictor.predict(model.fits, channel, site.x, low, high)
    rough_mean = clamp(base + local, ZERO, top)
    errors = nearby_errors(history, site)
    sizes = join(abs(errors), abs(low))
    rough_scale = estimate_scale(model.scale_weights, channel, sizes)

    size = scale_class(rough_scale)
    contexts = find_contexts(mixer.origins, mixer.tallies, history, site, size, (hint[0], hint[1]))
    fetch_colours(mixer.tallies, mixer.origins, rough_mean)

    signed, facts = _network_inputs(model, site, errors, rough_mean, base + average, rough_scale, hint[2])
    hidden, shift, stretch = network.evaluate(model.network, channel, number, signed, facts)
    scale = clamp(rough_scale * exp2(stretch), _LEAST_SCALE, top)
    bell = Bell(clamp(rough_mean + rough_scale * shift, ZERO, top), ONE / scale, model.top)
    value = code_value(coder, mixer, site, bell, scale, size, contexts, value)

    actual = np.float32(value)
    rough_error, error = actual - rough_mean, actual - bell.mean
    record(history, site.here, value, rough_error, smoothed_scale(errors, error))
    learn_scale(model.scale_weights, channel, sizes, rough_scale, rough_error, haste)
    by_shift, by_stretch = slopes(bell, value)
    by_shift = network.within_limit(by_shift, shift, network.SHIFT_LIMIT)
    by_stretch = network.within_limit(by_stretch, stretch, network.STRETCH_LIMIT)
    network.learn(model.network, channel, number, hidden, (by_shift, by_stretch), haste)
    spread = scale * _SPREAD_OF_SCALE + abs(error) * _SPREAD_OF_ERROR + _LEAST_SPREAD
    predictor.remember(model.fits, channel, number, low, high, actual - base, spread)
    return value
