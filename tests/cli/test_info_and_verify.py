import json
import os
from pathlib import Path

import pytest

import imcodec
from tests.support import make_image

IMAGE = make_image((20, 24), 12)


@pytest.fixture(autouse=True)
def files(cli):
    imcodec.imwrite("a.jls", IMAGE, bits=12, near=2, presets={"reset": 31})
    metadata = {"icc": b"12345", "resolution": (300, 300), "text": {"Title": "two\nlines"}}
    imcodec.imwrite("b.imc", IMAGE.reshape(2, 10, 24, 1), metadata=metadata)
    Path("notes.txt").write_text("not an image")


def test_info_for_people(cli):
    out = " ".join(cli("info", ".").out.split())
    assert "a.jls format: JPEG-LS image: 24 x 20, 1 channel, 1 frame samples: 12 bits" in out
    for part in (
        "lossy: near 2",
        "reset=31",
        "method fast",
        "2 frames",
        "ICC: 5 bytes",
        "300 x 300 per inch",
        r"two\nlines",
    ):
        assert part in out


@pytest.mark.parametrize(("axes", "shape"), [("tzyx", (2, 3, 8, 10)), ("cyx", (1, 20, 24)), ("zyxs", (2, 8, 10, 3))])
@pytest.mark.parametrize("dtype", ["float16", "float64", "int32"])
def test_named_axes_and_wide_samples(cli, axes, shape, dtype):
    imcodec.imwrite("c.imc", IMAGE.reshape(shape).astype(dtype), axes=axes)
    out = " ".join(cli("info", "c.imc").out.split())
    assert f"decoded as {dtype} {shape} axes: {axes[0]} {shape[0]}, {axes[1]} {shape[1]}," in out
    [record] = json.loads(cli("info", "--json", "c.imc").out)
    assert (record["axes"], record["shape"], record["dtype"]) == (axes, list(shape), dtype)
    assert cli("verify", "c.imc").out == "c.imc: OK, all checksums match\n"
    data = Path("c.imc").read_bytes()
    Path("c.imc").write_bytes(data[:-40] + bytes([data[-40] ^ 1]) + data[-39:])
    assert not cli("verify", "c.imc", status=1).out


def test_info_as_json_goes_on_past_a_bad_file(cli):
    result = cli("info", "--json", "a.jls", "notes.txt", "b.imc", status=1)
    jls, bad, imc = json.loads(result.out)
    expected = {"path": "a.jls", "format": "jls", "shape": [20, 24], "dtype": "uint16", "bits": 12, "near": 2}
    assert jls.items() >= (expected | {"bytes": os.path.getsize("a.jls")}).items()
    assert result.err == f"imcodec: error: notes.txt: {bad['error']}\n"
    assert (imc["frames"], imc["metadata"]["icc_bytes"], imc["metadata"]["text"]) == (2, 5, {"Title": "two\nlines"})


def test_verify_says_that_jpeg_ls_has_no_checksum(cli):
    result = cli("verify", ".")
    jls, imc = result.out.splitlines()
    assert jls.startswith("a.jls: OK")
    assert "no checksum" in jls
    assert imc == "b.imc: OK, all checksums match"
    assert result.err == "2 OK, 0 failed\n"


def test_verify_finds_a_flipped_bit_anywhere_in_an_imc_file(cli):
    data = Path("b.imc").read_bytes()
    os.mkdir("bad")
    for offset in range(len(data)):
        Path(f"bad/{offset}.imc").write_bytes(data[:offset] + bytes([data[offset] ^ 4]) + data[offset + 1 :])
    assert cli("verify", "bad", status=1).err.endswith(f"\n0 OK, {len(data)} failed\n")


def test_verify_goes_on_past_failures(cli):
    Path("cut.jls").write_bytes(Path("a.jls").read_bytes()[:-40])
    os.mkdir("empty")
    result = cli("verify", "cut.jls", "missing", "notes.txt", "empty", "b.imc", status=1)
    assert result.out.startswith("b.imc: OK")
    assert result.err.endswith("1 OK, 4 failed\n")
