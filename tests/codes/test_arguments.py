"""The kinds of argument that `imcodec.codes` takes."""

import numpy as np
import pytest

import imcodec
from imcodec import codes


@pytest.mark.parametrize(
    "function", [codes.Rice(2).encode, codes.kraft_sum, codes.huffman_lengths, codes.entropy, codes.Geometric.fit]
)
def test_any_iterable_of_integers_serves(function):
    values = [1, 2, 3, 3]
    for given in (iter(values), map(int, values), dict(enumerate(values)).values(), np.array(values, object)):
        assert function(given) == function(values)


@pytest.mark.parametrize(
    ("function", "argument", "cause"),
    [
        (codes.Rice(2).encode, [1, 2**64], f"not {2**64}"),
        (codes.Rice(2).encode, [1, None], "of type object"),
        (codes.entropy, [1, 10**400], "finite"),
        (codes.entropy, [1e308, 1e308], "finite"),
        pytest.param(codes.Geometric, 10**400, "below 1", id="theta"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_huge_numbers_are_named(function, argument, cause):
    with pytest.raises(imcodec.InputError, match=cause):
        function(argument)
