import numpy as np
import pytest

import imcodec
from tests.support import assert_same, scramble


def array_for(axes):
    return scramble((2, 3, 2, 4, 5, 3)[-len(axes) :], 0).astype(np.uint8)


@pytest.mark.parametrize("axes", ["yx", "yxs", "yxc", "zyx", "CYX", "tczyx", "qqyxs", "tczyxs"])
def test_an_array_comes_back_in_its_own_shape(axes):
    array = array_for(axes)
    data = imcodec.encode(array, "fast", axes=axes)
    frames = array.reshape(-1, *array.shape[axes.lower().index("y") :])
    info = imcodec.info(data)
    assert (info.axes, info.shape, info.frames) == (axes.lower(), array.shape, len(frames))
    assert (info.height, info.width) == frames.shape[1:3]
    assert_same(imcodec.decode(data), array)
    assert_same(imcodec.decode(data, frame=-1), frames[-1])
    assert_same(imcodec.decode(data, frame=0, region=np.s_[1:, :2]), frames[0, 1:, :2])
    assert_same(imcodec.decode(data, region=(slice(1, None),) * array.ndim), array[(slice(1, None),) * array.ndim])
    assert_same(np.stack(list(imcodec.iter_frames(data))), frames)


@pytest.mark.parametrize(("axes", "method"), [("yx", "jls"), ("yxs", "jls"), ("yxs", "dense"), ("iyxs", "fast")])
def test_unnamed_axes_mean_what_their_number_does(axes, method):
    assert imcodec.info(imcodec.encode(array_for(axes), method)).axes == axes


@pytest.mark.parametrize("axes", ["xyz", "yxcs", "zzyx", "y x", "éyx", "", b"zyx", ["z", "y", "x"], "q" * 31 + "yx"])
def test_bad_axes_are_refused(axes):
    with pytest.raises(imcodec.InputError, match="axes must be"):
        imcodec.encode(array_for("zyx"), "fast", axes=axes)


def test_axes_must_fit_the_array_and_the_region():
    with pytest.raises(imcodec.InputError, match="names 3 axes, but the array has 4"):
        imcodec.encode(array_for("tzyx"), "fast", axes="zyx")
    with pytest.raises(imcodec.InputError, match="a slice for each of the axes 'tzyx'"):
        imcodec.decode(imcodec.encode(array_for("tzyx"), "fast", axes="tzyx"), region=np.s_[:, :, :])


@pytest.mark.parametrize(("dtype", "axes"), [("u1", "zyx"), ("f2", "yx"), ("f8", "yx"), (">i4", "yxs")])
def test_jls_points_to_imc_for_what_it_cannot_hold(dtype, axes):
    with pytest.raises(imcodec.InputError, match=r"use \.imc"):
        imcodec.encode(array_for(axes).astype(dtype), "jls", axes=axes)
