import io

import numpy as np
import pytest
from PIL import Image

import imcodec
from tests.formats.support import convert, npy_bytes, png_bytes, read, through
from tests.support import assert_same, make_image


@pytest.mark.parametrize("maxval", [1, 2, 100, 255, 256, 1000, 4095, 65535])
@pytest.mark.parametrize(("magic", "suffix", "channels"), [(b"P5", ".pgm", 1), (b"P6", ".ppm", 3)])
@pytest.mark.parametrize("middle", [".imc", ".jls"])
def test_any_maxval_returns_byte_for_byte(maxval, magic, suffix, channels, middle):
    image = make_image((5, 7, channels), 16, "noise").astype(int) % (maxval + 1)
    data = b"%b\n# a comment\n7 5\n%d\n" % (magic, maxval) + image.astype("u1" if maxval < 256 else ">u2").tobytes()
    stored = through(data, middle)
    np.testing.assert_array_equal(imcodec.decode(stored).reshape(image.shape), image)
    assert imcodec.info(stored).bits == maxval.bit_length()
    assert through(stored, suffix) == data


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"P2#P\n 3#x\r1\t1000\n0 #P 7\n 1000\r\n007", [[0, 1000, 7]]),
        (b"P3 1 1 9 1 2 3\n", [[[1, 2, 3]]]),
        (b"P1 3 2\n010\n1 1 0", [[True, False, True], [False, False, True]]),
        (b"P4 9 1\n\x80\xff", [[False, *[True] * 7, False]]),
        (b"P5 2 1 255\n\n#", [[10, 35]]),
        (b"P5 2 1 255#c\n  \n", [[32, 32]]),
        (b"P2 1 1 9 4\nP5 1 1 9 \x05\nP2 1 1 9 6", [[[[4]]], [[[5]]], [[[6]]]]),
        (b"P7\n#c\nWIDTH 1\n\nHEIGHT 1\nDEPTH 2\nMAXVAL 300\nTUPLTYPE GRAYSCALE_ALPHA\nENDHDR\n\1\0\0\2", [[[256, 2]]]),
    ],
)
def test_headers_and_samples(data, expected):
    assert read(data).array().tolist() == expected


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"P5 2 2 255\n123", "cut short by 1"),
        (b"P5 2 2", "cut short"),
        (b"P5 2 x 255 ", "number belongs"),
        (b"P5 0 2 255 ", "above 0"),
        (b"P5 1 1 65536 ..", "maxval"),
        (b"P5 1 1 9 \x0a", "above"),
        (b"P2 2 1 9 1", "1 samples"),
        (b"P2 1 1 9 \n", "0 samples"),
        (b"P2 1 1 9 1 2", "2 samples"),
        (b"P2 1 1 9 -1", "other than numbers"),
        (b"P2 1 1 9 18446744073709551617", "above"),
        (b"P1 1 1 2", "above"),
        (b"P7\nWIDTH 1\n", "cut short"),
        (b"P7\nSIZE 1\n", "unknown field"),
    ],
)
def test_bad_files_are_refused(data, message):
    with pytest.raises(imcodec.CorruptError, match=message):
        read(data).array()


def test_bitmaps_mean_the_same_to_pillow():
    image = make_image((5, 11), 1, "noise") == 1
    for suffix in (".pbm", ".pnm"):
        data = through(npy_bytes(image), suffix)
        np.testing.assert_array_equal(np.asarray(Image.open(io.BytesIO(data)).convert("L")), image * 255)
    assert_same(read(through(data, ".pam")).array(), image)


@pytest.mark.parametrize("channels", [1, 2, 3, 4, 9])
def test_pam_holds_any_stack(channels):
    stack = make_image((6, 5, channels), 16, "noise").reshape(2, 3, 5, channels)
    assert_same(read(through(npy_bytes(stack), ".pam")).array(), stack)


def test_pam_keeps_cmyk():
    data = through(imcodec.encode(make_image((3, 3, 4)), "fast", metadata={"color": "cmyk"}), ".pam")
    assert b"TUPLTYPE CMYK\n" in data
    assert read(data).metadata.color == "cmyk"


def test_a_grey_palette_fits_pgm():
    data, notes = convert(png_bytes(np.array([[1, 0]]), 1, palette=[(9, 9, 9), (70, 70, 70)]), ".pgm")
    assert data == b"P5\n2 1\n255\n\x46\x09"
    assert "no palette" in notes


@pytest.mark.parametrize(
    ("shape", "dtype", "suffix", "message"),
    [
        ((2, 2, 3), "uint8", ".pgm", "3 channels"),
        ((2, 2, 4), "uint8", ".ppm", "4 channels"),
        ((2, 2), "uint8", ".pbm", "8 bits"),
        ((2, 2), "int8", ".pam", "signed"),
    ],
)
def test_what_a_kind_cannot_hold_is_refused(shape, dtype, suffix, message):
    with pytest.raises(imcodec.UnsupportedError, match=message):
        convert(npy_bytes(np.zeros(shape, dtype)), suffix)


@pytest.mark.parametrize("samples", [b"\1\2", b"\1\n", b"\n\n"])
def test_a_header_with_the_line_ends_of_windows_shifts_no_sample(samples):
    assert read(b"P5\r\n2 1\r\n255\r\n" + samples).array().tobytes() == samples
    assert read(b"P5\r2 1\r255\r" + samples).array().tobytes() == samples


def test_bytes_after_the_last_image_are_named():
    picture = read(b"P5 1 1 255 abc")
    assert (picture.array().tolist(), picture.lost) == ([[97]], ("the 2 bytes after the image",))


@pytest.mark.parametrize("suffix", [".jls", ".imc"])
@pytest.mark.parametrize("line", [b"", b"TUPLTYPE BANDS\n"])
def test_a_pam_file_gains_no_alpha(line, suffix):
    data = b"P7\n#note\nWIDTH 1\nHEIGHT 1\nDEPTH 4\nMAXVAL 255\n%bENDHDR\n\1\2\3\4" % line
    assert through(data, suffix, ".pam") == data
