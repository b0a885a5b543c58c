"""The Pillow plugin, and the mapping between Pillow's images and samples."""

import copy
import io
import pickle

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageFile, ImageSequence, PngImagePlugin

import imcodec
import imcodec.pillow
from imcodec._formats.via_pillow.from_images import from_pillow
from imcodec._formats.via_pillow.to_images import to_pillow
from tests.support import SHARED, assert_same, make_image, needs_shared, run_python

FORMATS = ["JPEG-LS", "IMC"]
SUFFIXES = [".jls", ".imc"]
GPS = 0x8825
SIZE = (21, 13)
PALETTE = make_image((256, 3), content="noise")
both_formats = pytest.mark.parametrize("format", FORMATS)


def make(mode, seed=0):
    """An image of a mode, and the samples that it holds."""
    bands = Image.getmodebands(mode)
    samples = make_image((*SIZE[::-1], bands)[: 2 + (bands > 1)], 16 if mode[0] == "I" else 8, "noise", seed)
    if mode == "1":
        samples = samples > 127
        return Image.fromarray(samples), samples
    raw_type = {"I": "=i4", "I;16": "<u2", "I;16L": "<u2", "I;16B": ">u2", "I;16N": "=u2"}.get(mode, "u1")
    image = Image.frombytes(mode, SIZE, samples.astype(raw_type).tobytes())
    if mode == "P":
        image.putpalette(PALETTE.tobytes())
    return image, samples


def saved(image, format, **options):
    file = io.BytesIO()
    image.save(file, format, **options)
    return file.getvalue()


def opened(data):
    return Image.open(io.BytesIO(data))


@both_formats
@pytest.mark.parametrize("mode", "1 L LA P RGB RGBA CMYK YCbCr LAB HSV I;16 I;16L I;16B I;16N I".split())
def test_mode_round_trip(format, mode):
    image, samples = make(mode)
    data = saved(image, format)
    assert imcodec.decode(data, apply_palette=False).tobytes() == samples.tobytes()
    back = opened(data)
    assert (back.format, back.size, back.mode) == (format, SIZE, "I;16" if mode[0] == "I" else mode)
    np.testing.assert_array_equal(back, samples)
    assert back.getpalette() == image.getpalette()


@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA", "I;16B"])
def test_charls_reads_what_is_saved(mode):
    image, samples = make(mode)
    assert_same(imagecodecs.jpegls_decode(saved(image, "JPEG-LS")), samples)


@both_formats
def test_negative_values_come_back_as_mode_i(format):
    values = np.array([[-32768, -1, 0, 32767]], np.int32)
    back = opened(saved(Image.fromarray(values), format))
    assert back.mode == "I"
    np.testing.assert_array_equal(back, values)


@pytest.mark.parametrize(("dtype", "mode"), [("f4", "F"), ("i4", "I")])
def test_imc_holds_every_bit_of_modes_f_and_i(dtype, mode):
    samples = np.frombuffer(np.random.default_rng(0).bytes(4 * 2000), dtype).reshape(40, 50)
    data = saved(Image.fromarray(samples), "IMC")
    assert (imcodec.info(data).dtype, opened(data).mode, opened(data).tobytes()) == (dtype, mode, samples.tobytes())


def test_other_wide_types_open_only_if_a_mode_holds_their_values():
    assert opened(imcodec.encode(np.full((2, 2), 0.5, "f2"), "fast")).getpixel((0, 0)) == 0.5
    assert opened(imcodec.encode(np.full((2, 2), 70000, "u4"), "fast")).getpixel((0, 0)) == 70000
    for samples in (
        np.zeros((2, 2), "f8"),
        np.zeros((2, 2), "i8"),
        np.zeros((2, 2, 3), "f4"),
        np.full((2, 2), 1 << 31, "u4"),
    ):
        with pytest.raises(imcodec.UnsupportedError):
            opened(imcodec.encode(samples, "fast")).load()


@pytest.mark.parametrize(
    ("format", "image", "cause"),
    [
        ("JPEG-LS", Image.fromarray(np.array([[0, 65536]], np.int32)), "0 to 65536.*imc"),
        ("JPEG-LS", Image.fromarray(np.array([[-1, 32768]], np.int32)), "-1 to 32768"),
        ("JPEG-LS", Image.new("F", SIZE), "floating-point.*imc"),
        *((format, Image.new(mode, SIZE), mode) for format in ("JPEG-LS", "IMC") for mode in ("RGBa", "PA")),
    ],
)
def test_a_loss_is_refused_and_nothing_is_written(format, image, cause):
    file = io.BytesIO()
    with pytest.raises(imcodec.InputError, match=cause) as caught:
        image.save(file, format)
    assert isinstance(caught.value, OSError)
    assert file.getvalue() == b""


@pytest.mark.parametrize("method", ["jls", "fast"])
@pytest.mark.parametrize(("shape", "bits"), [((4, 5, 3), 16), ((4, 5, 2), 12), ((4, 5, 5), 8)])
def test_what_pillow_cannot_hold_points_to_imread(method, shape, bits):
    with pytest.raises(imcodec.UnsupportedError, match=r"imcodec\.imread"):
        opened(imcodec.encode(make_image(shape, bits), method, bits=bits))


@pytest.mark.parametrize("method", ["jls", "fast"])
@pytest.mark.parametrize(
    ("samples", "bits", "mode"),
    [
        (make_image((4, 5), 4), 4, "L"),
        (make_image((4, 5), 12), 12, "I;16"),
        (make_image((4, 5, 1)), 8, "L"),
        (make_image((4, 5, 3)).astype(np.uint16), 8, "RGB"),
        (make_image((4, 5), content="noise").view(np.int8), 8, "I"),
    ],
)
def test_samples_are_not_scaled(method, samples, bits, mode):
    image = opened(imcodec.encode(samples, method, bits=bits))
    assert (image.mode, image.info["bits_per_sample"]) == (mode, bits)
    np.testing.assert_array_equal(image, samples.squeeze())


@pytest.mark.parametrize("method", ["jls", "fast"])
@pytest.mark.parametrize(
    ("shape", "bits", "mode"), [((300, 3), 8, "RGB"), ((16, 1), 16, "I;16"), ((16, 1), 8, "P"), ((16, 2), 8, "P")]
)
def test_any_palette_shows_its_colours(method, shape, bits, mode):
    palette = make_image(shape, bits, "noise")
    indices = (make_image((9, 7), 16, "noise") % len(palette)).astype(np.uint16 if len(palette) > 256 else np.uint8)
    image = opened(imcodec.encode(indices, method, metadata={"palette": palette}))
    assert image.mode == mode
    colours = image.convert("RGBA").convert("LA" if shape[1] == 2 else "L") if mode == "P" else image
    np.testing.assert_array_equal(colours, palette[indices].squeeze())


@both_formats
@pytest.mark.parametrize(
    ("mode", "transparency"),
    [("P", 7), ("P", bytes(range(256))), ("L", 0), ("RGB", (1, 2, 3)), ("I;16", 999), ("1", 255)],
)
def test_transparency(format, mode, transparency):
    image, _ = make(mode)
    image.info["transparency"] = transparency
    back = opened(saved(image, format))
    assert back.info["transparency"] == transparency
    assert back.convert("RGBA").tobytes() == image.convert("RGBA").tobytes()


@both_formats
def test_palette_with_alpha_or_too_few_entries(format):
    short, _ = make("P")
    short.putpalette(PALETTE[:5].tobytes())
    for image in (make("RGBA")[0].quantize(20), short):
        back = opened(saved(image, format))
        assert back.tobytes() == image.tobytes()
        assert back.convert("RGBA").tobytes() == image.convert("RGBA").tobytes()


@both_formats
def test_metadata_is_saved_carried_over_and_removed(format):
    exif = Image.Exif()
    exif[0x0112] = 6
    wanted = {"icc_profile": bytes(range(256)) * 300, "xmp": b"<x/>", "dpi": (300, 150), "comment": b"hello"}
    first = opened(saved(make("RGB")[0], format, exif=exif, text={"Title": "Café"}, **wanted))
    for image in (first, *(opened(saved(first, other)) for other in FORMATS)):
        assert {key: image.info[key] for key in wanted} == wanted
        assert image.info["exif"] == exif.tobytes()
        assert image.getexif()[0x0112] == 6
        assert image.text == {"Title": image.info["Title"]} == {"Title": "Café"}
    bare = saved(first, format, text=None, exif=None, **dict.fromkeys(wanted))
    assert imcodec.info(bare).metadata == imcodec.Metadata()


def test_resolution_units():
    samples = make_image((2, 2))
    for unit, key, value in (("cm", "dpi", (254, 127)), ("none", "aspect", (100, 50))):
        image = to_pillow(samples, 8, imcodec.Metadata(resolution=(100, 50), resolution_unit=unit))
        assert image.info == {key: pytest.approx(value)}
    for unknown in ((0, 0), opened(saved(image, "TIFF")).info.get("dpi"), "a PNG's text"):
        image.info = {"dpi": unknown}
        assert from_pillow(image)[2].resolution is None
    assert from_pillow(image, {"dpi": (1, 1)})[2].resolution == (1, 1)


@needs_shared
@both_formats
def test_pngsuite_looks_the_same(format):
    paths = [path for path in (SHARED / "pngsuite").glob("*.png") if path.stem[-2:] != "16"]
    assert len(paths) > 100
    for path in paths:
        with Image.open(path) as image:
            back = opened(saved(image, format))
            assert (back.mode, back.tobytes(), back.text) == (image.mode, image.tobytes(), image.text), path.name
            assert back.convert("RGBA").tobytes() == image.convert("RGBA").tobytes(), path.name


def test_opening_is_lazy(tmp_path):
    paths = [tmp_path / f"a{suffix}" for suffix in SUFFIXES]
    for path in paths:
        make("P")[0].save(path)
    code = """
import sys, imcodec.pillow
from PIL import Image
for path in sys.argv[1:]:
    with Image.open(path) as image:
        print(image.format, image.mode, image.size)
print({"numba", "imageio"} & set(sys.modules))
"""
    assert run_python(code, *paths).splitlines() == ["JPEG-LS P (21, 13)", "IMC P (21, 13)", "set()"]


@both_formats
def test_damage_is_an_error_of_both_libraries(format, monkeypatch):
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    data = saved(Image.fromarray(make_image((64, 64), content="noise")), format)
    opened(data).verify()
    for action in ("load", "verify"):
        with pytest.raises(imcodec.TruncatedError) as caught:
            getattr(opened(data[: len(data) // 2]), action)()
        assert isinstance(pickle.loads(pickle.dumps(caught.value)), OSError)


@both_formats
def test_pillow_limits_the_size(format, monkeypatch):
    data = saved(make("L")[0], format)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    with pytest.raises(Image.DecompressionBombError):
        opened(data)


@both_formats
def test_parser_and_pickle(format):
    image, samples = make("RGB")
    data = saved(image, format)
    parser = ImageFile.Parser()
    for start in range(0, len(data), 7):
        parser.feed(data[start : start + 7])
    np.testing.assert_array_equal(parser.close(), samples)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(opened(data))), samples)


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "I;16"])
def test_frames(tmp_path, mode):
    images, samples = zip(*(make(mode, seed) for seed in range(3)), strict=True)
    images[0].save(tmp_path / "a.imc", save_all=True, append_images=iter(images[1:]))
    assert_same(imcodec.imread(tmp_path / "a.imc", apply_palette=False), np.reshape(samples, (3, *SIZE[::-1], -1)))
    with Image.open(tmp_path / "a.imc") as stack:
        assert (stack.n_frames, stack.is_animated) == (3, True)
        for frame in (2, 0, 1):
            stack.seek(frame)
            assert (stack.tell(), stack.mode, stack.getpalette()) == (frame, mode, images[0].getpalette())
            np.testing.assert_array_equal(stack, samples[frame])
            stack.thumbnail((4, 4), Image.Resampling.NEAREST)
        with pytest.raises(EOFError):
            stack.seek(3)
        assert saved(stack, "IMC", save_all=True) == (tmp_path / "a.imc").read_bytes()
        assert stack.tell() == 1
        assert imcodec.info(saved(stack, "IMC")).frames == 1
        file = stack._fp
    assert file.closed


def test_frames_of_mode_i_share_a_sign():
    frames = [Image.new("I", (2, 2), value) for value in (5, -5, 40000)]
    stack = opened(saved(frames[0], "IMC", save_all=True, append_images=frames[1:2]))
    assert [frame.getpixel((0, 0)) for frame in ImageSequence.Iterator(stack)] == [5, -5]
    wide = imcodec.decode(saved(frames[0], "IMC", save_all=True, append_images=frames[1:]))
    assert (wide.dtype, wide[:, 0, 0, 0].tolist()) == (np.int32, [5, -5, 40000])


def test_a_stack_with_named_axes_opens_as_its_planes_and_is_saved_with_them():
    volume = make_image((24, 5), 16, "noise").reshape(2, 3, 4, 5)
    stack = opened(imcodec.encode(volume, "fast", axes="tzyx"))
    stack.seek(4)
    assert (stack.n_frames, stack.mode) == (6, "I;16")
    np.testing.assert_array_equal(stack, volume[1, 1])
    data = saved(stack, "IMC", save_all=True)
    assert imcodec.info(data).axes == "tzyx"
    assert_same(imcodec.decode(data), volume)


@pytest.mark.parametrize("format", ["JPEG-LS", "IMC", "PNG"])
@pytest.mark.parametrize("twin_of", [lambda image: pickle.loads(pickle.dumps(image)), copy.deepcopy])
def test_a_pickled_image_keeps_its_text(format, twin_of):
    chunks = PngImagePlugin.PngInfo()
    chunks.add_text("Stain", "DAPI")
    twin = twin_of(opened(saved(make("L")[0], format, text={"Stain": "DAPI"}, pnginfo=chunks)))
    assert imcodec.info(saved(twin, "IMC")).metadata.text == {"Stain": "DAPI"}


@both_formats
def test_what_info_has_no_place_for_is_saved_unless_it_may_hold_what_was_removed(format):
    metadata = imcodec.Metadata(comments=[b"one", b"two"], segments=[(13, b"Photoshop")], xmp=b"<x/>")
    image = copy.deepcopy(opened(imcodec.encode(make_image((4, 5)), metadata=metadata)))
    assert imcodec.info(saved(image, format)).metadata == metadata
    assert imcodec.info(saved(image, format, xmp=None, comment=None)).metadata == imcodec.Metadata()


def located(where):
    """An opened image whose EXIF data, with a location, stand in their own field or in ImageMagick's text."""
    exif, chunks = Image.Exif(), PngImagePlugin.PngInfo()
    exif.update({271: "Maker", GPS: {1: "N", 2: (48.0, 51.0, 30.0)}})
    data = exif.tobytes()
    if where == "field":
        return opened(saved(make("L")[0], "JPEG-LS", exif=data))
    chunks.add_text("Raw profile type exif", f"\nexif\n{len(data):8}\n{data.hex()}\n", zip=True)
    chunks.add_text("exif:GPSLatitude", "48/1, 51/1, 30/1")
    image = opened(saved(make("L")[0], "PNG", pnginfo=chunks))
    return image if where == "PNG's text" else opened(saved(image, "IMC"))


@both_formats
@pytest.mark.parametrize("where", ["field", "PNG's text", "our text"])
@pytest.mark.parametrize(
    ("remove", "options"),
    [
        (lambda image: None, {"exif": None, "xmp": None}),
        (lambda image: image.info.clear(), {}),
        (lambda image: image.getexif().pop(GPS), {}),
        (lambda image: image.getexif().get_ifd(GPS).clear(), {}),
    ],
)
def test_a_location_that_is_removed_stays_removed(format, where, remove, options):
    image = located(where)
    assert image.getexif().get_ifd(GPS)
    assert imcodec.info(saved(image, format)).metadata == imcodec.info(saved(located(where), format)).metadata
    assert opened(saved(image, format)).getexif().get_ifd(GPS)
    remove(image)
    back = opened(saved(image, format, **options))
    assert (back.getexif().get_ifd(GPS), back.text) == ({}, {})


def test_frames_that_cannot_be_kept_are_refused(tmp_path):
    image, _ = make("P")
    recoloured = image.copy()
    recoloured.putpalette(PALETTE[::-1].tobytes())
    for other, cause in ((recoloured, "palette"), (make("L")[0], "mode"), (image.crop((0, 0, 3, 3)), "size")):
        with pytest.raises(imcodec.InputError, match=f"frame 1 differs from the first in its {cause}") as caught:
            image.save(tmp_path / "a.imc", save_all=True, append_images=[other])
        assert ("to RGB or RGBA" in str(caught.value)) == (cause != "size")
    with pytest.raises(imcodec.InputError, match="not 2 frames"):
        image.save(tmp_path / "a.jls", save_all=True, append_images=[image])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("options", [{}, {"save_all": True}, {"append_images": [make("L")[0]]}])
def test_appending_is_refused_and_leaves_the_file(tmp_path, suffix, options):
    path = tmp_path / f"a{suffix}"
    path.write_bytes(b"old")
    with pytest.raises(imcodec.InputError):
        make("L")[0].save(path, append=True, **options)
    assert path.read_bytes() == b"old"


def test_saving_over_the_open_file(tmp_path):
    path, samples = tmp_path / "a.imc", make_image((18, 5, 3)).reshape(3, 6, 5, 3)
    imcodec.imwrite(path, samples)
    with Image.open(path) as stack:
        file = stack.fp
        with pytest.raises(imcodec.InputError, match="near"):
            stack.save(path, save_all=True, near=1)
        assert file.closed  # as Windows needs
        assert_same(imcodec.imread(path), samples)
        stack.save(path, save_all=True, method="dense")
        stack.seek(2)
        np.testing.assert_array_equal(stack, samples[2])
    assert imcodec.info(path).method == "dense"
    assert_same(imcodec.imread(path), samples)


@pytest.mark.parametrize(("format", "method"), [("JPEG-LS", "fast"), ("IMC", "jls")])
def test_a_method_of_the_other_format_is_refused(format, method):
    with pytest.raises(imcodec.InputError, match="method"):
        saved(make("L")[0], format, method=method)


@pytest.mark.parametrize("where", ["field", "our text"])
def test_a_location_that_was_removed_is_not_back_after_pickling(where):
    image = located(where)
    del image.getexif()[GPS]
    twin = pickle.loads(pickle.dumps(image))
    assert dict(twin.getexif()) == dict(opened(saved(twin, "IMC")).getexif()) == {271: "Maker"}
    assert not twin.text
