"""What restart markers allow: threads, regions and salvage."""

import random
import re
import threading

import numpy as np
import pytest

import imcodec
from imcodec._jls.decoding import scans as decoding
from tests.jls.streams import restart_markers
from tests.support import assert_same, make_image

ROWS = 4  # in an interval
IMAGE = make_image((40 * ROWS - 1, 60, 3)) | 1  # no zeros, so a lost pixel can't pass for a found one
DATA = imcodec.encode(IMAGE, restart_interval=ROWS)
MARKERS = restart_markers(DATA)


@pytest.mark.parametrize(
    "options", [{"restart_interval": 1}, {"restart_interval": 50}, {"interleave": "none"}], ids=str
)
def test_threads_change_nothing(options, monkeypatch):
    image = make_image((300, 400, 3), 8, "patches")
    data = imcodec.encode(image, threads=1, **options)
    assert imcodec.encode(image, threads=2, **options) == imcodec.encode(image, threads=5, **options) == data
    assert_same(imcodec.decode(data, threads=1), image)
    both, seen, decode_units = threading.Barrier(2, timeout=120), set(), decoding.decode_units

    def meet(*args):
        if threading.get_ident() not in seen:
            seen.add(threading.get_ident())
            both.wait()
        return decode_units(*args)

    monkeypatch.setattr(decoding, "decode_units", meet)
    assert_same(imcodec.decode(data, threads=2), image)
    assert len(seen) == 2


def test_a_region_needs_only_its_intervals():
    data = bytearray(DATA)
    for interval in (12, 9):
        data[MARKERS[interval - 1] + 2 : MARKERS[interval]] = bytes(9)
    region = np.s_[10 * ROWS : 12 * ROWS, 5:20]
    assert_same(imcodec.decode(data, region=region), IMAGE[region].copy())
    with pytest.raises(imcodec.CorruptError, match=f"row {12 * ROWS}"):
        imcodec.decode(data, region=np.s_[10 * ROWS : 12 * ROWS + 1, :])
    with pytest.warns(imcodec.StreamWarning, match="EOI"):
        assert_same(imcodec.decode(DATA[: MARKERS[12]], region=region), IMAGE[region].copy())


def test_a_region_is_never_taken_from_the_wrong_intervals():
    with pytest.raises(imcodec.CorruptError, match="restart markers"):
        imcodec.decode(DATA[: MARKERS[2]] + DATA[MARKERS[10] :], region=np.s_[20:24, :])


def lost_rows(data, image=IMAGE):
    """Salvage, check that exactly the boxes are lost, and return their rows."""
    salvaged, boxes = imcodec.salvage(data)
    expected = image.copy()
    for box in boxes:
        expected[box] = 0
    assert_same(salvaged, expected)
    return [(box[0].start, box[0].stop) for box in boxes]


def overwritten(start, filler, data=DATA):
    return data[:start] + filler + data[start + len(filler) :]


@pytest.mark.parametrize(
    ("data", "intervals"),
    [
        (DATA, []),
        (DATA[:-2], []),
        (DATA + DATA, []),
        (overwritten(MARKERS[4] + 9, bytes(20)), [(5, 6)]),
        (overwritten(MARKERS[0] - 30, bytes(20)), [(0, 1)]),
        (overwritten(MARKERS[4] + 9, b"\xff\xd9"), [(5, 6)]),
        (overwritten(MARKERS[4] + 9, b"\xff\xd5"), [(5, 6)]),
        (overwritten(MARKERS[4] + 9, b"\xff\xda"), [(5, 6)]),
        (overwritten(MARKERS[4], b"\0"), [(4, 6)]),
        (overwritten(MARKERS[4] + 1, b"\xd1"), [(4, 6)]),
        (overwritten(MARKERS[4] + 9, bytes(MARKERS[12] - MARKERS[4])), [(5, 14)]),
        (overwritten(MARKERS[4] + 9, bytes(MARKERS[23] - MARKERS[4])), [(5, 25)]),
        (DATA[: MARKERS[4] + 9] + DATA[MARKERS[12] + 30 :], [(5, 14)]),
        (overwritten(MARKERS[30], b"\0", overwritten(MARKERS[4], b"\0")), [(4, 6), (30, 32)]),
        (overwritten(MARKERS[-1] + 9, bytes(9), overwritten(MARKERS[4], b"\0")), [(4, 6), (39, 40)]),
        (overwritten(MARKERS[4] + 9, bytes(20))[: MARKERS[20]], [(5, 6), (21, 40)]),
        (overwritten(MARKERS[4] + 9, bytes(MARKERS[12] - MARKERS[4]))[: MARKERS[20]], [(5, 40)]),
        (DATA[: MARKERS[4]] + DATA[MARKERS[12] :], [(0, 40)]),
    ],
    ids=lambda value: str(value) if isinstance(value, list) else "",
)
def test_salvage_loses_only_damaged_intervals(data, intervals):
    assert lost_rows(data) == [(start * ROWS, min(stop * ROWS, len(IMAGE))) for start, stop in intervals]


@pytest.mark.parametrize("interleave", ["none", "line", "sample"])
def test_salvage_never_misplaces_rows(interleave):
    rng = random.Random(interleave)
    data = imcodec.encode(IMAGE, restart_interval=ROWS, interleave=interleave)
    starts = [marker.start() for marker in re.finditer(rb"\xff[\xd0-\xd7\xda]", data)]
    found = 0
    for _ in range(60):
        damaged, touched = data, np.zeros(40, bool)
        for _ in range(rng.choice((1, 2, 3))):
            size = rng.choice((40, 700, 4000))
            start, filler = rng.randrange(50, len(data) - size), rng.choice((b"\0", b"\xff", rng.randbytes(size)))
            damaged = overwritten(start, (filler * size)[:size], damaged)
            first, last = np.searchsorted(starts, [start, start + size], "right") - 1
            touched[np.arange(first, last + 1) % 40] = True
        salvaged, _ = imcodec.salvage(damaged)
        intact = ~touched.repeat(ROWS)[: len(IMAGE)]  # with no checksum, damage may go unseen in the others
        right, lost = (salvaged == IMAGE).all(axis=(1, 2)), ~salvaged.any(axis=(1, 2))
        assert (right | lost)[intact].all()
        found += right.sum()
    assert found > 60 * len(IMAGE) // 3


@pytest.mark.parametrize("zeros", [0, 16, 200_000])
@pytest.mark.parametrize("interval", [0, 50])
def test_a_cut_file_keeps_its_whole_rows(interval, zeros):
    data = imcodec.encode(IMAGE, restart_interval=interval)
    [(start, stop)] = lost_rows(data[: len(data) // 2] + bytes(zeros))
    assert 0.45 * len(IMAGE) < start < 0.55 * len(IMAGE)
    assert stop == len(IMAGE)


def test_without_restarts_damage_costs_the_image():
    data = imcodec.encode(IMAGE)
    assert lost_rows(overwritten(len(data) // 2, b"damage", data)) == [(0, len(IMAGE))]
