"""Every bit of a wide sample comes back, and an image costs about what its content does."""

import numpy as np
import pytest

import imcodec
from tests.imc.wide.cases import CASES, bell, photons, sky, specials, sprinkled, uniform
from tests.support import make_image, scramble

TYPES = ("float16", "float32", "float64", "int32", "uint32", "int64", "uint64")
LARGE = (200, 256)


def size(image, method="fast"):
    """The size of the file, which must give back every bit."""
    data = imcodec.encode(image, method)
    decoded, native = imcodec.decode(data), image.astype(image.dtype.newbyteorder("="))
    assert (decoded.dtype, decoded.shape) == (native.dtype, native.shape)
    assert decoded.tobytes() == native.tobytes()
    return len(data)


def random_image(rng, dtype):
    """Any content at any scale, with any words strewn over it or filling parts of it."""
    shape = (*rng.choice([1, 2, 3, 9, 31, 70], 2), rng.choice([1, 1, 2, 3]))
    dtype, words = np.dtype(dtype), f"u{np.dtype(dtype).itemsize}"
    noise = np.frombuffer(rng.bytes(np.prod(shape) * dtype.itemsize), dtype).reshape(shape)
    content = [
        rng.normal(size=shape),
        rng.normal(size=shape).cumsum(1).cumsum(1).cumsum(0),
        np.indices(shape).sum(0) ** 2,
        rng.poisson(rng.choice([0.02, 0.5, 40]), shape),
        np.exp(20 * rng.normal(size=shape)),
        rng.normal(size=5)[rng.integers(5, size=shape)],
    ][rng.integers(6)]
    with np.errstate(all="ignore"):
        if dtype.kind == "f":
            scale = rng.choice([1, 0.01, 0.37, 2.0 ** rng.integers(np.finfo(dtype).minexp - 9, np.finfo(dtype).maxexp)])
            image = (content * scale + rng.choice([0, 0, 273.15])).astype(dtype)
            odd = specials(dtype)
        else:
            odd = np.array([0, 1, -1, -2, 1 << 8 * dtype.itemsize - 1, (1 << 8 * dtype.itemsize - 1) - 1], object)
            odd = (odd % 2 ** (8 * dtype.itemsize)).astype(words).view(dtype)
            whole = (content * rng.choice([1, 1, 1e4])).clip(-1e18, 1e18).astype(np.int64)
            image = (whole * rng.choice([1, 1, 6, 1001, 1 << 24])).astype(dtype) + rng.choice(odd)
    image.view(words)[...] &= ~np.array((1 << rng.choice([0, 0, 0, 5, 12])) - 1, words)
    for _ in range(rng.integers(4)):
        chosen = rng.random(shape) < rng.choice([0.002, 0.05, 0.5, 0.95])
        np.copyto(image, noise if rng.random() < 0.3 else rng.choice(odd), where=chosen)
    return image


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dtype", TYPES)
def test_every_bit_comes_back(dtype):
    rng = np.random.default_rng(TYPES.index(dtype))
    for _ in range(300):
        image = random_image(rng, dtype)
        assert size(image) <= image.nbytes + 100


@pytest.mark.parametrize("name", CASES)
def test_dense_in_the_other_byte_order(name):
    image = CASES[name]
    assert size(image.astype(image.dtype.newbyteorder()), "dense") == size(image, "dense")


@pytest.mark.parametrize("method", ["fast", "dense"])
def test_every_half_float(method):
    assert size(np.arange(1 << 16, dtype=np.uint16).view(np.float16).reshape(256, 256), method) < 20_000


@pytest.mark.parametrize("dtype", TYPES)
def test_noise_hardly_grows(dtype):
    image = np.frombuffer(np.random.default_rng(0).bytes(100 * 128 * 8), dtype).reshape(100, -1)
    assert size(image) <= 1.002 * image.nbytes


def test_a_table_of_more_than_65536_entries():
    entries = np.sort(scramble((70_000,), 3) << 20)
    assert size(np.tile(entries, 4).reshape(200, -1)[:, ::-1]) < 3 * 4 * len(entries)


DISGUISES = {
    "int32": lambda levels: levels.astype(np.int32) - 10**9,
    "uint64": lambda levels: levels.astype(np.uint64) * 977 + np.uint64(2**63 - 99_000),
    "whole floats": lambda levels: levels.astype(np.float32),
    "whole halves": lambda levels: levels.astype(np.float16),
    "hundredths": lambda levels: np.round(levels / 100 - 3, 2),
    "fractions of 65535": lambda levels: levels / np.float32(65535),
    "slope and intercept": lambda levels: levels * np.float32(3.71234) - np.float32(17.3),
    "gamma": lambda levels: (levels / 1023) ** 2.2,
}


@pytest.mark.parametrize("disguise", DISGUISES)
def test_small_integers_in_disguise_cost_what_they_would(disguise):
    levels = make_image((256, 600), 10)
    assert size(DISGUISES[disguise](levels)) < 1.05 * size(levels)


def test_a_few_whole_floats_cost_what_integers_would():
    counts = photons(LARGE)
    assert size(counts.astype(np.float32)) < size(counts) + 50


@pytest.mark.parametrize("fill", [np.nan, 1e20, -9999, np.finfo(np.float32).min])
@pytest.mark.parametrize("decimals", [1, 9])
def test_a_filled_area_costs_little(fill, decimals):
    values = np.round(make_image(LARGE, 12) / 7 + uniform(0, LARGE), decimals).astype(np.float32)
    assert size(np.hstack((values, np.full(LARGE, fill, np.float32)))) < 1.03 * size(values)


def test_outliers_cost_only_themselves():
    values = (0.02 * bell(1, LARGE)).astype(np.float32)
    assert size(sprinkled(values, specials(np.float32))) < 1.002 * size(values)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_noise_around_zero_is_near_its_entropy(dtype):
    image = sky(dtype, LARGE)
    values = image[~np.isnan(image)]
    # That of a normal law, which is the most for its variance, counted in the spacing of the floats.
    bits = np.log2(values.std() * np.sqrt(2 * np.pi * np.e) / np.spacing(abs(values)).astype(float)).sum()
    assert 8 * size(image) < bits + 0.25 * len(values)


@pytest.mark.parametrize(("method", "excess"), [("fast", 1.2), ("dense", 1.06)])
def test_sparse_counts_with_gaps_are_near_their_entropy(method, excess):
    image = photons(LARGE)
    hits = np.unique(image[image >= 0], return_counts=True)[1]
    assert 8 * size(image, method) < excess * -(hits * np.log2(hits / hits.sum())).sum()


def test_a_smooth_field_is_predicted_beyond_16_bits():
    y, x = np.indices((100, 400)) / 400
    image = 3 + np.sin(7 * x) * np.cos(5 * y)
    assert size(image) < image.nbytes / 4


def test_noise_with_several_peaks_costs_little_more_than_its_parts():
    counts, gains = photons(LARGE).clip(0, 4), (1 + 0.05 * bell(7, LARGE)).astype(np.float32)
    parts = size(counts) + size(gains) * np.count_nonzero(counts) / counts.size
    assert size((counts * gains).astype(np.float32)) < 1.08 * parts
