import itertools
import struct
import subprocess
import sys

import numpy as np
import pytest

import imcodec
from imcodec._imc.checksum import sealed
from imcodec._imc.layout.grid import as_slices
from tests.imc.building import encode_tiled, places, put_together, take_apart
from tests.support import ROOT, assert_same, make_image

HEADER_SIZE = 39  # in version 1
IMAGE = make_image((40, 50, 3))
TILE = (16, 20)  # three by three


def lost_mask(shape, boxes):
    mask = np.zeros(shape, int)
    for box in boxes:
        mask[box] += 1
    assert mask.max() <= 1
    return mask == 1


def assert_salvaged(data, image, header, lost_tiles):
    expected = np.zeros(header.shape, bool)
    for number in lost_tiles:
        expected[as_slices(header.grid().box(number))] = True
    expected = expected.reshape(image.shape)
    result, boxes = imcodec.salvage(data)
    assert_same(lost_mask(image.shape, boxes), expected)
    assert_same(result, np.where(expected, 0, image))


@pytest.mark.parametrize("method", ["fast", "dense"])
def test_every_flipped_bit_and_every_cut_is_an_error(method):
    data = encode_tiled(make_image((12, 20)), (8, 12), method, metadata={"text": {"key": "value"}})
    for bit in range(8 * len(data)):
        damaged = bytearray(data)
        damaged[bit // 8] ^= 1 << bit % 8
        with pytest.raises(imcodec.Error):
            imcodec.decode(damaged, threads=1)
    for size in range(len(data)):
        with pytest.raises(imcodec.TruncatedError):
            imcodec.decode(data[:size])


def test_errors_name_the_damage():
    data = encode_tiled(IMAGE, TILE)
    at = places(data)[4].start + 20
    with pytest.raises(imcodec.CorruptError, match="tile 5 of 9 is damaged: it fails its checksum"):
        imcodec.decode(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])
    with pytest.raises(imcodec.CorruptError, match="3 more bytes"):
        imcodec.decode(data + b"abc")
    with pytest.raises(imcodec.TruncatedError, match="last 5 bytes"):
        imcodec.decode(data[:-5])


def test_swapped_tiles_are_noticed():
    data = encode_tiled(make_image((16, 40), content="noise"), TILE)
    first, second = places(data)
    swapped = data[: first.start] + data[second.start : second.stop] + data[first.start : first.stop]
    with pytest.raises(imcodec.CorruptError, match="not where the index says"):
        imcodec.decode(swapped + data[second.stop :])


@pytest.mark.parametrize(("offset", "what"), [(4, "version 99"), (5, "method 99"), (6, "sample type 99")])
def test_the_unknown_asks_for_a_newer_imcodec(offset, what):
    data = bytearray(imcodec.encode(IMAGE, "fast"))
    data[offset] = 99
    data[:HEADER_SIZE] = sealed(data[: HEADER_SIZE - 4])
    for call in (imcodec.decode, imcodec.info):
        with pytest.raises(imcodec.UnsupportedError, match=f"{what}; a newer imcodec is needed"):
            call(data)


def test_unknown_metadata_are_not_dropped_silently():
    header, _, payloads = take_apart(imcodec.encode(IMAGE, "fast"))
    with pytest.raises(imcodec.UnsupportedError, match="newer imcodec"):
        imcodec.decode(put_together(header, struct.pack("<BI", 200, 0), payloads))


def test_a_huge_header_is_refused_before_anything_is_allocated():
    header, _, payloads = take_apart(imcodec.encode(IMAGE, "fast"))
    with pytest.raises(imcodec.LimitError, match="max_bytes"):
        imcodec.decode(put_together(header._replace(shape=(1, 10**6, 10**6, 3)), b"", payloads))
    one_tile = header._replace(shape=(1, 4000, 4000, 3), tile=(1, 4000, 4000, 3))
    with pytest.raises(imcodec.LimitError, match="max_bytes"):
        imcodec.decode(put_together(one_tile, b"", payloads[:1]), region=np.s_[:1, :1], max_bytes=1000)


@pytest.mark.parametrize("method", ["fast", "dense"])
def test_salvage_loses_only_the_tiles_that_damage_touches(method):
    data = encode_tiled(IMAGE, TILE, method)
    header, records = take_apart(data)[0], places(data)
    across = records[3].stop
    assert_salvaged(data, IMAGE, header, [])
    assert_salvaged(data[:-3], IMAGE, header, [])
    assert_salvaged(data + b"tail", IMAGE, header, [])
    assert_salvaged(data[:HEADER_SIZE], IMAGE, header, range(9))
    assert_salvaged(data[: records[5].stop - 1], IMAGE, header, range(5, 9))
    assert_salvaged(data[: across - 9] + bytes(30) + data[across + 21 :], IMAGE, header, [3, 4])
    assert_salvaged(data[: across - 9] + data[across + 21 : records[7].stop], IMAGE, header, [3, 4, 8])
    assert_salvaged(data[: across - 9] + b"\x89TIL" * 3000 + data[across - 9 :], IMAGE, header, [3])


def test_salvage_describes_any_run_of_lost_tiles():
    stack = np.stack([make_image((5, 6, 1), seed=seed) | 1 for seed in range(3)])
    data = encode_tiled(stack, (2, 4))
    header, records = take_apart(data)[0], places(data)
    for first, last in itertools.combinations_with_replacement(range(header.grid().tiles), 2):
        damaged = data[: records[first].start] + data[records[last].stop :]
        assert_salvaged(damaged, stack, header, range(first, last + 1))


def test_salvage_survives_damaged_metadata():
    data = bytearray(imcodec.encode(IMAGE, "fast", metadata={"icc": b"profile"}))
    data[HEADER_SIZE + 6] ^= 1
    with pytest.warns(imcodec.StreamWarning, match="metadata fail their checksum"):
        image, boxes = imcodec.salvage(data)
    assert_same(image, IMAGE)
    assert boxes == []


def test_a_header_of_countless_tiles_costs_no_time_for_each():
    header = take_apart(imcodec.encode(IMAGE[..., 0], "fast"))[0]
    data = put_together(header._replace(shape=(1, 9000, 9000, 1), tile=(1, 1, 1, 1)), b"", [])
    with pytest.raises(imcodec.TruncatedError):
        imcodec.decode(data)
    assert imcodec.salvage(data)[1] == [np.s_[0:9000, 0:9000]]


@pytest.mark.parametrize("method", ["fast", "dense"])
def test_fuzzing_behind_the_checksums(method):
    command = [sys.executable, ROOT / "scripts" / "fuzz_imc.py", "--rounds", "3000", "--method", method]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "image" in done.stdout
    assert "CorruptError" in done.stdout
