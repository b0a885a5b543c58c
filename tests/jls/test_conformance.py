"""The streams of T.87 and of other encoders."""

import contextlib
import hashlib
import json

import numpy as np
import pytest

import imcodec
from tests.support import SHARED, assert_same, needs_shared

pytestmark = needs_shared

STREAMS = SHARED / "streams"
EXPECTED = json.loads((STREAMS / "expected.json").read_text()) if STREAMS.is_dir() else {"absent": {}}


def source(name):
    magic, width, height, maxval = (data := (STREAMS / "t87" / name).read_bytes()).split(maxsplit=4)[:4]
    shape = (int(height), int(width), 3) if magic == b"P6" else (int(height), int(width))
    dtype = np.dtype(">u2" if int(maxval) > 255 else "u1")
    return np.frombuffer(data[-np.prod(shape) * dtype.itemsize :], dtype).reshape(shape)


@pytest.mark.parametrize("name", EXPECTED)
def test_decoding(name):
    expected = EXPECTED[name]
    if expected.get("error"):
        with pytest.raises(imcodec.TruncatedError):
            imcodec.imread(STREAMS / name)
        return
    with pytest.warns(imcodec.StreamWarning) if "warn" in expected.get("about", "") else contextlib.nullcontext():
        image = imcodec.imread(STREAMS / name)
    info = imcodec.info(STREAMS / name)
    assert (image.shape, image.dtype) == (info.shape, info.dtype) == (tuple(expected["shape"]), expected["dtype"])
    assert hashlib.sha256(image.astype(image.dtype.newbyteorder("<")).tobytes()).hexdigest() == expected["sha256"]


@pytest.mark.parametrize("near", [0, 3])
@pytest.mark.parametrize(
    ("name", "image", "options"),
    [
        ("t8c0", "test8.ppm", {"interleave": "none"}),
        ("t8c1", "test8.ppm", {"interleave": "line"}),
        ("t8c2", "test8.ppm", {"interleave": "sample"}),
        ("t16", "test16.pgm", {"bits": 12}),
        ("t8nd", "test8bs2.pgm", {"presets": {"t1": 9, "t2": 9, "t3": 9, "reset": 31}}),
    ],
)
def test_encoding_gives_the_same_bytes(name, image, options, near):
    assert imcodec.encode(source(image), near=near, **options) == (STREAMS / f"t87/{name}e{near}.jls").read_bytes()


@pytest.mark.parametrize("near", [0, 3])
def test_subsampled_streams(near):
    planes = [source(name) for name in ("test8r.pgm", "test8gr4.pgm", "test8bs2.pgm")]
    data = (STREAMS / f"t87/t8sse{near}.jls").read_bytes()
    assert imcodec.encode_planes(planes, near=near) == data
    assert imcodec.info(data).sampling == ((2, 4), (2, 1), (1, 2))
    red, green, blue = decoded = imcodec.decode_planes(data)
    assert [abs(a.astype(int) - b).max() for a, b in zip(decoded, planes, strict=True)] == [near] * 3
    assert_same(imcodec.decode(data), np.dstack([red, green.repeat(4, 0), blue.repeat(2, 0).repeat(2, 1)]))


@pytest.mark.parametrize("name", ["banny-hp1", "banny-hp2", "banny-hp3", "test16_rm_5", "test8_ilv_line_rm_7"])
def test_other_encoders_code_the_same_bits(name):
    data = (STREAMS / f"other-encoders/{name}.jls").read_bytes()
    info = imcodec.info(data)
    options = {key: getattr(info, key) for key in ("bits", "interleave", "color_transform", "restart_interval")}
    ours = imcodec.encode(imcodec.decode(data), **options)
    assert data.endswith(ours[ours.index(b"\xff\xda") + 8 + 2 * info.channels :])
