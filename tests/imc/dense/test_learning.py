"""The parts of the model, each alone, on data whose truth is known."""

import numpy as np
import pytest

from imcodec._core.jit.compiler import plain
from imcodec._core.jit.vector import lane_numbers, load, splat, store
from imcodec._imc.dense.entropy import contexts, distribution, mixer, tallies
from imcodec._imc.dense.entropy.range_coder import BIT, new_encoder, spent
from imcodec._imc.dense.numerics import ONE
from imcodec._imc.dense.prediction import history, network, predictor, scale
from imcodec._imc.dense.prediction.neighbours import TARGET, locate
from imcodec._imc.dense.repeats import gates


def normal(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


@plain
def run_predictor(memory, inputs, targets, guesses):
    for i in range(len(targets)):
        if i % 16 == 0:
            predictor.refit(memory, 0, 0, i // 16)
        low, high = load(inputs, 32 * i, 16), load(inputs, 32 * i + 16, 16)
        guesses[i] = predictor.predict(memory, 0, 0, low, high)[0]
        predictor.add_to_batch(memory, 0, i % 16, low, high, targets[i], ONE)
        if i % 16 == 15:
            predictor.add_batch_to_moments(memory, 0, 0, 16)


def test_the_predictor_finds_a_linear_law_and_follows_its_change():
    inputs = 300 * (normal(0, 3200, 32) + 3 * normal(1, 3200, 1))  # large, and much alike
    inputs[:, TARGET] = inputs[:, 24:] = 0
    targets = (inputs.reshape(2, -1, 32) @ (normal(2, 2, 32, 1) / 4)).ravel() + normal(3, 3200)
    guesses = np.empty_like(targets)
    run_predictor(predictor.new_predictor(16, 1), inputs, targets, guesses)
    errors = (guesses - targets).reshape(2, -1)
    assert errors[:, :16].std() > 100
    assert 0.9 < errors[0, -200:].std() < 1.3
    assert errors[1, -200:].std() < 8


@plain
def run_scale(memory, sizes, errors, scales):
    for i in range(len(errors)):
        scales[i] = scale.estimate_scale(memory, 0, load(sizes, 32 * i, 32))
        scale.note_error(memory, 0, load(sizes, 32 * i, 32), ONE / scales[i], errors[i])
        if i % 16 == 15:
            scale.learn_scale(memory, 0, np.float32(5))


@pytest.mark.parametrize("magnitude", [1, 1000])
def test_the_scale_learns_which_input_matters(magnitude):
    sizes = (0.2 + abs(normal(0, 40_000, 32))) * magnitude
    errors, scales = sizes[:, 20] * normal(1, len(sizes)), np.empty(len(sizes), np.float32)
    run_scale(scale.new_scale_memory(1), sizes, errors, scales)
    assert np.corrcoef(scales[-2000:], sizes[-2000:, 20])[0, 1] > 0.95
    assert abs(errors / scales)[-2000:].mean() == pytest.approx(1 / 0.72, rel=0.1)


@plain
def run_network(memory, inputs, targets, outputs, slopes):
    for i in range(len(inputs)):
        low, high = load(inputs, 24 * i, 16), load(inputs, 24 * i + 16, 8)
        outputs[i, 0], outputs[i, 1] = network.evaluate(memory, 0, i % 16, low, high)
        for j in range(2):
            slopes[j, i % 16] = min(max(targets[i, j] - outputs[i, j], -3), 3)
        if i % 16 == 15:
            network.train(memory, 0, 16, load(slopes, 0, 16), load(slopes, 16, 16), ONE)


# The best straight lines leave errors of 0.3 and 0.21. A long time at its limits may leave the network no better.
@pytest.mark.parametrize(("nonsense", "error"), [(200, 0.05), (20_000, 0.22)])
def test_the_network_learns_curves_and_comes_back_from_its_limits(nonsense, error):
    inputs = normal(0, 100_000, 24) / 2
    inputs[:, -1] = 1
    targets = np.stack([abs(inputs[:, 0]) - inputs[:, 17], np.maximum(inputs[:, 1], inputs[:, 2])], axis=1)
    targets[:nonsense] = 1000
    memory, outputs = network.new_network(1), np.empty_like(targets)
    run_network(memory, inputs, targets, outputs, np.zeros((2, 16), np.float32))
    assert (abs(outputs) <= [4, 3]).all()
    assert (((outputs - targets)[-2000:] ** 2).mean(axis=0) < error**2).all()


@plain
def describe(law, values, out):
    store(out, 0, distribution.masses(law, load(values, 0, 16)))
    by_mean, by_scale = distribution.slopes(law, load(values, 0, 16))
    store(out, 16, by_mean)
    store(out, 32, by_scale)


def exact_masses(values, mean, width, top):
    def below(values):
        t = (values - 0.5 - mean) / width
        tail = 1 / np.polyval([0.1, 0.22, 0.4, 1, 2], abs(t))
        return np.where(values <= 0, 0, np.where(values > top, 1, np.where(t < 0, tail, 1 - tail)))

    return below(values + 1) - below(values)


@pytest.mark.parametrize(("start", "mean", "width"), [(93, 100.3, 2), (0, 0.2, 1), (241, 260, 3), (10, 40, 9)])
def test_the_distribution_and_its_slopes(start, mean, width):
    values, out = np.arange(start, start + 16.0), np.empty((3, 16), np.float32)
    describe(distribution.Distribution(np.float32(mean), np.float32(1 / width), 255), values.astype(np.float32), out)
    masses = exact_masses(values[:15], mean, width, 255)
    assert out[0] == pytest.approx([*masses, 1 - masses.sum()], rel=1e-3)
    shifted, stretched = (exact_masses(values[:15], mean + width * a, width * (1 + b), 255) for a, b in np.eye(2) / 1e6)
    assert out[1, :15] == pytest.approx(np.clip(np.log(shifted / masses) * 1e6, -2, 2), abs=0.01)
    assert out[2, :15] == pytest.approx(np.clip(np.log(stretched / masses) * 1e6, -3, 3), abs=0.01)


@plain
def run_tallies(table, expected, lanes, out):
    for lane in lanes:
        added, fading = tallies.observation(load(expected, 0, 16), lane_numbers(np.int32, 16) == lane)
        tallies.tally(table, 5, added, fading)
    store(out, 0, tallies.evidence(table, 5))


def test_tallies_give_evidence_and_never_overflow():
    table, evidence = tallies.new_tallies(1), np.empty(16, np.float32)
    expected = np.array([0.5, 0.125, 0.37, 0.004, 0, *[0.0001] * 11], np.float32)
    run_tallies(table, expected, np.tile([0, 1], 100_000), evidence)
    assert evidence[[0, 1, 4]] / 2**23 == pytest.approx([0, 2, 0], abs=0.2)
    assert (evidence[[2, 3]] / 2**23 < -4).all()
    assert table.view(np.int16).min() == 0
    assert np.flatnonzero(table).tolist() == [5, 6, 7, 8]


@plain
def run_mixer(coder, state, origins, lanes):
    before = spent(coder)
    for i in range(len(lanes)):
        boost = mixer.weigh_contexts(state, 0, load(origins, 8 * i, 8), 4, 0)
        mixer.code_in_window(coder, state, 0, 4, boost, splat(1 / 16, np.float32, 16), 4000, lanes[i])
    return (spent(coder) - before) / BIT / len(lanes)


@pytest.mark.parametrize(("telling", "least", "most"), [(True, 0.99, 1.1), (False, 3.85, 4)])
def test_the_mixer_heeds_only_contexts_that_tell(telling, least, most):
    rng, count = np.random.default_rng(0), 20_000
    causes = rng.integers(15, size=(count, 8))
    lanes = (causes[:, 2 if telling else 7] + 7 * rng.integers(2, size=count)) % 15
    origins = (16 * causes + 256 * np.arange(8)).astype(np.int32)
    assert least < run_mixer(new_encoder(np.empty(count, np.uint8)), mixer.new_mixer(1, 1), origins, lanes) < most


@plain
def find_slots(table, past, x, out):
    store(out, 0, contexts.slots_at(table, contexts.find_origins(table, past, locate(x, 0, 2, 3), 0, 0, 0), 0))


def test_brightness_moves_the_anchors_but_changes_only_the_colours_context():
    table, slots = tallies.new_tallies(1 << 20), np.empty((2, 8), np.int32)
    past = history.new_history(16, 3, 255)
    past[:] = np.arange(len(past)) % 7
    find_slots(table, past, 4, slots[0])
    find_slots(table, past + 9, 4, slots[1])
    moves = (slots[0] - slots[1]) % (len(table) - 16)
    assert moves[1:7].tolist() == [0, 9, 9, 9, 9, 9]
    assert moves[0] > 255


@plain
def count_flags(memory, hits, model_cost):
    flags = 0
    for hit in hits:
        if gates.is_open(memory, 0):
            gates.note_flag(memory, 0, hit)
            flags += 1
        else:
            gates.note_no_flag(memory, 0, hit, model_cost)
    return flags / len(hits)


def test_a_gate_opens_only_where_flags_beat_the_model():
    hits = np.random.default_rng(0).random(10_000) < 0.5
    assert count_flags(gates.new_gates(), hits, np.float32(1)) < 0.02
    assert 0.95 < count_flags(gates.new_gates(), hits, np.float32(12)) < 1
