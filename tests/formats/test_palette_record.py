"""Palettes in .jls files, which other decoders must still open."""

import base64
import dataclasses
import zlib

import imagecodecs
import jpeg_ls
import numpy as np
import pytest

import imcodec
from tests.formats.support import convert, png_bytes, png_samples, read, through
from tests.support import SHARED, assert_same, make_image, needs_shared

INDICES = make_image((9, 11), 2, "noise")
DISTINCT = [(9, 8, 7), (1, 2, 3), (200, 0, 0), (0, 0, 200)]


def assert_charls_sees(stored, expected):
    np.testing.assert_array_equal(imagecodecs.jpegls_decode(stored).reshape(expected.shape), expected)
    data, header = jpeg_ls.decode_buffer(stored)
    samples = np.frombuffer(data, "u1" if header["bits_per_sample"] <= 8 else "<u2")
    if header["interleave_mode"] == 0:
        samples = np.moveaxis(samples.reshape(-1, *expected.shape[:2]), 0, -1)
    np.testing.assert_array_equal(samples.reshape(expected.shape), expected)


@needs_shared
def test_charls_sees_the_colours_of_every_kind_of_png():
    paths = sorted((SHARED / "pngsuite").glob("*.png"))
    assert len(paths) > 150
    for path in paths:
        samples, info = png_samples(path.read_bytes())
        stored = through(path.read_bytes(), ".jls")
        if info["planes"] == 1 and not info["greyscale"]:
            samples = np.array(info["palette"])[samples[..., 0]]
        assert_charls_sees(stored, samples)


@pytest.mark.parametrize(
    "palette",
    [
        DISTINCT,
        [(1, 2, 3), (0, 0, 0), (1, 2, 3), (1, 2, 3)],
        [(1, 2, 3, 0), (1, 2, 3, 9), (1, 2, 3, 9), (4, 5, 6, 255)],
    ],
)
@pytest.mark.parametrize("bits", [2, 8])
def test_charls_sees_colours_and_we_get_the_indices_back(palette, bits):
    stored = through(png_bytes(INDICES, bits, palette=palette), ".jls")
    assert_charls_sees(stored, np.array(palette)[INDICES])
    samples, info = png_samples(through(stored, ".jls", ".imc", ".png"))
    np.testing.assert_array_equal(samples[..., 0], INDICES)
    assert (info["palette"], info["bitdepth"]) == (palette, bits)


def test_the_layout_of_the_record():
    palette = np.array([[258], [3], [258]], np.uint16)
    stored = through(
        imcodec.encode(np.array([[2, 1]], np.uint8), "fast", bits=2, metadata={"palette": palette}), ".jls"
    )
    text = imcodec.info(stored).metadata.text
    assert (text["palette:bits"], text["palette:colors"]) == ("2", "010200030102")
    assert zlib.decompress(base64.b64decode(text["palette:offsets"])) == b"\2\0\0\0"
    assert_same(read(stored).metadata.palette, palette)


@pytest.mark.parametrize(
    "change", [{"palette:colors": "010203"}, {"palette:colors": "zz"}, {"palette:bits": "1"}, {"palette:offsets": "AA"}]
)
def test_a_record_that_does_not_fit_never_changes_a_colour(change):
    stored = through(png_bytes(INDICES, 2, palette=DISTINCT), ".jls")
    colors, metadata = imcodec.decode(stored), imcodec.info(stored).metadata
    edited = imcodec.encode(colors, metadata=dataclasses.replace(metadata, text=metadata.text | change))
    assert_same(read(through(edited, ".jls")).array(), colors)


def test_a_record_that_another_program_passed_on_is_followed():
    stored = through(png_bytes(INDICES, 2, palette=DISTINCT), ".jls")
    copy = imcodec.encode(imcodec.decode(stored), "fast", metadata=imcodec.info(stored).metadata)
    assert through(copy, ".jls") == stored


def test_near_bounds_the_error_of_the_colours():
    stored, notes = convert(png_bytes(INDICES, 2, palette=DISTINCT), ".jls", options={"near": 2})
    assert "in place of indices" in notes
    assert np.abs(imagecodecs.jpegls_decode(stored) - np.array(DISTINCT)[INDICES]).max() == 2
