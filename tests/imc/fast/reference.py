"""A decoder of "fast" tiles in plain Python, written from docs/imc-fast.md. It shares no code with imcodec."""

import functools
import itertools

import numpy as np

from tests.support import ROOT

NEIGHBOURS = ((0, -1), (-1, 0), (-1, -1), (-1, 1), (0, -2), (-2, 0), (-2, 1), (-1, -2))


def wrap(value):
    return (value + 32768) % 65536 - 32768


def clamp(value, low, high):
    return min(max(value, low), high)


@functools.cache
def tables():
    """The page defines the tables by a program, so run that."""
    page = (ROOT / "docs" / "imc-fast.md").read_text(encoding="utf-8")
    names = {}
    exec(page.split("```python\n")[1].split("```")[0], names)
    return names["tables"]


class Bits:
    def __init__(self, data, position):
        self.data, self.position = data, position

    def field(self, count):
        start, self.position = self.position, self.position + count
        return sum((self.data[(start + i) // 8] >> (start + i) % 8 & 1) << i for i in range(count))

    def zeros(self):
        return next(count for count in itertools.count() if self.field(1))

    def number(self, order):
        zeros = self.zeros()
        assert zeros <= 24
        rest = self.field(order + max(zeros - 4, 0))
        return ((zeros if zeros <= 4 else 3 + (1 << (zeros - 4))) << order) + rest


class Channel:
    def __init__(self, bits, earlier, depth, width):
        number = len(earlier)
        self.earlier, self.depth, self.width = earlier[::-1], depth, width
        self.mode, self.precision, self.threshold, back, self.activity_offset, self.first_sample = map(
            bits.field, (3, 3, 4, 2, 4, depth)
        )
        assert self.mode <= 6 and self.precision >= 2 and back <= number
        self.reference = earlier[-back] if back else None
        self.filters = [
            [(bits.field(8) ^ 128) - 128 for _ in range(min(8 + number, 10))]
            for _ in range(self.mode if self.mode < 3 else 0)
        ]
        self.tables = []
        while len(self.tables) < 48:
            self.tables += (bits.number(1) + 1) * [bits.field(8)]
        assert len(self.tables) == 48
        self.samples, self.errors, self.places = {}, {}, {}

    def place(self, y, x):
        """The value and the activity."""
        if y < 0:
            return self.place(0, x + 2 * y)
        if x < 0 and y == 0:
            return wrap(self.first_sample - (self.reference.first_sample if self.reference else 0)), 0
        if x < 0:
            return self.place(y - 1, x + 1)
        return self.places[y, min(x, self.width - 1)]

    def base(self, y, x):
        return self.reference.samples[y, x] if self.reference else 0

    def expected(self, y, x):
        return (self.place(y, x - 1)[1] >> 1) + ((self.place(y - 1, x)[1] + self.place(y - 1, x + 1)[1]) >> 2)

    def predict(self, y, x):
        """The prediction, the fraction and the context."""
        values = [self.place(y + dy, x + dx)[0] for dy, dx in NEIGHBOURS]
        w, n, nw, ne = values[:4]
        a, b = wrap(w - nw), wrap(n - nw)
        edge = nw + a + b - sorted((a, b, 0))[1]
        flat = w == n == nw == ne
        if flat:
            guess, fraction = w, 0
        elif self.filters:
            weights = self.filters[self.mode == 2 and abs(wrap(w - n)) >= 1 << self.threshold]
            terms = [value - edge for value in values] + [channel.errors[y, x] for channel in self.earlier[:2]]
            total = sum(weight * term for weight, term in zip(weights, terms, strict=True))
            guess = edge + (wrap(total + (1 << (self.precision - 1))) >> self.precision)
            fraction = wrap(total << (16 - self.precision))
        else:
            median = n + sorted((wrap(w - n), wrap(ne - n), 0))[1]
            plane = (w + n - nw + self.base(y, x)) % 2**self.depth - self.base(y, x)
            guess = {3: median, 5: plane}.get(self.mode, edge)
            fraction = 16384 if nw in (w, n) else 0
        prediction = wrap(guess + self.base(y, x))
        if self.depth < 16:
            prediction = clamp(prediction, 0, 2**self.depth - 1)
        v = self.expected(y, x) + 4
        activity_class = clamp(2 * (v.bit_length() - 3) + (v >> (v.bit_length() - 2) & 1) - self.activity_offset, 0, 15)
        return prediction, fraction, activity_class + (32 if flat else 0 if -16384 <= fraction < 16384 else 16)

    def promoted(self, y, x, guess):
        w, n, nw, ne = (self.place(y + dy, x + dx)[0] for dy, dx in NEIGHBOURS[:4])
        alternative = next((value for value in (ne, w, n) if value != guess), nw)
        half = 2 ** (self.depth - 1)
        d = (alternative - guess + half - 1) % (2 * half) - half + 1
        return max(2 * d - 1, -2 * d, 1)

    def repeat(self, y, x):
        value = self.place(y, x - 1)[0]
        self.samples[y, x], self.places[y, x] = (value + self.base(y, x)) % 65536, (value, 0)

    def decode(self, y, x, read_error):
        prediction, fraction, context = self.predict(y, x)
        folded, expected = read_error(self.tables[context]), self.expected(y, x)
        activity = (expected >> 1) + (expected >> 3) + 3 * min(folded, 4000)
        if self.mode == 4:
            promoted = self.promoted(y, x, wrap(prediction - self.base(y, x)))
            folded = {1: promoted, promoted: 1}.get(folded, folded)
        error = (folded + 1) >> 1 if folded % 2 else -(folded >> 1)
        sample = (prediction + (-error if fraction < 0 else error)) % 2**self.depth
        self.samples[y, x], self.errors[y, x] = sample, sample - prediction
        self.places[y, x] = wrap(sample - self.base(y, x)), activity


class Part:
    def __init__(self, data, offset, shape, depth):
        self.data, self.shape = data, shape
        bits = Bits(data, 8 * offset)
        assert bits.zeros() <= 7
        self.channels = []
        for _ in range(shape[2]):
            self.channels.append(Channel(bits, self.channels, depth, shape[1]))
        self.blocks, self.skipped = (shape[1] + 125) // 64, []
        count, skipped = self.blocks * -(-shape[0] // 32), bits.field(1)
        while len(self.skipped) < count:
            self.skipped += (bits.number(0) + 1) * [skipped]
            skipped = 1 - skipped
        assert len(self.skipped) == count
        self.states = [bits.field(16) for _ in range(bits.field(8) + 1)]
        assert min(self.states) >= 256
        self.run_order, run_bits, escape_bits = bits.field(3), bits.number(8), bits.number(8)
        self.runs, self.escapes = bits, Bits(data, bits.position + run_bits)
        self.ends = self.escapes.position, self.escapes.position + escape_bits
        self.offset, odd_bits = divmod(self.ends[1], 8)
        assert odd_bits == 0
        self.symbols = 0

    def read_error(self, table):
        frequencies, order = tables()[table]
        index = self.symbols % len(self.states)
        high, rank = divmod(self.states[index], 256)
        symbol = 0
        while rank >= frequencies[symbol]:
            rank, symbol = rank - frequencies[symbol], symbol + 1
        state = frequencies[symbol] * high + rank
        if state < 256:
            state, self.offset = (state << 8) + self.data[self.offset], self.offset + 1
        self.states[index], self.symbols = state, self.symbols + 1
        folded = symbol + self.escapes.number(order) if symbol == len(frequencies) - 1 else symbol
        assert folded < 65536
        return folded

    def decode(self):
        height, width, count = self.shape
        run = self.runs.number(self.run_order)
        for step, channel, top in itertools.product(range(width + 2 * height - 2), self.channels, range(0, height, 32)):
            group = [(y, step - 2 * y) for y in range(top, min(top + 32, height)) if 0 <= step - 2 * y < width]
            if channel.mode == 6:
                for place in group:
                    channel.samples[place], channel.errors[place] = channel.first_sample, 0
                continue
            if group and self.skipped[top // 32 * self.blocks + step // 64 - top // 32]:
                for place in group:
                    channel.repeat(*place)
                continue
            in_run = False
            if group and not any(channel.expected(*place) for place in group):
                in_run = run > 0
                run = run - 1 if in_run else self.runs.number(self.run_order)
            for place in group:
                channel.decode(*place, (lambda table: 0) if in_run else self.read_error)
        assert set(self.states) == {256} and run == 0 and (self.runs.position, self.escapes.position) == self.ends
        stored = self.channels[1::-1] + self.channels[2:] if count >= 3 else self.channels
        return [[[channel.samples[y, x] for channel in stored] for x in range(width)] for y in range(height)]


def decode_tile(data, height, width, channels, bits):
    """The samples of a tile, as (height, width, channels)."""
    tile = np.zeros((height, width, channels), np.uint8 if bits <= 8 else np.uint16)
    view = tile.swapaxes(0, 1) if width < 64 and height > 4 * width else tile
    data, offset = bytes(data), 0
    for y, x, c in itertools.product(
        range(0, view.shape[0], 256), range(0, view.shape[1], 4096), range(0, channels, 8)
    ):
        target = view[y : y + 256, x : x + 4096, c : c + 8]
        part = Part(data, offset, target.shape, bits)
        target[...] = part.decode()
        offset = part.offset
    assert offset == len(data)
    return tile
