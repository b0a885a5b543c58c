"""imageio and scikit-image, which come through the Pillow plugin."""

import errno
import os

import imageio.v2
import imageio.v3 as iio
import numpy as np
import pytest
import skimage.io

import imcodec
import imcodec.pillow
from tests.support import assert_same, make_image, run_python

both_suffixes = pytest.mark.parametrize("suffix", [".jls", ".imc"])


@both_suffixes
@pytest.mark.parametrize(
    "samples", [make_image((9, 7)) > 9, make_image((9, 7)), make_image((9, 7), 16), make_image((9, 7, 3))]
)
def test_round_trip(tmp_path, suffix, samples):
    path = tmp_path / f"a{suffix.upper()}"
    iio.imwrite(path, samples)
    assert iio.imwrite("<bytes>", samples, extension=suffix) == path.read_bytes()
    for read in (imcodec.imread, iio.imread, imageio.v2.imread, skimage.io.imread):
        assert_same(read(path), samples)
        assert read(path).tobytes() == samples.tobytes()
    np.testing.assert_array_equal(iio.imread(path.read_bytes()), samples)


@both_suffixes
@pytest.mark.parametrize("dtype", [np.int8, np.int16])
def test_signed_values(tmp_path, suffix, dtype):
    samples = np.array([[-128, -1, 0, 127]], dtype)
    iio.imwrite(tmp_path / f"a{suffix}", samples)
    np.testing.assert_array_equal(iio.imread(tmp_path / f"a{suffix}"), samples)


def test_bits_is_a_depth_and_not_a_palette(tmp_path):
    samples = make_image((9, 7, 3), 4, "noise")
    iio.imwrite(tmp_path / "a.jls", samples, bits=4, dpi=(300, 300))
    assert_same(iio.imread(tmp_path / "a.jls"), samples)
    assert iio.immeta(tmp_path / "a.jls").items() >= {"bits_per_sample": 4, "dpi": (300, 300)}.items()


def test_a_stack_is_read_whole(tmp_path):
    path, samples = tmp_path / "a.imc", make_image((45, 7), 12).reshape(5, 9, 7)
    iio.imwrite(path, samples)
    assert iio.improps(path).shape == samples.shape
    assert_same(skimage.io.imread(path), samples)
    assert_same(iio.imread(path, index=3), samples[3])
    assert_same(np.stack(list(iio.imiter(path))), samples)


@pytest.mark.parametrize("write", [iio.imwrite, imageio.v2.volwrite, imageio.v2.mimwrite])
@pytest.mark.parametrize("shape", [(5, 9, 7), (5, 9, 3, 1), (5, 9, 7, 3)])
def test_every_way_to_write_a_stack(tmp_path, write, shape):
    samples = make_image((45, np.prod(shape[2:]))).reshape(shape)
    write(tmp_path / "a.imc", samples)
    assert_same(imcodec.imread(tmp_path / "a.imc"), samples.reshape(*shape[:3], -1))
    volume = samples[..., 0] if shape[3:] == (1,) else samples
    assert_same(imageio.v2.volread(tmp_path / "a.imc"), volume)
    assert_same(np.array(imageio.v2.mvolread(tmp_path / "a.imc")), volume[None])
    assert_same(np.array(imageio.v2.mimread(tmp_path / "a.imc")), volume)


def test_named_axes_and_floats_are_read_in_their_shape(tmp_path):
    samples = np.linspace(-1, 1, 120, dtype=np.float32).reshape(2, 3, 4, 5)
    imcodec.imwrite(tmp_path / "a.imc", samples, axes="tzyx")
    assert iio.improps(tmp_path / "a.imc").shape == samples.shape
    assert_same(iio.imread(tmp_path / "a.imc"), samples)
    assert_same(iio.imread(iio.imwrite("<bytes>", samples[0, 0], extension=".imc")), samples[0, 0])


@pytest.mark.parametrize(
    "samples", [make_image((9, 7, 3), 16), np.zeros((3, 3), np.int64), np.full((3, 3), 0.1), np.zeros(3, np.uint8)]
)
def test_what_pillow_cannot_take_points_to_imwrite(tmp_path, samples):
    with pytest.raises(imcodec.InputError, match=r"imcodec\.imwrite"):
        iio.imwrite(tmp_path / "a.imc", samples)
    assert not list(tmp_path.iterdir())


def test_a_stack_is_written_whole_or_not_at_all(tmp_path, monkeypatch):
    path = tmp_path / "a.imc"
    path.write_bytes(b"old")
    with pytest.raises(imcodec.InputError), iio.imopen(path, "w") as file:
        file.write(make_image((9, 7)))
        file.write(make_image((9, 7, 3), 16))

    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        iio.imwrite(path, make_image((9, 7)))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize(
    "samples", [np.zeros((3, 3), np.float32), np.full((3, 3), 2**32 - 1, np.uint32), np.zeros((2, 5, 5), np.uint8)]
)
def test_a_refusal_leaves_the_old_file(tmp_path, samples):
    (tmp_path / "a.jls").write_bytes(b"old")
    with pytest.raises(imcodec.InputError):
        iio.imwrite(tmp_path / "a.jls", samples)
    assert (tmp_path / "a.jls").read_bytes() == b"old"


@both_suffixes
def test_16_bit_colour_points_to_imread(tmp_path, suffix):
    imcodec.imwrite(tmp_path / f"a{suffix}", make_image((9, 7, 3), 16))
    with pytest.raises(imcodec.UnsupportedError, match=r"imcodec\.imread"):
        iio.imread(tmp_path / f"a{suffix}")


@pytest.mark.parametrize("imports", ["imcodec.pillow, imageio", "imageio, imcodec.pillow"])
def test_ffmpeg_does_not_get_our_files_in_either_import_order(imports):
    code = f"""
import importlib.util, {imports.split(",")[0]}
importlib.util.find_spec("imageio")
import {imports}
print(*(imageio.config.known_extensions[suffix][0].priority[0] for suffix in (".jls", ".jpls", ".imc")))
print(type(imageio.__spec__.loader).__name__)
"""
    assert run_python(code).splitlines() == ["imcodec imcodec imcodec", "SourceFileLoader"]
