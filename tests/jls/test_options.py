"""The encoder's options, and the kinds of array."""

import itertools

import numpy as np
import pytest

import imcodec
from tests.jls.streams import charls_decode, largest_error
from tests.support import assert_same, make_image

GREY, RGB = make_image((9, 11)), make_image((9, 11, 3))


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize(("channels", "interleave"), [(1, "none"), (2, "none"), (3, "line"), (4, "line"), (5, "none")])
def test_the_default_is_plain(channels, interleave, bits):
    data = imcodec.encode(make_image((9, 11, channels), bits).squeeze())
    assert imcodec.info(data).interleave == interleave
    assert data[:4] == b"\xff\xd8\xff\xf7"
    assert data[12 + 3 * channels :].startswith(b"\xff\xda")


@pytest.mark.parametrize("interleave", ["none", "line", "sample"])
@pytest.mark.parametrize("channels", [2, 5, 9, 255])
def test_any_number_of_channels(channels, interleave):
    image = make_image((6, 7, channels), 8, "patches")
    assert_same(imcodec.decode(imcodec.encode(image, interleave=interleave)), image)


@pytest.mark.parametrize("shape", [(65536, 1), (1, 65536), (65535, 1)])
def test_oversize_only_when_needed(shape):
    image = make_image(shape, 8, "patches")
    data = imcodec.encode(image)
    assert (b"\xff\xf8" in data) == (max(shape) > 65535)
    assert_same(imcodec.decode(data), image)
    assert_same(charls_decode(data), image)


@pytest.mark.parametrize(("interval", "size"), [(65535, 2), (65536, 3), (1 << 24, 4)])
def test_sizes_of_the_restart_interval(interval, size):
    data = imcodec.encode(GREY, restart_interval=interval)
    assert b"\xff\xdd\0" + bytes([size + 2]) + interval.to_bytes(size) in data
    assert imcodec.info(data).restart_interval == interval


def test_signed_samples_are_twos_complement():
    image = (make_image((9, 11), 12).astype(int) - 2048).astype(np.int16)
    data = imcodec.encode(image, bits=12)
    assert_same(charls_decode(data), image.view(np.uint16) & 4095)
    assert_same(imcodec.decode(data), image)


@pytest.mark.parametrize(("dtype", "bits"), [("i1", 3), ("i1", 8), ("i2", 8), ("i2", 12), ("i2", 16)])
def test_near_holds_on_signed_samples(dtype, bits):
    for content, near, scale, shift in itertools.product(("noise", "extremes", "smooth"), (1, 3), (1, 4), (0, 1)):
        image = ((make_image((20, 30), bits, content).astype(int) - (1 << bits - 1)) // scale).astype(dtype)
        decoded = imcodec.decode(imcodec.encode(image, bits=bits, near=near, point_transform=shift))
        assert largest_error(decoded, image >> shift << shift) <= near << shift


def test_near_stays_within_the_depth_and_the_maxval():
    image = make_image((20, 30), 8, "noise")
    assert (
        largest_error(imcodec.decode(imcodec.encode(image | 192, near=5, point_transform=2)), image & 252 | 192) <= 20
    )
    image = np.minimum(image, 100)
    assert imcodec.decode(imcodec.encode(image, near=5, metadata={"maxval": 100})).max() == 100


def test_auto_takes_a_transform_only_where_it_helps_and_is_safe():
    tinted = make_image((60, 60, 1), 7, "noise") + np.array([0, 9, 20], np.uint8)
    data = imcodec.encode(tinted, color_transform="auto")
    assert imcodec.info(data).color_transform is not None
    assert len(data) < len(imcodec.encode(tinted)) * 0.8
    assert_same(imcodec.decode(data), tinted)
    one_noisy_channel = tinted * np.array([0, 1, 0], np.uint8)
    for image, options in [(one_noisy_channel, {}), (tinted, {"near": 1}), (GREY, {}), (RGB[:1, :1], {})]:
        assert imcodec.encode(image, color_transform="auto", **options) == imcodec.encode(image, **options)


@pytest.mark.parametrize("interleave", ["none", "line"])
@pytest.mark.parametrize(
    "sampling", [((2, 2), (1, 1), (1, 1)), ((1, 1), (4, 3), (3, 4)), ((3, 1), (2, 2)), ((2, 2),) * 2]
)
def test_planes(sampling, interleave):
    across, down = np.max(sampling, axis=0)
    for height, width in [(1, 1), (13, 17), (500, 401)]:
        planes = [make_image((-(-height * v // down), -(-width * h // across)), seed=h + v) for h, v in sampling]
        data = imcodec.encode_planes(planes, sampling, interleave=interleave, restart_interval=2)
        for decoded, plane in zip(imcodec.decode_planes(data), planes, strict=True):
            assert_same(decoded, plane)
        y, x = np.ogrid[:height, :width]
        full = np.dstack(
            [plane[y * v // down, x * h // across] for plane, (h, v) in zip(planes, sampling, strict=True)]
        )
        assert_same(imcodec.decode(data), full)
        for top in range(0, height, 1 + height // 14):
            assert_same(imcodec.decode(data, region=np.s_[top : top + 3, -5:]), full[top : top + 3, -5:])


def test_planes_of_one_size_are_an_image():
    assert imcodec.encode_planes(list(RGB.transpose(2, 0, 1))) == imcodec.encode(RGB)


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (GREY, {"near": 128}, "near must be from 0 to 127"),
        (GREY, {"near": 1.5}, "near must be an integer"),
        (GREY > 9, {"near": 1}, "near must be 0 for 1-bit"),
        (GREY, {"near": 1, "metadata": {"palette": make_image((256, 3))}}, "indices of a palette"),
        (GREY, {"metadata": {"palette": make_image((257, 3))}}, "needs uint16"),
        (GREY, {"interleave": "pixel"}, "interleave must be one of"),
        (GREY, {"restart_interval": -1}, "restart_interval"),
        (GREY, {"point_transform": 8}, "point_transform must be under"),
        (GREY, {"spiff": "no"}, "spiff"),
        (GREY, {"presets": 3}, "presets must be"),
        (GREY, {"presets": {"t4": 3}}, "no field 't4'"),
        (GREY, {"presets": {"t1": 9, "t2": 8}}, "preset t2 must be from 9"),
        (GREY, {"presets": {"reset": 2}}, "preset reset"),
        (GREY, {"presets": {"maxval": 256}}, "preset maxval"),
        (GREY, {"presets": {"maxval": 100}}, "above the preset maxval"),
        (GREY.view(np.int8), {"presets": {"maxval": 200}}, "negative samples"),
        (GREY, {"color_transform": "hp1"}, "three channels"),
        (RGB, {"color_transform": "hp1", "near": 1}, "near=0"),
        (RGB >> 1, {"color_transform": "hp2", "bits": 7}, "8 or 16 bits"),
        (RGB, {"color_transform": "hp3", "interleave": "none"}, "interleave"),
        (RGB, {"color_transform": "hp3", "point_transform": 1}, "point_transform=0"),
        (RGB >> 1, {"color_transform": "hp3", "presets": {"maxval": 200}}, "maxval"),
        (np.zeros((1, 1, 256), np.uint8), {}, "at most 255 channels"),
    ],
)
def test_refused_options(image, options, message):
    with pytest.raises(imcodec.InputError, match=message):
        imcodec.encode(image, **options)


@pytest.mark.parametrize(
    ("planes", "options", "message"),
    [
        ([GREY, GREY[:, :2]], {}, "no sampling factors"),
        ([GREY, GREY], {"sampling": [(2, 1), (1, 1)]}, r"must have shape \(9, 6\)"),
        ([GREY, GREY], {"sampling": [(5, 1), (5, 1)]}, "a sampling factor"),
        ([GREY, GREY], {"sampling": [1, 1]}, "pair for each"),
        ([GREY, GREY[::2]], {"interleave": "sample"}, "planes of one size"),
        ([GREY, GREY], {"metadata": {"palette": make_image((256, 3))}}, "one channel"),
    ],
)
def test_refused_planes(planes, options, message):
    with pytest.raises(imcodec.InputError, match=message):
        imcodec.encode_planes(planes, **options)
