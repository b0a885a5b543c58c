import math

import numpy as np
import pytest

import imcodec
from imcodec import codes
from imcodec.codes import Bernoulli, Geometric, Golomb, TwoSidedGeometric, optimal_golomb_m

THETAS = [0.05, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 0.97]
# Where theta**m + theta**(m + 1) = 1, for m from 1.
THRESHOLDS = [
    *(0.6180339887, 0.7548776662, 0.8191725134, 0.8566748839),
    *(0.8812714616, 0.8986537126, 0.9115923535, 0.9215993196),
]


def reach(theta):
    """Beyond this many values lies a probability under 1e-14."""
    return math.ceil(math.log(1e-14) / math.log(theta)) + 2


def huffman_length(probabilities):
    return codes.expected_length(probabilities, codes.huffman_lengths(probabilities))


def test_the_optimal_order_matches_the_tables():
    assert [optimal_golomb_m(theta) for theta in (0.6, 0.7, 0.8, 0.9)] == [1, 2, 3, 7]
    for m, threshold in enumerate(THRESHOLDS, 1):
        assert (optimal_golomb_m(threshold - 1e-9), optimal_golomb_m(threshold + 1e-9)) == (m, m + 1)
    assert all(optimal_golomb_m(2 ** (-1 / m)) == m for m in (*range(1, 200), 10**6))


def test_unary_is_ideal_at_one_half():
    assert Geometric(0.5).entropy() == pytest.approx(2)
    assert Geometric(0.5).expected_length(codes.Unary()) == pytest.approx(2)
    assert Geometric(0.5).probability([-1, 0, 1, 2]).tolist() == [0, 0.5, 0.25, 0.125]


@pytest.mark.parametrize("theta", THETAS)
def test_geometric_formulas_agree_with_sums(theta):
    source, n = Geometric(theta), np.arange(reach(theta))
    p = source.probability(n)
    assert p.sum() == pytest.approx(1)
    assert source.entropy() == pytest.approx(codes.entropy(p))
    for code in [*map(Golomb, range(1, 12)), codes.Rice(5), codes.ExpGolomb(1), codes.ReversibleRice(2)]:
        assert source.expected_length(code) == pytest.approx(p @ code.length(n))
    assert source.expected_length() == pytest.approx(huffman_length(p), abs=1e-9)
    assert -1e-12 < source.redundancy() < 1
    assert Geometric.fit(n, p).theta == pytest.approx(theta)


@pytest.mark.parametrize("theta", THETAS)
@pytest.mark.parametrize("offset", [0, 0.1, 0.25, 0.5, 0.8, -0.3, 6.4, -3])
def test_two_sided_formulas_agree_with_sums(theta, offset):
    source, x = TwoSidedGeometric(theta, offset), np.arange(-reach(theta) - 8, reach(theta) + 8)
    d = offset % 1
    p = (1 - theta) / (theta ** (1 - d) + theta**d) * theta ** abs(x + offset)
    np.testing.assert_allclose(source.probability(x), p)
    assert p.sum() == pytest.approx(1)
    assert source.entropy() == pytest.approx(codes.entropy(p))
    assert source.expected_length(Golomb(3)) == pytest.approx(p @ Golomb(3).length(codes.fold(x)))
    fitted = TwoSidedGeometric.fit(x[::-1], p[::-1])
    assert (fitted.theta, fitted.offset) == pytest.approx((theta, offset), abs=1e-6)


def test_an_offset_of_a_quarter_folds_to_a_geometric_source():
    x = np.arange(-9, 9)
    np.testing.assert_allclose(TwoSidedGeometric(0.64, 0.25).probability(x), Geometric(0.8).probability(codes.fold(x)))


def test_the_two_sided_code_is_as_short_as_huffmans():
    rng = np.random.default_rng(0)
    seen = set()
    for theta, offset in zip(rng.uniform(0.01, 0.94, 1200) ** 0.7, rng.uniform(-2, 2, 1200), strict=True):
        source = TwoSidedGeometric(theta, round(offset, 1) if offset > 1 else offset)
        p = source.probability(np.arange(-reach(theta) - 2, reach(theta) + 2))
        assert source.expected_length() == pytest.approx(huffman_length(p), abs=1e-9), source
        assert 0 <= source.redundancy() < 1
        seen.add((source.optimal_code().type, source.optimal_code().order))
    assert seen >= {(kind, order) for kind in (1, 2, 3, 4) for order in (1, 2, 3)}


@pytest.mark.parametrize("seed", range(12))
def test_no_source_on_a_grid_is_more_likely_than_the_fit(seed):
    rng = np.random.default_rng(seed)
    values = np.rint(rng.gamma(1 + seed % 3, rng.uniform(0.3, 2), rng.integers(2, 30))).astype(int) - 2
    fitted = np.log(TwoSidedGeometric.fit(values).probability(values)).sum()
    theta, offset = np.meshgrid(np.linspace(0.01, 0.99, 99), np.linspace(-10, 3, 261))
    scale = (1 - theta) / (theta ** (1 - offset % 1) + theta ** (offset % 1))
    assert fitted >= sum(np.log(scale * theta ** abs(value + offset)) for value in values).max() - 1e-9


def test_fits_of_degenerate_samples_are_usable():
    assert TwoSidedGeometric.fit([5, 5]).probability(5) == pytest.approx(1)
    assert TwoSidedGeometric.fit([5, 5]).optimal_code().length(5) == 1
    assert TwoSidedGeometric.fit([0, 0, 0, 1]).probability([0, 1]) == pytest.approx([0.75, 0.25])
    assert Geometric.fit([0]).expected_length() == pytest.approx(1)
    assert Bernoulli.fit([0, 0]).optimal_code().code.m > 10**14
    assert TwoSidedGeometric.fit([-(10**17), 10**17]).optimal_code().order > 10**14


def test_run_lengths_code_a_bernoulli_source_near_its_entropy():
    bits = np.random.default_rng(0).random(200_000) > 0.95
    source = Bernoulli.fit(bits)
    code = source.optimal_code()
    data = code.encode(bits)
    np.testing.assert_array_equal(code.decode(data, len(bits)), bits)
    assert source.theta == pytest.approx(0.95, abs=0.002)
    assert source.entropy() == pytest.approx(codes.entropy([source.theta, 1 - source.theta]))
    assert 8 * len(data) / len(bits) == pytest.approx(source.expected_length(), rel=0.005)
    assert 0 < source.redundancy() < 0.005 < source.redundancy(codes.Rice(2))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        *((lambda theta=theta: optimal_golomb_m(theta), "theta") for theta in (0, 1, -0.5, math.nan, "0.5", None)),
        (lambda: Geometric(1.5), "theta"),
        (lambda: TwoSidedGeometric(0.5, math.inf), "offset"),
        (lambda: Geometric.fit([]), "at least one"),
        (lambda: Geometric.fit([-1]), "not -1"),
        (lambda: TwoSidedGeometric.fit([1, 2], [1]), "a count for each"),
        (lambda: Geometric(0.5).expected_length("rice"), "integer code"),
        (lambda: Geometric(0.5).expected_length(codes.EliasGamma()), "not 0"),
        (lambda: TwoSidedGeometric(1 - 1e-12).expected_length(), "too near 1"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(imcodec.Error, match=words):
        call()
