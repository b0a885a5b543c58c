"""A plain decoder of the payloads of wide samples, written from docs/imc-wide.md. It shares no code with imcodec."""

import math
import struct

import numpy as np

COUNTS = [16, 14, 12, 10, 8, 6, 4, 2, 0, 1, 3, 5, 7, 9, 11, 13, 15]


class Bits:
    def __init__(self, data):
        self.text, self.position = "".join(f"{byte:08b}" for byte in data), 0

    def __call__(self, count):
        self.position += count
        return int("0" + self.text[self.position - count : self.position], 2)

    def is_used_up(self):
        return 0 <= len(self.text) - self.position < 8


class Payload:
    def __init__(self, data, narrow):
        self.data, self.narrow, self.kinds = bytes(data), narrow, []

    def take(self, size):
        assert size <= len(self.data)
        taken, self.data = self.data[:size], self.data[size:]
        return taken

    def head(self, fields):
        return struct.unpack(f"<{fields}", self.take(struct.calcsize(f"<{fields}")))

    def words(self, count, bits):
        return [int.from_bytes(self.take(bits // 8), "little") for _ in range(count)]

    def transform(self, shape, bits):
        self.kinds += self.head("B")
        assert len(self.kinds) <= 24
        kinds = (
            self.plain,
            self.small,
            self.linear,
            self.differences,
            self.table,
            self.multiples,
            self.bins,
            self.counts,
        )
        return [word % 2**bits for word in kinds[self.kinds[-1]](shape, bits)]

    def plain(self, shape, bits):
        return self.words(math.prod(shape), bits)

    def small(self, shape, bits):
        return np.ravel(self.narrow(self.take(*self.head("I")), shape)).tolist()

    def linear(self, shape, bits):
        factor, offset = self.head("qq")
        return [word * factor + offset for word in self.transform(shape, bits)]

    def differences(self, shape, bits):
        (order,), words, channels = self.head("B"), self.transform(shape, bits), shape[2]
        assert 1 <= order <= 8
        for _ in range(order):
            for i in range(channels, len(words)):
                words[i] += words[i - channels]
        return words

    def table(self, shape, bits):
        height, width = self.head("II")
        assert 1 <= height * width <= math.prod(shape)
        entries = self.transform((height, width, 1), bits)
        return [entries[index] for index in self.transform(shape, 32)]

    def counts(self, shape, bits):
        indices = self.transform(shape, 32)
        return [COUNTS[index] + word for index, word in zip(indices, self.transform(shape, bits), strict=True)]

    def multiples(self, shape, bits):
        step, divisor, fill, single, corrected = self.head("ddqBB")
        assert divisor * 2**-120 <= step <= 2**60 and 1 <= divisor <= 2**60 and max(single, corrected) <= 1
        words = []
        for multiple in self.transform(shape, 32):
            value = (multiple - (multiple >> 31 << 32)) * step / divisor
            if single:
                value = float(np.float32(value))
            stored = struct.pack("<f" if bits == 32 else "<d", value)
            words.append(fill if multiple == 2**31 else int.from_bytes(stored, "little"))
        return map(sum, zip(words, self.transform(shape, bits), strict=True)) if corrected else words

    def bins(self, shape, bits):
        knee, shift, zeros, base, count, *sizes = self.head("HBBqBII")
        fraction = 23 if bits == 32 else 52
        assert zeros <= shift <= fraction and count <= 8 and knee < 2 ** (bits - 1 - fraction)
        assert knee == 0 or base % 2**shift == 0
        fills, place, escape = self.words(count, bits), Bits(self.take(sizes[0])), Bits(self.take(sizes[1]))
        words, outlier = [], 0
        for index in self.transform(shape, bits):
            key = (base + ((index - count - 1) << shift)) % 2**bits
            if index == 0:
                outlier = outlier if escape(1) else escape(bits)
                words.append(outlier)
            elif index <= count:
                words.append(fills[index - 1])
            elif knee == 0:
                words.append(key + (place(shift - zeros) << zeros))
            else:
                sign = key & 1 << (bits - 1)
                if sign:
                    key = ~key % 2**bits >> shift << shift
                lift = min(max(fraction + 1 - key.bit_length(), 0), knee - 1)
                if shift + lift <= fraction:
                    start = (key << lift) + ((knee - 1 - lift) << fraction)
                else:
                    drop = 0
                    while drop < 16 and escape(1) == 0:
                        drop += 1
                    exponent = knee + shift - fraction - 1 - drop if drop < 16 else escape(bits - 1 - fraction)
                    assert exponent >= 0
                    start = exponent << fraction
                words.append(sign | start | place(min(shift + lift, fraction) - zeros) << zeros)
        assert place.is_used_up() and escape.is_used_up()
        return words


def decode_payload(payload, dtype, shape, narrow, kinds=None):
    """`narrow(payload, shape)` decodes that of a tile of uint16 with 16 bits. `kinds` collects the kinds met."""
    size, reader = np.dtype(dtype).itemsize, Payload(payload, narrow)
    if size > 2 or payload[0] == 0:
        words = reader.transform(shape, 8 * size)
    else:
        words = [word >> 31 << 15 | word >> 13 & 0x7FFF for word in reader.transform(shape, 32)]
    assert not reader.data
    if kinds is not None:
        kinds += reader.kinds
    return np.array(words, f"u{size}").view(dtype).reshape(shape)
