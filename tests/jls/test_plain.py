import re

import numpy as np
import pytest
from PIL import Image

import imcodec
from imcodec._jls.scan.plain import context_activity, trace
from tests.support import CONTENTS, TESTIMAGES, make_image


def scan_bits(data):
    """The least and the most bits that the scans of a file can hold, once stuffing and padding are taken off."""
    scans = re.findall(rb"\xff\xda\x00(?:\x08.{6}|\x0c.{10}|\x0e.{12})((?:[^\xff]|\xff[\x00-\x7f])*+)", data, re.DOTALL)
    most = sum(8 * len(scan) - scan.count(0xFF) for scan in scans)
    return most - 7 * len(scans), most


def check_against_the_encoder(image, bits, interleave):
    traced = trace(np.atleast_3d(image), bits, interleave == "line")
    least, most = scan_bits(imcodec.encode(image, bits=bits, interleave=interleave))
    assert least <= traced.error_bits + traced.run_bits <= most
    assert traced.pixel_bits.sum(dtype=float) == pytest.approx(traced.error_bits + traced.run_bits)
    assert traced.k_counts.sum() <= traced.error_counts.sum() <= image.size


@pytest.mark.parametrize("content", CONTENTS)
@pytest.mark.parametrize("bits", [1, 2, 5, 8, 12, 16])
def test_traced_lengths_add_up_to_the_real_scans(bits, content):
    for seed, shape in enumerate([(1, 1), (1, 300), (50, 1), (60, 70), (30, 41, 3), (20, 20, 4)]):
        for interleave in ("none", "line"):
            check_against_the_encoder(make_image(shape, bits, content, seed), bits, interleave)


@pytest.mark.parametrize("name", ["camera", "chelsea", "horse"])
def test_real_images_add_up(name):
    check_against_the_encoder(np.asarray(Image.open(TESTIMAGES / f"{name}.png")), 8, "line")


@pytest.mark.parametrize(("dtype", "bits"), [("i1", 8), ("i1", 5), (">i2", 12), ("i2", 16), ("?", 1)])
def test_signed_and_boolean_samples_add_up(dtype, bits):
    image = make_image((40, 50), bits, "patches").astype(int) - (1 << bits - 1) * (dtype != "?")
    check_against_the_encoder(image.astype(dtype), bits, "none")


def test_errors_and_bits_of_one_line():
    # A run of three zeros, ended by 5. The context of 6 is negative, so its error changes sign.
    traced = trace(np.array([[0, 0, 0, 5, 6]], np.uint8)[..., None], 8, False)
    assert np.repeat(traced.errors, traced.error_counts).tolist() == [-1, 5]
    assert traced.pixel_bits[0].tolist() == pytest.approx([4 / 3, 4 / 3, 4 / 3, 5, 3])
    assert np.argwhere(traced.k_counts).tolist() == [[2, 2]]


def test_the_activity_of_a_context_is_the_size_of_its_gradients():
    assert context_activity()[[0, 2, 9 - 4, 81 - 9 * 3 + 1, 364]].tolist() == [0, 2, 5, 5, 12]
