import io

import numpy as np
import pytest
import tifffile
from PIL import Image
from PIL.TiffImagePlugin import IFDRational

import imcodec
from imcodec._formats.tiff import writing
from tests.formats.support import convert, npy_bytes, pillow_bytes, read, through
from tests.formats.tiff.support import opened, pages_bytes, tiff_bytes
from tests.support import assert_same, make_image, run_python

STACK = make_image((24, 7), 16, "noise").reshape(4, 6, 7)


@pytest.mark.parametrize("dtype", ["bool", "uint8", "int8", "uint16", "int16", "uint32", "int64", "float32"])
@pytest.mark.parametrize(
    "shape", [(5, 9), (1, 1), (5, 9, 2), (5, 3, 3), (3, 9, 4), (5, 9, 7), (3, 4, 3, 1), (2, 5, 9, 3)]
)
def test_every_type_and_shape_survives(dtype, shape):
    noise = make_image((int(np.prod(shape)), 1), 16, "noise").reshape(shape)
    image = noise % 2 == 1 if dtype == "bool" else noise.astype(dtype)
    data, notes = convert(npy_bytes(image), ".tif")
    np.testing.assert_array_equal(opened(data).asarray(), image)
    np.testing.assert_array_equal(np.load(io.BytesIO(convert(data, ".npy")[0])), image)
    assert bool(notes) == (dtype == "bool" and shape[2:] not in ((), (3, 1)))


@pytest.mark.parametrize(
    "options",
    [
        {"byteorder": ">"},
        {"bigtiff": True},
        {"tile": (16, 16), "compression": "zlib", "predictor": True},
        {"compression": "lzw", "rowsperstrip": 3},
        {"planarconfig": "separate"},
    ],
)
def test_16_bit_colour_is_read_in_any_layout(options):
    image = make_image((20, 21, 3), 16, "noise")
    stored = np.moveaxis(image, -1, 0) if "planarconfig" in options else image
    data = tiff_bytes(stored, photometric="rgb", metadata=None, software=False, **options)
    assert_same(read(data).array(), image)
    assert read(data).metadata == imcodec.Metadata()


@pytest.mark.parametrize("bits", [2, 4, 12])
def test_packed_depths_are_read_unscaled(bits):
    image = make_image((5, 7), bits, "noise")
    picture = read(tiff_bytes(image, bitspersample=bits))
    assert picture.bits == bits
    assert_same(picture.array(), image)


@pytest.mark.parametrize("image", [make_image((5, 9)), make_image((5, 9), 1, "noise") == 1])
def test_min_is_white_keeps_its_samples_and_its_meaning(image):
    stored, notes = convert(tiff_bytes(image, photometric="miniswhite"), ".imc")
    assert "negative" in notes
    assert_same(imcodec.decode(stored), image)
    page = opened(through(stored, ".tif")).pages[0]
    assert page.photometric == tifffile.PHOTOMETRIC.MINISWHITE
    assert_same(page.asarray(), image)


def test_a_fax_keeps_its_stored_bits_and_its_look_as_pbm():
    ink = np.array([[True] + [False] * 7])
    assert through(tiff_bytes(ink, photometric="miniswhite"), ".pbm") == b"P4\n8 1\n\x80"


@pytest.mark.parametrize("scale", [257, 256, 1, 251])
def test_a_palette_returns_as_it_was(scale):
    colors, indices = make_image((3, 256), 8, "noise"), make_image((6, 7))
    color_map = colors.astype(np.uint16) * scale
    stored = through(tiff_bytes(indices, colormap=color_map), ".imc")
    assert_same(imcodec.decode(stored), (color_map if scale == 251 else colors).T[indices])
    page = opened(through(stored, ".tif")).pages[0]
    assert_same(page.asarray(), indices)
    np.testing.assert_array_equal(page.colormap, color_map)
    wide = imcodec.encode(indices, "fast", metadata={"palette": color_map.T})
    np.testing.assert_array_equal(opened(through(wide, ".tif")).pages[0].colormap, color_map)


@pytest.mark.parametrize(
    ("photometric", "extras"),
    [
        ("rgb", (2,)),
        ("rgb", (1,)),
        ("rgb", (0, 0)),
        ("minisblack", (2,)),
        ("minisblack", (0, 0)),
        ("separated", ()),
        ("separated", (2,)),
        ("cielab", ()),
        ("ycbcr", ()),
    ],
)
def test_channels_keep_their_meaning(photometric, extras):
    image = make_image((5, 6, {"minisblack": 1, "separated": 4}.get(photometric, 3) + len(extras)))
    data = tiff_bytes(image, photometric=photometric, extrasamples=extras, planarconfig="contig")
    stored, notes = convert(data, ".imc")
    assert ("premultiplied" in notes) == (extras == (1,))
    page = opened(through(stored, ".tif")).pages[0]
    assert (page.photometric.name.lower(), page.extrasamples) == (photometric, extras)
    assert_same(page.asarray(), image)


def test_jpeg_in_tiff_is_rgb_once_decoded():
    data = tiff_bytes(make_image((32, 32, 3)), compression="jpeg")
    assert opened(data).pages[0].photometric == tifffile.PHOTOMETRIC.YCBCR
    np.testing.assert_array_equal(Image.open(io.BytesIO(convert(data, ".png")[0])), opened(data).asarray())


@pytest.mark.parametrize("kind", ["imagej", "ome", "shaped"])
@pytest.mark.parametrize("truncate", [False, True])
def test_a_hyperstack_keeps_its_axes(kind, truncate):
    volume = STACK.reshape(2, 2, 6, 7)
    options = {kind: True, "truncate": truncate and kind != "ome", "byteorder": ">"}
    labels = {"Labels": list("abcd")} if kind == "imagej" else {}
    stored = through(tiff_bytes(volume, metadata={"axes": "TZYX", **labels}, **options), ".imc")
    assert_same(imcodec.decode(stored), volume)
    assert imcodec.info(stored).axes == "tzyx"
    returned = opened(through(stored, ".tif"))
    assert returned.series[0].axes == "TZYX"
    assert_same(returned.asarray(), volume)
    assert (returned.imagej_metadata or {}).get("Labels") == labels.get("Labels")


def test_a_volume_in_one_page_is_a_stack():
    assert_same(read(tiff_bytes(STACK, volumetric=True, photometric="minisblack")).array(), STACK[..., None])


def test_one_frame_drops_the_description_of_the_stack():
    stored, notes = convert(tiff_bytes(STACK, imagej=True), ".imc", frame=2)
    assert "tags that only its first page has (ImageDescription)" in notes
    assert "the whole stack" in convert(through(tiff_bytes(STACK, imagej=True), ".imc"), ".tif", frame=2)[1]
    data = through(stored, ".tif")
    assert_same(opened(data).asarray(), STACK[2])
    assert not opened(data).is_imagej


@pytest.mark.parametrize("limit", [1 << 32, 0], ids=["classic", "big"])
def test_metadata_survives_from_jpeg_to_tiff_and_back(limit, monkeypatch):
    monkeypatch.setattr(writing, "_CLASSIC_LIMIT", limit)
    exif = Image.Exif()
    exif.update({271: "Maker", 274: 6, 270: "A description", 282: 300.0, 283: 300.0, 296: 2})
    exif.get_ifd(34665)[33434] = IFDRational(1, 4)
    exif.get_ifd(34853)[1] = "N"
    extras = {"exif": exif, "icc_profile": b"profile" * 9, "xmp": b"<x/>"}
    data = through(pillow_bytes(Image.fromarray(make_image((8, 8, 3))), "JPEG", **extras), ".tif")
    for returned in (data, through(data, ".imc", ".tif")):
        assert opened(returned).is_bigtiff == (limit == 0)
        page = opened(returned).pages[0]
        tags = {tag.name: tag.value for tag in page.tags}
        assert (tags["Make"], tags["Orientation"], tags["ImageDescription"]) == ("Maker", 6, "A description")
        assert (tags["ExifTag"]["ExposureTime"], tags["GPSTag"]["GPSLatitudeRef"]) == ((1, 4), "N")
        assert (tags["InterColorProfile"], tags["XMP"]) == (b"profile" * 9, b"<x/>")
        assert (page.resolution, page.resolutionunit) == ((300, 300), 2)


def test_geotiff_tags_survive():
    data = tiff_bytes(STACK[0], extratags=[(33550, "d", 3, (0.5, 0.25, 0.0), True)], byteorder=">")
    assert opened(through(data, ".imc", ".tif")).pages[0].tags[33550].value == (0.5, 0.25, 0.0)


def test_pages_of_different_shapes_are_refused_but_can_be_chosen():
    data = pages_bytes((STACK[0], {}), (STACK[1, :3], {}))
    with pytest.raises(imcodec.UnsupportedError, match=r"frame 1 is 7x3x1.*--frame"):
        read(data)
    assert_same(read(data, frame=1).array(), STACK[1, :3])


def test_what_differs_among_pages_is_kept_or_reported():
    data = pages_bytes((STACK[0], {"description": "one"}), (STACK[1], {"description": "two"}))
    stored = through(data, ".imc")
    assert [page.description for page in opened(through(stored, ".tif")).pages] == ["one", "two"]
    assert "tags of later pages" in convert(data, ".npy")[1]
    assert opened(convert(data, ".tif", frame=1)[0]).pages[0].description == "two"
    assert "the frame's own TIFF tags" in convert(stored, ".tif", frame=1)[1]


def test_pages_with_different_palettes_keep_their_colours():
    maps, indices = [make_image((3, 256), 16, "noise", seed) for seed in (1, 2)], make_image((6, 7))
    stack = read(pages_bytes(*((indices, {"colormap": color_map}) for color_map in maps))).array()
    assert_same(stack, np.array([color_map.T[indices] for color_map in maps]))


def test_previews_are_left_out_with_a_note_but_full_images_within_a_page_are_not():
    small = (STACK[1, :3, :3], {"subfiletype": 1})
    for pages in ([(STACK[0], {}), small], [(STACK[0], {"subifds": 1}), small]):
        picture = read(pages_bytes(*pages))
        assert_same(picture.array(), STACK[0])
        assert "reduced-resolution" in picture.lost[0]
    assert_same(read(pages_bytes((STACK[0], {"subifds": 1}), (STACK[1], {}))).array(), STACK[:2, ..., None])


@pytest.mark.parametrize(
    "options", [{}, {"imagej": True}, {"imagej": True, "truncate": True}, {"truncate": True}, {"compression": "zlib"}]
)
def test_a_cut_stack_never_passes_for_a_shorter_one(options):
    data = tiff_bytes(STACK, photometric="minisblack", **options)
    refused = 0
    for size in range(4, len(data), 13):
        try:
            samples = read(data[:size]).array()
        except imcodec.Error:
            refused += 1
        else:
            assert_same(samples, STACK[..., None])
    assert refused > 30


def test_complex_samples_are_refused():
    with pytest.raises(imcodec.UnsupportedError, match="complex64"):
        read(tiff_bytes(STACK[0].astype("complex64")))


def test_a_plain_install_reads_and_writes_16_bit_colour_and_names_the_extra(tmp_path):
    image = make_image((9, 8, 3), 16, "noise")
    tifffile.imwrite(tmp_path / "zlib.tif", image, compression="zlib", predictor=True)
    tifffile.imwrite(tmp_path / "lzw.tif", image, compression="lzw")
    tifffile.imwrite(tmp_path / "packed.tif", image[..., 0] >> 4, bitspersample=12)
    code = """
import sys
sys.modules["imagecodecs"] = sys.modules["pydicom"] = None
sys.stderr = sys.stdout
from imcodec._cli.main import main
for source, target in ("zlib.tif", "a.png"), ("a.png", "b.tif"), ("lzw.tif", "c.png"), ("packed.tif", "d.png"):
    main(["convert", source, target])
"""
    lines = run_python(code, cwd=tmp_path).splitlines()
    assert_same(tifffile.imread(tmp_path / "b.tif"), image)
    assert len(lines) == 2
    assert all("imcodec[tiff]" in line for line in lines)


def test_a_description_before_that_of_tifffile_is_kept():
    data = tiff_bytes(make_image((4, 5)), description="Box 7, sheet 2", metadata={})
    assert opened(data).pages[0].description1
    assert opened(through(data, ".imc", ".tif")).pages[0].description == "Box 7, sheet 2"
    data = tiff_bytes(make_image((4, 5)), description="Box 7", metadata={"lens": 50})
    page = opened(through(data, ".imc", ".tif")).pages[0]
    assert (page.description, page.description1) == ("Box 7", '{"shape": [4, 5], "lens": 50}')


def test_pages_whose_values_mean_different_colours_make_no_stack():
    image = make_image((4, 5))
    with pytest.raises(imcodec.UnsupportedError, match="another colour in frame 1"):
        read(pages_bytes((image, {"photometric": "miniswhite"}), (image, {"photometric": "minisblack"})))


def test_a_palette_beside_alpha_is_not_dropped():
    image = Image.fromarray(make_image((4, 4, 3), content="noise")).quantize().convert("PA")
    returned = Image.open(io.BytesIO(through(pillow_bytes(image, "TIFF"), ".imc", ".tif")))
    assert (returned.mode, returned.convert("RGBA").tobytes()) == ("PA", image.convert("RGBA").tobytes())


@pytest.mark.parametrize("suffix", [".imc", ".jls"])
@pytest.mark.parametrize(("bands", "photometric"), [(3, "rgb"), (4, "separated"), (6, "minisblack")])
def test_planes_return_as_planes(suffix, bands, photometric):
    planes = np.moveaxis(make_image((5, 7, bands), 16, "noise"), -1, 0)
    data = tiff_bytes(planes, photometric=photometric, planarconfig="separate", metadata=None)
    stored = through(data, suffix)
    assert_same(imcodec.decode(stored), planes if suffix == ".imc" else np.moveaxis(planes, 0, -1))
    page = opened(through(stored, ".tif")).pages[0]
    assert (page.photometric.name.lower(), page.axes) == (photometric, "SYX")
    assert_same(page.asarray(), planes)
    if photometric == "rgb":
        assert_same(read(through(stored, ".png")).array(), np.moveaxis(planes, 0, -1))


def test_an_array_whose_rows_are_pages_keeps_its_axes_and_its_pages():
    volume = make_image((6, 4, 5), 16, "noise").reshape(2, 3, 4, 5)
    stored = through(tiff_bytes(volume, photometric="minisblack", metadata={"axes": "ZYXC"}), ".imc")
    assert imcodec.info(stored).axes == "zyxc"
    assert_same(imcodec.decode(stored), volume)
    returned = opened(through(stored, ".tif"))
    assert [page.shape for page in returned.pages] == [(4, 5)] * 6
    assert_same(returned.asarray(), volume)


def test_a_stack_that_has_its_shape_only_as_a_description_gets_it_back():
    text = {"tiff:ImageDescription": '{"shape": [2, 2, 6, 7], "axes": "TZYX"}'}
    returned = opened(through(imcodec.encode(STACK[..., None], "fast", metadata={"text": text}), ".tif"))
    assert returned.series[0].axes == "TZYX"
    assert_same(returned.asarray(), STACK.reshape(2, 2, 6, 7))


def test_no_predictor_is_written_since_older_imagej_ignores_it():
    assert {page.predictor for page in opened(through(tiff_bytes(STACK, imagej=True), ".tif")).pages} == {1}


@pytest.mark.parametrize("suffix", [".png", ".tga", ".pam"])
def test_a_band_that_a_viewer_would_take_for_alpha_is_named(suffix):
    data = tiff_bytes(make_image((4, 5, 4)), photometric="rgb", extrasamples=["unspecified"])
    assert "last channel is not alpha" in convert(data, suffix)[1]


@pytest.mark.parametrize("photometric", ["icclab", "itulab", "linear_raw"])
@pytest.mark.parametrize("extras", [(), (0,), (2,)])
def test_colours_without_a_name_of_ours_gain_no_extra_samples(photometric, extras):
    data = tiff_bytes(make_image((4, 5, 3 + len(extras))), photometric=photometric, extrasamples=extras)
    before, after = (opened(file).pages[0] for file in (data, through(data, ".imc", ".tif")))
    assert (after.photometric, after.extrasamples) == (before.photometric, extras)


def test_rows_that_were_archived_as_frames_return_as_their_array():
    array = make_image((4, 5, 6))
    text = {"tiff:ImageDescription": '{"shape": [4, 5, 6], "axes": "YXC"}'}
    returned = opened(through(imcodec.encode(array[..., None], "fast", metadata=imcodec.Metadata(text=text)), ".tif"))
    assert (returned.series[0].axes, len(returned.pages)) == ("YXC", 4)
    assert_same(returned.asarray(), array)
