"""Sources that Pillow reads in part, or changes, without a word."""

import io
import struct

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import imcodec
from tests.formats.support import convert, npy_bytes, pillow_bytes, read, through
from tests.support import assert_same, make_image

PHOTO = make_image((16, 24, 3), content="noise")
IMAGE = Image.fromarray(PHOTO)
JPEG = pillow_bytes(IMAGE, "JPEG")


def patched(data, offset, layout, *values):
    data = bytearray(data)
    struct.pack_into(layout, data, offset, *values)
    return bytes(data)


def psd(channels):
    return b"8BPS" + struct.pack(">H6xHIIHH", 1, channels, 2, 2, 8, 3) + bytes(14 + 4 * channels)


def icon(png):
    return struct.pack("<3H4B2H2I", 0, 1, 1, 16, 16, 0, 0, 1, 32, len(png), 22) + png


def bitmap(bits, pixels, more=b"", end=b""):
    """Two by two pixels, from the top."""
    header = struct.pack("<IiiHH24x", 40 + len(more), 2, -2, 1, bits) + more
    return b"BM" + struct.pack("<8xI", 14 + len(header)) + header + pixels + end


def box(kind, content):
    return struct.pack(">I", 8 + len(content)) + kind + content


def with_segments(*segments):
    parts = (struct.pack(">BBH", 0xFF, 0xE0 + n, len(content) + 2) + content for n, content in segments)
    return JPEG[:2] + b"".join(parts) + JPEG[2:]


def dds(offset, *words):
    return patched(pillow_bytes(IMAGE.convert("RGBA"), "DDS"), offset, f"<{len(words)}I", *words)


@pytest.mark.parametrize(
    "make",
    [
        lambda: pillow_bytes(IMAGE, "SGI", bpc=2),
        lambda: pillow_bytes(Image.new("RGB", (32, 32)), "ICO"),
        lambda: icon(imagecodecs.png_encode(make_image((16, 16, 4), 16))),
        lambda: imagecodecs.avif_encode(make_image((16, 16, 3), 10), bitspersample=10, speed=10),
        lambda: psd(5),
        lambda: dds(112, 0xFE00),
        lambda: dds(92, 0x3FF, 0x3FF << 10, 0x3FF << 20, 3 << 30),
    ],
)
def test_a_loss_of_samples_is_refused(make):
    with pytest.raises(imcodec.Error, match="without loss"):
        read(make())


@pytest.mark.parametrize(
    ("make", "note"),
    [
        (lambda: psd(3), "PSD header"),
        (lambda: dds(28, 3), "reduced-resolution"),
        (lambda: bitmap(16, bytes(8)), "scaled to 8"),
        (lambda: pillow_bytes(IMAGE, "GIF")[:-1] + b"!\xff\x0bXMP DataXMP\0;", "XMP"),
        (lambda: pillow_bytes(IMAGE, "JPEG2000") + box(b"xml ", b"<a/>"), "xml"),
        (lambda: pillow_bytes(IMAGE, "JPEG", progressive=True, comment=b"\xff\xd9") + b"video", "the 5 bytes after"),
    ],
)
def test_any_other_loss_gets_a_note(make, note):
    picture = read(make())
    (found,) = picture.notes + picture.lost
    assert note in found


@pytest.mark.parametrize("name", ["BMP", "DIB", "DDS", "GIF", "JPEG", "JPEG2000", "TGA"])
def test_a_plain_file_gets_none(name):
    picture = read(pillow_bytes(IMAGE, name) + bytes(3))
    assert picture.notes + picture.lost == ()


def test_the_floats_of_a_pfm_file_are_kept():
    samples = PHOTO[..., 0] / np.float32(7)
    assert_same(imcodec.decode(through(pillow_bytes(Image.fromarray(samples), "PPM"), ".imc")), samples)


@pytest.mark.parametrize("name", ["BMP", "DIB"])
def test_the_spare_byte_of_a_bitmap_is_kept_if_it_is_in_use(name):
    image = make_image((3, 5, 4), content="noise")
    assert_same(read(pillow_bytes(Image.fromarray(image), name)).array(), image)
    with pytest.raises(imcodec.UnsupportedError, match="alpha"):
        convert(npy_bytes(image), f".{name.lower()}")
    image[..., 3] = 0
    assert_same(read(pillow_bytes(Image.fromarray(image), name)).array(), image[..., :3])


def test_profiles_that_pillow_ignores_are_kept():
    more = struct.pack("<16x4s52xII4x", b"DEBM", 124 + 16, 7)
    assert read(bitmap(24, bytes(16), more, b"profile")).metadata.icc == b"profile"
    data = pillow_bytes(IMAGE, "JPEG2000")
    start, color, end = (data.index(kind) - 4 for kind in (b"jp2h", b"colr", b"jp2c"))
    profile = bytes(16) + b"RGB " + bytes(108)
    header = box(b"jp2h", data[start + 8 : color] + box(b"colr", b"\2\0\0" + profile))
    assert read(data[:start] + header + data[end:]).metadata.icc == profile


@pytest.mark.parametrize("suffix", [".jls", ".imc"])
def test_a_jpeg_keeps_the_segments_that_share_a_marker_with_exif_or_icc(suffix):
    segments = ((1, b"http://ns.adobe.com/xmp/extension/\0" + bytes(44)), (1, b"FLIR\0raw"), (2, b"FPXR\0"))
    assert imcodec.info(through(with_segments(*segments), suffix)).metadata.segments == segments


def test_a_jpeg_has_the_resolution_that_it_states_and_no_other():
    exif = Image.Exif()
    exif[271] = "maker"
    assert read(pillow_bytes(IMAGE, "JPEG", exif=exif)).metadata.resolution is None
    exif.update({282: 300, 283: 300, 296: 2})
    assert read(pillow_bytes(IMAGE, "JPEG", exif=exif)).metadata.resolution == (300, 300)
    metadata = read(patched(JPEG, 14, ">HH", 2, 1)).metadata
    assert (metadata.resolution, metadata.resolution_unit) == ((2, 1), "none")


def test_a_cameras_preview_is_no_frame_but_a_second_view_is():
    pair = pillow_bytes(IMAGE, "MPO", save_all=True, append_images=[IMAGE.rotate(180)])
    views = read(pair).array()
    assert views.shape == (2, *PHOTO.shape)
    np.testing.assert_array_equal(views[1], Image.open(io.BytesIO(pillow_bytes(IMAGE.rotate(180), "JPEG"))))
    data = pillow_bytes(IMAGE, "MPO", save_all=True, append_images=[IMAGE.reduce(2)])
    second_entry = data.index(struct.pack("<II", 0x030000, data.index(b"\xd9\xff\xd8") + 1)) + 16
    stored, notes = convert(patched(data, second_entry, "<I", 0x010001), ".jls")
    assert_same(imcodec.decode(stored), views[0])
    assert "reduced-resolution" in notes


@pytest.mark.parametrize(
    ("name", "options", "look"),
    [
        ("QOI", {"colorspace": "sRGB"}, lambda data: data[13]),
        ("QOI", {"colorspace": "linear"}, lambda data: data[13]),
        ("TGA", {"id_section": b"hello"}, lambda data: Image.open(io.BytesIO(data)).info["id_section"]),
        ("GIF", {"background": 3, "comment": b"hi"}, lambda data: (data[11], b"\2hi" in data)),
    ],
)
def test_the_fields_of_a_small_header_return(name, options, look):
    data = pillow_bytes(IMAGE, name, **options)
    assert look(through(data, ".imc", f".{name.lower()}")) == look(data)
