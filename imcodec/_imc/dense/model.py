"""The model of a sample: predict it, estimate the error's scale, correct both, code the value, and learn from it."""

from typing import NamedTuple

import numpy as np

from imcodec._core.jit import inline
from imcodec._core.jit.arrays import Array1, Array2
from imcodec._core.jit.intrinsics import get, put
from imcodec._core.jit.vector import Vector, join, load, pack, shuffler, splat
from imcodec._core.memory import aligned_zeros
from imcodec._imc.dense.entropy.contexts import fetch_tallies, find_origins, scale_class
from imcodec._imc.dense.entropy.distribution import Distribution, slopes
from imcodec._imc.dense.entropy.mixer import Mixer, new_mixer
from imcodec._imc.dense.entropy.range_coder import Coder
from imcodec._imc.dense.entropy.values import RoughEstimate, central_window, code_value
from imcodec._imc.dense.matrices import BLOCK
from imcodec._imc.dense.numerics import HALF, ONE, PER_OCTAVE, ZERO, clamp, clamp_lanes, exp2, log_ratios
from imcodec._imc.dense.prediction import network, predictor
from imcodec._imc.dense.prediction.history import NE, SCALE, N, W, new_history, record
from imcodec._imc.dense.prediction.neighbours import Site, baseline, differences
from imcodec._imc.dense.prediction.scale import (
    SCALE_N,
    SCALE_NEE,
    SCALE_W,
    estimate_scale,
    learn_scale,
    nearby_errors,
    new_scale_memory,
    note_error,
    smoothed_scale,
)

_LEAST_UNIT = np.float32(0.1)  # added to the scale by which the network's inputs are measured
_OFFSET_GAINS = (0.5, 0.5, 0.5, 2.0)
_SCALE_FLOOR, _RATIO_GAIN, _RATIO_LIMIT = 0.05, np.float32(0.7) * PER_OCTAVE, 3.0
_SPREAD_OF_SCALE, _SPREAD_OF_ERROR, _LEAST_SPREAD = np.float32(0.8), np.float32(0.2), np.float32(0.3)
# Learning starts faster by this many times its final rate, and by half as many after this many pixels.
_EXTRA_RATE, _EXTRA_RATE_HALVED_AT = np.float32(8), np.float32(6_000)

# For each channel, the distributions and the values of the samples in a block.
_MEANS, _SHARPNESSES, _VALUES, _OUTCOMES = range(0, 4 * BLOCK, BLOCK)

_errors_and_offsets = shuffler(*range(12), *range(16, 20))


class Model(NamedTuple):
    top: int  # the greatest value of a sample
    history: Array1[np.float32]
    fits: Array2[np.float32]
    scales: Array1[np.float32]
    network: Array1[np.float32]
    mixer: Mixer
    outcomes: Array1[np.float32]
    age: Array1[np.int64]  # the number of pixels that it has coded


def new_model(height: int, width: int, channels: int, bits: int) -> Model:
    top = (1 << bits) - 1
    return Model(
        top,
        new_history(width, channels, top),
        predictor.new_predictor(width, channels),
        new_scale_memory(channels),
        network.new_network(channels),
        new_mixer(height * width * channels, channels),
        aligned_zeros(channels * _OUTCOMES, np.float32),
        np.zeros(1, np.int64),
    )


@inline
def start_block(model: Model, channels: int, x: int, y: int) -> None:
    """Prepare for a block that has pixels to code."""
    for channel in range(channels):
        predictor.refit(model.fits, channel, x, y)


@inline
def finish_block(model: Model, channels: int, x: int, count: int) -> None:
    """Learn from the `count` pixels that were coded in a block."""
    age, outcomes = get(model.age, 0), model.outcomes
    rate_factor = ONE + _EXTRA_RATE * _EXTRA_RATE_HALVED_AT / (_EXTRA_RATE_HALVED_AT + np.float32(age))
    put(model.age, 0, age + count)
    for channel in range(channels):
        at = channel * _OUTCOMES
        means, sharpnesses = load(outcomes, at + _MEANS, BLOCK), load(outcomes, at + _SHARPNESSES, BLOCK)
        by_shift, by_stretch = slopes(Distribution(means, sharpnesses, model.top), load(outcomes, at + _VALUES, BLOCK))
        learn_scale(model.scales, channel, rate_factor)
        predictor.add_batch_to_moments(model.fits, channel, x, count)
        network.train(model.network, channel, count, by_shift, by_stretch, rate_factor)


@inline
def _network_inputs(
    model: Model,
    site: Site,
    errors: Vector,
    mean: np.float32,
    averaged_mean: np.float32,
    scale: np.float32,
    missed: bool,
) -> tuple[Vector, Vector]:
    """Errors and other guesses, in units of the scale; then ratios of scales, parities, level and hint."""
    history, here, unit = model.history, site.here, scale + _LEAST_UNIT
    guesses = get(history, here + W), get(history, here + N), get(history, here + NE), averaged_mean
    offsets = (pack(np.float32, guesses) - mean) * pack(np.float32, _OFFSET_GAINS)
    signed = _errors_and_offsets(errors, join(join(offsets, offsets), join(offsets, offsets)))
    earlier = get(history, site.first + SCALE) if site.channel else errors[SCALE_W]
    scales = pack(np.float32, (ONE, errors[SCALE_N], errors[SCALE_NEE], earlier)) + _SCALE_FLOOR
    ratios = clamp_lanes(log_ratios(scales, splat(unit, np.float32, 4)) * _RATIO_GAIN, _RATIO_LIMIT)
    level = mean * (np.float32(2) / np.float32(model.top)) - ONE
    features = np.float32(site.x & 1) - HALF, np.float32(site.y & 1) - HALF, level, -ONE if missed else ONE
    return network.squash(signed, unit), join(ratios, pack(np.float32, features))


@inline
def code_sample(coder: Coder, model: Model, site: Site, number: int, hint: tuple[int, int, bool], value: int) -> int:
    """Code a sample of the `number`-th pixel that the model codes in this block.

    `hint` tells of the pixel's first candidate: a context, its sample, and whether a flag has ruled it out.
    """
    history, mixer, channel, top = model.history, model.mixer, site.channel, np.float32(model.top)
    low, high = differences(history, site)
    base = baseline(history, site.here)
    local, average = predictor.predict(model.fits, channel, site.x, low, high)
    rough_mean = clamp(base + local, ZERO, top)
    errors = nearby_errors(history, site)
    sizes = join(abs(errors), abs(low))
    rough_scale = estimate_scale(model.scales, channel, sizes)
    rough_sharpness = ONE / rough_scale

    origins = find_origins(mixer.tallies, history, site, scale_class(rough_scale), hint[0], hint[1])
    rough = RoughEstimate(rough_scale, central_window(rough_mean, model.top), origins)
    fetch_tallies(mixer.tallies, origins, rough.centre)

    signed, features = _network_inputs(model, site, errors, rough_mean, base + average, rough_scale, hint[2])
    shift, stretch = network.evaluate(model.network, channel, number, signed, features)
    mean = rough_mean + rough_scale * shift
    sharpness = rough_sharpness * exp2(-stretch)
    value = code_value(coder, mixer, site, Distribution(mean, sharpness, model.top), rough, value)

    actual = np.float32(value)
    rough_error, error = actual - rough_mean, actual - mean
    record(history, site.here, value, rough_error, smoothed_scale(errors, error))
    note_error(model.scales, channel, sizes, rough_sharpness, rough_error)
    at = channel * _OUTCOMES + number
    put(model.outcomes, at + _MEANS, mean)
    put(model.outcomes, at + _SHARPNESSES, sharpness)
    put(model.outcomes, at + _VALUES, actual)
    spread = _SPREAD_OF_SCALE / sharpness + _LEAST_SPREAD + abs(error) * _SPREAD_OF_ERROR
    predictor.add_to_batch(model.fits, channel, number, low, high, actual - base, spread)
    return value
