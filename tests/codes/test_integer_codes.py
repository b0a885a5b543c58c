import itertools
import pickle
import re

import numpy as np
import pytest

import imcodec
from imcodec.codes import (
    EliasGamma,
    ExpGolomb,
    Golomb,
    ReversibleExpGolomb,
    ReversibleRice,
    Rice,
    RunLengthCode,
    TwoSidedCode,
    Unary,
    fold,
    unfold,
)
from tests.support import run_python

LARGEST = 2**62 - 1
REVERSIBLE = [kind(k) for kind in (ReversibleRice, ReversibleExpGolomb) for k in (0, 1, 5, 57, 61)]
CODES = [
    Unary(),
    Unary(remainder_first=True),
    *(Golomb(m, remainder_first=first) for m in (1, 3, 5, 8, 1000, 2**57 + 5, LARGEST) for first in (False, True)),
    *(kind(k) for kind in (Rice, ExpGolomb) for k in (0, 2, 9, 56, 57, 61)),
    Rice(3, remainder_first=True),
    EliasGamma(),
    *REVERSIBLE,
    *(TwoSidedCode(kind, order) for kind in (1, 2, 3, 4) for order in (1, 2, 3, 6, 2**58 + 1)),
    *(TwoSidedCode(kind, 5, center=-7, reflected=True) for kind in (1, 2, 3, 4)),
]


def small_values(code):
    if isinstance(code, TwoSidedCode):
        return np.arange(-40, 40)
    return np.arange(80) + isinstance(code, EliasGamma)


def sample(code, seed=0):
    """Values of every size whose codewords are not too long to spell out, so some span several words."""
    rng = np.random.default_rng(seed)
    powers = 1 << np.arange(1, 62)
    values = np.concatenate([powers - 1, powers, rng.integers(1, powers), [LARGEST], rng.integers(1, 300, 100)])
    if isinstance(code, TwoSidedCode):
        values = np.concatenate([values // 4, -(values // 4)])
    return rng.permutation(np.concatenate([small_values(code), values[code.length(values) < 400]]))


def packed(text):
    return np.packbits(np.frombuffer(text.encode(), np.uint8) & 1).tobytes()


def is_prefix_free(words):
    return not any(second.startswith(first) for first, second in itertools.pairwise(sorted(words)))


@pytest.mark.parametrize(
    ("code", "n", "word"),
    [
        (Rice(2), 9, "11001"),
        (ExpGolomb(1), 9, "110011"),
        (EliasGamma(), 26, "000011010"),
        (Golomb(5), 14, "110111"),
        (Golomb(5, remainder_first=True), 14, "111001"),
        (Unary(), 3, "1110"),
        (Unary(remainder_first=True), 3, "0001"),
        (ReversibleRice(2), 9, "10101"),
        (ReversibleExpGolomb(1), 9, "100111"),
    ],
)
def test_worked_examples(code, n, word):
    assert code.codeword(n) == word
    assert code.length(n) == len(word)
    assert type(code.length(n)) is int


def test_tables_of_remainder_first_golomb_codes():
    five = "001 011 101 1101 1111 0001 0101 1001 11001 11101 00001 01001 10001 110001 111001"
    four = "001 011 101 111 0001 0101 1001 1101 00001 01001 10001 11001 000001 010001 100001"
    assert [Golomb(5, remainder_first=True).codeword(n) for n in range(15)] == five.split()
    assert [Rice(2, remainder_first=True).codeword(n) for n in range(15)] == four.split()


@pytest.mark.parametrize("k", range(3))
@pytest.mark.parametrize(
    ("kind", "base", "mean"),
    [
        (Rice, "1*0", 2),
        (ReversibleRice, "0|10*1", 2),
        (ExpGolomb, "0|10.|110..|1110...|11110....|111110.....", 3),
        (ReversibleExpGolomb, "0|1(00|10)*[01]1", 3),
    ],
)
def test_codes_are_their_regular_expressions_with_the_known_mean_lengths(kind, base, mean, k):
    words = ("".join(bits) for size in range(1, 12) for bits in itertools.product("01", repeat=size))
    expected = {word for word in words if re.fullmatch(f"({base}).{{{k}}}", word)}
    assert {word for word in map(kind(k).codeword, range(300)) if len(word) < 12} == expected
    lengths = kind(k).length(np.arange(1 << 18))
    assert lengths @ 0.5**lengths == pytest.approx(k + mean, abs=1e-3)


@pytest.mark.parametrize("code", CODES, ids=repr)
def test_arrays_are_coded_as_their_codewords(code):
    values = sample(code)
    words = [code.codeword(value) for value in values]
    assert is_prefix_free(dict(zip(values, words, strict=True)).values())
    assert code.length(values).tolist() == [len(word) for word in words]
    data = code.encode(values)
    assert data == packed("".join(words) + "1" * (code in REVERSIBLE))
    decoded = code.decode(data, len(values))
    assert decoded.dtype == np.int64
    assert decoded.tolist() == values.tolist()
    assert code.decode(data, 5).tolist() == values[:5].tolist()
    assert code.decode(code.encode([]), 0).tolist() == []


@pytest.mark.parametrize("code", CODES, ids=repr)
def test_cut_off_data_are_refused(code):
    values = sample(code)[:12]
    data = code.encode(values)
    for size in range((code.length(values).sum() + 7) // 8):
        with pytest.raises(imcodec.TruncatedError, match="of 12 values"):
            code.decode(data[:size], 12)
    with pytest.raises(imcodec.TruncatedError):
        code.decode(data, 10**30)


@pytest.mark.parametrize("code", CODES, ids=repr)
def test_any_bytes_decode_to_values_with_those_codewords_or_are_refused(code):
    rng = np.random.default_rng(1)
    decoded = 0
    for share_of_ones in (0, 0.02, 0.2, 0.5, 0.5, 0.5, 0.8, 0.98, 1) * 4:
        text = "".join("01"[int(bit)] for bit in rng.random(640) < share_of_ones)
        try:
            values = code.decode(packed(text), 1)
        except imcodec.CorruptError:
            continue
        assert text.startswith(code.codeword(values[0]))
        decoded += 1
    assert decoded


@pytest.mark.parametrize(
    ("code", "text"),
    [
        (Rice(61), "110" + "0" * 61),
        (Golomb(LARGEST), "10" + "1" * 62),
        (EliasGamma(), "0" * 62 + "1" + "0" * 62),
        (ExpGolomb(0), "1" * 70 + "0" * 71),
        (ExpGolomb(40), "1" * 30 + "0" * 71),
        (ReversibleExpGolomb(0), "1" + "00" * 70 + "01"),
    ],
)
def test_a_codeword_beyond_the_range_does_not_wrap_around(code, text):
    with pytest.raises(imcodec.CorruptError, match="too large"):
        code.decode(packed(text), 1)


@pytest.mark.parametrize("code", REVERSIBLE, ids=repr)
def test_reversible_codes_decode_from_the_end(code):
    values = sample(code)
    assert is_prefix_free({code.codeword(value)[::-1] for value in values})
    for count in (*range(10), len(values)):  # every amount of padding
        assert code.decode_backward(code.encode(values[:count]), count).tolist() == values[:count].tolist()
    data = code.encode(values)
    assert code.decode_backward(b"\xff" * 9 + data[len(data) // 4 :], 20).tolist() == values[-20:].tolist()
    for bad, count in [(data, len(values) + 1), (data[1:], len(values)), (b"", 1)]:
        with pytest.raises(imcodec.TruncatedError):
            code.decode_backward(bad, count)
    with pytest.raises(imcodec.CorruptError, match="stop bit"):
        code.decode_backward(data + b"\0", 1)


def test_any_integer_type_and_layout_is_taken():
    values = np.arange(24).reshape(4, 6)
    data = Rice(2).encode(values.ravel().tolist())
    unaligned = np.frombuffer(b"x" + values.tobytes(), np.int64, offset=1)
    for given in (values.astype(">u2"), values.astype(np.uint64), np.asfortranarray(values), range(24), unaligned):
        assert Rice(2).encode(given) == data
    for given in (bytearray(data), memoryview(data), np.frombuffer(data, np.uint8)):
        assert Rice(2).decode(given, 24).tolist() == list(range(24))
    assert Rice(np.uint8(8)).length(np.array([[255]], np.uint8)).tolist() == [[9]]


def test_a_long_array_round_trips():
    values = np.random.default_rng(0).geometric(0.05, 100_000)
    data = Rice(4).encode(values)
    assert len(data) == ((values // 16 + 5).sum() + 7) // 8
    np.testing.assert_array_equal(Rice(4).decode(data, len(values)), values)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Golomb(0), "m must"),
        (lambda: Golomb(2.0), "m must"),
        (lambda: Rice(-1), "k must"),
        (lambda: ExpGolomb(62), "k must"),
        (lambda: ReversibleRice(True), "k must"),
        (lambda: Unary(remainder_first="no"), "remainder_first"),
        (lambda: TwoSidedCode(5, 1), "type must"),
        (lambda: Rice(1).codeword(-1), "not -1"),
        (lambda: Rice(1).length(1.5), "float64"),
        (lambda: EliasGamma().encode([3, 0]), "not 0"),
        (lambda: Rice(1).encode([1.0]), "float64"),
        (lambda: Rice(1).encode([[1], [2, 3]]), "array"),
        (lambda: ExpGolomb(1).encode(np.array([2**63], np.uint64)), str(2**63)),
        (lambda: ExpGolomb(1).encode([2**70]), "from 0 to"),
        (lambda: Rice(1).decode("0101", 1), "not str"),
        (lambda: Rice(1).decode(b"\0", -1), "count"),
        (lambda: Unary().codeword(2**40), "limit"),
        (lambda: Unary().encode([LARGEST] * 4), "limit"),
        (lambda: RunLengthCode(EliasGamma()), "from 0"),
        (lambda: RunLengthCode(7), "integer code"),
        (lambda: RunLengthCode(Rice(1)).encode([0, 2]), "not 2"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(imcodec.Error, match=words):
        call()


def test_codes_are_values():
    assert len(set(CODES)) == len(CODES)
    for code in CODES:
        assert pickle.loads(pickle.dumps(code)) == code == eval(repr(code))


def test_folding_alternates_signs():
    assert fold([0, -1, 1, -2, 2]).tolist() == [0, 1, 2, 3, 4]
    assert unfold(range(5)).tolist() == [0, -1, 1, -2, 2]
    assert (fold(np.int8(-128)), unfold(255)) == (255, -128)


@pytest.mark.parametrize("code", [Golomb(3), Unary(remainder_first=True), ReversibleRice(1)], ids=repr)
def test_every_short_sequence_of_bits_round_trips_as_runs(code):
    runs = RunLengthCode(code)
    assert runs.runs([0, 0, 1, 1, 0, 1, 0, 0, 0]).tolist() == [2, 0, 1, 3]
    for size in range(8):
        for bits in itertools.product((0, 1), repeat=size):
            assert tuple(runs.decode(runs.encode(bits), size)) == bits
    with pytest.raises(imcodec.TruncatedError, match="of 400 bits"):
        runs.decode(runs.encode([0, 0, 0, 1] * 100)[:-2], 400)


def test_codes_are_imported_on_demand():
    code = "import sys, imcodec; print('numba' in sys.modules); from imcodec import codes; print(codes.Rice(2))"
    assert run_python(code).split() == ["False", "Rice(k=2)"]
