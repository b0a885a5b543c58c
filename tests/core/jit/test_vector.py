import numpy as np
import pytest

from imcodec._core.jit.compiler import plain
from imcodec._core.jit.vector import convert, load, mask_bits, reinterpret, shuffler, splat, store, total, where
from imcodec._core.predictor import med

reverse = shuffler(*range(7, -1, -1))


@plain
def exercise(a, b, out):
    x, y = load(a, 0, 8), load(b, 0, 8)
    store(out, 0, (x + y) * 3 - (x >> 2))
    store(out, 8, where((x < y) & ~(x == 0), abs(x), -y))
    store(out, 16, med(x >> 1, y >> 1, splat(5, np.int16, 8)))
    x ^= 1 << (y & 7)
    store(out, 24, reverse(x, x))
    store(out, 32, convert(convert(y, np.float32) / 2, np.int16))
    return mask_bits(x > y), total(convert(y, np.int32)), reinterpret(y, np.uint8)[1]


@pytest.mark.parametrize("seed", range(5))
def test_lanes_behave_as_numpy(seed):
    a, b = np.random.default_rng(seed).integers(-32768, 32768, (2, 8), np.int16)
    out = np.zeros((5, 8), np.int16)
    bits, summed, byte = exercise(a, b, out)
    flipped = a ^ (1 << (b & 7))
    expected = [
        (a + b) * 3 - (a >> 2),
        np.where((a < b) & (a != 0), abs(a), -b),
        np.clip(a // 2 + b // 2 - 5, np.minimum(a, b) // 2, np.maximum(a, b) // 2),
        flipped[::-1],
        np.trunc(b / 2),
    ]
    np.testing.assert_array_equal(out, expected)
    assert bits == np.packbits(flipped > b, bitorder="little")[0]
    assert summed == b.sum()
    assert byte == b.view(np.uint8)[1]
