"""Files that pin version 1 of the container. They must open, unchanged, in every later release."""

import hashlib
import struct
from pathlib import Path

import numpy as np
import pytest

import imcodec
from tests.imc import reference
from tests.imc.building import encode_tiled, take_apart
from tests.support import FULL_METADATA, assert_same, make_image, run_python

GOLDEN = Path(__file__).parent / "golden"

CASES = {
    "constant": (np.full((20, 30), -7, np.int8), (20, 30), {}),
    "noise": (make_image((9, 11, 2), 11, "noise"), (9, 11), {"bits": 11}),
    "mask": (make_image((30, 41), 1, "patches") == 1, (16, 41), {}),
    "signed-stack": (make_image((72, 30, 2), 12).astype(np.int16).reshape(3, 24, 30, 2) - 2048, (16, 20), {"bits": 12}),
    "one-table": (make_image((40, 40, 3), 6) * np.uint16(1040), (40, 40), {}),
    "three-tables": (make_image((40, 40, 3), 6) * np.array([7, 100, 33], np.uint16), (40, 40), {}),
    "metadata": (make_image((8, 8), 2), (8, 8), {"bits": 2, "metadata": FULL_METADATA}),
}


def encode_case(name):
    image, tile, options = CASES[name]
    return encode_tiled(image, tile, **options)


def digest():
    return hashlib.sha256(b"".join(map(encode_case, CASES))).hexdigest()


@pytest.mark.parametrize("name", CASES)
def test_golden_file(name):
    image, _, options = CASES[name]
    data = (GOLDEN / f"{name}.imc").read_bytes()
    assert_same(imcodec.decode(data, apply_palette=False), image)
    assert imcodec.info(data).metadata == options.get("metadata", imcodec.Metadata())
    assert_same(reference.decode(data)[0], image)
    assert encode_case(name) == data


def test_the_pages_suffice_for_a_dense_file():
    image = make_image((16, 20), 4).astype(np.int16) * 300 - 999
    data = imcodec.encode(image, "dense")
    assert take_apart(data)[2][0][:3] == bytes([1, 3, 1])  # coded, with a table
    assert_same(reference.decode(data)[0], image)


def test_metadata_are_laid_out_as_the_page_says():
    assert reference.decode((GOLDEN / "metadata.imc").read_bytes())[1] == [
        (1, b"rgb"),
        (2, bytes([3, 1, *range(12)])),
        (3, b"\2\0\0\0"),
        (4, b"\3\0"),
        (5, b"profile"),
        (6, b"II*\0\x08\0\0\0\0\0\0\0\0\0"),
        (7, b"<x:xmpmeta/>"),
        (8, struct.pack("<2d", 118.11, 59.0)),
        (9, b"cm"),
        (10, b"Title\xffcaf\xc3\xa9"),
        (10, b"\xff"),
        (11, b"one"),
        (11, b"\xff\0"),
        (12, b"\x0bmaker"),
    ]


def test_a_generic_cpu_writes_the_same_bytes():
    code = "from tests.imc.test_golden import digest; print(digest())"
    assert run_python(code, NUMBA_CPU_NAME="generic") == digest()
