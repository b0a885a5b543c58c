"""Seeded comparisons with CharLS and with libjpeg, in both directions."""

import hashlib
import random

import imagecodecs
import numpy as np
import pytest

import imcodec
from tests.jls.streams import charls_decode, charls_encode, from_first_scan, largest_error, libjpeg_decode
from tests.support import CONTENTS, assert_same, make_image


def random_image(rng, bits, channels):
    size = rng.choice([(1, 1), (1, 70), (70, 1), (2, 2), (rng.randrange(2, 40), rng.randrange(2, 70)), (5, 1300)])
    return make_image(size if channels == 1 else (*size, channels), bits, rng.choice(CONTENTS), rng.randrange(999))


@pytest.mark.parametrize("interleave", ["none", "line", "sample"])
@pytest.mark.parametrize("bits", range(2, 17))
def test_charls_writes_the_same_scans(bits, interleave):
    rng = random.Random(f"{bits} {interleave}")
    compared = 0
    for _ in range(20):
        image = random_image(rng, bits, rng.choice((1, 3, 4)))
        near = min(rng.choice((0, 0, 0, 1, 2, 7, 255)), (1 << bits - 1) - 1)
        data = imcodec.encode(image, bits=bits, near=near, interleave=interleave)
        decoded = imcodec.decode(data)
        assert largest_error(decoded, image) <= near
        assert_same(charls_decode(data), decoded)
        try:
            written = charls_encode(image, bits, near, interleave)
        except RuntimeError as error:  # pyjpegls allows too few bytes for tiny images
            assert "too small" in str(error)
            continue
        assert from_first_scan(written) == from_first_scan(data)
        assert_same(imcodec.decode(written), decoded)
        compared += 1
    assert compared >= 5


@pytest.mark.parametrize("content", CONTENTS)
@pytest.mark.parametrize(("shape", "bits"), [((300, 1000), 16), ((200, 500, 3), 8), ((9, 65535), 8)])
def test_images_of_several_batches(shape, bits, content):
    image = make_image(shape, bits, content)
    theirs = bytes(imagecodecs.jpegls_encode(image, out=5 * image.nbytes))
    assert_same(imcodec.decode(theirs), image)
    assert from_first_scan(theirs) == from_first_scan(imcodec.encode(image, interleave=imcodec.info(theirs).interleave))
    assert_same(charls_decode(imcodec.encode(image)), image)


def test_runs_of_every_length():
    lengths = [*range(70), *(2**n + d for n in range(7, 17) for d in (-1, 0, 1)), 0, 0, 1, 0]
    row = np.concatenate([np.r_[np.zeros(length), 9] for length in lengths]).astype(np.uint8)[None]
    images = (row, row[:, ::-1], row[:, :-20], np.zeros((2, 3_000_000), np.uint8))
    # Digests of the scans that CharLS 2.4.3 writes. That of later imagecodecs refuses rows so long.
    digests = ("65e8cd51d8d10403", "b6df97cf46dbc414", "2cee201902a4ce54", "78cb9792f8ec1c89")
    for image, digest in zip(images, digests, strict=True):
        data = imcodec.encode(image)
        assert hashlib.sha256(from_first_scan(data)).hexdigest()[:16] == digest
        assert_same(imcodec.decode(data), image)


@pytest.mark.parametrize("bits", [3, 8, 11, 16])
def test_libjpeg_reads_any_presets(bits):
    rng = random.Random(bits)
    for _ in range(25):
        maxval = rng.choice((rng.randrange(2, 1 << bits), (1 << bits) - 1, (1 << bits - 1) - 1))
        near = min(rng.choice((0, 0, 2)), maxval // 2)
        t1, t2, t3 = sorted(rng.randrange(near + 1, maxval + 1) for _ in range(3))
        presets = {"maxval": maxval, **rng.choice(({}, {"t1": t1, "t2": t2, "t3": t3, "reset": rng.randrange(3, 256)}))}
        image = np.minimum(random_image(rng, bits, rng.choice((1, 3))), maxval)
        data = imcodec.encode(image, bits=bits, near=near, presets=presets, interleave=rng.choice(("line", "sample")))
        assert largest_error(imcodec.decode(data), image) <= near
        assert_same(libjpeg_decode(data), imcodec.decode(data))
        assert presets.items() <= vars(imcodec.info(data).presets).items()


@pytest.mark.parametrize("content", ["noise", "extremes"])
def test_the_largest_statistics(content):
    image = (
        make_image((300, 700), 16, content) & 0x8000 if content == "extremes" else make_image((500, 700), 16, content)
    )
    data = imcodec.encode(image, presets={"reset": 65535, "t1": 1, "t2": 1, "t3": 1})
    assert_same(imcodec.decode(data), image)


@pytest.mark.parametrize("interleave", ["none", "line", "sample"])
@pytest.mark.parametrize("interval", [1, 3, 40, 70_000])
def test_both_read_restart_markers(interval, interleave):
    image = make_image((40, 30, 3), 8, "patches")
    data = imcodec.encode(image, restart_interval=interval, interleave=interleave)
    assert_same(charls_decode(data), image)
    assert_same(libjpeg_decode(data), image)


@pytest.mark.parametrize("transform", ["hp1", "hp2", "hp3"])
@pytest.mark.parametrize("interleave", ["line", "sample"])
@pytest.mark.parametrize("bits", [8, 16])
def test_charls_reads_color_transforms(bits, interleave, transform):
    image = make_image((20, 30, 3), bits, "noise")
    data = imcodec.encode(image, color_transform=transform, interleave=interleave)
    assert_same(charls_decode(data), image)
    assert_same(imcodec.decode(data), image)


@pytest.mark.parametrize("height", [29, 31, 32])
def test_libjpeg_reads_subsampling(height):
    image = make_image((height, 36, 3), 8, "patches")
    data = imcodec.encode_planes([image[..., 0], image[::2, ::2, 1], image[::2, ::2, 2]], restart_interval=3)
    np.testing.assert_array_equal(libjpeg_decode(data)[..., 0], image[..., 0])


def test_libjpeg_reads_a_point_transform():
    image = make_image((20, 30), 12)
    data = imcodec.encode(image, bits=12, point_transform=3)
    assert_same(libjpeg_decode(data), image >> 3 << 3)
    assert_same(imcodec.decode(data), image >> 3 << 3)


@pytest.mark.parametrize("channels", [1, 3, 4])
def test_charls_reads_past_all_our_segments(channels):
    image = make_image((5, 6, channels))
    metadata = {"icc": bytes(70_000), "exif": b"II*\0", "text": {"a": "b"}, "comments": ["c"], "resolution": (3, 4)}
    for spiff in (False, True):
        assert_same(charls_decode(imcodec.encode(image, metadata=metadata, spiff=spiff)), image.squeeze())
