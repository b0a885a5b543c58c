"""Bad input raises an imcodec.Error that names its cause."""

import io

import numpy as np
import pytest
from PIL import Image

import imcodec
from tests.support import make_image

IMAGE = make_image((8, 9, 3))
GREY = IMAGE[..., 0]


@pytest.mark.parametrize("method", ["jls", "fast"])
@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (IMAGE.astype(np.complex64), {}, "complex64"),
        (IMAGE.astype(np.float32), {"bits": 16}, "bits for float32"),
        ("photo.png", {}, "not supported"),
        ([[1], [2, 3]], {}, "not an array"),
        (IMAGE[0, 0], {}, r"shape \(3,\)"),
        (IMAGE[:0], {}, "not empty"),
        (Image.new("P", (2, 2)), {}, "palette"),
        (Image.new("CMYK", (2, 2)), {}, "'color': 'cmyk'"),
        (np.ma.masked_equal(IMAGE, IMAGE[0, 0, 0]), {}, "mask"),
        (np.array([[4096]], np.uint16), {"bits": 12}, "4096 is outside 0 to 4095"),
        (np.array([[-2049]], np.int16), {"bits": 12}, "-2049 is outside -2048 to 2047"),
        (IMAGE, {"bits": 9}, "bits for uint8"),
        (IMAGE, {"bits": 8.0}, "bits for uint8"),
        (IMAGE, {"threads": 0}, "threads"),
        (IMAGE, {"near": -1}, "near"),
        (IMAGE, {"near": np.arange(2)}, "near"),
        (IMAGE, {"interleave": "plane"}, "interleave"),
        (IMAGE, {"progress": True}, "progress"),
        (IMAGE, {"quality": 90}, "unknown option 'quality'"),
        (IMAGE, {"metadata": {"author": "me"}}, "under 'text'"),
        (IMAGE, {"metadata": {"text": {"year": 2026}}}, "text"),
        (IMAGE, {"metadata": {"resolution": (0, 1)}}, "resolution"),
        (IMAGE, {"metadata": {"resolution": "72"}}, r"must be \(x, y\)"),
        (IMAGE, {"metadata": {"color": "cmyk"}}, "4 channels"),
        (IMAGE, {"metadata": {"palette": [[0, 0, 0]]}}, "one channel"),
        (GREY, {"metadata": {"palette": [[0, 0, 0]]}}, "palette of 1 entries"),
        (GREY, {"metadata": {"maxval": 1}}, "maxval"),
    ],
)
def test_encoding(method, image, options, message):
    with pytest.raises(imcodec.InputError, match=message):
        imcodec.encode(image, method, **options)


def test_methods_and_names(tmp_path):
    for call, message in [
        (lambda: imcodec.encode(IMAGE, "png"), "'jls', 'fast', 'dense'"),
        (lambda: imcodec.encode(IMAGE[None]), "not a stack"),
        (lambda: imcodec.imwrite(tmp_path / "a.png", IMAGE), "cannot tell the method"),
        (lambda: imcodec.imwrite(tmp_path / "a.jls", IMAGE, "dense"), r"writes \.imc"),
        (lambda: imcodec.imwrite(io.StringIO(), IMAGE), "binary mode"),
        (lambda: imcodec.imread(io.StringIO()), "binary mode"),
        (lambda: imcodec.encode_planes(None), "planes must be"),
        (lambda: imcodec.decode("a.jls"), "imread takes paths"),
        (lambda: imcodec.StackWriter(tmp_path / "a.imc").write(IMAGE), "with block"),
    ]:
        with pytest.raises(imcodec.InputError, match=message):
            call()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("method", ["jls", "fast"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": (0, 0, 4, 4)}, r"np\.s_"),
        ({"region": np.s_[::2, :]}, "no step"),
        ({"region": np.s_[1, :]}, "slice"),
        ({"region": np.s_[8:, :]}, "none of the image's 8 rows"),
        ({"frame": 1}, "frame"),
        ({"out": np.empty((8, 9), np.uint8)}, r"shape \(8, 9, 3\)"),
        ({"out": np.empty((8, 9, 3), np.int8)}, "type uint8"),
        ({"out": np.broadcast_to(np.uint8(0), (8, 9, 3))}, "writable"),
        ({"apply_palette": "no"}, "apply_palette"),
        ({"max_bytes": -1}, "max_bytes"),
    ],
)
def test_decoding(method, options, message):
    with pytest.raises(imcodec.InputError, match=message):
        imcodec.decode(imcodec.encode(IMAGE, method), **options)


@pytest.mark.parametrize("method", ["jls", "fast"])
def test_the_limit_is_on_the_result(method):
    data = imcodec.encode(IMAGE, method)
    assert imcodec.decode(data, max_bytes=IMAGE.nbytes).shape == IMAGE.shape
    with pytest.raises(imcodec.LimitError, match="216 bytes, over the limit of 215"):
        imcodec.decode(data, max_bytes=IMAGE.nbytes - 1)


def test_other_files():
    with pytest.raises(imcodec.TruncatedError, match="empty"):
        imcodec.decode(b"")
    with pytest.raises(imcodec.UnsupportedError, match="PNG"):
        imcodec.decode(b"\x89PNG\r\n\x1a\n")
