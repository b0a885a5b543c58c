"""The formats that go through Pillow, and .npy."""

import io

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageSequence

import imcodec
from tests.formats.support import convert, npy_bytes, pillow_bytes, png_bytes, read, through
from tests.support import assert_same, make_image

PHOTO = make_image((20, 30, 3), content="noise")


@pytest.mark.parametrize(
    "array",
    [
        make_image((4, 5), 16).astype(">i2"),
        np.asfortranarray(make_image((4, 5, 3))),
        np.asfortranarray(make_image((6, 5, 2)).reshape(2, 3, 5, 2)),
        make_image((4, 5, 1)),
        make_image((4, 5, 2))[None],
        make_image((4, 5), 1) == 1,
    ],
)
def test_npy_keeps_shape_and_type(array):
    assert_same(np.load(io.BytesIO(through(npy_bytes(array), ".imc", ".npy"))), array)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (npy_bytes(np.zeros((2, 2), complex)), "complex128"),
        (npy_bytes(np.zeros((2, 2), object)), "object"),
        (npy_bytes(np.zeros(4, np.uint8)), "not an image"),
        (npy_bytes(np.zeros((0, 4), np.uint8)), "not an image"),
        (npy_bytes(PHOTO)[:-1], "cut short"),
        (npy_bytes(PHOTO) * 2, "further arrays"),
    ],
)
def test_npy_that_is_no_image_is_refused(data, message):
    with pytest.raises(imcodec.Error, match=message):
        read(data)


def test_a_volume_without_an_axis_for_channels_gets_a_note():
    assert "taken for 64 channels" in convert(npy_bytes(np.zeros((3, 64, 64), np.uint8)), ".npy")[1]


@pytest.mark.parametrize("suffix", [".bmp", ".webp", ".tga", ".jp2", ".j2k", ".qoi", ".pcx", ".sgi"])
def test_lossless_targets(suffix):
    data = through(npy_bytes(PHOTO), suffix)
    np.testing.assert_array_equal(Image.open(io.BytesIO(data)), PHOTO)
    assert_same(read(data).array(), PHOTO)


def test_webp_keeps_the_colour_under_transparent_pixels():
    image = make_image((8, 8, 4), content="noise")
    image[::2, :, 3] = 0
    assert_same(read(through(npy_bytes(image), ".webp")).array(), image)


@pytest.mark.parametrize(
    ("image", "suffix", "message"),
    [
        (PHOTO, ".jpg", "JPEG is lossy"),
        (PHOTO, ".avif", "lossy"),
        (PHOTO, ".psd", "cannot be both written and read"),
        (PHOTO, ".gif", "exactly: the sample at row"),
        (PHOTO, ".ico", "exactly"),
        (PHOTO, ".xbm", "cannot hold this image"),
        (make_image((4, 4), 16), ".bmp", "16 bits"),
        (make_image((4, 4), 16), ".webp", "16 bits"),
        (make_image((4, 4, 3), 16), ".jp2", "16-bit"),
        (np.stack([PHOTO, PHOTO]), ".bmp", "stack of 2"),
        (np.stack([PHOTO, PHOTO]), ".webp", "number of frames is 1"),  # its encoder merges equal frames
    ],
)
def test_lossy_targets_are_refused_even_unverified(image, suffix, message):
    with pytest.raises(imcodec.UnsupportedError, match=message):
        convert(npy_bytes(image), suffix, verify=False)


def test_a_palette_with_a_transparent_index_survives_gif():
    palette, indices = [(1, 2, 3, 0), (4, 5, 6, 255), (7, 8, 9, 255)], make_image((6, 6), 8, "noise") % 3
    picture = read(convert(png_bytes(indices, 8, palette=palette), ".gif")[0])
    assert_same(picture.array(), indices)
    np.testing.assert_array_equal(picture.metadata.palette[:3], palette)


@pytest.mark.parametrize(("name", "suffix"), [("GIF", ".gif"), ("WEBP", ".webp")])
def test_animations_keep_frames_and_timing(name, suffix):
    frames = np.array([make_image((6, 7, 3), content="noise", seed=seed) for seed in range(3)])
    first, *rest = map(Image.fromarray, frames)
    data = pillow_bytes(first, name, save_all=True, append_images=rest, duration=[20, 30, 50], loop=2, lossless=True)
    stored = convert(data, ".imc")[0]
    assert_same(imcodec.decode(stored), frames)
    returned = Image.open(io.BytesIO(convert(stored, suffix)[0]))
    assert returned.info["loop"] == 2
    for frame, expected, duration in zip(ImageSequence.Iterator(returned), frames, [20, 30, 50], strict=True):
        np.testing.assert_array_equal(frame.convert("RGB"), expected)
        assert frame.info["duration"] == duration


def test_an_ordinary_jpeg_gives_its_samples_and_segments():
    data = pillow_bytes(Image.fromarray(PHOTO), "JPEG", comment="hello", dpi=(300, 300))
    data = data[:2] + b"\xff\xed\0\x06IPTC" + data[2:]
    for suffix in (".jls", ".imc"):
        stored = through(data, suffix)
        assert_same(imcodec.decode(stored), np.asarray(Image.open(io.BytesIO(data))))
        metadata = imcodec.info(stored).metadata
        assert (metadata.comments, metadata.segments, metadata.resolution) == (
            (b"hello",),
            ((13, b"IPTC"),),
            (300, 300),
        )


def test_16_bit_grey_jpeg_2000_is_exact():
    image = make_image((32, 32), 16, "noise")
    assert_same(read(imagecodecs.jpeg2k_encode(image, reversible=True)).array(), image)
    assert_same(imagecodecs.jpeg2k_decode(through(npy_bytes(image), ".jp2")), image)


def test_a_bitmap_without_its_file_header_is_not_taken_for_bare_dicom():
    image = make_image((16, 16, 3))
    assert_same(read(pillow_bytes(Image.fromarray(image), "DIB")).array(), image)


def test_floats_return_to_pfm():
    data = pillow_bytes(Image.fromarray(np.array([[-0.0, np.nan], [1e-40, 2.5]], np.float32)), "PPM")
    assert through(data, ".imc", ".pfm") == data
