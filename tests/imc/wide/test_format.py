"""Files that pin the payloads of wide samples. They must open, unchanged, in every later release."""

import hashlib
import struct
from pathlib import Path

import numpy as np
import pytest

import imcodec
from imcodec._imc import tiles
from imcodec._imc.layout.wide.transforms import Transform
from imcodec._imc.methods import load_method
from tests.imc.building import encode_tiled, put_together, take_apart
from tests.imc.wide import reference
from tests.imc.wide.cases import CASES
from tests.support import run_python

GOLDEN = Path(__file__).parent / "golden"


def encode_case(name):
    image = CASES[name]
    return encode_tiled(image, image.shape[:2])


def digest():
    return hashlib.sha256(b"".join(map(encode_case, CASES))).hexdigest()


def narrow(payload, shape):
    tile = np.empty(shape, np.uint16)
    tiles.decode_payload(load_method("fast"), memoryview(payload), tile, 16, lambda samples: None)
    return tile


def decode_plainly(data, image, kinds=None):
    (payload,) = take_apart(data)[2]
    return reference.decode_payload(payload, image.dtype, np.atleast_3d(image).shape, narrow, kinds)


@pytest.mark.parametrize("name", CASES)
def test_golden_file(name):
    image, data = CASES[name], (GOLDEN / f"{name}.imc").read_bytes()
    decoded = imcodec.decode(data)
    assert (decoded.dtype, decoded.shape, decoded.tobytes()) == (image.dtype, image.shape, image.tobytes())
    assert decode_plainly(data, image).tobytes() == image.tobytes()
    assert encode_case(name) == data


def test_the_golden_files_have_every_kind_of_transform():
    kinds = []
    for name, image in CASES.items():
        decode_plainly((GOLDEN / f"{name}.imc").read_bytes(), image, kinds)
    assert set(kinds) == set(Transform)


def test_a_generic_cpu_writes_the_same_bytes():
    code = "from tests.imc.wide.test_format import digest; print(digest())"
    assert run_python(code, NUMBA_CPU_NAME="generic") == digest()


def transform(kind, fields="", *head):
    return struct.pack(f"<B{fields}", kind, *head)


def plain(*words):
    return transform(0, f"{len(words)}I", *words)


def bins(knee=0, shift=0, zeros=0, base=0, fills=0, places=b"", escapes=b""):
    head = transform(6, "HBBqBII", knee, shift, zeros, base, fills, len(places), len(escapes))
    return head + bytes(4 * fills) + places + escapes


def constant(word):
    return transform(1, "IBBBi", 7, 0, 0, 0, word)


def decode(payload):
    header, fields, _ = take_apart(imcodec.encode(np.zeros((8, 64), np.uint32), "fast"))
    return imcodec.decode(put_together(header, fields, [payload]))


def test_transforms_may_nest_up_to_the_limit():
    assert (decode(transform(2, "qq", 1, 1) * 23 + constant(5)) == 28).all()


@pytest.mark.parametrize(
    ("payload", "message"),
    [
        (plain(1, 2, 3), "ends within a transform"),
        (constant(0) + b"\0", "bytes follow"),
        (transform(8), "unknown kind 8"),
        (transform(2, "qq", 1, 1) * 24 + constant(5), "more than 24 transforms"),
        (transform(3, "B", 0) + constant(0), "order 0"),
        (transform(3, "B", 9) + constant(0), "order 9"),
        (transform(4, "II", 0, 1), "table of 0 values"),
        (transform(4, "II", 2**32 - 1, 2**32 - 1), "values for 512 samples"),
        (transform(4, "II", 1, 2) + plain(7, 8) + constant(2), "beyond its table"),
        (transform(5, "ddqBB", np.nan, 1, 0, 0, 0) + constant(0), "impossible step"),
        (transform(5, "ddqBB", 1, 0.5, 0, 0, 0) + constant(0), "impossible step"),
        (bins(shift=24) + constant(1), "bins are impossible"),
        (bins(shift=1, zeros=2) + constant(1), "bins are impossible"),
        (bins(knee=256) + constant(1), "bins are impossible"),
        (bins(knee=9, shift=2, base=1) + constant(1), "bins are impossible"),
        (bins(fills=9) + constant(1), "bins are impossible"),
        (bins(shift=1, places=bytes(63)) + constant(1), "do not fill their bytes"),
        (bins(shift=1, places=bytes(65)) + constant(1), "do not fill their bytes"),
        (bins(escapes=b"\xff" * 63) + constant(0), "do not fill their bytes"),
        (transform(7) + constant(17) + constant(0), "beyond its table"),
    ],
)
def test_a_breach_of_the_format_is_named(payload, message):
    with pytest.raises(imcodec.CorruptError, match=message):
        decode(payload)
