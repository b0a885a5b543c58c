"""Arrays of random shapes, types and layouts, whose every part must be what numpy's indexing gives."""

import io
import math

import numpy as np
import pytest

import imcodec

TYPES = ("?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8")


def random_array(rng, most):
    """Frames that are more or less alike, or mosaics, with a few samples of random bits; and the names of the axes."""
    axes = "tcz"[: rng.integers(4)] + str(rng.choice(["yx", "yx", "yxs"]))
    shape = [int(rng.choice([1, 2, 13, 33, 99, 201] if axis in "yx" else [1, 2, 3, 5, 40])) for axis in axes]
    while math.prod(shape) > most:
        axis = rng.integers(len(shape))
        shape[axis] = (shape[axis] + 1) // 2
    first = axes.index("y")
    values = rng.normal(50, 9, shape[first:]) + rng.normal(0, rng.choice([0, 1, 9]), shape)
    values[(*[slice(None)] * first, slice(0, None, 2), slice(0, None, 2))] += rng.choice([0, 60])
    if (dtype := rng.choice(TYPES)) == "?":
        return values > 50, axes
    array = values.clip(0, 127).astype(dtype)
    odd = rng.random(shape) < rng.choice([0, 0.01])
    array[odd] = np.frombuffer(rng.bytes(odd.sum() * array.itemsize), dtype)
    return array, axes


def random_slice(rng, length):
    start = int(rng.integers(length))
    stop = int(rng.integers(start, length)) + 1
    return slice(rng.choice([start, start - length, None]), rng.choice([stop, stop - length or None, length + 9]))


def assert_same_bits(found, expected):
    assert (found.shape, found.dtype, found.tobytes()) == (expected.shape, expected.dtype, expected.tobytes())


@pytest.mark.parametrize("seed", range(60))
def test_every_way_in_and_out(seed):
    rng, method = np.random.default_rng(seed), "fast" if seed % 4 else "dense"
    array, axes = random_array(rng, 300_000 if method == "fast" else 30_000)
    data = imcodec.encode(array, method, axes=axes, threads=1)
    swapped = np.asfortranarray(array.byteswap().view(array.dtype.newbyteorder()))
    assert imcodec.encode(swapped, method, axes=axes, threads=3) == data

    if axes[0] != "y" and seed % 3 == 0:
        with imcodec.StackWriter(file := io.BytesIO(), method, axes=axes) as writer:
            for step in swapped:
                writer.write(step)
            assert_same_bits(imcodec.salvage(file.getvalue())[0], array)
        data = file.getvalue()

    frames = array.reshape(-1, *array.shape[axes.index("y") :])
    assert_same_bits(np.stack(list(imcodec.iter_frames(data))), frames)
    number = int(rng.integers(-len(frames), len(frames)))
    for frame, whole in ((None, array), (number, frames[number])):
        region = tuple(random_slice(rng, length) for length in whole.shape)
        assert_same_bits(imcodec.decode(data, frame=frame, region=region), whole[region])
        out = np.empty_like(whole[region], order="F")
        assert_same_bits(imcodec.decode(data, frame=frame, region=region, out=out), whole[region])
