"""A slow decoder of "dense" tiles that follows docs/imc-dense.md, and shares no code with imcodec."""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np

from tests.imc.dense.reference_parts import (
    LANES,
    Channel,
    Distribution,
    F,
    Gate,
    RangeDecoder,
    Tallies,
    bit_set,
    clamp,
    combine,
    exp,
    fold,
    hashed,
    limit,
    log,
    mix_hash,
    offset,
    ratio,
    reals,
    total,
)


class Stream:
    def __init__(self, data, shape, depth, flag_always):
        self.height, self.width, count = shape
        self.coder, self.top, self.flag_always, self.stride = (
            RangeDecoder(data),
            2**depth - 1,
            flag_always,
            self.width + 4,
        )
        self.channels = [Channel(self) for _ in range(count)]
        self.pixels, self.keys = defaultdict(lambda: [0] * count), defaultdict(int)
        self.column, self.outcome = defaultdict(int), defaultdict(int)
        self.distance = self.run = self.misses = self.age = self.x = self.y = 0
        self.flats, self.counts = defaultdict(lambda: [0, 0]), defaultdict(lambda: (0, 0))
        self.table, self.gates, self.flag_weights = {}, defaultdict(Gate), defaultdict(lambda: np.full(8, 0.3, F))
        self.tallies = Tallies(self.height * self.width * count)

    # Rows and blocks

    def position(self, name=""):
        row, column = offset(name)
        return (self.y + 3 + row) * self.stride + self.x + column

    def points(self):
        return self.position() - self.distance if self.distance and (self.run or self.misses < 8) else 0

    def extend(self, n, right):
        self.run, self.misses = (self.run + n, self.misses) if right else (0, self.misses + 1)
        if self.run > 8:
            self.misses = 0

    def decode(self):
        planes = [plane.values for channel in self.channels for plane in channel.planes]
        for y in range(self.height):
            for plane in planes:
                plane[y + 4, :4] = plane[y + 3, 4]
            for x in range(0, self.width, 16):
                self.y, self.x = y, x
                self.block(x, min(16, self.width - x))
            for plane in planes:
                plane[y + 4, self.width + 4 :] = plane[y + 4, self.width + 3]
        image = np.array(
            [[self.pixels[(y + 3) * self.stride + x] for x in range(self.width)] for y in range(self.height)]
        )
        return image[..., [1, 0, *range(2, image.shape[2])]] if image.shape[2] in (3, 4) else image

    def block(self, x, n):
        at, stride, source = self.position(), self.stride, self.points()

        def flat(p, n):
            return all(self.keys[p + i] == self.keys[at - stride] for i in range(n))

        if not (self.y and flat(at - stride, n)):
            return self.pixel_by_pixel(x, n)
        left = (flat(at - 1, 1), flat(at - 1, 1) and flat(at - stride - 4, 4)) if x else None
        right = flat(at - stride + n, min(self.width - x - n, 4))
        counts = self.flats[flat(source, n) if source else None, left, right, flat(at - 2 * stride, n)]
        breaks, repeats = counts
        if repeats >= 6 * breaks and self.coder.flag(max(2**22 * (2 * breaks + 1) // (2 * (breaks + repeats + 1)), 1)):
            for i in range(n):
                self.x = x + i
                self.pixels[at + i] = self.pixels[at + i - stride]
                for S, E, K in (channel.planes for channel in self.channels):
                    S[""], E[""], K[""] = S["N"], 0, K["N"]
                self.finish_pixel(0)
            self.extend(n, source and flat(source, n))
        else:
            self.pixel_by_pixel(x, n)
        counts[flat(at, n)] += 1
        if counts[0] == 32:
            counts[:] = 16, counts[1] // 2

    def finish_pixel(self, outcome):
        key = 0
        for v in self.pixels[self.position()]:
            key = mix_hash(key, v) ^ mix_hash(key, v) >> 15
        self.keys[self.position()], self.outcome[self.x] = key, outcome
        self.column[self.x] = (16 * self.column[self.x] + key) % 2**32
        for channel in self.channels if self.y == 0 else ():
            channel.S.values[:4, self.x + 4 : self.x + 12] = channel.S[""]
        return key

    def pixel_by_pixel(self, start, n):
        for x in range(start, start + n):
            self.x = x
            self.pixel()
        if coded := len(self.channels[0].batch):
            for channel in self.channels:
                channel.learn(start // 16, F(1) + F(48000) / (F(6000) + F(self.age)))
            self.age += coded

    def pixel(self):
        x, at = self.x, self.position()
        wide = fold(self.column[x + i] for i in range(-4, 4))
        beside = min(self.outcome[x + i] for i in (-1, 0, 1)) < 2
        tried = self.flag_always or self.run > 2 or beside or (x + 13 * self.y) % 64 == 0 or (wide >> 10) % 64 == 0
        found = self.try_candidates(wide) if tried else SimpleNamespace(outcome=2, source=0, hint=0, shut=None)
        before = self.coder.spent()
        if found.outcome == 2:
            for channel in () if self.channels[0].batch else self.channels:
                channel.refit(x // 16, self.y)
            for c in range(len(self.channels)):
                alike = self.pixels[at][:c] == self.pixels[found.source][:c]
                self.sample(c, self.pixels[found.source][c], found.hint, alike)
        else:
            self.pixels[at] = self.pixels[found.source]
            for v, (S, E, K) in zip(self.pixels[at], (channel.planes for channel in self.channels), strict=True):
                S[""], E[""], K[""] = v, 0, (K["W"] + K["N"]) / F(2)
        key = self.finish_pixel(found.outcome)
        if found.shut:
            hit, saved = key == found.key, F(self.coder.spent() - before) / F(256)
            found.shut.settle(hit, saved - found.shut.cost(hit) if hit else -found.shut.cost(hit))
        if tried:
            novel = key not in (self.keys[at - 1], self.keys[at - self.stride])
            for h in found.hashes[: 6 if novel else 3]:
                self.table[self.entry(h)] = at, h & 1023
            self.extend(1, self.distance and self.keys[at - self.distance] == key)

    # Repeats

    def entry(self, h):
        return h * min(4 * self.height * self.width, 2**19) >> 32

    def recall(self, h):
        position, check = self.table.get(self.entry(h), (0, 0))
        return position if check == h & 1023 else 0

    def try_candidates(self, wide):
        at, x = self.position(), self.x
        names = "NWWW NWW NW N NE NEE NEEE NEEEE NNW NN NNE NNEE W WW WWW NNWW".split()
        near = {name: self.keys[self.position(name)] for name in names}
        close = {lane: key for lane, key in enumerate(near.values()) if lane not in (0, 6, 7, 14)}
        W, N, NW, NE, WW, NN = (near[name] for name in "W N NW NE WW NN".split())
        h2 = mix_hash(mix_hash(1, W), N)
        h4 = mix_hash(mix_hash(h2, NE), NW)
        h6, h16, hW, hN = mix_hash(mix_hash(h4, WW), NN), fold(near.values()), mix_hash(7, W), mix_hash(9, N)
        for h, below, least in [(wide, 32, 8), (h16, 8, 1), (h4, 1, 0)][2 * (len(set(close.values())) == 1) :]:
            if self.run < below and self.recall(h):
                self.distance, self.run = at - self.recall(h), max(self.run, least)
                break
        sources = [
            self.points(),
            self.recall(h4),
            *map(self.position, ("W", "N", "NE")),
            *map(self.recall, (h2, hW, hN)),
        ]
        hashes = wide, h16, h4, h2, hW, hN
        found = SimpleNamespace(outcome=2, source=next(filter(None, sources)), hint=7, shut=None, hashes=hashes)
        run_class = (self.run > 0) + (self.run > 2) + (self.run > 15)
        edges = bit_set([W == NW, N == NW, N == NE, W == WW, N == NN])
        recent = (3 * self.outcome[x - 1] + self.outcome[x]) * 4 + 2 * (x & 1) + (self.y & 1)
        tried = set()
        for lane, source in enumerate(sources):
            k, rank, later = self.keys[source], len(tried), len(tried) > 0
            if not source or k in tried:
                continue
            tried.add(k)
            agreeing_lanes = bit_set(other and self.keys[other] == k for other in sources)
            if later:
                gate = self.gates[lane, agreeing_lanes != 1 << lane, rank > 1]
            else:
                gate = self.gates[min(lane, 2), run_class * (lane == 0), edges & 3, agreeing_lanes >> 1 & 7]
            if not self.flag_always and gate.credit < 0 and gate.rate <= F(0.98):
                found.shut, found.key, found.hint = gate, k, 7 if later else 1 + int(F(5) * gate.rate)
                break
            equal = sum(1 << i for i, key in close.items() if key == k)
            contexts = [32 * agreeing_lanes + 8 * run_class + rank, 2 * equal + later]
            contexts += [((32 * recent + edges) * 16 + (agreeing_lanes & 15)) * 2 + later, mix_hash(h2, k) + later]
            contexts += [mix_hash(h, k) for h in (h4, h6, h16, wide)]
            hit = self.flag(contexts, self.flag_weights[lane, later, run_class * (lane < 2)])
            gate.settle(hit, -(gate.cost(hit) * F(0.015) + F(0.0001)))
            if hit:
                found.outcome, found.source = int(later), source
                break
        return found

    def flag(self, contexts, w):
        shift = 32 - clamp((4 * self.height * self.width).bit_length(), 12, 20)
        entries = [hashed(c, i) >> shift for i, c in enumerate(contexts)]
        counts = [self.counts[entry] for entry in entries]
        u = ratio(*(np.array(counts, F).T + F(0.2)).copy()) * F(2**-23)
        q = F(1) / (F(1) + exp(limit(total(u * w), 18) * F(2**23)))
        flag = self.coder.flag(int(q * F(2**22)))
        w += u * ((q if flag else q - F(1)) * F(0.003))
        for entry, (hits, misses) in zip(entries, counts, strict=True):
            new = hits + flag, misses + (not flag)
            self.counts[entry] = (new[0] // 2, new[1] // 2) if 1024 in new else new
        return flag

    # Samples

    def sample(self, c, guess, hint, alike):
        own, first, second = (self.channels[(c - back) % len(self.channels)] for back in range(3))
        (S, E, K), grey, x, y, top = own.planes, len(self.channels) == 1, self.x, self.y, self.top

        groups = [own.group(name) for name in "ABC"]
        for back, other in () if grey else ((1, first), (2, second)):
            groups[back] = other.group("A") - groups[0]
            groups[back][7] = other.S[""] - other.base() if c >= back else 0
        z, base = np.concatenate(groups), own.base()
        m, m2 = clamp(base + total(z * own.w[x // 16]), 0, top), base + total(z * own.average)

        e = [E[name] for name in "W N NW NE WW NN NWW NEE".split()]
        e += [first.E[""] if c > 0 else E["NNE"], second.E[""] if c > 1 else E["NNW"]]
        e += [E["WWW"], E["NEEE"]] if grey else [first.E["W"], first.E["N"]]
        sizes = abs(reals(*e, K["W"], K["N"], K["NEE"], 1, *z[:16]))
        s = clamp(total(sizes * own.a), 0.05, 32768)
        size, unit = clamp((log(s) >> 23) + 3, 0, 7), s + F(0.1)

        signed = reals(*e, *((S[name] - m) * F(0.5) for name in ("W", "N", "NE")), (m2 - m) * F(2))
        scales = reals(1, K["N"], K["NEE"], first.K[""] if c else K["W"])
        u = reals(
            *signed / (abs(signed) * F(0.4) + unit),
            *limit(ratio(scales + F(0.05), unit) * (F(0.7) * F(2**-23)), 3),
            *((x & 1) - 0.5, (y & 1) - 0.5, m * (F(2) / F(top)) - F(1), -1 if hint == 7 else 1),
        )
        hidden = np.maximum(combine(own.H, u), F(2**-20))
        shift, stretch = total(hidden * own.P), total(hidden * own.Q)
        distribution = Distribution(m + s * limit(shift, 4), F(1) / s * exp(-limit(stretch, 3) * F(2**23)), top)

        v1, v2 = int(first.S[""]) * (c > 0), int(second.S[""]) * (c > 1)
        d1, d2 = ({X: (v - int(o.S[X])) * (c > n) for X in "WN"} for n, v, o in ((0, v1, first), (1, v2, second)))
        contexts = [(65536 * v1 + v2, 0), (8 * hint + 4 * alike + (size >> 1), guess)]
        for X, Y in ("WN", "NW"):
            contexts += [(256 * limit(d1[X], 9) + 8 * limit(d2[X], 9) + limit(int(S[Y] - S["NW"]), 2), int(S[X]))]
        for X in "WN":
            contexts += [(32 * size + 16 * (x & 1) + 8 * (y & 1) + limit(d1[X] - d2[X], 3), int(S[X]) + d1[X])]
        contexts += [(v1 - v2 if c > 1 else int(first.S["W"] - second.S["W"]), v1)]
        del contexts[4 if grey else 7 :]

        start = max(min(int(m + F(0.5)) - 7, top - 14), 0)
        lane = self.window(c, distribution, contexts, size, start, False) if s < 6 else 15
        if lane == 15:
            start += 15 * self.search(c, distribution, s, start)
            lane = self.window(c, distribution, contexts, size, start, True)
        v = self.pixels[self.position()][c] = clamp(start + lane, 0, top)

        S[""], E[""] = v, F(v) - m
        K[""] = (K["W"] + K["N"] + K["NEE"]) * F(0.7 / 3) + (abs(F(v) - distribution.mean) * F(0.21) + F(2**-12))
        own.gradient += sizes * ((min(abs(E[""]) * (F(1) / s * F(0.72)), F(4)) - F(1)) * (F(1) / s))
        own.batch.append((v, base, z, distribution, u, hidden, shift, stretch))
        W, WW, *above = (self.pixels[self.position(name)][c] for name in "W WW NWW NW N".split())
        low, high = min(v, WW, *above), max(v, WW, *above)
        if max(W - high, low - W) > 8 * (high - low + 2):
            S["W"], E["W"], E[""], K["W"], K[""] = (WW + v) >> 1, 0, 0, K["NW"], K["N"]

    def search(self, c, distribution, s, centre):
        low, high, step = -centre // 15, (self.top - centre) // 15 + 1, 1 + int(s * F(1 / 13))
        first, stage = -(15 * step // 2), 0
        while high - low > 1:
            edge = np.array([low, *(clamp(first + i * step, low, high) for i in range(1, 15)), high])
            possible = (np.roll(edge, -1) > edge) & ((edge != 0) | (s >= 6))
            p = np.where(possible, distribution.masses(centre + 15 * edge), F(2**-60))
            p = np.where(possible, p * (F(1) / total(p)) + F(2**-9), p)
            slot = self.tallies.slot(512 * (log(s) >> 23) + 256 + stage, c)
            lane, _ = self.coder.lane(p * exp(self.tallies.evidence(slot)))
            self.tallies.tally(slot, lane, np.minimum(p, F(1)))
            lane = min(lane, 14)
            low, high = int(edge[lane]), int(edge[lane + 1])
            first, step, stage = low, (high - low + 14) // 15, (16 * stage + lane + 1) % 256
        return low

    def window(self, c, distribution, contexts, size, start, searched):
        tallies, p, inside = self.tallies, distribution.masses(start + LANES), (LANES < 15).astype(F)
        if searched:
            p[15] = 2**-50
            p /= total(p)
        slots = [
            ((hashed(context, 8 * c + i) >> 32 - (tallies.b if i else tallies.B)) - anchor + start) % 2**tallies.B
            for i, (context, anchor) in enumerate(contexts)
        ]
        quarters = int(clamp((distribution.mean - F(start)) * F(4), -2, 58) + F(2))
        shape = tallies.slot(512 * (log(distribution.sharp) >> 21) + quarters, c)
        inputs = np.array([*map(tallies.evidence, (*slots, shape)), ratio(p, 1)])
        first = np.array([*[inside * 0.25] * len(slots), [0.25] * 16, [0] * 16], F)
        rates = np.array([*[inside * F(0.015)] * len(slots), [0.015] * 16, [0.001] * 16], F)
        weights = self.channels[c].mixers.setdefault((size, searched), first)
        lane, share = self.coder.lane(p * exp(limit(sum(inputs * weights), 30 * 2**23)))
        weights += inputs * ((-share.astype(F) * F(2**-22) + (LANES == lane).astype(F)) * (rates * F(2**-23)))
        tallies.tally(shape, lane, p)
        for slot in slots:
            tallies.tally(slot, lane, p, 15)
        return lane


def decode_stream(data, shape, depth, flag_always):
    stream = Stream(data, shape, depth, flag_always)
    image = stream.decode()
    assert stream.coder.moved + 4 <= len(data)
    return image, data[stream.coder.moved + 4 :]


def even(n, most):
    return -(-n // -(-n // most))


def decode_tile(data, shape, depth):
    height, width, channels = shape
    deep = even(channels, 32)
    wide = even(width, min(4096, 65536 // deep))
    tall = even(height, min(5 << 18, (5 << 20) // deep) // (wide + 4))
    tile = np.zeros(shape, np.int64)
    for y, x, c in np.ndindex(-(-height // tall), -(-width // wide), -(-channels // deep)):
        panel = tile[y * tall :, x * wide :, c * deep :][:tall, :wide, :deep]
        (colours, flag_always), data = divmod(int.from_bytes(data[:2], "little"), 2), data[2:]
        if colours:
            palette, data = decode_stream(data, (1, colours, panel.shape[2]), depth, 0)
            indices, data = decode_stream(data, (*panel.shape[:2], 1), max(colours - 1, 1).bit_length(), flag_always)
            panel[...] = palette[0, indices[..., 0]]
        else:
            panel[...], data = decode_stream(data, panel.shape, depth, flag_always)
    assert not data
    return tile
