"""Fuzz the .imc decoder behind its checksums, with bounds checking on.

Each round changes a valid file and mends its checksums. The result must be an imcodec.Error, or an image whose
samples fit its header. The tests run a few thousand rounds.
"""

import argparse
import itertools
import math
import os
import random
import sys
import warnings
from pathlib import Path

os.environ["NUMBA_BOUNDSCHECK"] = "1"  # before numba is imported
sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import numpy as np

import imcodec
from imcodec._core.samples import SAMPLE_TYPES, value_range
from imcodec._imc.header import Header
from imcodec._imc.layout.arrangement import Arrangement
from imcodec._imc.records import HELD_MARKER, pack_record
from tests.fuzzing import mutate_bytes, run_rounds
from tests.imc.building import encode_tiled, put_together, take_apart
from tests.imc.layout.cases import CASES as STACK_CASES
from tests.imc.regions.cases import CASES as REGION_CASES
from tests.imc.wide.cases import CASES as WIDE_CASES
from tests.support import CONTENTS, make_image

Parts = tuple[Header, bytes, list[bytes]]

SHAPES = [(1, 1), (1, 90), (70, 1), (37, 45), (20, 33, 2), (35, 40, 3), (9, 70, 4), (6, 7, 9), (150, 140)]


def valid_files(methods: list[str]) -> list[Parts]:
    files = []
    for seed, (shape, content, bits) in enumerate(itertools.product(SHAPES, CONTENTS, (1, 5, 8, 12, 16))):
        image = make_image(shape, bits, content, seed)
        options: dict[str, object] = {}
        if seed % 4 == 1:
            image = image.astype(np.uint16) << (16 - bits)
        elif seed % 4 == 2:
            image, options = (image.astype(int) - (1 << bits - 1)).astype(np.int16), {"bits": bits}
        elif bits == 5 and len(shape) == 2:
            options = {"metadata": {"palette": make_image((32, 3)), "text": {"a": "b"}, "resolution": (1, 2)}}
        tile = (16, 24) if seed % 7 == 0 else shape[:2]
        files += [take_apart(encode_tiled(image, tile, method, **options)) for method in methods]
    stacks = [(stack, tile, arrangement, {"axes": axes}) for stack, axes, tile, arrangement in STACK_CASES.values()]
    for image, tile, arrangement, options in [*stacks, *((image, (99, 99), (), {}) for image in WIDE_CASES.values())]:
        files += [take_apart(encode_tiled(image, tile, method, arrangement, **options)) for method in methods] * 6
    if "fast" in methods:
        files += [take_apart(imcodec.encode(image, "fast", axes=axes)) for image, axes in REGION_CASES.values()] * 15
    return files


def mutate_header(header: Header, rng: random.Random) -> Header:
    if rng.random() < 0.1:
        return header._replace(dtype=rng.choice(SAMPLE_TYPES), bits=rng.choice((rng.randrange(18), 32, 64)))
    if header.version > 1 and rng.random() < 0.3:
        return header._replace(arrangement=Arrangement(*(rng.randrange(limit) for limit in (4, 2, 2, 5))))
    axis, shape, tile = rng.randrange(len(header.shape)), list(header.shape), list(header.tile)
    shape[axis] = max(shape[axis] + rng.choice((-17, -1, 1, 2, 16, 200)), 0)
    if rng.random() < 0.7:
        tile[axis] = shape[axis]
    return header._replace(shape=tuple(shape), tile=tuple(tile))


def mutate(files: list[Parts], rng: random.Random) -> bytes:
    header, fields, payloads = rng.choice(files)
    payloads, number, chance = list(payloads), rng.randrange(len(payloads)), rng.random()
    if chance < 0.15:
        header = mutate_header(header, rng)
    elif chance < 0.25:
        payloads[number] = payloads[number][:7] + rng.choice(rng.choice(files)[2])[7:]
    elif chance < 0.6 and fields:
        fields = mutate_bytes(fields, rng)
    elif chance < 0.9:
        payloads[number] = mutate_bytes(payloads[number], rng)
    elif chance < 0.95:  # a stack that was never finished, with a step that waits for its tile
        step = rng.randbytes(math.prod(header.shape[1:]) * header.dtype.itemsize + rng.choice((0, 0, -1, 1)))
        return put_together(header, fields, payloads[:number]) + pack_record(rng.randrange(3), step, HELD_MARKER)
    else:
        return mutate_bytes(put_together(header, fields, payloads), rng)
    return put_together(header, fields, payloads)


def outcome(data: bytes, salvaging: bool) -> str:
    options = {"apply_palette": False, "max_bytes": 1 << 20, "threads": 1}
    try:
        image = imcodec.salvage(data, **options)[0] if salvaging else imcodec.decode(data, **options)
        low, high = value_range(image.dtype, imcodec.info(data).bits)
    except imcodec.Error as error:
        return type(error).__name__
    values = image.view(np.uint8) if image.dtype == bool else image
    if image.dtype.kind != "f" and not low <= int(values.min()) <= int(values.max()) <= high:
        raise AssertionError(f"a sample is outside {low} to {high}")
    return "image"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=200_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--method", choices=("fast", "dense"), action="append")
    options = parser.parse_args()
    warnings.simplefilter("ignore", imcodec.StreamWarning)
    files = valid_files(options.method or ["fast", "dense"])
    print(run_rounds(lambda number, rng: outcome(mutate(files, rng), number % 8 == 0), options.rounds, options.seed))


if __name__ == "__main__":
    main()
