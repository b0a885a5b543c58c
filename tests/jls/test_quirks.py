"""Files that other encoders write, by kind, and files that must be refused."""

import io
import itertools
import re

import numpy as np
import pytest
from PIL import Image

import imcodec
from imcodec._jls.syntax.markers import APP0, COM, DNL, DRI, LSE, segment
from tests.jls.streams import (
    EOI,
    SOI,
    before_scan,
    charls_decode,
    frame_header,
    from_first_scan,
    largest_error,
    presets,
    scan_of,
    without_presets,
)
from tests.support import CONTENTS, TESTIMAGES, assert_same, make_image

GREY = make_image((12, 17))
PLAIN = imcodec.encode(GREY)
SHIFTED_RGB = imcodec.encode(make_image((12, 17, 3)), point_transform=1)


@pytest.fixture(params=[(8, 1, "none", 0), (12, 3, "none", 4), (16, 3, "line", 1), (5, 4, "sample", 5)], ids=str)
def case(request):
    bits, channels, interleave, interval = request.param
    image = make_image((12, 17, channels), bits, "patches").squeeze()
    return image, imcodec.encode(image, bits=bits, interleave=interleave, restart_interval=interval)


def assert_intact(data, image):
    salvaged, lost = imcodec.salvage(data)
    assert lost == []
    assert_same(salvaged, image)
    assert_same(imcodec.decode(data), image)


@pytest.mark.parametrize("padding", [b"\xff", b"\xff" * 200, b"\0", bytes(70_000), b"\0\0\xff"], ids=len)
def test_padding_before_any_marker(case, padding):
    image, data = case
    assert_intact(SOI + re.sub(rb"(?=\xff[\xd0-\xfe])", lambda _: padding, data[2:]), image)


@pytest.mark.parametrize("extra", [b"\0", b"\xff\xff", PLAIN, b"\xff\xd0\xff\xe1" + EOI], ids=len)
def test_bytes_after_eoi(case, extra):
    image, data = case
    assert_intact(data + extra, image)


@pytest.mark.parametrize("count", [1, 100])
def test_comments_between_any_segments(case, count):
    image, data = case
    comment = segment(COM, b"\xff\xda\xff\xd9") + b"\0"
    assert_intact(re.sub(rb"(?=\xff[\xd9-\xf8])", lambda _: comment * count, data), image)


@pytest.mark.parametrize("end", [b"", b"\xff", b"\0\0", b"\xff\xfe\0\x09cut"])
def test_no_eoi(case, end):
    image, data = case
    with pytest.warns(imcodec.StreamWarning, match="EOI") as caught:
        assert_same(imcodec.decode(data[:-2] + end), image)
    assert caught[0].filename == __file__


def test_every_cut_is_an_error(case):
    _, data = case
    for size in range(2, len(data) - 2):
        with pytest.raises(imcodec.TruncatedError):
            imcodec.decode(data[:size])
        with pytest.raises(imcodec.CorruptError):
            imcodec.decode(data[:size] + EOI)


def test_height_in_dnl(case):
    image, data = case
    end = re.compile(rb"\xff[\xd9\xda]").search(data, data.index(b"\xff\xda") + 2).start()
    for size, before in ((2, b""), (3, b"\0\xff"), (4, segment(COM, b"c"))):
        late = data[:7] + bytes(2) + data[9:end] + before + segment(DNL, (12).to_bytes(size)) + data[end:]
        assert imcodec.info(late).shape == image.shape
        assert_intact(late, image)


def test_a_last_byte_padded_with_ones():
    data = imcodec.encode(np.ones((1, 1), np.uint8))
    assert data.endswith(bytes([0b0101_0000]) + EOI)
    assert imcodec.decode(data[:-3] + bytes([0b0101_1111]) + EOI).item() == 1


@pytest.mark.parametrize("padding", range(1, 15))
def test_stray_bits_in_the_last_byte(padding):
    data = imcodec.encode(np.ones((1, 1), np.uint8))[:-3] + bytes([0b0101_0000 | padding]) + EOI
    with pytest.warns(imcodec.StreamWarning, match="stray bits") as caught:
        assert imcodec.decode(data).item() == 1
        image, lost = imcodec.salvage(data)
    assert (image.item(), lost) == (1, [])
    assert [warning.filename for warning in caught] == [__file__] * 2


def test_stray_bits_before_restart_markers_and_further_scans():
    data = imcodec.encode(np.ones((3, 1, 2), np.uint8), restart_interval=1)
    assert data.count(b"\x50\xff") == 6
    data = data.replace(b"\x50\xff", b"\x52\xff")
    with pytest.warns(imcodec.StreamWarning, match="stray bits") as caught:
        assert_intact(data, np.ones((3, 1, 2), np.uint8))
    assert len(caught) == 2


def test_salvage_takes_stray_bits_beside_other_damage_for_damage():
    header, _, _ = imcodec.encode(np.ones((3, 1), np.uint8), restart_interval=1).partition(b"\x50\xff\xd0")
    image, lost = imcodec.salvage(header + b"\x52\xff\xd0\x00\xff\xd1\x50" + EOI)
    assert (image.ravel().tolist(), lost) == ([0, 0, 1], [np.s_[0:2, 0:1]])


def test_components_that_share_an_identifier():
    image = make_image((12, 17, 3))
    data = bytearray(imcodec.encode(image))
    data[12:21:3] = data[26:32:2] = bytes(3)
    assert_same(imcodec.decode(data), image)


def test_a_restart_marker_after_the_last_interval():
    assert_same(imcodec.decode(imcodec.encode(GREY, restart_interval=4)[:-2] + b"\xff\xd2" + EOI), GREY)


@pytest.mark.parametrize("mode", [1, 2])
def test_one_component_that_claims_to_be_interleaved(mode):
    assert_same(imcodec.decode(PLAIN[:23] + bytes([mode]) + PLAIN[24:]), GREY)


def test_a_transform_that_cannot_apply_is_ignored():
    image = make_image((12, 17, 3))
    assert_same(imcodec.decode(before_scan(PLAIN, segment(APP0 + 8, b"mrfx\0"))), GREY)
    data = before_scan(imcodec.encode(image, interleave="none"), segment(APP0 + 8, b"mrfx\1"))
    with pytest.warns(imcodec.StreamWarning, match="hp1 is ignored"):
        assert_same(imcodec.decode(data), charls_decode(data))


@pytest.mark.parametrize("transform", [1, 2, 3])
def test_near_does_not_bound_the_errors_of_transformed_colours(transform):
    data = before_scan(imcodec.encode(make_image((12, 17, 3)), near=1), segment(APP0 + 8, b"mrfx" + bytes([transform])))
    with pytest.warns(imcodec.StreamWarning, match="NEAR 1 bounds only"):
        assert_same(imcodec.decode(data), charls_decode(data))


def test_mixed_scans_whose_parameters_change():
    image = make_image((12, 17, 6), 12)
    data = b"".join(
        [
            frame_header(image, 12),
            scan_of(image[..., [4, 1]], b"\5\2", bits=12, interleave="sample"),
            presets(t1=5, reset=9) + segment(DRI, b"\0\5"),
            scan_of(image[..., 0], b"\1", bits=12, near=2, presets={"t1": 5, "reset": 9}, restart_interval=5),
            presets() + segment(DRI, bytes(4)),
            scan_of(image[..., [2, 3, 5]], b"\3\4\6", bits=12, interleave="line"),
            EOI,
        ]
    )
    decoded = imcodec.decode(data)
    assert imcodec.info(data).near == largest_error(decoded, image) == 2
    np.testing.assert_array_equal(decoded[..., 1:], image[..., 1:])


@pytest.mark.parametrize("interval", [0, 8])
@pytest.mark.parametrize(("bits", "near"), [(13, 0), (14, 2), (16, 0), (7, 0), (6, 2)])
def test_wrong_default_thresholds(bits, near, interval):
    factor = ((1 << bits) + 127) // 256
    wrong = {"t1": factor + 2 + 3 * near, "t2": 4 * factor + 3 + 5 * near, "t3": 17 * factor + 4 + 7 * near}
    image = make_image((40, 50, 2), bits)
    data = imcodec.encode(image, bits=bits, near=near, presets=wrong, restart_interval=interval)
    with pytest.warns(imcodec.StreamWarning, match="JAI" if bits > 12 else "DCMTK"):
        assert_same(imcodec.decode(without_presets(data)), imcodec.decode(data))
    with pytest.warns(imcodec.StreamWarning):
        assert_same(imcodec.decode(without_presets(data), region=np.s_[9:10, :]), imcodec.decode(data)[9:10])
    salvaged, lost = imcodec.salvage(without_presets(data))
    assert_same(salvaged, imcodec.decode(data))
    assert lost == []


@pytest.mark.parametrize("interval", [0, 60])
@pytest.mark.parametrize("name", ["camera", "cell", "microaneurysms"])
def test_a_cut_file_is_not_salvaged_with_the_wrong_thresholds(name, interval):
    image = np.asarray(Image.open(TESTIMAGES / f"{name}.png"))[:100, :100].astype(np.uint16) * 16
    jai = without_presets(imcodec.encode(image, presets={"t1": 258, "t2": 1027, "t3": 4356}, restart_interval=interval))
    standard = imcodec.encode(image, restart_interval=interval)
    for data, tenths in itertools.product((jai, standard), range(1, 10)):
        salvaged, [(rows, _)] = imcodec.salvage(data[: len(data) * tenths // 10])
        assert_same(salvaged[: rows.start], image[: rows.start])
        assert data is jai or rows.start > 5 * tenths


def test_a_transform_announced_between_scans_applies_to_those_after_it():
    image, announcement = make_image((12, 17, 4)), segment(APP0 + 8, b"mrfx\1")
    alpha, plain = scan_of(image[..., 3], b"\4"), scan_of(image[..., :3], b"\1\2\3")
    transformed = scan_of(image[..., :3], b"\1\2\3", color_transform="hp1")
    assert_intact(frame_header(image) + alpha + announcement + transformed + EOI, image)
    assert_intact(frame_header(image) + plain + announcement + alpha + EOI, image)


def test_maxval_that_charls_ignores():
    image = make_image((30, 40), 8, "noise") % 101
    data = before_scan(imcodec.encode(image), presets(100, 3, 7, 21, 64))
    assert_same(charls_decode(data), image)
    with pytest.warns(imcodec.StreamWarning, match="MAXVAL"):
        assert_same(imcodec.decode(data), image)


def test_a_spiff_header_that_disagrees():
    data = bytearray(imcodec.encode(GREY, spiff=True))
    data[19] += 1
    with pytest.warns(imcodec.StreamWarning, match="SPIFF"):
        assert_same(imcodec.decode(data), GREY)


@pytest.mark.parametrize("content", CONTENTS)
def test_data_after_the_last_sample(content):
    with pytest.raises(imcodec.CorruptError, match="go on after"):
        imcodec.decode(imcodec.encode(make_image((9, 9), 8, content))[:-2] + b"\0\1" + EOI)


def pillow_jpeg(**options):
    file = io.BytesIO()
    Image.fromarray(GREY).save(file, "JPEG", **options)
    return file.getvalue()


def changed(at, value):
    return PLAIN[:at] + bytes([value]) + PLAIN[at + 1 :]


@pytest.mark.parametrize(
    ("data", "kind", "message"),
    [
        (pillow_jpeg(), imcodec.UnsupportedError, "baseline JPEG"),
        (pillow_jpeg(progressive=True), imcodec.UnsupportedError, "progressive JPEG"),
        (changed(3, 0xC3), imcodec.UnsupportedError, "lossless JPEG"),
        (changed(3, 0xF9), imcodec.UnsupportedError, "part 2"),
        (before_scan(PLAIN, segment(LSE, b"\x0d")), imcodec.UnsupportedError, "part 2"),
        (before_scan(PLAIN, segment(LSE, b"\x7f\0\0")), imcodec.UnsupportedError, "unknown kind 127"),
        (before_scan(PLAIN, segment(LSE, b"\0")), imcodec.UnsupportedError, "unknown kind 0"),
        (before_scan(SHIFTED_RGB, segment(APP0 + 8, b"mrfx\1")), imcodec.UnsupportedError, "point transform"),
        (before_scan(PLAIN, segment(APP0 + 8, b"mrfx\4")), imcodec.UnsupportedError, "colour transform 4"),
        (changed(6, 17), imcodec.CorruptError, "17 bits"),
        (changed(8, 0), imcodec.CorruptError, "no height, and no DNL"),
        (changed(10, 0), imcodec.CorruptError, "0 by 12 pixels"),
        (changed(11, 2), imcodec.CorruptError, "wrong length"),
        (changed(13, 0x51), imcodec.CorruptError, "sampling factors"),
        (changed(20, 2), imcodec.CorruptError, "component 2"),
        (changed(22, 200), imcodec.CorruptError, "near"),
        (changed(23, 3), imcodec.CorruptError, "interleave mode 3"),
        (changed(24, 8), imcodec.CorruptError, "point transform"),
        (before_scan(PLAIN, presets(t1=9, t2=8)), imcodec.CorruptError, "t2"),
        (before_scan(PLAIN, segment(LSE, b"\3\1\1a")), imcodec.CorruptError, "continuation"),
        (before_scan(PLAIN, segment(DRI, b"\0\5")), imcodec.CorruptError, "0 restart markers in place of 2"),
        (PLAIN[:-2] + from_first_scan(PLAIN) + EOI, imcodec.CorruptError, "has had coded"),
        (PLAIN[:-2] + segment(DNL, b"\0\5") + EOI, imcodec.CorruptError, "DNL"),
        (SOI + from_first_scan(PLAIN), imcodec.CorruptError, "before the frame header"),
        (SOI + EOI, imcodec.CorruptError, "no image"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refused_files(data, kind, message):
    with pytest.raises(kind, match=message):
        imcodec.decode(data)
