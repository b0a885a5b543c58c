"""Making .imc files that the encoder wouldn't: with tiny tiles, or with any content behind valid checksums."""

import itertools
from unittest import mock

import imcodec
from imcodec._core.source import MemorySource
from imcodec._imc.checksum import sealed
from imcodec._imc.header import HEADER_SIZE, Header
from imcodec._imc.methods import load_method
from imcodec._imc.records import Records, pack_index, pack_record


def encode_tiled(image, tile, method="fast", **options):
    with mock.patch.object(load_method(method), "tile_shape", lambda *frame: tile):
        return imcodec.encode(image, method, **options)


def places(data):
    header = Header.unpack(memoryview(data)[:HEADER_SIZE])
    records = Records(MemorySource(data), HEADER_SIZE + header.metadata_size, header.tiles, len(data))
    return list(records.locate(range(header.tiles)))


def take_apart(data):
    """A file's header, metadata fields and payloads."""
    header = Header.unpack(memoryview(data)[:HEADER_SIZE])
    fields = data[HEADER_SIZE : HEADER_SIZE + header.metadata_size][:-4]
    return header, fields, [data[place.start + 12 : place.stop - 4] for place in places(data)]


def put_together(header, fields, payloads):
    metadata = sealed(fields) if fields else b""
    start = header._replace(metadata_size=len(metadata)).pack() + metadata
    records = [pack_record(number, [payload]) for number, payload in enumerate(payloads)]
    ends = list(itertools.accumulate(map(len, records), initial=len(start)))[1:]
    return start + b"".join(records) + pack_index(ends)
