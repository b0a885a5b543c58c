"""The arithmetic coder, alone."""

import numpy as np
import pytest

from imcodec._core.jit.compiler import plain
from imcodec._core.jit.vector import load, store
from imcodec._imc.dense.entropy import range_coder as arithmetic
from imcodec._imc.dense.entropy.range_coder import BIT, CERTAIN
from tests.support import scramble


@plain
def code_all(coder, against, flags, masses, lanes):
    before = arithmetic.spent(coder)
    for i in range(len(flags)):
        flags[i] = arithmetic.code_flag(coder, against[i], flags[i])
        lanes[i] = arithmetic.code_lane(coder, arithmetic.cumulative_shares(load(masses, 16 * i, 16)), lanes[i])
    arithmetic.close(coder)
    return arithmetic.spent(coder) - before, arithmetic.overran(coder)


@plain
def find_chances(masses, shares_of):
    for at in range(0, masses.size, 16):
        store(shares_of, at, arithmetic.shares_of(arithmetic.cumulative_shares(load(masses, at, 16))))


def message(count, seed, octaves=8):
    against = scramble((count,), seed) % (CERTAIN - 1) + 1
    masses = np.ldexp(scramble((count, 16), seed + 1) + 1, -(scramble((count, 16), seed + 2) % octaves))
    return against, scramble((count,), seed + 3) % 2 == 0, masses.astype(np.float32), scramble((count,), seed + 4) % 16


def encode(against, flags, masses, lanes):
    coder = arithmetic.new_encoder(np.empty(6 * len(flags) + 4, np.uint8))
    spent, overran = code_all(coder, against, flags, masses, lanes)
    assert not overran
    return coder.sink[: arithmetic.length(coder)], spent


def assert_decodes(data, against, flags, masses, lanes):
    """Whatever follows the stream, it means the same and ends in the same place."""
    for after in (b"", b"\xff" * 8):
        coder = arithmetic.new_decoder(np.frombuffer(data.tobytes() + after, np.uint8))
        read_flags, read_lanes = np.zeros_like(flags), np.zeros_like(lanes)
        assert not code_all(coder, against, read_flags, masses, read_lanes)[1]
        assert (read_flags.tolist(), read_lanes.tolist()) == (flags.tolist(), lanes.tolist())
        assert arithmetic.length(coder) == len(data)


def test_short_messages_come_back():
    for seed in range(300):
        sent = message(seed % 12, 5 * seed, octaves=1 + seed % 60)
        assert_decodes(encode(*sent)[0], *sent)


def test_a_message_costs_its_information():
    sent = against, flags, masses, lanes = message(20_000, 1, octaves=4)
    data, spent = encode(*sent)
    assert_decodes(data, *sent)
    shares_of = np.where(flags, CERTAIN - against, against) / CERTAIN * masses[range(len(lanes)), lanes] / masses.sum(1)
    assert 8 * len(data) == pytest.approx(-np.log2(shares_of).sum(), rel=0.001)
    assert spent / BIT == pytest.approx(8 * len(data), abs=40)


def test_a_carry_runs_through_many_bytes():
    # A code just above a round number: the encoder stays just below that number until the last moment.
    against, flags, masses, lanes = message(200, 2)
    code = np.frombuffer(b"\x80" + bytes(60) + b"\x55" * 900, np.uint8)
    masses[:] = 1
    code_all(arithmetic.new_decoder(code), against, flags, masses, lanes)
    data, _ = encode(against, flags, masses, lanes)
    assert data[:62].tolist() == code[:62].tolist()


def test_every_lane_has_a_chance_however_unequal_the_masses():
    masses = message(50_000, 3, octaves=90)[2]
    shares_of = np.empty(masses.shape, np.int32)
    find_chances(masses, shares_of)
    assert shares_of.min() >= 1
    assert CERTAIN - 8 <= shares_of.sum(1).min() <= shares_of.sum(1).max() <= CERTAIN


def test_running_out_of_bytes_is_noticed_both_ways():
    sent = message(100, 4)
    data, _ = encode(*sent)
    memory = np.full(len(data), 7, np.uint8)
    assert code_all(arithmetic.new_encoder(memory[:-1]), *sent)[1]
    assert memory[-1] == 7
    assert code_all(arithmetic.new_decoder(data[:-1]), *sent)[1]
