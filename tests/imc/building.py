"""Making .imc files that the encoder wouldn't: with tiny tiles, or with any content behind valid checksums."""

import itertools
from unittest import mock

import imcodec
from imcodec._core.source import MemorySource
from imcodec._imc import writer
from imcodec._imc.checksum import sealed
from imcodec._imc.header import Header, read_header
from imcodec._imc.layout.arrangement import Arrangement
from imcodec._imc.layout.choice import Layout
from imcodec._imc.records import Records, pack_index, pack_record


def encode_tiled(image, tile, method="fast", arrangement=(), **options):
    """`tile` gives the rows and columns, after as many of the axes of frames as it likes."""

    def choose(samples, method, length=None):
        shape = samples.array.shape
        sides = (*[1] * (len(shape) - 1 - len(tile)), *tile, shape[-1])
        return Layout(tuple(map(min, sides, shape)), Arrangement(*arrangement))

    with mock.patch.object(writer, "choose_layout", choose):
        return imcodec.encode(image, method, **options)


def header_of(data):
    return Header.unpack(read_header(MemorySource(data)))


def places(data):
    header = header_of(data)
    tiles = header.grid().tiles
    return list(Records(MemorySource(data), header.size + header.metadata_size, tiles, len(data)).locate(range(tiles)))


def take_apart(data):
    """A file's header, metadata fields and payloads."""
    header = header_of(data)
    fields = data[header.size : header.size + header.metadata_size][:-4]
    return header, fields, [data[place.start + 12 : place.stop - 4] for place in places(data)]


def put_together(header, fields, payloads):
    metadata = sealed(fields) if fields else b""
    start = header._replace(metadata_size=len(metadata)).pack() + metadata
    records = [pack_record(number, payload) for number, payload in enumerate(payloads)]
    ends = list(itertools.accumulate(map(len, records), initial=len(start)))[1:]
    return start + b"".join(records) + pack_index(ends)
