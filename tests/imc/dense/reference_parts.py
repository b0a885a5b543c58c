"""The notation of docs/imc-dense.md, and the parts of the reference decoder that stand alone."""

import numpy as np

F = np.float32
TINY = F(2**-30)
LANES = np.arange(16)


def reals(*values):
    return np.array(values, F)


def clamp(v, a, b):
    return min(max(v, a), b) if isinstance(v, int) else np.minimum(np.maximum(v, F(a)), F(b))


def limit(v, a):
    return clamp(v, -a, a)


def bits(v):
    return np.asarray(v, F).view(np.int32).astype(np.int64)


def log(v):
    return int(bits(v) - bits(1))


def ratio(a, b):
    return (bits(a) - bits(b)).astype(F)


def exp(v):
    return (np.asarray(v).astype(np.int64) + bits(1)).astype(np.int32).view(F)


def padded(v):
    return np.concatenate([v, np.zeros(8, F)]) if len(v) == 24 else v


def total(v):
    v = padded(v)
    while len(v) > 1:
        v = v[: len(v) // 2] + v[len(v) // 2 :]
    return v[0]


def pairs(v):
    while len(v) > 1:
        v = v[::2] + v[1::2]
    return v[0]


def combine(matrix, v):
    s = sum((matrix * v[:, None]).reshape(-1, 4, 16))
    return (s[0] + s[1]) + (s[2] + s[3])


def mix_hash(a, b):
    return (a + b) * 0x2F0B4C47 % 2**32


def hashed(c, n):
    return (c * 0x2F0B4C47 + n) * 0x9E3779B1 % 2**32


def fold(values):
    return sum(v * 0x9E3779B1 ** (i + 1) for i, v in enumerate(values)) % 2**32


def offset(name):
    return -name.count("N"), name.count("E") - name.count("W")


def bit_set(conditions):
    return sum(bool(condition) << i for i, condition in enumerate(conditions))


class RangeDecoder:
    def __init__(self, data):
        self.data = data + bytes(1024)
        self.range, self.code, self.moved = 2**56, int.from_bytes(self.data[:7], "big"), 0

    def narrow(self, start, size):
        self.code, self.range = min(self.code - start, size - 1), size
        if size < 2**32:
            self.code = self.code << 24 | int.from_bytes(self.data[self.moved + 7 : self.moved + 10], "big")
            self.range, self.moved = size << 24, self.moved + 3

    def flag(self, against):
        split = (self.range >> 22) * against
        flag = self.code >= split
        self.narrow(*((split, self.range - split) if flag else (0, split)))
        return flag

    def lane(self, m):
        for k in (1, 2, 4, 8):
            m = m + np.concatenate([np.zeros(k, F), m[:-k]])
        end = (m * (F(4194219) / m[15])).astype(int) + 5 * (LANES + 1)
        share, unit = np.diff(end, prepend=0), self.range >> 22
        lane = min(int((end <= self.code // unit).sum()), 15)
        self.narrow(unit * int(end[lane] - share[lane]), unit * int(share[lane]))
        return lane, share

    def spent(self):
        length = self.range.bit_length()
        return (8 * self.moved - length) * 256 - (self.range >> length - 9)


class Gate:
    rate, step_size, credit = F(0.5), F(0.5), F(0)

    def cost(self, hit):
        logarithm = log(self.rate if hit else F(1) - self.rate)
        f = F(logarithm % 2**23) * F(2**-23)
        return -(F(logarithm) * F(2**-23) + F(0.346) * f * (F(1) - f))

    def settle(self, hit, gain):
        self.credit = clamp(self.credit + gain, -24, 200)
        self.rate += (F(0.999 if hit else 0.001) - self.rate) * self.step_size
        if self.step_size > F(0.02):
            self.step_size /= F(1) + self.step_size


class Distribution:
    def __init__(self, mean, sharp, top):
        self.mean, self.sharp, self.top = mean, sharp, top

    def at(self, v):
        """`t`, `tail` and `density` for an array of values."""
        t = (v.astype(F) - F(0.5) - self.mean) * self.sharp
        t = np.where(v <= 0, F(-1024), np.where(v > self.top, F(1024), t))
        a = np.minimum(abs(t), F(1024))
        tail = np.where(t < 0, F(1), F(-1)) / ((a + F(2)) + a * a * ((a * F(0.22) + F(0.4)) + a * a * F(0.1)))
        return t, tail, tail * (tail * (a * (a * (a * F(0.4) + F(0.66)) + F(0.8)) + F(1)))

    def masses(self, v):
        t, tail, _ = self.at(v)
        k = (t < 0) ^ (np.roll(t, -1) < 0) ^ (LANES == 15)
        return np.maximum(np.roll(tail, -1) - tail + k.astype(F), F(2**-36))


class Tallies:
    def __init__(self, samples):
        self.B = clamp((8 * samples).bit_length(), 12, 20)
        self.b = min(self.B, 17)
        self.seen, self.due = np.zeros((2, 2**self.B + 16), np.int64)

    def slot(self, n, c):
        return (mix_hash(256 * n, c) >> 32 - self.b) // 16 * 16

    def evidence(self, slot):
        seen, due = self.seen[slot : slot + 16] + 400, self.due[slot : slot + 16] + 400
        return ratio(seen * 65536 + due, due * 65536)

    def tally(self, slot, lane, p, entries=16):
        fade = np.where(LANES == lane, 1300, (p * F(1300)).astype(int))
        for counts, added in ((self.seen, 512 * (LANES == lane)), (self.due, (p * F(512) + F(0.5)).astype(int))):
            old = counts[slot : slot + 16]
            counts[slot : slot + entries] = (np.minimum(old - (old * fade >> 16), 31855) + added)[:entries]


GROUPS = {
    "A": "W-N NW-N NE-N WW-W NN-N NWW-NW NEE-NE N-N",
    "B": "NNW-NW NNE-NE NNWW-NNW NNEE-NNE WWW-WW NNN-NN NWWW-NWW NEEE-NEE",
    "C": "NNNW-NNW NNNE-NNE NNWWW-NNWW NNEEE-NNEE NNNWW-NNWW NNNEE-NNEE WWWW-WWW NNNN-NNN",
}


class Plane:
    """A plane of the history, indexed by the compass from the stream's current pixel; "" is that pixel."""

    def __init__(self, stream):
        self.stream, self.values = stream, np.zeros((stream.height + 4, stream.width + 12), F)

    def index(self, name):
        row, column = offset(name)
        return self.stream.y + 4 + row, self.stream.x + 4 + column

    def __getitem__(self, name):
        return self.values[self.index(name)]

    def __setitem__(self, name, value):
        self.values[self.index(name)] = value


class Channel:
    def __init__(self, stream):
        self.planes = self.S, self.E, self.K = Plane(stream), Plane(stream), Plane(stream)
        self.K.values[3] = stream.top / 32
        blocks = -(-stream.width // 16)
        self.M, self.w, self.average = np.zeros((blocks, 24, 24), F), np.zeros((blocks, 24), F), np.zeros(24, F)
        self.a = reals(*[0.06] * 2, *[0.03] * 6, *[0.04] * 2, *[0.01] * 2, *[0.08] * 3, 0.07, *[0.002] * 16)
        self.gradient, self.batch = np.zeros(32, F), []
        self.H, self.P, self.Q, h = np.zeros((24, 16), F), np.zeros(16, F), np.zeros(16, F), 0
        for i in range(24 * 16):
            h = mix_hash(h, 1)
            self.H.flat[i] = ((h >> 16) - 2**15) / 2**17
        self.mixers = {}

    def base(self):
        return (self.S["W"] + self.S["N"]) * F(0.5)

    def group(self, name):
        return reals(*(self.S[a] - self.S[b] for a, b in (pair.split("-") for pair in GROUPS[name].split())))

    def refit(self, block, y):
        left, right = max(block - 1, 0), min(block + 1, len(self.M) - 1)
        sides = self.M[left] * F(0.1 if y else 0.95) + self.M[right] * F(0.1)
        M = self.M[block] = self.M[block] * F(0.68) + sides + TINY

        def times(v):
            lower = [pairs(products[:16] + products[16:]) for products in map(padded, M[16:] * v)]
            return np.where(np.arange(24) == 7, F(0), reals(*combine(M[:, :16], v), *lower) + v * F(16))

        w = self.w[block if y else left]
        w = w + (self.w[left] - w) * F(0.3)
        D, g, d, previous = M.diagonal() + F(16), times(np.where(np.arange(24) == 7, F(-1), w)), F(0), F(1)
        for _ in range(clamp((log(D[7]) >> 23) - 7, 2, 16)):
            s = g * (F(1) / D)
            r = total(s * g)
            if not 2**-20 < r < 2.0**80:
                break
            d = s + d * (r / previous)
            b = times(d)
            k = total(b * d)
            if not k * F(256) > r:
                break
            w, g, previous = w - d * (r / k), g - b * (r / k), r
        self.w[block] = limit(w, 8) + F(16) - F(16)
        self.average = self.average + (self.w[block] - self.average) * F(0.01) + TINY

    def learn(self, block, rate_factor):
        self.a = clamp(self.a + (self.a + F(0.005)) * limit(self.gradient * (F(0.001) * rate_factor), 0.5), 2**-20, 256)
        P0, Q0 = self.P, self.Q
        for v, base, z, distribution, u, hidden, shift, stretch in self.batch:
            z[7] = F(v) - base
            spread = F(0.8) / distribution.sharp + F(0.3) + abs(F(v) - distribution.mean) * F(0.2)
            self.M[block] += z * (F(1) / (spread * spread)) * z[:, None]
            t, tail, density = distribution.at(np.array([v, v + 1]))
            mass = tail[1] - tail[0] + F(t[0] < 0 <= t[1])
            r = F(1) / max(mass, F(2**-36))
            p = limit((density[0] - density[1]) * r, 2)
            q = F(2) if mass < 2**-36 else limit((density[0] * t[0] - density[1] * t[1]) * r, 3)
            p = (p if abs(shift) < 4 else limit(-shift, 1)) * (F(0.001) * rate_factor) + TINY
            q = (q if abs(stretch) < 3 else limit(-stretch, 1)) * (F(0.0006) * rate_factor) + TINY
            self.P, self.Q = self.P + hidden * p, self.Q + hidden * q
            self.H += ((P0 * p + Q0 * q) * F(14) + TINY) * np.where(hidden > 2**-20, F(1), F(1 / 16)) * u[:, None]
        self.P, self.Q, self.gradient, self.batch = limit(self.P, 2), limit(self.Q, 2), np.zeros(32, F), []
