"""Tiles of every shape and depth come back, and bytes of any mode are safe to decode."""

import itertools
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import imcodec
from imcodec._core.samples import read_only
from imcodec._imc.fast import codec
from imcodec._imc.fast.wavefront import PITCH
from imcodec._imc.fast.workspace import Workspace, workspaces
from tests.imc.fast import reference
from tests.imc.fast.cases import GOLDEN, decode, encode, labels, spikes
from tests.support import CONTENTS, assert_same, make_image, run_python, scramble


def round_trip(tile, bits):
    """Whether the method took the tile. If it did, the tile comes back."""
    data = encode(tile, bits)
    if data is not None:
        assert len(data) <= tile.nbytes
        assert_same(decode(data, tile.shape, bits), tile)
    return data is not None


@pytest.mark.parametrize("content", CONTENTS)
@pytest.mark.parametrize("bits", range(1, 17))
def test_every_depth(bits, content):
    for shape in ((67, 131, 1), (40, 50, 3)):
        taken = round_trip(make_image(shape, bits, content, bits), bits)
        assert taken == (content != "noise" or bits not in (8, 16))


@pytest.mark.parametrize("channels", [1, 2, 3, 4, 5, 7, 8, 9, 17])
def test_sizes_around_groups_and_batches(channels):
    for height, width in itertools.product((1, 2, 3, 31, 32, 33, 65), (1, 2, 5, 6, 16, 63, 64, 65, 257)):
        taken = round_trip(make_image((height, width, channels), 9, "patches", height), 9)
        assert taken or height * width < 100


@pytest.mark.parametrize(
    "shape", [(1, 20000, 1), (20000, 1, 1), (9000, 2, 3), (257, 4097, 1), (600, 64, 2), (600, 63, 2), (16, 16, 2001)]
)
def test_tiles_of_several_parts(shape):
    assert round_trip(make_image(shape, 10), 10)


def test_the_largest_errors():
    tile = spikes((80, 90, 2), 16, 30)
    tile[::9, ::7] = 0x8000
    tile[4::9, 3::7] = 0xFFFF
    assert round_trip(tile, 16)


@pytest.mark.parametrize("share", [0.001, 0.05, 0.5, 1])
def test_any_share_of_escapes(share):
    shape = (70, 300, 2)
    large = scramble(shape, 1) % 1000 < 1000 * share
    tile = np.where(large, make_image(shape, 13, "noise"), make_image(shape, 3, "noise")).astype(np.uint16)
    assert round_trip(tile, 16)
    assert_same(reference.decode_tile(encode(tile[:40, :70].copy(), 16), 40, 70, 2, 16), tile[:40, :70])


def test_earlier_tiles_leave_no_trace():
    tile = make_image((45, 77, 3), 8, "patches")
    first = encode(tile, 8)
    for shape, bits in (((256, 300, 8), 16), ((50, 33, 1), 13)):
        round_trip(make_image(shape, bits, "noise"), bits)
        assert encode(tile, 8) == first


def test_stale_scratch_changes_nothing(monkeypatch):
    work = Workspace()
    monkeypatch.setattr(workspaces, "take", lambda: work)
    monkeypatch.setattr(workspaces, "give_back", lambda work: None)

    def spoil():
        """Everything but the parts that must stay zero."""
        header, fit, chosen = work.header((256, 4096, 8), 8), work.fit, work.selection.chosen
        arrays = (work.histories, work.batch.lines[:-PITCH], work.batch.strip, work.pending, work.reserve_data(9999))
        for array in (*arrays, *header[1:], fit.terms, fit.scaled, *chosen, *work.lists[1:], *work.escapes):
            array.view(np.uint8).flat = scramble((1009,), 0).astype(np.uint8)

    for tile, bits in GOLDEN.values():
        data = encode(tile, bits)
        spoil()
        assert encode(tile, bits) == data
        spoil()
        assert_same(decode(data, tile.shape, bits), tile)


def test_threads_do_not_share_scratch():
    tiles = [make_image((100, 300, 1 + seed % 3), seed=seed) for seed in range(24)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(encode, tiles, [8] * 24)) == [encode(tile, 8) for tile in tiles]
        assert all(pool.map(round_trip, tiles, [8] * 24))


def test_ticks_count_every_sample_and_may_call_the_codec():
    tile, other, ticks = make_image((300, 70, 9)), make_image((50, 50, 1)), []

    def tick(samples):
        ticks.append(samples)
        assert round_trip(other, 8)

    result = np.empty_like(tile)
    codec.decode_tile(read_only(codec.encode_tile(read_only(tile), 8, tick)), result, 8, tick)
    assert_same(result, tile)
    assert sum(ticks) == 2 * tile.size and len(ticks) == 8


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        ((64, 64, 1), (64, 64)),
        ((512, 768, 3), (256, 768)),
        ((4000, 6000, 3), (256, 2000)),
        ((1024, 256, 1), (1024, 256)),
        ((1, 10**6, 1), (1, 500_000)),
        ((10**6, 1, 1), (250_016, 1)),
        ((1000, 1000, 200), (32, 250)),
    ],
)
def test_tile_shape(frame, expected):
    assert codec.tile_shape(*frame) == expected


def test_tile_shape_is_always_legal():
    lengths = (1, 2, 31, 257, 2049, 70000, 2**32 - 1)
    for height, width, channels in itertools.product(lengths, lengths, (1, 3, 9, 1000, 20000, 65535)):
        rows, columns = codec.tile_shape(height, width, channels)
        assert 1 <= rows <= height and 1 <= columns <= width and rows * columns * channels <= 2**26


@pytest.mark.parametrize("name", ["colour-alpha", "spikes", "ten-channels"])
def test_cut_or_extended_bytes_are_refused(name):
    tile, bits = GOLDEN[name]
    data = encode(tile, bits)
    for bad in [data[:length] for length in range(0, len(data), 7)] + [data[:-1], data + b"\0"]:
        with pytest.raises(imcodec.CorruptError):
            decode(bad, tile.shape, bits)


@pytest.mark.parametrize("shape", [(1, 2**24, 1), (2**24, 1, 1), (1, 256, 65535), (4096, 4096, 1)])
def test_a_huge_tile_needs_little_scratch(shape):
    data, tile = np.frombuffer(encode(*GOLDEN["grey"]), np.uint8), np.empty(shape, np.uint8)
    decode(data.tobytes(), GOLDEN["grey"][0].shape, 8)
    tracemalloc.start()
    try:
        with pytest.raises(imcodec.CorruptError):
            codec.decode_tile(data, tile, 8, lambda samples: None)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < tile.nbytes // 4


@pytest.mark.parametrize(
    ("field", "value"), [((0, 3), 7), ((3, 3), 1), ((10, 2), 1)], ids=["mode", "precision", "reference"]
)
def test_impossible_predictors_are_refused(field, value):
    tile, bits = GOLDEN["mask"]
    data = encode(tile, bits)
    number = int.from_bytes(data, "little")
    start, length = (number & -number).bit_length() + field[0], field[1]
    number = number & ~((1 << length) - 1 << start) | value << start
    with pytest.raises(imcodec.CorruptError, match="header"):
        decode(number.to_bytes(len(data), "little"), tile.shape, bits)


def damage_tiles(rounds):
    """Code tiles, and decode them with damaged bytes and wrong shapes. Returns how many were refused and accepted."""
    random = np.random.default_rng(0)
    tiles = [(tile, bits) for tile, bits in GOLDEN.values() if bits <= 8]  # one type, to compile half as much
    tiles += [(labels((50, 60, 2), 5), 5), (spikes((60, 70, 1), 8, 25), 8)]
    tiles += [(make_image(shape, 7, "noise"), 7) for shape in ((256, 520, 8), (33, 7, 3), (7, 200, 5))]
    outcomes = [0, 0]
    for tile, bits in tiles:
        good = encode(tile, bits) or encode(tile // 64, bits)
        for _ in range(rounds if tile.size < 10**5 else 10):
            data = np.frombuffer(good, np.uint8).copy()
            place = random.integers(min(len(data), random.choice([10, 100, 10**9])))
            data[place : place + random.choice([1, 1, 1, 50])] ^= 1 << int(random.integers(8))
            shape = tile.shape if random.integers(4) else random.integers(1, [300, 300, 10])
            try:
                assert decode(data.tobytes(), shape, bits).max() < 1 << bits
                outcomes[1] += 1
            except imcodec.CorruptError:
                outcomes[0] += 1
    return outcomes


def test_damaged_bytes_stay_within_bounds():
    code = "from tests.imc.fast.test_tiles import damage_tiles; print(*damage_tiles(300))"
    refused, accepted = map(int, run_python(code, NUMBA_BOUNDSCHECK="1").split())
    assert refused > accepted > 0
