import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import imcodec
from imcodec import codes


def test_binary_huffman_example():
    p = [0.25, 0.25, 0.2, 0.15, 0.15]
    assert codes.huffman_code(p) == ["10", "01", "00", "111", "110"]
    assert codes.expected_length(p, codes.huffman_lengths(p)) == pytest.approx(2.3)


def test_ternary_huffman_example_which_needs_a_dummy_symbol():
    p = [0.25, 0.25, 0.2, 0.1, 0.1, 0.1]
    assert sorted(codes.huffman_lengths(p, 3)) == [1, 1, 2, 2, 3, 3]
    assert codes.expected_length(p, codes.huffman_lengths(p, 3)) == pytest.approx(1.7)
    assert codes.entropy(p, 3) == pytest.approx(1.55, abs=0.005)


def test_the_sum_of_two_dice_of_three_faces():
    p = [Fraction(n, 9) for n in (1, 2, 3, 2, 1)]
    assert codes.entropy(p) == pytest.approx(2.20, abs=0.005)
    assert codes.shannon_code(p) == ["1111", "110", "01", "101", "1110"]
    assert codes.kraft_sum(codes.shannon_lengths(p)) == Fraction(5, 8)
    assert codes.expected_length(p, codes.shannon_lengths(p)) == pytest.approx(26 / 9)
    assert codes.huffman_code(p) == ["111", "10", "01", "00", "110"]
    assert codes.expected_length(p, codes.huffman_lengths(p)) == pytest.approx(20 / 9)


@pytest.mark.parametrize("base", [2, 3, 4, 7, 36])
def test_codes_are_prefix_free_and_within_one_digit_of_the_entropy(base):
    rng = np.random.default_rng(base)
    for size in range(1, 50):
        p = rng.random(size) ** 4
        means = []
        for words in (codes.huffman_code(p, base), codes.shannon_code(p, base)):
            assert not any(second.startswith(first) for first, second in itertools.pairwise(sorted(words)))
            assert all(int(digit, 36) < base for digit in "".join(words))
            means.append(codes.expected_length(p, [len(word) for word in words]))
        assert codes.entropy(p, base) <= means[0] <= means[1] < codes.entropy(p, base) + 1


@pytest.mark.parametrize("base", [2, 3, 4])
@pytest.mark.parametrize("size", range(2, 8))
def test_no_lengths_within_krafts_inequality_beat_huffmans(size, base):
    p = np.sort(np.random.default_rng(size).dirichlet(np.full(size, 0.6)))[::-1]
    rising = itertools.combinations_with_replacement(range(1, size), size)
    best = min(p @ lengths for lengths in rising if sum(Fraction(1, base**n) for n in lengths) <= 1)
    assert codes.expected_length(p, codes.huffman_lengths(p, base)) == pytest.approx(best)


@pytest.mark.parametrize(("base", "length"), [(2, 5), (3, 1), (3, 5), (5, 3), (10, 3)])
def test_rounding_does_not_lengthen_shannon_codewords(base, length):
    assert set(codes.shannon_lengths([base**-length] * base**length, base)) == {length}


def test_rounding_does_not_break_krafts_inequality():
    assert codes.kraft_sum(codes.shannon_lengths([0.5, 0.5, 1e-20])) <= 1
    assert codes.kraft_sum([1, 1, 200]) > 1


def test_certain_and_impossible_symbols():
    assert (codes.huffman_code([3]), codes.shannon_code([1.0]), codes.entropy([1, 0])) == ([""], [""], 0)
    assert codes.huffman_lengths([2, 0, 1]) == [1, 2, 2]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        *((lambda p=p: codes.entropy(p), "probabilities") for p in ([], [0], [-1, 2], [math.nan], ["a"], 1, [[1]], {})),
        (lambda: codes.huffman_lengths([1, 1], 1), "base"),
        (lambda: codes.huffman_code([1, 1], 37), "base"),
        (lambda: codes.shannon_code([1, 0]), "probability zero"),
        (lambda: codes.prefix_code([1, 1, 2]), "1.25"),
        (lambda: codes.kraft_sum([-1]), "lengths"),
        (lambda: codes.kraft_sum(3), "flat"),
        (lambda: codes.expected_length([1, 1], [1]), "2 probabilities but 1"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(imcodec.Error, match=words):
        call()
