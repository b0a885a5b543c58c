import dataclasses
import itertools

import numpy as np
import pytest

import imcodec
from imcodec._core import compiling
from imcodec._evaluation import codecs
from imcodec._evaluation.codecs import CODECS
from imcodec._evaluation.measuring import Failure, Measurement, measure
from tests.support import make_image

RIVALS = [codec for codec in CODECS.values() if not codec.ours]
TYPES = [("u1", 8), ("u1", 3), (">u2", 16), ("u2", 12), ("u2", 5), ("i1", 8), ("i2", 12), ("?", 1)]
SHAPES = [(1, 1), (9, 3), (3, 9, 3), *((9, 14, channels) for channels in range(1, 6)), (2, 9, 8, 1), (2, 9, 8, 3)]
IMAGE = make_image((80, 90))


def noise(shape, dtype, bits):
    low = -(1 << bits - 1) if "i" in dtype else 0
    return np.random.default_rng(0).integers(low, low + (1 << bits), shape).astype(dtype)


def refusals(image, chosen=RIVALS):
    return {codec.name: reason for codec in chosen if (reason := codec.refusal(image))}


@pytest.mark.parametrize("plain_install", [False, True])
@pytest.mark.parametrize(("dtype", "bits"), TYPES)
def test_rivals_keep_every_sample_or_say_that_they_cannot(dtype, bits, plain_install, monkeypatch):
    if plain_install:
        monkeypatch.setattr(codecs, "_imagecodecs", lambda: None)
    installed = [codec for codec in RIVALS if not codec.missing()]
    assert len(installed) == (3 if plain_install else len(RIVALS))
    for shape in SHAPES:
        image = noise(shape, dtype, bits)
        for name, outcome in measure(installed, image, bits, repeats=1).items():
            assert not isinstance(outcome, Failure), (name, shape, outcome)


def test_refusals_name_what_cannot_be_held():
    assert refusals(noise((4, 4, 3), "u1", 8)) == {}
    assert refusals(noise((4, 4, 3), "u2", 16)) == {"webp": "more than 8 bits"}
    assert refusals(noise((4, 4, 2), "u1", 8)) == {"charls": "2 channels"}
    assert refusals(noise((1, 16384), "u1", 8)) == {"webp": "a side over 16,383"}
    ours = [codec for codec in CODECS.values() if codec.ours]
    assert refusals(noise((2, 4, 4, 1), "i2", 16), ours) == {}
    assert refusals(np.zeros((4, 4), np.uint32), ours) == {"jls": "uint32 samples"}
    assert refusals(np.zeros((4, 4), np.float32), [CODECS["jxl1"], CODECS["png"]]) == {"png": "float32 samples"}


@pytest.mark.parametrize("plain_install", [False, True])
@pytest.mark.parametrize("alpha", [0, 255])
def test_webp_keeps_the_colour_under_any_alpha(alpha, plain_install, monkeypatch):
    if plain_install:
        monkeypatch.setattr(codecs, "_imagecodecs", lambda: None)
    image = noise((9, 9, 4), "u1", 8)
    image[..., 3] = alpha
    np.testing.assert_array_equal(CODECS["webp"].adapt(image), image[..., : 3 if alpha else 4])
    assert isinstance(measure([CODECS["webp"]], image)["webp"], Measurement)


def test_charls_has_room_for_noise():
    assert measure([CODECS["charls"]], noise((200, 200), "u1", 8))["charls"].size > 40_000


@pytest.mark.parametrize("method", ["jls", "fast", "dense"])
def test_our_sizes_are_those_of_the_public_api(method):
    image = make_image((40, 50), 6)
    assert measure([CODECS[method]], image, 6)[method].size == len(imcodec.encode(image, method, bits=6))


def spy(name, calls, after=lambda: None):
    def encode(image, bits, threads):
        calls.append((name, image.shape, threads))
        after()
        return CODECS["png"].encode(image, bits, threads)

    return dataclasses.replace(CODECS["png"], name=name, encode=encode)


@pytest.mark.parametrize(("seconds", "first_turn"), [(0.01, 2), (5, 1)])
def test_codecs_are_warmed_up_and_then_take_turns_on_equal_threads(seconds, first_turn):
    calls = []
    measure([spy("a", calls), spy("b", calls)], IMAGE, threads=3, repeats=2, clock=itertools.count(0, seconds).__next__)
    warming = [(name, shape, 3) for name in "ab" for shape in [(64, 64)] + [IMAGE.shape] * first_turn]
    assert calls == [*warming, ("a", IMAGE.shape, 3), ("b", IMAGE.shape, 3)]


def test_the_best_time_of_each_direction_counts_until_patience_ends():
    def clock():
        return itertools.accumulate([0, 1, 1, 0, 5, 3, 0, 4, 6, 0, 2, 2]).__next__

    def times(**options):
        result = measure([CODECS["png"]], IMAGE, clock=clock(), **options)["png"]
        return result.encode_seconds, result.decode_seconds

    assert (times(repeats=2), times(repeats=3), times(repeats=3, patience=7)) == ((4, 3), (2, 2), (5, 3))


def test_a_run_that_compiled_is_not_timed():
    calls = []
    codec = spy("a", calls, lambda: len(calls) == 2 and compiling.announce())
    measure([codec], IMAGE, repeats=1, clock=itertools.count().__next__)
    assert len(calls) == 3


def test_one_wrong_sample_in_any_repeat_or_an_error_is_a_failure():
    decodes = itertools.count()

    def wrong_at_last(data, threads):
        image = CODECS["png"].decode(data, threads)
        image[-1, -1] ^= next(decodes) == 3
        return image

    wrong = dataclasses.replace(CODECS["png"], name="wrong", decode=wrong_at_last)
    raising = dataclasses.replace(CODECS["png"], name="raising", decode=lambda data, threads: 1 / 0)
    outcomes = measure([wrong, raising, CODECS["png"]], IMAGE, repeats=3)
    assert outcomes["wrong"] == Failure("the decoded samples differ from the original")
    assert outcomes["raising"] == Failure("ZeroDivisionError: division by zero")
    assert isinstance(outcomes["png"], Measurement)


@pytest.mark.parametrize("shape", [(3, 20, 24, 1), (2, 3, 20, 24, 3)])
def test_a_stack_goes_frame_by_frame_to_codecs_of_single_images(shape):
    stack = noise(shape, "u1", 5)
    outcomes = measure([CODECS[name] for name in ("jls", "fast", "png", "webp", "charls", "jxl1")], stack, repeats=1)
    assert all(isinstance(outcome, Measurement) for outcome in outcomes.values()), outcomes
    assert outcomes["jls"].size == sum(len(imcodec.encode(frame)) for frame in stack.reshape(-1, *shape[-3:]))
    assert outcomes["fast"].size == len(imcodec.encode(stack, "fast", axes="tzyxs" if len(shape) > 4 else None))


def test_floats_are_compared_by_their_bits():
    image = np.array([[np.nan, -0.0], [1, 2]], np.float32)
    unsigning = dataclasses.replace(CODECS["fast"], name="other", decode=lambda data, threads: imcodec.decode(data) + 0)
    outcomes = measure([CODECS["fast"], unsigning], image, repeats=1)
    assert isinstance(outcomes["fast"], Measurement)
    assert isinstance(outcomes["other"], Failure)
