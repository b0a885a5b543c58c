import io
import math

import numpy as np
import pytest
from PIL import Image, ImageSequence

import imcodec
import imcodec.pillow
from imcodec._core.metadata import NO_METADATA
from imcodec._core.samples import as_samples
from imcodec._imc.layout.arrangement import Link
from imcodec._imc.layout.choice import choose_layout
from imcodec._imc.payloads import TileCoder
from tests.imc.building import encode_tiled, header_of, places
from tests.imc.layout.cases import mosaic, series
from tests.support import assert_same, make_image, scramble

METHODS = ["fast", "dense"]


def unlike(count, shape):
    return np.stack([make_image(shape, 12, seed=7 * seed) for seed in range(count)])


def encoded(array, method, axes):
    data = imcodec.encode(array, method, axes=axes)
    assert_same(imcodec.decode(data), array)
    return data


def size_alone(array, method, axes):
    return len(encode_tiled(array, (9999, 9999), method, axes=axes))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", ["uint16", ">i2", "int32", "float32"])
@pytest.mark.parametrize("axis", [0, 1])
def test_frames_are_linked_along_the_axis_that_predicts(method, dtype, axis):
    array = np.stack([series(10, (40, 48), seed=20 * seed) for seed in range(3)], axis=1 - axis).astype(dtype)
    data = encoded(array, method, "abyx")
    assert header_of(data).arrangement[:2] == (Link.PREDICTION if method == "fast" else Link.LAYERS, axis)
    assert len(data) < 0.7 * size_alone(array, method, "abyx")


@pytest.mark.parametrize("method", METHODS)
def test_series_that_take_turns_are_predicted(method):
    scenes = np.stack([series(8, (40, 48), seed=20 * seed) for seed in range(3)], axis=1).reshape(-1, 40, 48)
    assert len(encoded(scenes, method, "iyx")) < 0.6 * size_alone(scenes, method, "iyx")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("channels", [1, 3])
def test_what_stands_still_in_a_film_costs_little(method, channels):
    film = np.stack([series(1, (60, 80, channels), 8)[0]] * 16)
    for number, frame in enumerate(film):
        frame[20:30, 4 * number : 4 * number + 10] = 255
    assert len(encoded(film, method, "tyxs")) < 0.2 * size_alone(film, method, "tyxs")


@pytest.mark.parametrize("method", METHODS)
def test_small_frames_share_a_tile_even_if_unlike(method):
    header = header_of(encoded(unlike(40, (30, 40)), method, "zyx"))
    assert (header.arrangement.link, header.tile) == (Link.NONE, (40, 30, 40, 1))


def test_what_needs_nothing_new_is_version_1():
    for array in (make_image((200, 200)), make_image((200, 200, 3), 12), unlike(3, (300, 300))[..., None]):
        assert imcodec.encode(array, "fast")[4] == 1
    assert imcodec.encode(make_image((9, 9, 3)), "fast", axes="YXS")[4] == 1


def test_frames_with_levels_of_their_own_stay_apart():
    frames = unlike(6, (80, 80)) >> 4
    stretched = frames * np.array([7, 11, 13, 17, 19, 23], np.uint16)[:, None, None]
    assert header_of(encoded(stretched, "fast", "zyx")).tile[0] == 1
    assert header_of(encoded(frames * np.uint16(7), "fast", "zyx")).tile[0] == 6


@pytest.mark.parametrize("shape", [(128, 160), (101, 131)])
def test_a_bayer_mosaic_is_found(shape):
    image = mosaic(shape)
    data = encoded(image, "fast", "yx")
    assert header_of(data).arrangement.bayer
    assert len(data) < size_alone(image, "fast", "yx")


def test_noise_and_stripes_are_no_mosaic():
    image = make_image((128, 128), 12)
    for other in (scramble((128, 128), 0).astype(np.uint16), image + np.arange(128, dtype=np.uint16) % 2 * 500):
        assert not header_of(imcodec.encode(other, "fast")).arrangement.bayer


def test_the_bytes_do_not_depend_on_the_layout_in_memory():
    array = series(12, (100, 110))
    others = [np.asfortranarray(array), array.astype(">u2"), np.repeat(array, 2, axis=2)[..., ::2]]
    assert {imcodec.encode(other, "fast", axes="tyx") for other in others} == {
        imcodec.encode(array, "fast", axes="tyx")
    }


def test_any_float_can_be_sampled_without_a_warning():
    array = scramble((6, 60, 120), 0).astype(np.uint32)
    for floats in (array.view(np.float32), array.view(np.float64), np.full(array.shape, np.nan)):
        assert imcodec.decode(imcodec.encode(floats, "fast", axes="zyx")).tobytes() == floats.tobytes()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(10**6, 30, 40), (5000, 512, 512), (500, 4000, 6000), (99, 3, 10**7), (10**7, 1, 2)])
def test_tiles_stay_bounded_however_long_the_stack(method, shape):
    row = scramble(shape[2:], 0).astype(np.uint8)
    tile = choose_layout(as_samples(np.broadcast_to(row, shape), None, NO_METADATA, "tyx"), method).tile
    assert math.prod(tile) <= (2 << 20 if method == "fast" else 5 << 20)
    assert tile[0] <= 32 or tile[0] * shape[1] * shape[2] <= 4 << 20


def test_damage_costs_only_the_frames_of_one_tile():
    array = series(400, (64, 64))
    data = bytearray(encoded(array, "fast", "tyx"))
    data[places(data)[1].start + 99] ^= 1
    image, ((frames, _, _),) = imcodec.salvage(data)
    assert frames == slice(100, 200)
    array[frames] = 0
    assert_same(image, array)
    assert_same(imcodec.decode(data, frame=200), array[200])


def test_going_through_the_frames_decodes_each_tile_once(monkeypatch):
    array = np.stack([series(12, (40, 48), 8, seed=20 * seed) for seed in range(3)], axis=1)
    data = encode_tiled(array, (4, 2, 40, 48), arrangement=(Link.PREDICTION,), axes="tzyx")
    calls, decode = [], TileCoder.decode
    monkeypatch.setattr(TileCoder, "decode", lambda *arguments: (calls.append(1), decode(*arguments)))
    frames = array.reshape(-1, 40, 48)
    assert_same(np.stack(list(imcodec.iter_frames(data))), frames)
    assert len(calls) == 6
    with Image.open(io.BytesIO(data)) as image:
        assert_same(np.stack([np.asarray(frame) for frame in ImageSequence.Iterator(image)]), frames)
        assert len(calls) == 6 + 7  # the first frame is read alone
        image.seek(14)
        assert_same(np.asarray(image), frames[14])
