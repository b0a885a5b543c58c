"""From the members of a group to its bundles. Whatever damage spares is returned, for the files' hashes to judge."""

import contextlib
import lzma
import math
from collections.abc import Mapping, Sequence

import numpy as np

from imcodec._api.reading import decode, info, salvage
from imcodec._archive.manifest import Bundle
from imcodec._archive.members import Members, bundle_member, group_member
from imcodec._archive.running import Run
from imcodec._core.division import ceil_divide
from imcodec._core.errors import CorruptError, Error

_XZ_MEMORY_LIMIT = 128 << 20
_XZ_BLOCK = 1 << 13  # damage costs the output of the whole block that it is met in


def decode_group(
    members: Members, group: int, bundles: Sequence[Bundle], wanted: Mapping[int, range], threads: int, run: Run
) -> dict[int, memoryview]:
    """The wanted bundles, by number. Each is right in its wanted range of bytes, unless it is damaged."""

    def lacks_member(number: int) -> bool:
        return all(bundle_member(group, number, kind) not in members for kind in ("imc", "bin"))

    decoded: dict[int, memoryview] = {}
    if any(map(lacks_member, wanted)):
        in_xz = list(filter(lacks_member, range(len(bundles))))
        stream, whole = _decompress(members.read(group_member(group)), sum(bundles[number].size for number in in_xz))
        if not whole:
            members.damage[f"group {group} does not decode"] = None
            members.search()  # a bundle may seem to belong in the stream because the directory has lost its member
            in_xz = list(filter(lacks_member, in_xz))
            stream, _ = _decompress(members.read(group_member(group)), sum(bundles[number].size for number in in_xz))
        for number in in_xz:
            decoded[number], stream = stream[: bundles[number].size], stream[bundles[number].size :]
    for number, span in wanted.items():
        if (name := bundle_member(group, number, "imc")) in members:
            data = members.read(name)
            try:
                decoded[number] = _decode_samples(data, bundles[number], span, threads, run)
            except Error as error:
                if error is run.stop:
                    raise
                members.damage[f"the member {name} does not decode: {error}"] = None
                decoded[number] = _salvage_samples(data, bundles[number], threads, run)
            continue
        if number not in decoded:
            decoded[number] = memoryview(members.read(bundle_member(group, number, "bin")))
        run.tick(len(span))
    return decoded


def _decompress(data: bytes, size: int) -> tuple[memoryview, bool]:
    """As much of an xz stream of `size` bytes as can be had, and whether the stream is sound."""
    decompressor = lzma.LZMADecompressor(lzma.FORMAT_XZ, _XZ_MEMORY_LIMIT)
    result = bytearray()
    with contextlib.suppress(lzma.LZMAError):
        for start in range(0, len(data), _XZ_BLOCK):
            if decompressor.eof or len(result) > size:
                break
            result += decompressor.decompress(data[start : start + _XZ_BLOCK], size + 1 - len(result))
    return memoryview(result), decompressor.eof and len(result) == size


def _decode_samples(data: bytes, bundle: Bundle, span: range, threads: int, run: Run) -> memoryview:
    header = info(data)
    _check_array(header.shape, header.dtype, bundle)
    samples = np.zeros(header.shape, header.dtype)
    step = bundle.size // len(samples)
    region = [slice(None)] * samples.ndim
    if bundle.tile is None:
        region[0] = slice(span.start // step, ceil_divide(span.stop, step))
    progress = run.counting(len(span))
    decode(data, region=tuple(region), out=samples[region[0]], threads=threads, progress=progress)
    return _in_file_order(samples, bundle)


def _salvage_samples(data: bytes, bundle: Bundle, threads: int, run: Run) -> memoryview:
    try:
        samples, _ = salvage(data, threads=threads, max_bytes=bundle.size, progress=run.counting(0))
        _check_array(samples.shape, samples.dtype, bundle)
    except Error:
        return memoryview(b"")
    return _in_file_order(samples, bundle)


def _check_array(shape: tuple[int, ...], dtype: np.dtype, bundle: Bundle) -> None:
    height, width = bundle.tile or (1, 1)
    if len(shape) < 3 or math.prod(shape) * dtype.itemsize != bundle.size or shape[-3] % height or shape[-2] % width:
        raise CorruptError("its shape does not fit the manifest")


def _in_file_order(samples: np.ndarray, bundle: Bundle) -> memoryview:
    if bundle.tile is not None:
        (height, width), (row_width, channels) = bundle.tile, samples.shape[-2:]
        samples = samples.reshape(-1, height, row_width // width, width * channels).swapaxes(1, 2)
    words = samples.reshape(-1).view(f"u{samples.itemsize}")  # as integers, a NaN keeps its bits
    return words.astype(words.dtype.newbyteorder(">" if bundle.big_endian else "<"), copy=False).view(np.uint8).data
