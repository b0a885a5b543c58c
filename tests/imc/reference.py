"""A decoder of .imc in plain Python, written from docs/imc.md. It shares no code with imcodec."""

import itertools
import math
import struct
import zlib
from typing import NamedTuple

import numpy as np

from tests.imc.dense import reference as dense
from tests.imc.fast import reference as fast
from tests.imc.regions import reference as regions
from tests.imc.wide import reference as wide

TYPES = ("uint8", "uint16", "int8", "int16", "bool")
TYPES += ("uint32", "uint64", "int32", "int64", "float16", "float32", "float64")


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


def decode_image(coded, method, shape, depth):
    image = fast.decode_tile(coded, *shape, depth) if method == 1 else dense.decode_tile(coded, shape, depth)
    return np.reshape(image, shape).astype(int)


def read_predictors(coded, count):
    """For each frame, its weights by how far back they reach, and its offset; then the bytes that are left."""
    predictors = []
    for _ in range(count):
        distances = [bit + 1 for bit in range(8) if coded[0] >> bit & 1]
        *weights, offset = struct.unpack_from(f"<{len(distances)}bH", coded, 1)
        predictors.append((dict(zip(distances, weights, strict=True)), offset))
        coded = coded[3 + len(distances) :]
    return predictors, coded


def decode_arranged(coded, method, depth, tile_shape, arrangement):
    """The indices of a tile's frames."""
    link, axis, bayer, cell_rows = arrangement
    *lengths, height, width, channels = tile_shape
    count, layers = math.prod(lengths), lengths[axis] if link == 1 else 1
    h, w, c = ((height + 1) // 2, (width + 1) // 2, 4) if bayer else (height, width, channels)
    cells = count // layers
    down = max(rows for rows in range(1, min(cell_rows, cells) + 1) if cells % rows == 0)
    across = cells // down
    if link == 2:
        predictors, coded = read_predictors(coded, count)
    image = decode_image(coded, method, (down * h, across * w, layers * c), min(depth + (link == 2), 16))
    frames = []
    for number in range(count):
        cell, layer = divmod(number, layers)
        row, column = divmod(cell, across)
        frame = image[row * h : row * h + h, column * w : column * w + w, layer * c : layer * c + c]
        if bayer:
            mosaic = np.zeros((2 * h, 2 * w, 1), int)
            for channel, (y, x) in enumerate([(0, 1), (1, 0), (0, 0), (1, 1)]):
                mosaic[y::2, x::2, 0] = frame[..., channel]
            frame = mosaic[:height, :width]
        if link == 2:
            weights, offset = predictors[number]
            total = sum(weight * frames[number - distance] for distance, weight in weights.items())
            frame = (frame + (total + 32 >> 6) + offset) % 2**depth
        frames.append(frame)
    return frames


def decode_payload(payload, method, height, width, channels, tile=None):
    """`tile` is the shape and the arrangement of the tile, if this is its tall image."""
    if payload[0] == 2:
        assert channels == 1
        return np.reshape(regions.decode_regions(payload[1:], height, width), (height, width, 1))
    coding, depth, table_count, base = struct.unpack_from("<BBBi", payload)
    bits = Bits(payload[7:])
    tables = [read_table(bits) for _ in range(table_count)]
    coded, shape = payload[7 + bits.position // 8 :], (height, width, channels)
    if coding == 0:
        indices = [bits.take(depth) for _ in range(height * width * channels)]
        bits.align()
        assert bits.position == len(bits.text)
    else:
        assert coding == 1 and method in (1, 2)
        image = decode_arranged(coded, method, depth, *tile) if tile else decode_image(coded, method, shape, depth)
        indices = np.ravel(image).tolist()
    if tables:
        indices = [table[index] for table, index in zip(itertools.cycle(tables), indices)]
    return np.reshape([base + index for index in indices], shape)


def decode_tile(payload, method, tile, arrangement):
    frames = np.moveaxis(tile, arrangement[1], -4)
    tall = (math.prod(tile.shape[:-2]), *tile.shape[-2:])

    def narrow(payload, shape):
        return decode_payload(payload, method, *shape, (tile.shape, arrangement) if tuple(shape) == tall else None)

    is_wide = tile.dtype.name in TYPES[5:]
    image = wide.decode_payload(payload, tile.dtype, tall, narrow) if is_wide else narrow(payload, tall)
    frames[...] = image.reshape(frames.shape)


class Header(NamedTuple):
    size: int
    shape: tuple
    whole: tuple  # the shape with the axes of frames and channels that it lacks
    tile: tuple
    arrangement: tuple
    method: int
    dtype: str
    metadata_size: int


def read_header(data):
    magic, version, method, sample_type, _, ndim = struct.unpack_from("<4s5B", data)
    assert magic == b"\x89IMC" and version in (1, 2)
    if version == 1:
        channels, frames, height, width, *tile, metadata_size = struct.unpack("<H6I", unsealed(data[:39])[9:])
        shape = {2: (height, width), 3: (height, width, channels), 4: (frames, height, width, channels)}[ndim]
        whole, tile = (frames, height, width, channels), (1, *tile, channels)
        return Header(39, shape, whole, tile, (0, 0, 0, 1), method, TYPES[sample_type], metadata_size)
    size = 22 + 9 * ndim
    *arrangement, metadata_size = struct.unpack_from("<3BHI", unsealed(data[:size]), 9)
    letters, shape, tile = zip(*struct.iter_unpack("<cII", data[18 : size - 4]), strict=True)
    before, after = (1,) * (letters[0] == b"y"), (1,) * (letters[-1] == b"x")
    whole, tile = before + shape + after, before + tile + after
    return Header(size, shape, whole, tile, arrangement, method, TYPES[sample_type], metadata_size)


def decode(data):
    """The samples, and the metadata as a list of (tag, content)."""
    start, shape, whole, sides, arrangement, method, dtype, metadata_size = read_header(data)
    fields, offset = [], start + metadata_size
    rest = unsealed(data[start:offset]) if metadata_size else b""
    while rest:
        tag, size = struct.unpack_from("<BI", rest)
        fields.append((tag, rest[5 : 5 + size]))
        rest = rest[5 + size :]

    image, ends = np.zeros(whole, dtype), []
    corners = itertools.product(*(range(0, length, side) for length, side in zip(whole, sides, strict=True)))
    for number, corner in enumerate(corners):
        marker, found, size = struct.unpack_from("<4sII", data, offset)
        assert (marker, found) == (b"\x89TIL", number)
        tile = image[tuple(slice(first, first + side) for first, side in zip(corner, sides, strict=True))]
        decode_tile(unsealed(data[offset : offset + size + 16])[12:], method, tile, arrangement)
        offset += size + 16
        ends.append(offset)
    assert data[offset:] == struct.pack(f"<{len(ends)}Q", *ends)
    return image.reshape(shape), fields
