"""The tile coder as the container sees it."""

import itertools
import tracemalloc

import numpy as np
import pytest
from PIL import Image

import imcodec
from imcodec import CorruptError
from imcodec._core.samples import read_only
from imcodec._imc.dense.codec import decode_tile, encode_tile, tile_shape
from imcodec._imc.dense.palette import find_palette
from imcodec._imc.dense.streams import encode_stream
from tests.support import CONTENTS, TESTIMAGES, assert_same, make_image, scramble


def ignore(samples):
    pass


def decode(data, like, bits, tick=ignore):
    tile = np.empty_like(like, order="C")
    decode_tile(np.frombuffer(data, np.uint8), tile, bits, tick)
    return tile


def size(tile, bits=8):
    """The bytes that a tile takes, once it is seen to come back. None if it was refused."""
    tile = read_only(np.ascontiguousarray(np.atleast_3d(tile)))
    if (data := encode_tile(tile, bits, ignore)) is None:
        return None
    assert len(data) <= tile.nbytes
    assert_same(decode(data.tobytes(), tile, bits), tile)
    return len(data)


def photograph(name):
    return np.array(Image.open(TESTIMAGES / f"{name}.png"))[100:260, 100:300]


SHAPES = [(1, 300, 1), (300, 1, 1), (2, 17, 3), (40, 3, 2), (23, 16, 4), (33, 47, 3), (9, 20, 5), (4, 5, 70)]


@pytest.mark.parametrize("bits", range(1, 17))
def test_round_trips(bits):
    for seed, (shape, content) in enumerate(itertools.product(SHAPES, CONTENTS)):
        coded = size(make_image(shape, bits, content, seed), bits)
        assert coded is not None or content == "noise" or shape[0] * shape[1] < 50


@pytest.mark.parametrize("shape", [(2, 9000, 1), (3, 2100, 32), (270_000, 1, 1), (1, 12, 3000), (6, 6, 1000)])
def test_tiles_of_several_panels(shape):
    assert size(make_image(shape, 10), 10) < 2 * np.prod(shape)


def test_a_tile_that_would_grow_is_refused():
    assert size(make_image((1, 1, 1), 8, "noise")) is None
    assert size(make_image((50, 50, 3), 16, "noise"), 16) is None


@pytest.mark.parametrize("bits", [1, 8, 12, 16])
def test_noise_grows_by_less_than_a_hundredth(bits):
    noise = make_image((300, 300), bits, "noise")
    assert len(imcodec.encode(noise, "dense")) < 1.01 * noise.size * bits / 8


@pytest.mark.parametrize("content", ["flat", "extremes"])
def test_a_very_large_tile_of_no_information(content):
    assert size(np.tile(make_image((2, 2), 16, content), (600, 750)), 16) < 150


def test_the_model_recovers_from_extremes():
    """Hundreds of rows of the worst cases hardly change what a photograph below them costs."""
    picture = photograph("camera").astype(np.uint16)
    shape = 200, picture.shape[1]
    wild = [
        make_image(shape, 16, "noise"),
        make_image(shape, 1, "noise") * np.uint16(65535),
        make_image(shape, 16, "flat"),
    ]
    wild.append(np.cumsum(scramble(shape, 1) % 3, axis=1).astype(np.uint16) * np.uint16(30011))
    for first in range(len(wild)):
        above = np.vstack(wild[first:] + wild[:first])
        assert size(np.vstack([above, picture]), 16) - size(above, 16) < 1.15 * size(picture, 16)


def test_copies_and_redundant_channels_are_nearly_free():
    grey, colour = photograph("camera"), photograph("coffee")
    assert size(np.dstack([grey] * 3)) < 1.02 * size(grey)
    assert size(np.tile(colour, (2, 2, 1))) < 1.1 * size(colour)
    assert size(np.pad(colour, ((200, 200), (200, 200), (0, 0)), constant_values=255)) < 1.03 * size(colour)
    assert size(np.dstack([colour, np.full_like(grey, 255)])) < 1.02 * size(colour)


def test_a_hot_pixel_costs_little_more_than_itself():
    picture = photograph("camera").astype(np.uint16)
    hot = scramble(picture.shape, 0) % 100 == 0
    assert size(np.where(hot, 65535, picture), 16) < size(picture, 16) + 6 * hot.sum()


def test_a_palette_is_used_only_where_it_is_smaller():
    mapped = make_image((256, 3), 8, "noise")[photograph("camera") // 8]
    assert size(mapped) < 0.95 * len(encode_stream(mapped, 8, False, mapped.nbytes, ignore))
    grain = (100 + scramble((160, 200, 3), 0) % 9).astype(np.uint8)
    assert find_palette(grain, 1024) is not None
    assert size(grain) <= 2 + len(encode_stream(grain, 8, False, grain.nbytes, ignore))


def test_a_palette_has_each_colour_once_from_dark_to_bright():
    image = make_image((1024, 3), 16, "noise")[scramble((150, 150), 0) % 1024]
    colours, indices = find_palette(image, 1024)
    assert_same(colours[0, indices[..., 0]], image)
    assert colours.shape == (1, 1024, 3)
    assert (np.diff(colours[0] @ [3, 6, 1]) >= 0).all()
    assert find_palette(image, 1023) is None


@pytest.mark.parametrize(("content", "channels", "bits"), [("smooth", 1, 3), ("patches", 3, 11), ("extremes", 2, 16)])
def test_damaged_bytes_give_an_error_or_samples_of_the_depth(content, channels, bits):
    tile = make_image((20, 37, channels), bits, content)
    data = encode_tile(tile, bits, ignore).tobytes()
    for length in range(0, len(data), len(data) // 20 + 1):
        with pytest.raises(CorruptError, match="end before"):
            decode(data[:length], tile, bits)
    with pytest.raises(CorruptError, match="go on after"):
        decode(data + b"\0", tile, bits)
    for seed in range(200):
        junk = (
            (scramble((len(data),), seed) & 255).astype(np.uint8).tobytes() if seed % 4 else bytes([seed]) * len(data)
        )
        damaged, result = data[: seed % 9] + junk, np.zeros_like(tile)
        with pytest.raises(CorruptError):  # at the latest when the spare bytes are found
            decode_tile(np.frombuffer(damaged + bytes(9 * tile.nbytes), np.uint8), result, bits, ignore)
        assert result.max() < 1 << bits


def test_impossible_palettes_are_refused():
    tile = np.zeros((8, 8, 1), np.uint8)
    with pytest.raises(CorruptError, match="too large"):
        decode((2 * 65).to_bytes(2, "little") + bytes(99), tile, 8)
    palette, indices = encode_stream(tile[:1, :3], 8, False, 99, ignore), encode_stream(tile + 3, 2, False, 99, ignore)
    with pytest.raises(CorruptError, match="beyond its palette"):
        decode(b"\6\0" + palette + indices, tile, 8)


@pytest.mark.parametrize(
    "shape", [(8192, 8192, 1), (1, 1 << 26, 1), (1 << 26, 1, 1), (1024, 2048, 32), (4096, 4096, 4)]
)
def test_a_huge_tile_with_few_bytes_fails_soon_and_in_bounded_memory(shape):
    data = read_only(encode_tile(make_image((30, 30, 1)), 8, ignore))
    tile, ticks = np.empty(shape, np.uint8), []
    tracemalloc.start()
    try:
        with pytest.raises(CorruptError):
            decode_tile(data, tile, 8, ticks.append)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert sum(ticks) < tile.size / 100  # false bytes may pass for a flat area for a while
    assert peak < 48e6


@pytest.mark.parametrize("content", ["smooth", "extremes"])
def test_ticks_count_every_sample_in_small_steps(content):
    tile, ticks = make_image((400, 700, 2), 8, content), [[], []]
    decode(encode_tile(tile, 8, ticks[0].append).tobytes(), tile, 8, ticks[1].append)
    for steps in ticks:
        assert sum(steps) == tile.size
        assert max(steps) < tile.size


@pytest.mark.parametrize("channels", [1, 3, 4, 200])
def test_large_frames_are_cut_into_an_even_number_of_equal_tiles(channels):
    assert tile_shape(300, 400, channels) == (300, 400)
    sides = [1, 7, 500, 1000, 1225, 1500, 2048, 3001, 8000, 50_000, 3_000_000]
    for height, width in itertools.product(sides, sides):
        if 1.5e6 <= height * width < 1e9:
            tall, wide = tile_shape(height, width, channels)
            count = -(-height // tall) * -(-width // wide)
            assert count % 2 == 0 or count > 12
            assert count * tall * wide < 1.15 * height * width
            assert tall * wide < 1.15 * 2**20
