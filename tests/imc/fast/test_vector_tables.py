"""The vector operations that table codes need."""

import numpy as np
import pytest

from imcodec._core.jit.compiler import plain
from imcodec._core.jit.intrinsics import count_ones
from imcodec._core.jit.vector import gather, lane_numbers, least, load, look_up, prefetch, store


@plain
def exercise(table, indices, out):
    prefetch(table, 1 << 40)
    store(out, 0, look_up(load(table, 0, 16), load(indices, 0, 32) & 15))
    store(out, 32, gather(table, indices, 1, 2, 32))
    store(out, 64, lane_numbers(np.uint8, 32))
    return least(load(table, 0, 32)), count_ones(-1 << indices[0] % 64)


@pytest.mark.parametrize("seed", range(5))
def test_lanes_behave_as_numpy(seed):
    table, indices = np.random.default_rng(seed).integers(0, 256, (2, 256), np.uint8)
    out = np.zeros((3, 32), np.uint8)
    assert exercise(table, indices, out) == (table[:32].min(), 64 - indices[0] % 64)
    np.testing.assert_array_equal(out, [table[indices[:32] & 15], table[indices[1:64:2]], np.arange(32)])
