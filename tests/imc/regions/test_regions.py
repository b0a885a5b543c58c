"""Label images come back from regions, which are chosen for them alone, and bytes of any kind are safe to decode."""

from pathlib import Path

import numpy as np
import pytest

import imcodec
from imcodec._imc.regions.codec import decode_regions, encode_regions
from tests.imc import reference as container
from tests.imc.building import header_of, put_together, take_apart
from tests.imc.regions import reference
from tests.imc.regions.cases import CASES, blobs, stack
from tests.support import assert_same, make_image, scramble

GOLDEN = Path(__file__).parent / "golden"


def is_regions(data):
    return all(payload[0] == 2 for payload in take_apart(data)[2])


@pytest.mark.parametrize("name", CASES)
def test_golden_files(name):
    image, axes = CASES[name]
    data = (GOLDEN / f"{name}.imc").read_bytes()
    assert_same(imcodec.decode(data), image)
    assert_same(container.decode(data)[0], image)
    assert imcodec.encode(image, "fast", axes=axes) == data
    assert is_regions(data) or image.itemsize > 2


def test_golden_files_use_every_kind_of_symbol():
    symbols = set()
    for name in ("labels", "signed-stack", "mask"):
        data = (GOLDEN / f"{name}.imc").read_bytes()
        image = CASES[name][0]
        decoder = reference.Decoder(take_apart(data)[2][0][1:], image.shape[-1])
        decoder.rows(image.size // image.shape[-1])
        symbols |= set(decoder.symbols)
    assert {symbol for context, symbol in symbols if context < 45} == set(range(16))
    assert {symbol for context, symbol in symbols if 53 <= context < 57} >= {0, 2, 3, 13, 14, 15}
    assert {context for context, _ in symbols} >= {22, 23, 24, *range(57, 63)}


@pytest.mark.parametrize("seed", range(60))
def test_any_rows_of_runs_come_back(seed, monkeypatch):
    """Any content, below blank rows that give the encoder room."""
    monkeypatch.setattr("imcodec._imc.regions.codec._GRACE_RUNS", 10**9)
    random = np.random.default_rng(seed)
    width, top = int(random.choice([1, 2, 7, 31, 63, 64, 65, 130])), int(random.choice([2, 5, 256, 65536]))
    tile = np.zeros((1500, width, 1), np.uint8 if top <= 256 else np.uint16)
    values = random.integers(top, size=width + 1)
    for row in tile[-40:]:
        values[random.integers(width)] = random.integers(top)
        row[:, 0] = values[np.cumsum(random.random(width) < seed % 6 / 6 + 0.04)]
    data = encode_regions(tile)
    decode_regions(data, result := np.full_like(tile, 99), 0, np.iinfo(tile.dtype).max)
    assert_same(result, tile)
    assert reference.decode_regions(data, *tile.shape[:2]) == tile[..., 0].tolist()


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", ">i2", "i4", "u8"])
def test_label_images_take_less_than_with_jpeg_ls(dtype):
    labels = stack(4, (120, 150), 25)
    data = imcodec.encode(labels.astype(dtype), "fast", axes="zyx")
    assert np.array_equal(imcodec.decode(data), labels)
    assert np.array_equal(imcodec.decode(data, frame=2), labels[2])
    assert len(data) < 0.5 * sum(len(imcodec.encode(frame.astype(np.uint8), "jls")) for frame in labels)


@pytest.mark.parametrize(
    "image",
    [
        make_image((100, 100)),
        np.pad(make_image((40, 40)), 100),
        np.full((100, 100), 3, np.uint8),
        scramble((200, 400), 0) % 30 == 0,
        blobs((40, 40), 3),
        np.dstack([blobs((100, 100), 9)] * 3),
    ],
    ids=["photograph", "framed", "constant", "specks", "small", "channels"],
)
def test_other_images_stay_in_version_1(image):
    assert header_of(imcodec.encode(image, "fast")).version == 1


def test_frames_that_repeat_are_linked_instead():
    frame = blobs((100, 120), 20)
    data = imcodec.encode(np.stack([frame] * 32), "fast", axes="tyx")
    assert len(data) < 8 * len(imcodec.encode(frame, "fast"))


def test_a_noisy_tile_among_labels_goes_to_the_method():
    labels = stack(2, (600, 1000), 12)
    labels[0, :10] = make_image((10, 1000), 9, "noise")
    data = imcodec.encode(labels, "fast", axes="zyx")
    assert [payload[0] for payload in take_apart(data)[2]] == [1, 2]
    assert_same(imcodec.decode(data), labels)


def test_values_beyond_the_depth_are_refused():
    header, fields, payloads = take_apart((GOLDEN / "labels.imc").read_bytes())
    with pytest.raises(imcodec.CorruptError, match="regions"):
        imcodec.decode(put_together(header._replace(bits=5), fields, payloads))


def test_cut_or_extended_bytes_are_refused():
    header, fields, (payload,) = take_apart((GOLDEN / "mask.imc").read_bytes())
    for bad in [payload[:length] for length in range(1, len(payload))] + [payload + b"\0"]:
        with pytest.raises(imcodec.CorruptError, match="regions"):
            imcodec.decode(put_together(header, fields, [bad]))
