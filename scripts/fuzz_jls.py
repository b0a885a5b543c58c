"""Fuzz JPEG-LS with bounds checking on.

Random images with random options must come back from the encoder's files: whole, as regions and salvaged. Each round
then damages one of those files, and the result must be an image as its header describes it, or an imcodec.Error,
without delay. The tests run a few thousand rounds.
"""

import argparse
import os
import random
import re
import sys
import time
import warnings
from pathlib import Path
from typing import Any

os.environ["NUMBA_BOUNDSCHECK"] = "1"  # before numba is imported
sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import numpy as np

import imcodec
from imcodec._core import compiling
from tests.fuzzing import mutate_bytes, run_rounds
from tests.support import CONTENTS, SHARED, make_image

SIZES = [(1, 1), (1, 90), (70, 1), (13, 21), (37, 45), (3, 1100), (2, 40_000)]
METADATA = {
    "icc": b"profile",
    "exif": b"II*\0",
    "xmp": b"<x/>",
    "resolution": (72, 72),
    "text": {"a": "b"},
    "comments": [b"c"],
    "segments": [(5, b"d")],
}
MARKERS = [0xD0, 0xD1, 0xD7, 0xD8, 0xD9, 0xDA, 0xDC, 0xDD, 0xE8, 0xE9, 0xF7, 0xF8, 0xFE, 0xFF]
MAX_BYTES = 1 << 20
MAX_SECONDS = 2  # of CPU, for a call that compiles nothing


def valid_file(rng: random.Random) -> bytes:
    """Encode a random image with random options, and check that it comes back."""
    bits, channels = rng.choice((2, 5, 8, 8, 12, 16, 16)), rng.choice((1, 1, 2, 3, 3, 4, 5))
    image = make_image((*rng.choice(SIZES), channels), bits, rng.choice(CONTENTS), rng.randrange(1000))
    top = rng.choice(((1 << bits) - 1,) * 4 + (rng.randrange(1, 1 << bits),))
    image = np.minimum(image, top)
    options: dict[str, Any] = {
        "bits": bits,
        "near": min(rng.choice((0, 0, 0, 1, 3, 255)), top // 2),
        "interleave": rng.choice(("none", "line", "sample")),
        "restart_interval": rng.choice((0, 0, 1, 2, 7)),
        "presets": rng.choice(({}, {"reset": rng.choice((3, max(255, top)))}))
        if top == (1 << bits) - 1
        else {"maxval": top},
        "color_transform": rng.choice((None, "auto")),
        "spiff": rng.random() < 0.1,
        "metadata": METADATA if rng.random() < 0.15 else None,
    }
    if "maxval" not in options["presets"] and rng.random() < 0.2:
        image = (image.astype(int) - (1 << (bits - 1))).astype(rng.choice(("i1" if bits <= 8 else "i2", ">i2")))
    shift = options["point_transform"] = rng.choice((0, 0, 0, 0, rng.randrange(bits)))
    planes = list(image.transpose(2, 0, 1))
    exact = not options["near"] and not shift
    if image.dtype == np.uint8 and channels == 1 and exact and top >= 1 << (bits - 1) and rng.random() < 0.5:
        options["metadata"] = {"palette": make_image((top + 1, 3), rng.choice((8, 16)))}
    if options["interleave"] != "sample" and rng.random() < 0.2:
        planes[1:] = [plane[:: rng.choice((1, 2, 4)), :: rng.choice((1, 2))] for plane in planes[1:]]
        data = imcodec.encode_planes(planes, **options)
    else:
        data = imcodec.encode(image, **options)
    for plane, decoded in zip(planes, imcodec.decode_planes(data), strict=True):
        if abs(plane.astype(int) - decoded).max() >= (options["near"] + 1) << shift:
            raise AssertionError(f"an image of shape {image.shape} doesn't come back with {options}")
    check_parts(data, rng)
    return data


def check_parts(data: bytes, rng: random.Random) -> None:
    """A region, and what is salvaged of the file or of its start, must agree with the whole image."""
    image = imcodec.decode(data)
    region = tuple(slice(start := rng.randrange(size), rng.randint(start + 1, size)) for size in image.shape[:2])
    np.testing.assert_array_equal(imcodec.decode(data, region=region), image[region])
    np.testing.assert_array_equal(imcodec.salvage(data + rng.randbytes(500))[0], image)
    salvaged, lost = imcodec.salvage(data[: rng.randrange(data.rindex(b"\xff\xda") + 16, len(data) + 16)])
    for box in lost:
        image[box] = 0
    np.testing.assert_array_equal(salvaged, image)


def any_marker(data: bytes, rng: random.Random) -> int:
    return rng.choice([found.start() for found in re.finditer(rb"\xff[\x80-\xfe]", data)])


def mutate(files: list[bytes], rng: random.Random) -> bytes:
    data, chance = rng.choice(files), rng.random()
    at = any_marker(data, rng)
    if chance < 0.35:  # a field of a segment
        at = min(at + rng.randrange(1, 16), len(data) - 1)
        value = rng.choice((0, 1, 2, 3, 4, 16, 0x11, 0x24, 0xFF, data[at] ^ 1, rng.randrange(256)))
        return data[:at] + bytes([value]) + data[at + 1 :]
    if chance < 0.5:  # all from a marker on is another file's
        other = rng.choice(files)
        start = any_marker(other, rng)
        return data[:at] + other[start : rng.choice((None, start + 15))] + rng.choice((b"", data[at:]))
    if chance < 0.6:
        at = rng.randrange(len(data))
        return data[:at] + rng.choice((b"", bytes([0xFF, rng.choice(MARKERS)]) + data[at:]))
    return mutate_bytes(data, rng)


def outcome(data: bytes, rng: random.Random) -> str:
    options: dict[str, Any] = {"max_bytes": MAX_BYTES, "threads": 1}
    try:
        info = imcodec.info(data)
        shape = info.shape
        match rng.randrange(8):
            case 0 | 1:
                image, lost = imcodec.salvage(data, **options)
                if any(image[box].any() for box in lost):
                    raise AssertionError("a lost box isn't zero")
                return "salvaged"
            case 2 if info.height * info.width < 1 << 22:
                top = rng.randrange(info.height)
                image, shape = imcodec.decode(data, region=np.s_[top : top + 1, -1:], **options), (1, 1, *shape[2:])
            case 3:
                imcodec.decode_planes(data, **options)
                return "planes"
            case _:
                image = imcodec.decode(data, **options)
    except imcodec.Error as error:
        return type(error).__name__
    if (image.shape, image.dtype) != (shape, info.dtype):
        raise AssertionError(f"the image is {image.shape} of {image.dtype}, but its header says {info}")
    return "image"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=300_000)
    parser.add_argument("--files", type=int, default=1500, help="valid files to start from")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = random.Random(options.seed)
    files = [valid_file(rng) for _ in range(options.files)]
    files += [path.read_bytes() for path in sorted(SHARED.glob("streams/*/*.jls"))]
    files = [data for data in files if len(data) < 10_000 or rng.random() < 0.1]
    warnings.simplefilter("ignore", imcodec.StreamWarning)
    compiled = list[bool]()
    compiling.listeners.append(lambda: compiled.append(True))

    def play(_: int, rng: random.Random) -> str:
        compiled.clear()
        data, start = mutate(files, rng), time.process_time()
        result = outcome(data, rng)
        if time.process_time() - start > MAX_SECONDS and not compiled:
            raise AssertionError(f"{len(data)} bytes took {time.process_time() - start:.1f} s")
        return result

    print(run_rounds(play, options.rounds, options.seed))


if __name__ == "__main__":
    main()
