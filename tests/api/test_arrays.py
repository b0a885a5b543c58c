"""Every method takes every kind of array, and gives it back."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest

import imcodec
from tests.support import FULL_METADATA, assert_same, make_image

pytestmark = pytest.mark.parametrize("method", ["jls", "fast", "dense"])

COLOUR = make_image((23, 31, 3))
DEEP = make_image((23, 31), 16)


def unaligned(image):
    return np.frombuffer(b"\0" + image.tobytes(), image.dtype, offset=1).reshape(image.shape)


ARRAYS = {
    "bool": COLOUR > 99,
    "bool as Pillow stores it": (make_image((9, 9), 1, "noise") * np.uint8(255)).view(bool),
    "int8": COLOUR.view(np.int8),
    "int16": DEEP.view(np.int16),
    "int16 extremes": make_image((9, 9), 16, "extremes").view(np.int16) ^ np.int16(-32768),
    "small int16": COLOUR.astype(np.int16) - 100,
    "big-endian": DEEP.astype(">u2"),
    "big-endian signed": DEEP.view(np.int16).astype(">i2"),
    "Fortran order": np.asfortranarray(COLOUR),
    "strided": COLOUR[::-2, 1::3, ::-1],
    "broadcast": np.broadcast_to(DEEP[:1], (7, 31)),
    "unaligned": unaligned(DEEP),
    "small uint16": COLOUR.astype(np.uint16),
    "one sample": DEEP[:1, :1],
    "one row": COLOUR[:1],
    "one column": COLOUR[:, :1],
    "an axis of one channel": COLOUR[..., :1],
    "two channels": make_image((9, 9, 2)),
    "nine channels": make_image((9, 9, 9), 16),
    "255 channels": make_image((3, 4, 255)),
    "wide": make_image((2, 70000)),
    "tall": make_image((70000, 2)),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_round_trip(name, method):
    image = ARRAYS[name]
    before = image.tobytes()
    data = imcodec.encode(image, method)
    assert image.tobytes() == before
    decoded = imcodec.decode(data)
    assert_same(decoded, image)
    assert decoded.flags.writeable
    info = imcodec.info(data)
    assert (info.method, info.shape, info.dtype) == (method, image.shape, decoded.dtype)


@pytest.mark.parametrize("dtype", ["uint8", "int8", "uint16", "int16"])
def test_every_depth(dtype, method):
    for bits in range(1, 8 * np.dtype(dtype).itemsize + 1):
        low = -(1 << bits - 1) if dtype.startswith("i") else 0
        image = (make_image((14, 40), bits, "patches", bits).astype(int) + low).astype(dtype)
        image[0, :2] = low, low + (1 << bits) - 1
        data = imcodec.encode(image, method, bits=bits)
        assert_same(imcodec.decode(data), image)
        assert imcodec.info(data).bits == bits


def test_metadata_and_palette(method):
    image = make_image((8, 9), 2, "noise")
    data = imcodec.encode(image, method, metadata=FULL_METADATA)
    info = imcodec.info(data)
    assert info.metadata == FULL_METADATA
    assert (info.shape, info.channels) == ((8, 9, 3), 1)
    assert_same(imcodec.decode(data), FULL_METADATA.palette[image])
    assert_same(imcodec.decode(data, apply_palette=False), image)


@pytest.mark.parametrize("metadata", [None, FULL_METADATA])
def test_an_info_and_its_copies_cannot_be_changed(method, metadata):
    info = imcodec.info(imcodec.encode(make_image((8, 9), 2), method, metadata=metadata))
    for twin in (info, pickle.loads(pickle.dumps(info)), copy.deepcopy(info)):
        assert (twin, hash(twin)) == (info, hash(info))
        assert metadata is None or not twin.metadata.palette.flags.writeable
        with pytest.raises(TypeError, match=r"dataclasses\.replace"):
            twin.metadata.text["key"] = "value"
    assert dataclasses.asdict(info)["metadata"]["text"] == info.metadata.text
    assert dataclasses.replace(info.metadata, text=info.metadata.text | {"a": "b"}).text["a"] == "b"


def test_large_metadata(method):
    blob = bytes(range(256)) * 1000
    metadata = imcodec.Metadata(icc=blob, exif=b"II*\0" + blob, xmp=blob, text={"long": "é" * 70000})
    assert imcodec.info(imcodec.encode(COLOUR, method, metadata=metadata)).metadata == metadata


def test_region_and_out(method):
    data = imcodec.encode(DEEP, method)
    for region in (np.s_[3:9, 5:], np.s_[-4:, :-30], np.s_[:99, :99]):
        assert_same(imcodec.decode(data, region=region), DEEP[region])
    for out in (np.empty_like(DEEP), np.empty(DEEP.shape, ">u2"), np.empty((31, 46), np.uint16).T[::2]):
        assert imcodec.decode(data, out=out) is out
        np.testing.assert_array_equal(out, DEEP)
    assert imcodec.decode(data, out=np.ma.masked_all(DEEP.shape, np.uint16)).tolist() == DEEP.tolist()


def test_out_may_overlap_the_data(method):
    image = make_image((300, 400), 8, "patches")
    data = imcodec.encode(image, method)
    out = np.zeros_like(image)
    out.reshape(-1)[: len(data)] = np.frombuffer(data, np.uint8)
    assert_same(imcodec.decode(out.reshape(-1)[: len(data)], out=out), image)
