"""A decoder of .imc in plain Python, written from docs/imc.md. It shares no code with imcodec."""

import itertools
import struct
import zlib

import numpy as np

from tests.imc.dense import reference as dense
from tests.imc.fast import reference as fast

TYPES = ("uint8", "uint16", "int8", "int16", "bool")


def unsealed(part):
    assert zlib.crc32(part[:-4]) == int.from_bytes(part[-4:], "little")
    return part[:-4]


class Bits:
    def __init__(self, data):
        self.text = "".join(f"{byte:08b}" for byte in data)
        self.position = 0

    def take(self, count):
        self.position += count
        assert self.position <= len(self.text)
        return int("0" + self.text[self.position - count : self.position], 2)

    def number(self):
        zeros = self.text.index("1", self.position) - self.position
        return self.take(2 * zeros + 1) - 1

    def align(self):
        assert self.take(-self.position % 8) == 0


def read_table(bits):
    length, table, gap = bits.number() + 1, [bits.number()], 1
    while len(table) < length:
        change = bits.number()
        gap += change // 2 if change % 2 == 0 else -(change + 1) // 2
        for _ in range(bits.number() + 1):
            table.append(table[-1] + gap)
    assert len(table) == length
    bits.align()
    return table


def decode_payload(payload, method, height, width, channels):
    coding, depth, table_count, base = struct.unpack_from("<BBBi", payload)
    bits = Bits(payload[7:])
    tables = [read_table(bits) for _ in range(table_count)]
    if coding == 0:
        indices = [bits.take(depth) for _ in range(height * width * channels)]
        bits.align()
        assert bits.position == len(bits.text)
    else:
        assert coding == 1 and method in (1, 2)
        coded, shape = payload[7 + bits.position // 8 :], (height, width, channels)
        tile = fast.decode_tile(coded, *shape, depth) if method == 1 else dense.decode_tile(coded, shape, depth)
        indices = np.ravel(tile).tolist()
    if tables:
        indices = [table[index] for table, index in zip(itertools.cycle(tables), indices)]
    return np.reshape([base + index for index in indices], (height, width, channels))


def decode(data):
    """The samples, and the metadata as a list of (tag, content)."""
    magic, version, method, sample_type, _, axes, *sizes = struct.unpack("<4s5BH6I", unsealed(data[:39]))
    channels, frames, height, width, tile_height, tile_width, metadata_size = sizes
    assert (magic, version) == (b"\x89IMC", 1)

    fields, offset = [], 39 + metadata_size
    rest = unsealed(data[39:offset]) if metadata_size else b""
    while rest:
        tag, size = struct.unpack_from("<BI", rest)
        fields.append((tag, rest[5 : 5 + size]))
        rest = rest[5 + size :]

    image, ends = np.zeros((frames, height, width, channels), TYPES[sample_type]), []
    corners = itertools.product(range(frames), range(0, height, tile_height), range(0, width, tile_width))
    for number, (frame, top, left) in enumerate(corners):
        marker, found, size = struct.unpack_from("<4sII", data, offset)
        assert (marker, found) == (b"\x89TIL", number)
        payload = unsealed(data[offset : offset + size + 16])[12:]
        tile = image[frame, top : top + tile_height, left : left + tile_width]
        tile[...] = decode_payload(payload, method, *tile.shape)
        offset += size + 16
        ends.append(offset)
    assert data[offset:] == struct.pack(f"<{len(ends)}Q", *ends)
    return {2: image[0, :, :, 0], 3: image[0], 4: image}[axes], fields
