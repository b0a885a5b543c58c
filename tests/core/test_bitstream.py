import numpy as np

from imcodec._core.bitstream import MAX_BITS, SLACK, finish_writing, peek, start_writing, top_bits, write_bits
from imcodec._core.jit.compiler import plain
from imcodec._core.jit.intrinsics import get, put


@plain
def write_and_read(values, counts, data, back):
    writer = start_writing(0)
    for i in range(len(values)):
        writer = write_bits(data, writer, get(values, i), get(counts, i))
    position = 0
    for i in range(len(values)):
        put(back, i, top_bits(peek(data, position), counts[i]))
        position += counts[i]
    return finish_writing(writer)


def test_bits_are_written_most_significant_first_and_read_back():
    rng = np.random.default_rng(0)
    counts = rng.integers(0, MAX_BITS + 1, 2000)
    values = rng.integers(0, 1 << counts)
    text = "".join(format(value, f"0{count}b") for value, count in zip(values, counts, strict=True) if count)
    expected = np.packbits([int(bit) for bit in text])
    data, back = np.full(len(expected) + SLACK, 255, np.uint8), np.zeros_like(values)
    size = write_and_read(values, counts, data, back)
    assert data[:size].tobytes() == expected.tobytes()
    np.testing.assert_array_equal(back, values)
