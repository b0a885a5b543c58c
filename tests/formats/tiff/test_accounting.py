"""Whatever a TIFF file holds is kept or named, and whole pixels are read whatever lies around them."""

import io
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import imcodec
from imcodec._formats import ifd
from tests.formats.support import convert, pillow_bytes, read, through
from tests.formats.tiff.support import opened, pages_bytes, tiff_bytes
from tests.support import assert_same, make_image

IMAGE = make_image((32, 48), 16, "noise")
PLACEHOLDER = 0x7ABC1234


def archived(data, **request):
    """The notes of a conversion that keeps the image, and whose result converts back."""
    stored, notes = convert(data, ".imc", **request)
    assert_same(opened(through(stored, ".tif")).asarray(), IMAGE)
    return notes


def with_offset(code, block):
    """A file with a tag that points to a block at its end."""
    data = tiff_bytes(IMAGE, metadata=None, extratags=[(64000, "I", 1, PLACEHOLDER, True)])
    return (
        data.replace(struct.pack("<HHII", 64000, 4, 1, PLACEHOLDER), struct.pack("<HHII", code, 4, 1, len(data)))
        + block
    )


@pytest.mark.parametrize(("code", "name"), [(33560, "OlympusSIS"), (37706, "TVIPS"), (64001, "64001")])
def test_a_tag_that_points_to_a_makers_block_is_named_with_it(code, name):
    notes = archived(with_offset(code, b"pixel size".ljust(8000, b"\0")))
    assert f"tags that point into the file ({name}), 8,000 bytes outside" in notes
    assert "imcodec pack" in notes
    assert "\n" not in notes


@pytest.mark.parametrize("frame", [None, 0])
def test_a_block_after_the_header_is_named(frame):
    buffer = io.BytesIO()
    with tifffile.TiffWriter(buffer, bigtiff=True) as tiff:
        tiff.filehandle.write(b"settings of the microscope")
        tiff.write(IMAGE)
    assert "26 bytes outside its tags and samples, such as a maker's block (at 16)" in archived(
        buffer.getvalue(), frame=frame
    )


def test_a_dangling_exif_offset_is_named():
    assert "(ExifTag)" in archived(with_offset(34665, b""))


@pytest.mark.parametrize("loops", [False, True])
def test_a_page_is_read_whatever_its_link_says(loops):
    data = bytearray(tiff_bytes(IMAGE, metadata=None))
    struct.pack_into("<I", data, 10 + 12 * struct.unpack_from("<H", data, 8)[0], 8 if loops else len(data))
    assert ("back to an earlier one" if loops else "pages may be missing") in archived(bytes(data), frame=0)


def test_absent_strips_are_read_as_no_data():
    buffer = io.BytesIO(tiff_bytes(IMAGE, rowsperstrip=8, compression="zlib", extratags=[(42113, "s", 0, "9", True)]))
    with tifffile.TiffFile(buffer) as tiff:
        for tag in map(tiff.pages[0].tags.get, (273, 279)):
            tag.overwrite((tag.value[0], 0, 0, 0))
    picture = read(buffer.getvalue())
    assert_same(picture.array(), np.where(np.arange(32)[:, None] < 8, IMAGE, np.uint16(9)))
    assert picture.notes == ("some of its strips are absent, and are read as 9",)


def test_the_unmarked_levels_and_label_of_a_slide_are_named():
    options = {"description": "Aperio Image Library\n48x32|MPP = 0.5"}
    tiled = options | {"tile": (16, 16)}
    data = pages_bytes((IMAGE, tiled), (IMAGE[::8, ::8], options), (IMAGE[::2, ::2], tiled), (IMAGE[:9, :9], options))
    assert "thumbnails, labels or pyramid levels (6x4, 24x16, 9x9)" in archived(data)


def test_a_mask_is_named_and_can_be_chosen():
    data = pages_bytes((IMAGE, {}), (IMAGE > 9999, {"subfiletype": 4, "photometric": "mask"}))
    assert "masks (48x32)" in archived(data)
    assert_same(read(data, frame=1).array(), IMAGE > 9999)


def test_a_thumbnail_that_comes_first_hands_on_the_tags_of_the_file():
    tags = [(271, "s", 0, "ACME", True), (700, "B", 4, b"<x/>", True)]
    data = pages_bytes((IMAGE[::8, ::8], {"subfiletype": 1, "subifds": 1, "extratags": tags}), (IMAGE, {}))
    page = opened(convert(data, ".tif")[0]).pages[0]
    assert (page.shape, page.tags[271].value, page.tags[700].value) == (IMAGE.shape, "ACME", b"<x/>")


@pytest.mark.parametrize("suffix", [".imc", ".jls"])
def test_a_description_keeps_its_encoding(suffix):
    text = b"ImageJ=1.45s\nunit=\xb5m\n"
    assert text in through(tiff_bytes(IMAGE, description=text, metadata=None), suffix, ".tif")


def test_ome_xml_that_names_other_files_gets_a_warning():
    planes = "".join(
        f'<TiffData FirstZ="{z}"><UUID FileName="z{z}.ome.tiff">urn:uuid:{z}</UUID></TiffData>' for z in (0, 1)
    )
    xml = f'<?xml version="1.0"?><OME UUID="urn:uuid:0"><Image><Pixels SizeZ="2">{planes}</Pixels></Image></OME>'
    stored, notes = convert(tiff_bytes(IMAGE, description=xml, metadata=None), ".imc")
    assert_same(imcodec.decode(stored), IMAGE)
    assert notes.endswith("must be named z1.ome.tiff")


@pytest.mark.parametrize(("code", "value"), [(284, 0), (284, 3), (277, 0)])
def test_channels_that_tifffile_would_leave_unfilled_are_refused(code, value):
    buffer = io.BytesIO(
        tiff_bytes(np.stack([IMAGE] * 3), photometric="rgb", planarconfig="separate", compression="zlib")
    )
    with tifffile.TiffFile(buffer) as tiff:
        tiff.pages[0].tags[code].overwrite(value)
    with pytest.raises(imcodec.CorruptError):
        read(buffer.getvalue())


def test_an_unmarked_thumbnail_of_other_proportions_is_named():
    assert "thumbnails, labels or pyramid levels (8x8)" in archived(
        pages_bytes((IMAGE, {}), (make_image((8, 8, 3)), {}))
    )


def test_the_label_of_an_ome_slide_is_named():
    tiled = {"tile": (16, 16), "metadata": {}}
    pages = (IMAGE, {**tiled, "subifds": 1}), (IMAGE[::2, ::2], {**tiled, "subfiletype": 1})
    data = pages_bytes(*pages, (make_image((10, 30, 3)), {"metadata": {"Name": "label"}}), ome=True)
    stored, notes = convert(data, ".imc")
    assert "labels or pyramid levels (30x10)" in notes
    assert_same(opened(convert(stored, ".tif")[0]).asarray(), IMAGE)


def overwritten(data, **values):
    with tifffile.TiffFile(buffer := io.BytesIO(data), mode="r+b") as tiff:
        for name, value in values.items():
            tiff.pages[0].tags[name].overwrite(value)
    return buffer.getvalue()


@pytest.mark.parametrize("no_data", [np.int16(32767), np.finfo(np.float32).min])
def test_no_data_may_be_the_end_of_its_type(no_data):
    tag = (42113, "s", 0, repr(no_data.item()))
    data = tiff_bytes(np.ones((4, 5), no_data.dtype), compression="zlib", rowsperstrip=2, extratags=[tag])
    page = opened(data).pages[0]
    data = overwritten(data, StripOffsets=(page.dataoffsets[0], 0), StripByteCounts=(page.databytecounts[0], 0))
    assert read(data).array()[:, 0].tolist() == [1, 1, no_data, no_data]


def test_a_count_of_bytes_beyond_whole_samples_is_harmless():
    assert archived(overwritten(tiff_bytes(IMAGE), StripByteCounts=1 << 20)) == ""


def test_the_mask_of_lerc_is_nan():
    image = np.where(IMAGE % 3, IMAGE, np.nan).astype(np.float32)
    strips = (imagecodecs.lerc_encode(np.nan_to_num(rows), masks=~np.isnan(rows)) for rows in np.split(image, 2))
    data = tiff_bytes(strips, shape=image.shape, dtype=image.dtype, compression="lerc", rowsperstrip=16)
    np.testing.assert_array_equal(read(data).array(), image)


def test_samples_that_do_not_decode_name_their_compression():
    data = tiff_bytes(iter([b"no deflate"]), shape=IMAGE.shape, dtype=IMAGE.dtype, compression="zlib")
    with pytest.raises(imcodec.CorruptError, match="DEFLATE data are damaged, or of a kind"):
        read(data).array()


def test_a_directory_that_was_written_anew_as_by_libtiff_is_no_loss():
    data = tiff_bytes(IMAGE, metadata=None)
    tags = ifd.DirectoryReader(io.BytesIO(data)).read(8).tags | {305: ifd.Entry(ifd.ASCII, b"another program\0")}
    moved = data[:4] + struct.pack("<I", len(data)) + data[8:] + ifd.pack_directory(tags, ifd.Layout("<"), len(data))
    assert archived(moved) == ""


def test_pages_without_a_resolution_gain_none():
    data = pillow_bytes(image := Image.fromarray(IMAGE), "TIFF", save_all=True, append_images=[image])
    for file in (data, through(data, ".imc", ".tif")):
        assert ["XResolution" in page.tags for page in opened(file).pages] == [False, False]
