"""A reader of .imz archives, written from docs/imz.md."""

import functools
import hashlib
import json
import lzma
import operator
import zipfile
import zlib

import imcodec


def _samples_as_bytes(data, bundle):
    array = imcodec.decode(data)
    array = array.astype(array.dtype.newbyteorder(">" if bundle.get("big_endian") else "<"))
    rows, columns, channels = array.shape[-3:]
    height, width = bundle.get("tile", (rows, columns))
    return b"".join(
        frame[top : top + height, left : left + width].tobytes()
        for frame in array.reshape(-1, rows, columns, channels)
        for top in range(0, rows, height)
        for left in range(0, columns, width)
    )


def _bundles(members, group, bundles):
    stream = lzma.decompress(members[f"{group:05}.xz"]) if f"{group:05}.xz" in members else b""
    for number, bundle in enumerate(bundles):
        if (name := f"{group:05}-{number}.imc") in members:
            yield _samples_as_bytes(members[name], bundle)
        elif (name := f"{group:05}-{number}.bin") in members:
            yield members[name]
        else:
            yield stream[: bundle["size"]]
            stream = stream[bundle["size"] :]


def _check_parity(manifest, member):
    length, block = int.from_bytes(member[:8], "little"), len(member) - 8
    assert length == len(manifest) <= 64 * block
    blocks = [int.from_bytes(manifest[start : start + block], "little") for start in range(0, length, block)]
    assert functools.reduce(operator.xor, blocks) == int.from_bytes(member[8:], "little")


def read(path):
    """For each name, its mode, its time, and a file's bytes, a link's target or None for a folder."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
        assert int(archive.comment, 16) == zlib.crc32(path.read_bytes()[:-8])
    _check_parity(members["imcodec-manifest"], members["imcodec-manifest-parity"])
    first, _, rest = members["imcodec-manifest"].partition(b"\n")
    assert first.decode() == f"imz 1 {hashlib.sha256(rest).hexdigest()}"
    groups, entries, content = [], {}, None
    for record in map(json.loads, lzma.decompress(rest).splitlines()):
        if "group" in record:
            groups.append(list(_bundles(members, len(groups), record["group"])))
            continue
        if "file" in record:
            content = b"".join(groups[g][p][offset : offset + length] for g, p, offset, length in record["pieces"])
            assert hashlib.sha256(content).hexdigest() == record["sha256"]
        [kind] = record.keys() & {"file", "copy", "link", "folder"}
        value = content if kind in ("file", "copy") else record.get("target")
        entries[record[kind]] = (record["mode"], record["time"], value)
    return entries
