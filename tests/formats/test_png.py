import io
import struct
import zlib

import numpy as np
import pytest
from PIL import Image, ImageSequence

import imcodec
from tests.formats.support import (
    convert,
    npy_bytes,
    pillow_bytes,
    png_bytes,
    png_chunks,
    png_from_chunks,
    png_meaning,
    png_samples,
    read,
    through,
)
from tests.support import SHARED, assert_same, make_image, needs_shared

KINDS = [(1, bits) for bits in (1, 2, 4)] + [(channels, bits) for channels in (1, 2, 3, 4) for bits in (8, 16)]


@needs_shared
@pytest.mark.parametrize("suffix", [".jls", ".imc"])
def test_the_suite_survives_as_pypng_sees_it(suffix):
    paths = sorted((SHARED / "pngsuite").glob("*.png"))
    assert len(paths) > 150
    for path in paths:
        original = path.read_bytes()
        returned = through(original, suffix, ".png")
        np.testing.assert_array_equal(png_samples(returned)[0], png_samples(original)[0], path.name)
        assert png_meaning(returned) == png_meaning(original), path.name


@pytest.mark.parametrize(("channels", "bits"), KINDS)
@pytest.mark.parametrize("interlace", [False, True])
def test_every_kind_is_read_and_written_exactly(channels, bits, interlace):
    for shape in ((1, 1), (3, 2), (11, 13)):
        image = make_image((*shape, channels), bits, "noise")
        data = png_bytes(image, bits, interlace=interlace)
        picture = read(data)
        assert picture.bits == bits
        np.testing.assert_array_equal(picture.array().reshape(image.shape), image)
        samples, info = png_samples(through(data, ".png"))
        assert info["bitdepth"] == bits
        np.testing.assert_array_equal(samples, image)


def test_filtering_goes_on_from_one_band_of_rows_to_the_next():
    image = make_image((400, 300, 3))
    data = through(npy_bytes(image), ".png")
    np.testing.assert_array_equal(Image.open(io.BytesIO(data)), image)
    assert len(data) < 1.05 * len(pillow_bytes(Image.fromarray(image), "PNG"))


def test_metadata_reaches_pillow():
    exif = Image.Exif()
    exif[271] = "Maker"
    metadata = imcodec.Metadata(
        icc=b"profile" * 9,
        exif=exif.tobytes(),
        xmp="<x>é</x>",
        resolution=(300, 600),
        transparent=(1, 2, 3),
        text={"Title": "café", "Greek": "λόγος", "Long": "x" * 5000},
    )
    data = through(imcodec.encode(make_image((5, 6, 3)), "fast", metadata=metadata), ".png")
    assert read(data).metadata == metadata
    image = Image.open(io.BytesIO(data))
    assert image.info["icc_profile"] == metadata.icc
    assert image.info["transparency"] == (1, 2, 3)
    assert image.info["dpi"] == pytest.approx((300, 600), abs=0.02)
    assert image.info["xmp"] == metadata.xmp
    assert image.getexif()[271] == "Maker"
    assert image.text.items() >= metadata.text.items()


def test_repeated_keywords_and_unknown_chunks_survive():
    header, *rest = png_chunks(png_bytes(make_image((4, 4)), 8))
    extra = [(b"tEXt", b"A\0one"), (b"tEXt", b"A\0two"), (b"prVt", b""), (b"prVt", b"\1"), (b"tEXt", b"png:gAMA\0x")]
    data = png_from_chunks([header, *extra, *rest])
    assert png_meaning(through(data, ".imc", ".png")) == png_meaning(data)


def test_a_depth_that_png_lacks_is_stored_unscaled_and_reported():
    image = make_image((6, 7), 12)
    data, notes = convert(imcodec.encode(image, "fast", bits=12), ".png")
    np.testing.assert_array_equal(png_samples(data)[0][..., 0], image)
    assert "12-bit values are stored unscaled in 16 bits" in notes


def test_a_wide_palette_is_applied():
    palette, indices = make_image((300, 3), 16, "noise"), make_image((6, 7), 16) % 300
    data, notes = convert(imcodec.encode(indices, "fast", metadata={"palette": palette}), ".png")
    np.testing.assert_array_equal(png_samples(data)[0], palette[indices])
    assert "colours are stored in place of indices" in notes


def with_rows(change):
    chunks = png_chunks(png_bytes(make_image((8, 8, 3)), 8))
    return png_from_chunks((kind, change(content) if kind == b"IDAT" else content) for kind, content in chunks)


@pytest.mark.parametrize(
    "change",
    [
        lambda data: zlib.compress(zlib.decompress(data)[:-25]),  # a whole row, which Pillow would leave black
        lambda data: zlib.compress(b"\x07" + zlib.decompress(data)[1:]),
        lambda data: data[:-1] + bytes([data[-1] ^ 1]),
    ],
)
def test_bad_image_data_are_refused(change):
    with pytest.raises(imcodec.CorruptError):
        read(with_rows(change)).array()


@pytest.mark.parametrize(
    ("spoil", "note"),
    [
        (lambda: with_rows(lambda data: zlib.compress(zlib.decompress(data) + bytes(25))), "more image data"),
        (lambda: with_rows(lambda data: data + b"spare"), "more image data"),
        (lambda: with_rows(lambda data: data[:-4]), "lack their checksum"),
        (lambda: with_rows(bytes)[:-12], "lacks its IEND"),
        (lambda: with_rows(bytes)[:-14], "lacks its IEND"),
        (lambda: with_chunks([(b"acTL", struct.pack(">II", 2, 0))]), "an animation without frames"),
        (lambda: with_rows(bytes)[:-1] + b"?", "IEND chunk is damaged"),
        (lambda: with_rows(bytes) + b"a second file", "13 bytes after"),
        (lambda: with_chunks([(b"tEXt", b"key\0value")]).replace(b"value", b"other"), "damaged tEXt"),
        (lambda: with_chunks([(b"pHYs", b"short")]), "invalid or oversized pHYs"),
    ],
)
def test_a_flaw_that_spares_the_pixels_gets_a_note(spoil, note):
    stored, notes = convert(spoil(), ".imc")
    assert_same(imcodec.decode(stored), make_image((8, 8, 3)))
    assert note in notes


def test_an_index_outside_the_palette_is_black_as_in_libpng():
    stored, notes = convert(png_bytes(np.array([[0, 3]]), 8, palette=[(1, 2, 3), (4, 5, 6)]), ".imc")
    assert imcodec.decode(stored).tolist() == [[[1, 2, 3], [0, 0, 0]]]
    assert imcodec.decode(stored, apply_palette=False).tolist() == [[0, 3]]
    assert "beyond its palette" in notes


def with_chunks(before=(), after=()):
    header, *rows, end = png_chunks(with_rows(bytes))
    return png_from_chunks([header, *before, *rows, *after, end])


@pytest.mark.parametrize("suffix", [".jls", ".imc"])
@pytest.mark.parametrize(
    "chunk",
    [
        (b"tEXt", b"settings\0" + b"gain=3;" * 20_000),
        (b"zTXt", b"short\0\0" + zlib.compress(b"text")),
        (b"iTXt", b"plain\0\0\0\0\0text"),
        (b"iTXt", b"title\0\0\0de\0Titel\0text"),
        (b"iCCP", b"My profile\0\0" + zlib.compress(bytes(200))),
    ],
    ids=lambda chunk: chunk[1][:5].decode(),
)
def test_a_chunk_returns_in_the_form_that_it_had(chunk, suffix):
    assert chunk in png_chunks(through(with_chunks([chunk]), suffix, ".png"))


def test_an_unknown_chunk_keeps_its_side_of_the_image_unless_it_is_unsafe_to_copy():
    data = with_chunks([(b"beFr", b"before")], [(b"idXX", b"offsets"), (b"afTr", b"after")])
    returned, notes = convert(through(data, ".jls"), ".png")
    assert list(dict(png_chunks(returned))) == [b"IHDR", b"beFr", b"IDAT", b"afTr", b"IEND"]
    assert "PNG idXX chunk" in notes


def test_a_huge_header_is_refused_before_any_allocation():
    data = png_from_chunks([(b"IHDR", struct.pack(">IIBBBBB", 90000, 90000, 8, 0, 0, 0, 0)), (b"IEND", b"")])
    with pytest.raises(imcodec.LimitError):
        read(data)


@pytest.mark.parametrize("disposal", [0, 1, 2])
@pytest.mark.parametrize("mode", ["RGBA", "RGB", "L"])
def test_animation_frames_are_whole_and_keep_their_timing(mode, disposal):
    frames = np.repeat(make_image((9, 12, len(mode)))[None], 4, axis=0)
    for number in range(4):
        frames[number, number : number + 2, 3:6] = 7 * number + 1  # Pillow stores only what changes
    first, *rest = (Image.fromarray(frame.squeeze()) for frame in frames)
    options = {"save_all": True, "append_images": rest, "duration": [10, 20, 30, 1500], "loop": 3}
    data = pillow_bytes(first, "PNG", disposal=[0, disposal, 0, 0] if mode == "RGBA" else 0, **options)
    np.testing.assert_array_equal(read(data).array(), frames)
    returned = Image.open(io.BytesIO(through(data, ".imc", ".png")))
    assert returned.info["loop"] == 3
    for frame, expected, duration in zip(ImageSequence.Iterator(returned), frames, options["duration"], strict=True):
        np.testing.assert_array_equal(frame, expected.squeeze())
        assert frame.info["duration"] == duration


def animation(*pixels, default=False):
    """An animation of one row of RGBA pixels, each frame laid over the one before."""
    chunks = [(b"IHDR", struct.pack(">IIBBBBB", len(pixels[0]), 1, 8, 6, 0, 0, 0))]
    chunks.append((b"acTL", struct.pack(">II", len(pixels) - default, 0)))
    for number, row in enumerate(pixels):
        if number or not default:
            chunks.append((b"fcTL", struct.pack(">IIIIIHHBB", 0, len(row), 1, 0, 0, 1, 10, 0, 1)))
        data = zlib.compress(b"\0" + np.array(row, np.uint8).tobytes())
        chunks.append((b"fdAT", bytes(4) + data) if number else (b"IDAT", data))
    return [*chunks, (b"IEND", b"")]


def test_frames_are_blended_as_the_specification_says():
    below = [(200, 0, 0, 255), (200, 0, 0, 255), (9, 9, 9, 0), (200, 0, 0, 255)]
    above = [(0, 100, 0, 0), (0, 100, 0, 255), (0, 100, 0, 51), (0, 100, 0, 51)]
    shown = [(200, 0, 0, 255), (0, 100, 0, 255), (0, 100, 0, 51), (160, 20, 0, 255)]
    np.testing.assert_array_equal(read(png_from_chunks(animation(below, above))).array()[:, 0], [below, shown])


def test_a_default_image_outside_the_animation_is_a_frame_of_its_own():
    rows = [[(1, 2, 3, 255)], [(4, 5, 6, 0)]]
    frames = read(png_from_chunks(animation(*rows, default=True))).array()
    np.testing.assert_array_equal(frames[:, 0], rows)


def test_an_animation_that_lacks_frames_is_refused():
    chunks = animation([(1, 2, 3, 4)], [(5, 6, 7, 8)])
    with pytest.raises(imcodec.CorruptError, match="announces 2"):
        read(png_from_chunks(chunks[:-3] + chunks[-1:]))


def test_a_16_bit_stack_survives_as_an_animation():
    stack = make_image((12, 5, 3), 16, "noise").reshape(3, 4, 5, 3)
    np.testing.assert_array_equal(read(through(npy_bytes(stack), ".png")).array(), stack)


@pytest.mark.parametrize(
    ("image", "metadata", "message"),
    [
        (np.zeros((2, 2), np.int16), {}, "signed"),
        (np.zeros((2, 2, 5), np.uint8), {}, "5 channels"),
        (np.zeros((2, 2, 4), np.uint8), {"color": "cmyk"}, "cmyk"),
    ],
)
def test_what_png_cannot_hold_is_refused(image, metadata, message):
    with pytest.raises(imcodec.UnsupportedError, match=message):
        convert(imcodec.encode(image, "fast", metadata=metadata), ".png")
