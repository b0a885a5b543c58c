"""Customary segments, mapping tables and our own segment."""

import io

import numpy as np
import pytest
from PIL import Image

import imcodec
from imcodec import Metadata
from imcodec._core.source import MemorySource
from imcodec._jls.reader import JlsReader
from imcodec._jls.syntax.markers import APP0, COM, LSE, SOS, marker, segment
from tests.jls.streams import EOI, before_scan, frame_header, scan_of
from tests.support import assert_same, make_image, scramble

OURS = b"imcodec\0"
RGB = make_image((4, 5, 3))
LARGE = scramble((150_000,), 0).astype(np.uint8).tobytes()
EXIF = b"II*\0\x08\0\0\0\0\0\0\0\0\0"


@pytest.mark.parametrize("spiff", [False, True])
@pytest.mark.parametrize(
    ("fields", "customary"),
    [
        ({"icc": LARGE, "exif": EXIF, "xmp": b"<x/>", "comments": ["a", "", "b"], "segments": [(13, b"c")]}, True),
        ({"resolution": (300, 200)}, True),
        ({"resolution": (3, 2), "resolution_unit": "none"}, True),
        ({"resolution": (40, 40), "resolution_unit": "cm", "color": "ycbcr"}, True),
        ({"color": "rgb"}, True),
        ({"resolution": (72.009, 1e12)}, False),
        ({"resolution": (1, 1), "resolution_unit": "none"}, False),
        ({"resolution_unit": "cm"}, False),
        ({"color": "hsv", "transparent": (1, 2, 3), "maxval": 255, "text": {"é": "", "": "b"}}, False),
        ({"exif": LARGE, "xmp": LARGE, "comments": ["a", LARGE], "segments": [(3, LARGE)]}, False),
        ({"segments": [(1, b"Exif\0\0" + EXIF), (2, b"ICC_PROFILE\0\1\1x")]}, False),
        ({"segments": [(8, b"mrfx\1"), (9, OURS + b"\7"), (8, b"SPIFF\0" + bytes(30))]}, False),
    ],
)
def test_every_field_comes_back(fields, customary, spiff):
    data = imcodec.encode(RGB, metadata=fields, spiff=spiff)
    assert imcodec.info(data).metadata == Metadata(**fields)
    assert imcodec.info(data).spiff == spiff
    assert (OURS not in data) == customary
    assert_same(imcodec.decode(data), RGB)


def test_customary_segments_are_those_of_jpeg():
    fields = {"icc": LARGE, "exif": EXIF, "xmp": b"<x/>", "comments": [b"c"], "resolution": (300, 200)}
    jpeg = io.BytesIO()
    Image.fromarray(RGB).save(
        jpeg, "JPEG", icc_profile=LARGE, exif=b"Exif\0\0" + EXIF, xmp=b"<x/>", comment=b"c", dpi=(300, 200)
    )
    theirs, ours, plain = jpeg.getvalue(), imcodec.encode(RGB, metadata=fields), imcodec.encode(RGB)
    tables = theirs.rindex(b"\xff\xdb\0\x43\0")
    assert imcodec.info(theirs[:tables] + plain[2:]).metadata == Metadata(**fields)
    read = Image.open(io.BytesIO(ours[: 2 - len(plain)] + theirs[tables:])).info
    assert [read[key] for key in ("icc_profile", "xmp", "comment", "dpi")] == [LARGE, b"<x/>", b"c", (300, 200)]
    assert read["exif"] == b"Exif\0\0" + EXIF


def test_cmyk_needs_no_segment_of_ours():
    data = imcodec.encode(make_image((4, 5, 4)), metadata={"color": "cmyk"})
    assert imcodec.info(data).metadata.color == "cmyk"
    assert OURS not in data


def test_an_incomplete_profile_is_kept_as_a_segment():
    piece = b"ICC_PROFILE\0\1\2abc"
    data = before_scan(imcodec.encode(RGB), segment(APP0 + 2, piece))
    assert imcodec.info(data).metadata == Metadata(segments=[(2, piece)])


def test_segments_after_the_first_scan():
    data = imcodec.encode(RGB, interleave="none", metadata={"comments": ["first"]})
    last = data.rindex(marker(SOS))
    data = data[:last] + segment(COM, b"between") + data[last:-2] + segment(APP0 + 1, b"Exif\0\0" + EXIF) + EOI
    assert imcodec.info(data).metadata == Metadata(comments=["first", "between"])
    assert JlsReader(MemorySource(data), None).all_metadata() == Metadata(comments=["first", "between"], exif=EXIF)


def test_files_with_one_header_do_not_share_what_follows_their_scans():
    for comment in (b"a", b"b"):
        data = imcodec.encode(RGB)[:-2] + segment(COM, comment) + EOI
        assert JlsReader(MemorySource(data), None).all_metadata() == Metadata(comments=[comment])
        assert imcodec.info(data).metadata == Metadata()


def test_the_layout_of_our_segment_is_frozen():
    data = imcodec.encode(np.full((1, 1, 1), -2048, np.int16), bits=12, near=1, metadata={"maxval": 258})
    assert data[2:].startswith(b"\xff\xe9\0\x1b" + OURS + bytes.fromhex("01 03 0c 03 00000000 0004 04 02000000 0201"))
    with pytest.raises(imcodec.UnsupportedError, match="newer imcodec"):
        imcodec.info(data.replace(OURS + b"\1", OURS + b"\2"))


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize(("entries", "depth"), [(1, 8), (5, 16), (256, 8), (256, 16), (300, 8), (65536, 16)])
def test_palettes(entries, depth, channels):
    palette = make_image((entries, channels), depth, "noise")
    indices = (scramble((9, 11), 1) % entries).astype(np.uint8 if entries <= 256 else np.uint16)
    data = imcodec.encode(indices, metadata={"palette": palette})
    assert imcodec.info(data).metadata == Metadata(palette=palette)
    assert (OURS not in data) == ((entries, depth) == (256, 8))
    assert_same(imcodec.decode(data, apply_palette=False), indices)
    assert_same(imcodec.decode(data), palette[indices][..., 0] if channels == 1 else palette[indices])


def test_a_table_for_each_component_even_after_the_scans():
    image, first, second = RGB[..., :2], make_image((256, 3), 8, "noise"), make_image((256, 1), 8, "noise", 1)
    parts = [
        frame_header(image),
        segment(LSE, b"\2\7\3" + first[:100].tobytes()),
        segment(LSE, b"\3\7\3" + first[100:].tobytes()),
        scan_of(image[..., 0], b"\1", b"\7"),
        scan_of(image[..., 1], b"\2", b"\x09"),
    ]
    data = b"".join(parts) + segment(LSE, b"\2\x09\1" + second.tobytes()) + EOI
    assert_same(imcodec.decode(data), np.dstack([first[image[..., 0]], second[image[..., 1]]]))
    abbreviated = b"".join(parts) + EOI
    assert_same(imcodec.decode(abbreviated, apply_palette=False), np.ascontiguousarray(image))
    with pytest.raises(imcodec.UnsupportedError, match="apply_palette=False"):
        imcodec.decode(abbreviated)
