"""A decoder of regions in plain Python, written from docs/imc-regions.md. It shares no code with imcodec."""

from collections import Counter, namedtuple

Run = namedtuple("Run", "end value slope")


def limited(shift):
    return min(max(shift, -3), 3) + 3


class Decoder:
    def __init__(self, data, width):
        self.data, self.width = bytes(data), width
        self.code, self.range, self.position = int.from_bytes(data[:4], "big"), 2**32 - 1, 4
        self.chances, self.seen = [[(s + 1) * 524032 for s in range(16)] for _ in range(63)], [0] * 63
        self.last = self.earlier = self.greatest = 0
        self.symbols = Counter()  # by context and symbol, for tests of what a file covers

    def narrow(self, first, size):
        self.code, self.range = self.code - first, size
        while self.range < 2**24:
            self.code, self.range = 256 * self.code + self.data[self.position], 256 * self.range
            self.position += 1

    def symbol(self, context):
        chances, unit = self.chances[context], self.range >> 15
        tops = [(chance >> 8) + s + 1 for s, chance in enumerate(chances)] + [0]
        s = next(s for s in range(16) if self.code < unit * tops[s])
        self.narrow(unit * tops[s - 1], unit * (tops[s] - tops[s - 1]))
        for t in range(16):
            chances[t] += (8384512 * (t >= s) - chances[t]) >> (3 * (self.seen[context] + 2) >> 2).bit_length()
        self.seen[context] = min(self.seen[context] + 1, 254)
        self.symbols[context, s] += 1
        return s

    def number(self, context):
        s = self.symbol(context)
        number, left = min(s, 1), max(s, 1)
        while count := min(left, 8):
            unit = self.range >> count
            bits = self.code // unit
            self.narrow(unit * bits, unit)
            number, left = number << count | bits, left - count
        return number

    def run_above(self, above, column):
        return next((r for r, run in enumerate(above) if run.end > column), None)

    def run(self, above, r, left):
        """The run after `left`, and the next r."""
        start, size = left.end, above[r].end - above[r - 1].end
        if size == 0 or above[r].value == left.value:
            context = 23
        elif above[r].end == self.width:
            context = 22
        else:
            context = 24 + 7 * (size - 1) + limited(start - above[r - 1].end) if size <= 3 else above[r].slope
        s, value, from_above = self.symbol(context), above[r].value, True
        if s == 15:
            which = self.symbol(53 + 2 * (context == 23) + (above[r - 1].end > start))
            if from_above := which <= 12:
                r += which - 1
                value = above[r].value
            else:
                r = self.run_above(above, start)
                value = self.earlier if which == 13 else self.greatest + 1 if which == 14 else self.number(57)
                self.greatest = max(self.greatest, value)
        while s >= 14:
            r += s == 14
            assert 1 <= r < len(above) - 1
            s = self.symbol(45 + 4 * from_above + 2 * (above[r].value == value) + (above[r + 1].value == value))
            assert s != 15
        if s <= 10:
            end = above[r].end + s - 5
        else:
            number = self.number(47 + s)
            end = (above[r].end - number, above[r].end + number, start + 1 + number)[s - 11]
        assert 1 <= r < len(above) - 1 and start < end <= self.width and end >= above[r - 1].end - 5
        if value != self.last:
            self.earlier, self.last = self.last, value
        if s == 13:
            return Run(end, value, 21), self.run_above(above, end)
        sign = 1 if above[r].slope in (9, 10, 11, 21) else 2 if above[r].slope >= 12 else 0
        return Run(end, value, 3 * limited(end - above[r].end) + sign), r + 1

    def rows(self, height):
        first, closing = Run(0, None, None), Run(self.width, None, None)
        above, repeats, rows = [first, Run(self.width, 0, 21), closing], 0, []
        for _ in range(height):
            repeats = self.symbol(61 + repeats)
            assert repeats <= 1
            if not repeats:
                row, r = [first], 1
                while row[-1].end < self.width:
                    run, r = self.run(above, r, row[-1])
                    row.append(run)
                above = [*row, closing]
            rows.append([run.value for k, run in enumerate(above[1:]) for _ in range(above[k].end, run.end)])
        assert self.position == len(self.data)
        return rows


def decode_regions(data, height, width):
    """The unsigned values, as a list of rows."""
    return Decoder(data, width).rows(height)
