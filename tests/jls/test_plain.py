"""The plain encoder and the tuned one share no code, and must write the same bits."""

import re

import numpy as np
import pytest
from PIL import Image

import imcodec
from imcodec._jls.scan.plain import encode_scan
from imcodec._jls.syntax.parameters import resolve
from tests.support import CONTENTS, TESTIMAGES, make_image

SCAN = re.compile(rb"\xff\xda\x00(?:\x08.{6}|\x0c.{10}|\x0e.{12})((?:[^\xff]|\xff[\x00-\x7f])*+)", re.DOTALL)


def unstuffed(scan):
    return "".join(
        f"{byte:07b}" if last == 0xFF else f"{byte:08b}" for last, byte in zip(b"\0" + scan, scan, strict=False)
    )


def logged_bits(image, coding):
    log = np.concatenate([part.ravel() for part in encode_scan(image, coding)])
    codes = np.column_stack([log[name] for name in ("run_code", "run_code_length", "code", "code_length")])
    return "".join(f"{code:0{length}b}" for code, length in codes.reshape(-1, 2).tolist() if length)


def assert_same_bits(image, bits, interleave, presets=None):
    coding = resolve(max(2, bits), 0, presets, imcodec.InputError)
    scans = SCAN.findall(imcodec.encode(image, bits=bits, interleave=interleave, presets=presets))
    for scan, part in zip(scans, np.split(np.atleast_3d(image), len(scans), axis=2), strict=True):
        written, logged = unstuffed(scan), logged_bits(part, coding)
        assert 0 <= len(written) - len(logged) < 8
        assert written == logged.ljust(len(written), "0")


@pytest.mark.parametrize("content", CONTENTS)
@pytest.mark.parametrize("bits", [1, 2, 5, 8, 12, 16])
def test_generated_images(bits, content):
    for seed, shape in enumerate([(1, 1), (1, 600), (50, 1), (60, 70), (20, 21, 3), (9, 20, 4)]):
        for interleave in ("none", "line") if len(shape) == 3 else ("none",):
            assert_same_bits(make_image(shape, bits, content, seed), bits, interleave)


@pytest.mark.parametrize("name", ["camera", "chelsea", "horse"])
def test_real_images(name):
    assert_same_bits(np.asarray(Image.open(TESTIMAGES / f"{name}.png"))[:160], 8, "line")


def test_presets():
    assert_same_bits(make_image((60, 70)), 8, "none", imcodec.Presets(t1=9, t2=9, t3=9, reset=5))


def test_a_run_that_reaches_the_last_index():
    image = np.zeros((3, 100_000), np.uint8)
    image[2, 99_000] = 1
    assert_same_bits(image[:, :65_535], 8, "none")
    assert_same_bits(image, 8, "none")


@pytest.mark.parametrize(("dtype", "bits"), [("i1", 8), ("i1", 5), (">i2", 12), ("i2", 16), ("?", 1)])
def test_signed_and_boolean_samples(dtype, bits):
    image = make_image((40, 50), bits, "patches").astype(int) - (1 << bits - 1) * (dtype != "?")
    assert_same_bits(image.astype(dtype), bits, "none")
