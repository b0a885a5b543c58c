"""Files that pin version 2 of the container. They must open, unchanged, in every later release."""

import hashlib
import random
from pathlib import Path

import numpy as np
import pytest

import imcodec
from imcodec._core.samples import SAMPLE_TYPES
from imcodec._imc.layout.arrangement import Arrangement, Link
from tests.imc import reference
from tests.imc.building import encode_tiled, header_of, put_together, take_apart
from tests.imc.layout.cases import CASES, SERIES, mosaic, series
from tests.support import assert_same, run_python

GOLDEN = Path(__file__).parent / "golden"


def encode_case(name, method="fast"):
    array, axes, tile, arrangement = CASES[name]
    return encode_tiled(array, tile, method, arrangement, axes=axes)


def digest():
    chosen = [imcodec.encode(array, "fast", axes="tyx") for array in (series(20, (50, 60)), mosaic((100, 100))[None])]
    return hashlib.sha256(b"".join([*map(encode_case, CASES), *chosen])).hexdigest()


@pytest.mark.parametrize("name", CASES)
def test_golden_file(name):
    array, axes, _, arrangement = CASES[name]
    data = (GOLDEN / f"{name}.imc").read_bytes()
    assert (header_of(data).arrangement, imcodec.info(data).axes) == (Arrangement(*arrangement), axes)
    assert_same(imcodec.decode(data), array)
    assert_same(reference.decode(data)[0], array)
    assert_same(reference.decode(encode_case(name))[0], array)


def test_golden_file_of_dense():
    data = (GOLDEN / "dense-layers.imc").read_bytes()
    assert_same(imcodec.decode(data), CASES["layers"][0])
    assert_same(reference.decode(data)[0], CASES["layers"][0])


def test_golden_file_of_an_unfinished_stack():
    image, lost = imcodec.salvage((GOLDEN / "unfinished.imc").read_bytes())
    assert_same(image, SERIES[:3])
    assert lost == []


def test_a_generic_cpu_writes_the_same_bytes():
    code = "from tests.imc.layout.test_format import digest; print(digest())"
    assert run_python(code, NUMBA_CPU_NAME="generic") == digest()


@pytest.mark.parametrize("method", ["fast", "dense"])
def test_any_array_in_any_arrangement(method):
    rng = random.Random(1)
    for seed in range(150):
        lengths = [rng.randint(1, 5) for _ in range(rng.randint(1, 3))]
        frame = (rng.choice((1, 2, 7, 20)), rng.choice((1, 3, 13, 40)), rng.choice((1, 1, 2)))
        dtype = rng.choice(SAMPLE_TYPES)
        bits = 16 if dtype.itemsize > 1 else 8
        array = series(int(np.prod(lengths)), frame, rng.randint(4, bits), seed=seed).reshape(*lengths, *frame)
        array = (array % 2 if dtype.kind == "b" else array.view(f"i{array.itemsize}")).astype(dtype)
        tile = [rng.choice((side, rng.randint(1, side))) for side in array.shape[:-1]]
        bayer = frame[2] == 1 and rng.random() < 0.3
        arrangement = (rng.choice(list(Link)), rng.randrange(len(lengths)), bayer, rng.choice((1, 2, 99)))
        data = encode_tiled(array, tile, method, arrangement, axes="abc"[: len(lengths)] + "yxs")
        assert_same(imcodec.decode(data), array)
        region = tuple(slice(*sorted(rng.sample(range(side + 1), 2))) for side in array.shape)
        assert_same(imcodec.decode(data, region=region), array[region])
        frames = array.reshape(-1, *frame)
        assert_same(imcodec.decode(data, frame=(number := rng.randrange(len(frames)))), frames[number])
        assert_same(np.stack(list(imcodec.iter_frames(data, max_bytes=3 * frames[0].nbytes))), frames)


@pytest.mark.parametrize(
    "change",
    [
        {"arrangement": Arrangement(link=3)},
        {"arrangement": Arrangement(axis=1)},
        {"arrangement": Arrangement(bayer=2)},
        {"arrangement": Arrangement(cell_rows=0)},
        {"arrangement": Arrangement(bayer=True), "axes": "tyxs", "shape": (9, 9, 9, 2), "tile": (9, 9, 9, 2)},
        {"axes": "xyx"},
        {"axes": "Tyx"},
        {"shape": (5000, 1, 1, 1), "tile": (5000, 1, 1, 1)},
        {"tile": (13, 14, 26, 1)},
        {"dtype": np.dtype(np.float32), "bits": 16},
    ],
)
def test_an_impossible_header_is_refused(change):
    header, _, payloads = take_apart(encode_case("prediction"))
    with pytest.raises(imcodec.CorruptError, match="impossible image"):
        imcodec.info(put_together(header._replace(**change), b"", payloads))


def test_a_weight_for_a_frame_before_the_first_is_refused():
    header, _, (payload,) = take_apart(encode_case("prediction"))
    assert (payload[0], payload[2], payload[7]) == (1, 0, 0)  # coded, without tables or weights
    for changed in (payload[:7] + b"\1" + payload[8:], payload[:12]):
        with pytest.raises(imcodec.CorruptError, match="weights of its frames"):
            imcodec.decode(put_together(header, b"", [changed]))
