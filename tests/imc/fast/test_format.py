"""The format is frozen: golden tiles, the page's decoder, and the same bytes on every CPU."""

import numpy as np
import pytest

from imcodec._imc.fast import tables, workspace
from tests.imc.fast import reference
from tests.imc.fast.cases import FOLDER, GOLDEN, decode, encode, labels
from tests.support import CONTENTS, assert_same, make_image, run_python


def golden(name):
    return (FOLDER / f"{name}.tile").read_bytes()


@pytest.mark.parametrize("name", GOLDEN)
def test_golden_tiles_decode(name):
    tile, bits = GOLDEN[name]
    assert_same(decode(golden(name), tile.shape, bits), tile)
    assert_same(reference.decode_tile(golden(name), *tile.shape, bits), tile)


@pytest.mark.parametrize("name", GOLDEN)
def test_golden_tiles_encode(name):
    assert encode(*GOLDEN[name]) == golden(name)


def test_golden_tiles_use_the_whole_format():
    single = [name for name in GOLDEN if name not in ("ten-channels", "tall", "wide", "transposed")]
    parts = [reference.Part(golden(name), 0, GOLDEN[name][0].shape, GOLDEN[name][1]) for name in single]
    channels = [channel for part in parts for channel in part.channels]
    assert {channel.mode for channel in channels} == set(range(7))
    assert any(channel.reference for channel in channels)
    assert any(channel.activity_offset for channel in channels)
    assert any(channel.filters and channel.precision < 6 for channel in channels)
    assert {part.skipped[0] for part in parts if 0 < sum(part.skipped) < len(part.skipped)} == {0, 1}
    assert any(part.run_order for part in parts)
    assert any(part.ends[0] < part.ends[1] for part in parts)


def test_a_generic_cpu_gives_the_same_bytes():
    code = """if True:
        from tests.imc.fast.cases import FOLDER, GOLDEN, decode, encode, labels
        for name, (tile, bits) in GOLDEN.items():
            data = (FOLDER / f"{name}.tile").read_bytes()
            print(encode(tile, bits) == data and (decode(data, tile.shape, bits) == tile).all())
    """
    assert run_python(code, NUMBA_CPU_NAME="generic").split() == ["True"] * len(GOLDEN)


def test_the_tables_are_those_of_the_page():
    fixed = tables.fixed_tables()
    for table, (frequencies, order) in enumerate(reference.tables()):
        limit, firsts = len(frequencies) - 1, np.cumsum([0, *frequencies[:-1]])
        assert fixed.escapes[table] == limit << 8 | order
        entries = (np.array(frequencies) - 1) << 8
        assert fixed.encoding[table].tolist() == (entries | firsts)[np.minimum(np.arange(128), limit)].tolist()
        starts = (np.array([*range(limit), 127]) << 16 | entries) - firsts
        assert fixed.decoding[table].tolist() == (np.repeat(starts, frequencies) + np.arange(256)).tolist()


def test_no_cost_is_near_a_rounding_tie():
    """Or the last digit of a library's logarithm could change the encoder's bytes."""
    scaled = 1024 * np.log2(256 / np.arange(1, 257))
    assert abs(scaled % 1 - 0.5).min() > 1e-6


@pytest.mark.parametrize("seed", range(20))
def test_the_page_decodes_what_the_encoder_writes(seed):
    random = np.random.default_rng(seed)
    shape = (int(random.integers(12, 70)), int(random.integers(12, 70)), int(random.integers(1, 5)))
    bits = int(random.integers(1, 17))
    tile = make_image(shape, bits, [content for content in CONTENTS if content != "noise"][seed % 4], seed)
    assert_same(reference.decode_tile(encode(tile, bits), *shape, bits), tile)


@pytest.mark.parametrize("bits", [2, 8, 11, 16])
def test_the_page_decodes_labels(bits):
    tile = labels((40, 70, 3), bits, bits)
    tile[..., 2] = tile[..., 1] // 2
    assert_same(reference.decode_tile(encode(tile, bits), *tile.shape, bits), tile)


@pytest.mark.parametrize("count", [1, 5, 33, 100, 256])
def test_any_number_of_states(count, monkeypatch):
    monkeypatch.setattr("imcodec._imc.fast.codec.choose_state_count", lambda symbols, size: count)
    monkeypatch.setattr("imcodec._imc.fast.workspace.most_rounds", lambda symbols: symbols)
    monkeypatch.setattr(workspace.workspaces, "take", workspace.Workspace)
    tile = make_image((70, 150, 1))
    data = encode(tile, 8)
    assert len(reference.Part(data, 0, tile.shape, 8).states) == count
    assert_same(decode(data, tile.shape, 8), tile)
    assert_same(reference.decode_tile(data, *tile.shape, 8), tile)
