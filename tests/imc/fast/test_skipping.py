"""Skipped blocks and constant channels are found exactly, and come back."""

import numpy as np
import pytest

from imcodec import CorruptError
from tests.imc.fast import reference
from tests.imc.fast.cases import decode, encode
from tests.support import assert_same, make_image


def painted(seed):
    """A tile of one part and its depth, with rectangles of one colour or of one colour in each row."""
    random = np.random.default_rng(seed)
    shape = (int(random.integers(20, 140)), int(random.integers(64, 260)), 1 + seed % 8)
    bits = (3, 8, 16)[seed % 3]
    tile = make_image(shape, bits, seed=seed)
    for _ in range(4):
        top, left = (max(int(random.integers(-length, length)), 0) for length in shape[:2])
        area = tile[top : top + random.integers(30, 140), left : left + random.integers(60, 300)]
        area[...] = area[:, :1] if random.integers(2) else area[:1, :1]
    return tile, bits


def skipped_blocks(tile):
    height, width, _ = tile.shape
    before = np.roll(tile, 1, axis=1)
    before[:, 0] = tile[np.maximum(np.arange(height) - 1, 0), 0]
    y, x = np.nonzero((tile != before).any(axis=2))
    skipped = np.ones((-(-height // 32), (width + 125) // 64), int)
    skipped[y // 32, (x + 2 * (y % 32)) // 64] = 0
    return skipped.ravel().tolist()


@pytest.mark.parametrize("seed", range(96))
def test_skipped_blocks(seed):
    tile, bits = painted(seed)
    data = encode(tile, bits)
    assert reference.Part(data, 0, tile.shape, bits).skipped == skipped_blocks(tile)
    assert_same(decode(data, tile.shape, bits), tile)
    if tile.size < 20_000:
        assert_same(reference.decode_tile(data, *tile.shape, bits), tile)


@pytest.mark.parametrize("channels", [1, 3, 8])
def test_one_odd_sample_is_never_overlooked(channels):
    tile = np.full((34, 70, channels), 9, np.uint8)
    for index in [*range(0, tile.size, 53), *range(150), *range(tile.size - 150, tile.size)]:
        tile.flat[index] = 8
        assert_same(decode(encode(tile, 8), tile.shape, 8), tile)
        tile.flat[index] = 9


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("constant", [{0}, {1}, {3}, {0, 2}, {0, 1, 2, 3}])
def test_constant_channels(constant, bits):
    tile = make_image((35, 70, 4), bits)
    for channel in constant:
        tile[..., channel] = 2**bits - 1 - channel
    data = encode(tile, bits)
    coded = reference.Part(data, 0, tile.shape, bits).channels
    assert {channel for channel, number in zip((1, 0, 2, 3), coded, strict=True) if number.mode == 6} == constant
    assert_same(decode(data, tile.shape, bits), tile)
    assert_same(reference.decode_tile(data, *tile.shape, bits), tile)


def test_a_stretch_beyond_the_last_block_is_refused():
    data = encode(np.ones((32, 300, 1), np.uint8), 1)
    with pytest.raises(CorruptError, match="header"):
        decode(data, (32, 200, 1), 1)
