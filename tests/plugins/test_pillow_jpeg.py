"""JPEG-LS and ordinary JPEG in Pillow side by side, and code that was written for pillow-jpls."""

import hashlib
import io
import json
import warnings

import numpy as np
import pytest
from PIL import Image, UnidentifiedImageError

import imcodec
import imcodec.pillow as pillow_jpls
from tests.plugins.test_pillow import make, opened, saved
from tests.support import SHARED, make_image, needs_shared, run_python

JFIF = b"\xff\xe0\x00\x10JFIF\0\1\1\0\0\1\0\1\0\0"
COMMENT_LIKE_A_FRAME = b"\xff\xfe\x00\x06\xff\xf7\xff\xc0"
SPIFF = imcodec.encode(make_image((13, 21)), spiff=True)[2:46]


@pytest.mark.parametrize("start", [b"", JFIF, COMMENT_LIKE_A_FRAME, SPIFF, b"\xff\xff"])
def test_the_frame_header_decides(start):
    image, samples = make("L")
    ours, theirs = saved(image, "JPEG-LS"), saved(image, "JPEG")
    assert opened(ours[:2] + start + ours[2:]).format == "JPEG-LS"
    np.testing.assert_array_equal(opened(ours[:2] + start + ours[2:]), samples)
    jpeg = opened(theirs[:2] + start + theirs[2:])
    assert jpeg.format == "JPEG"
    if start != SPIFF:  # libjpeg's own affair
        np.testing.assert_array_equal(jpeg, opened(theirs))


def test_a_cut_jpeg_fails_as_without_the_plugin():
    data = saved(make("RGB")[0], "JPEG")

    def outcome(data, formats):
        try:
            return Image.open(io.BytesIO(data), formats=formats).format
        except OSError as error:
            return type(error)

    for size in range(3, 700, 3):
        assert outcome(data[:size], ["JPEG-LS", "JPEG"]) == outcome(data[:size], ["JPEG"])
    with pytest.raises(UnidentifiedImageError):
        Image.open(io.BytesIO(data), formats=["JPEG-LS", "IMC"])


@pytest.mark.parametrize("before", ["", "Image.init()"])
def test_any_import_order(tmp_path, before):
    make("RGB")[0].save(tmp_path / "photo.jls", "JPEG")
    for width in (65499, 65505, 65534):  # Pillow's JPEG plugin takes these for markers
        imcodec.imwrite(tmp_path / f"{width}.jpg", np.zeros((1, width), np.uint8), "jls")
    code = f"""
import sys
from PIL import Image
{before}
import imcodec.pillow
print(*(Image.open(path).format for path in sys.argv[1:]))
"""
    paths = sorted(tmp_path.iterdir(), reverse=True)
    assert run_python(code, *paths) == "JPEG JPEG-LS JPEG-LS JPEG-LS"


@needs_shared
def test_streams_of_other_encoders():
    opened_count = 0
    for name, expected in json.loads((SHARED / "streams" / "expected.json").read_text()).items():
        with warnings.catch_warnings(action="ignore", category=imcodec.StreamWarning):
            if expected.get("error") or (len(expected["shape"]) == 3 and expected["dtype"] != "uint8"):
                with pytest.raises(imcodec.Error), Image.open(SHARED / "streams" / name) as image:
                    image.load()
                continue
            with Image.open(SHARED / "streams" / name) as image:
                pixels = (image.convert("RGB") if image.mode == "P" else image).tobytes()
        assert hashlib.sha256(pixels).hexdigest() == expected["sha256"], name
        opened_count += 1
    assert opened_count > 30


def test_names_of_pillow_jpls(tmp_path):
    make("RGB")[0].save(tmp_path / "a.jpls")
    with Image.open(tmp_path / "a.jpls") as image:
        assert (image.format, image.get_format_mimetype()) == ("JPEG-LS", "image/jls")
        assert image.info == {"bits_per_sample": 8, "component_count": 3, "width": 21, "height": 13}


@pytest.mark.parametrize("interleave", ["none", "line", "sample"])
def test_options_of_pillow_jpls(interleave):
    samples = make_image((13, 21, 3), 6)
    presets = {"maxval": 63, "t1": 9, "t2": 10, "t3": 11, "reset": 31}
    options = {"near_lossless": 2, "interleave": interleave, "bits_per_sample": 6, "spiff": None, **presets}
    data = saved(Image.fromarray(samples), "JPEG-LS", **options)
    header = imcodec.info(data)
    assert (header.near, header.interleave, header.bits, header.spiff) == (2, interleave, 6, False)
    assert header.presets == imcodec.Presets(**presets)
    assert np.abs(np.asarray(opened(data), int) - samples).max() == 2


def test_options_of_our_own():
    header = imcodec.info(saved(make("RGB")[0], "JPEG-LS", color_transform="hp1", restart_interval=4, spiff=True))
    assert (header.color_transform, header.restart_interval, header.spiff) == ("hp1", 4, True)


def test_spiff_of_pillow_jpls():
    wanted = {
        "profile_id": pillow_jpls.SpiffProfileId.ContinuousToneBase,
        "color_space": pillow_jpls.SpiffColorSpace.YCbCrItuBt709Video,
        "resolution_units": pillow_jpls.SpiffResolutionUnits.DotsPerCentimeter,
        "vertical_resolution": 50,
        "horizontal_resolution": 100,
    }
    image, samples = make("YCbCr")
    back = opened(saved(image, "JPEG-LS", spiff=wanted))
    assert {key: back.info[key] for key in wanted} == wanted
    assert back.info["compression_type"] is pillow_jpls.SpiffCompressionType.JpegLs
    assert (back.mode, back.info["dpi"]) == ("YCbCr", pytest.approx((254, 127)))
    np.testing.assert_array_equal(back, samples)
    assert opened(saved(make("L")[0], "JPEG-LS", spiff={})).info["color_space"] is pillow_jpls.SpiffColorSpace.Grayscale


@pytest.mark.parametrize("mode", ["1", "P"])
def test_near_lossless_is_refused_where_close_is_wrong(mode):
    with pytest.raises(imcodec.InputError, match="near"):
        saved(make(mode)[0], "JPEG-LS", near_lossless=1)


def test_a_bilevel_file_of_pillow_jpls():
    header = "ffd8ffe80020535049464600020000010000000200000004000806010000006000000060ffe8000800000001"
    stream = "ffd8fff7000b080002000401011100fff8000d0100010001000100010040ffda0008010100000000a4ecb0ffd9"
    image = opened(bytes.fromhex(header + stream))
    with warnings.catch_warnings(action="ignore", category=imcodec.StreamWarning):  # its samples exceed its MAXVAL
        assert (image.mode, np.asarray(image).tolist()) == ("1", [[0, 1, 1, 0], [1, 1, 0, 0]])


def test_grey_samples_under_a_bilevel_header_are_refused():
    data = bytearray(saved(make("L")[0], "JPEG-LS", spiff=True))
    data[24] = pillow_jpls.SpiffColorSpace.BiLevelBlack
    with pytest.raises(imcodec.UnsupportedError, match="mode 1 cannot hold"):
        opened(data).load()
