import io

import numpy as np
import pytest

import imcodec
from imcodec._formats import native
from tests.formats.support import convert, npy_bytes, read, through
from tests.formats.tiff.support import opened
from tests.support import assert_same


def noise(shape, dtype):
    """Any bit patterns, NaNs with payloads among them."""
    dtype = np.dtype(dtype)
    return np.frombuffer(np.random.default_rng(0).bytes(np.prod(shape) * dtype.itemsize), dtype).reshape(shape)


def same_bits(actual, expected):
    native_order = expected.astype(expected.dtype.newbyteorder("="))
    assert (actual.shape, actual.dtype, actual.tobytes()) == (
        expected.shape,
        native_order.dtype,
        native_order.tobytes(),
    )


@pytest.mark.parametrize("dtype", ["u1", ">i2", "u4", "i8", "f2", ">f4", "f8"])
@pytest.mark.parametrize(
    ("shape", "axes"),
    [((4, 5), "yx"), ((6, 4, 5), "zyx"), ((3, 4, 5), "syx"), ((4, 5, 7), "yxc"), ((2, 1, 3, 4, 5), "tczyx")],
)
@pytest.mark.parametrize("order", "CF")
def test_shape_axes_and_type_go_there_and_back(dtype, shape, axes, order):
    array = noise(shape, dtype)
    stored, notes = convert(npy_bytes(np.asarray(array, order=order)), ".imc", axes=axes.upper())
    assert (imcodec.info(stored).axes, notes) == (axes, "")
    same_bits(imcodec.decode(stored), array)
    tiff = through(stored, ".tif")
    assert opened(tiff).series[0].axes == axes.upper()
    same_bits(opened(tiff).asarray(), array)
    returned, notes = convert(through(tiff, ".imc"), ".npy")
    same_bits(np.load(io.BytesIO(returned)), array)
    assert (f"the names of its axes ({axes})" in notes) == (axes not in ("yx", "syx"))


@pytest.mark.parametrize("suffix", [".imc", ".tif"])
@pytest.mark.parametrize("shape", [(4, 5, 1), (1, 4, 5, 3), (6, 4, 5, 1), (2, 3, 2, 4, 5), (2, 1, 4, 5, 3)])
def test_an_array_without_names_keeps_its_shape(shape, suffix):
    data = npy_bytes(noise(shape, "u2"))
    assert through(data, suffix, ".npy") == data


@pytest.mark.parametrize("room", [0, 150, 300])
def test_a_stack_that_is_too_large_to_gather_is_the_same(room, monkeypatch):
    monkeypatch.setattr(native, "_MOST_BYTES_GATHERED", room)
    array = noise((2, 3, 4, 5), "f4")
    stored = convert(npy_bytes(array), ".imc", axes="tzyx")[0]
    assert imcodec.info(stored).axes == "tzyx"
    same_bits(imcodec.decode(stored), array)


def test_a_frame_is_a_plane():
    array = noise((2, 3, 4, 5), "u2")
    assert_same(read(npy_bytes(array), frame=4, axes="tzyx").array(), array[1, 1])


def test_axes_must_fit_the_source():
    with pytest.raises(imcodec.InputError, match="3 axes, but the array has 2"):
        convert(npy_bytes(noise((4, 5), "u1")), ".imc", axes="zyx")
    with pytest.raises(imcodec.InputError, match=r"axes of a \.npy"):
        convert(b"P5 1 1 255 a", ".imc", axes="yx")
    assert "--axes" in convert(npy_bytes(noise((3, 4, 50), "u1")), ".imc")[1]


@pytest.mark.parametrize("suffix", [".jls", ".png", ".pgm", ".pam", ".bmp", ".webp"])
@pytest.mark.parametrize("dtype", ["float32", "int32"])
def test_a_target_without_wide_samples_names_those_that_have_them(suffix, dtype):
    with pytest.raises(imcodec.UnsupportedError, match=rf"type {dtype}; use \.imc"):
        convert(npy_bytes(np.ones((4, 5), dtype)), suffix)
