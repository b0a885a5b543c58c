"""What many tests need: the shared data, generated images and fresh processes."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import imcodec

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared" / "data"
TESTIMAGES = ROOT / "testimages"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="needs ../shared/data")
posix_only = pytest.mark.skipif(os.name != "posix", reason="POSIX by nature")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has this")

CONTENTS = ("smooth", "noise", "flat", "patches", "extremes")

# Every field, for an image of one channel with samples up to 3. Golden files depend on these values.
FULL_METADATA = imcodec.Metadata(
    color="rgb",
    palette=np.arange(12).reshape(4, 3),
    transparent=(2,),
    maxval=3,
    icc=b"profile",
    exif=b"II*\0\x08\0\0\0\0\0\0\0\0\0",
    xmp=b"<x:xmpmeta/>",
    resolution=(118.11, 59.0),
    resolution_unit="cm",
    text={"Title": "café", "": ""},
    comments=(b"one", b"\xff\0"),
    segments=((11, b"maker"),),
)


def scramble(shape, seed):
    """Noise of 32 bits from integer arithmetic alone, so that no numpy version changes it."""
    x = np.arange(np.prod(shape), dtype=np.uint64) + np.uint64(seed * 0x9E3779B97F4A7C15 % 2**64)
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0xD6E8FEB86659FD93):
        x = (x ^ (x >> np.uint64(29))) * np.uint64(multiplier)
    return (x >> np.uint64(32)).astype(np.int64).reshape(shape)


def make_image(shape, bits=8, content="smooth", seed=0):
    """An unsigned image of (height, width) or (height, width, channels). Golden files depend on these values."""
    height, width, channels = (*shape, 1)[:3]
    y, x, c = np.indices((height, width, channels))
    top = (1 << bits) - 1
    noise = scramble((height, width, channels), seed)
    if content == "noise":
        image = noise & top
    elif content == "flat":
        image = scramble((channels,), seed)[c] & top
    elif content == "extremes":
        image = (x + y + c) % 2 * top
    else:
        wave = abs((3 * x + 2 * y + x * y // 16 + 17 * c + 29 * seed) % 512 - 256)
        grain = noise[..., :1] % (top // 32 + 2) + noise % (top // 128 + 2)
        image = np.minimum(wave * top // 272 + grain, top)
        if content == "patches":
            patch = scramble((height // 7 + 1, width // 19 + 1), seed + 1)[y // 7, x // 19]
            image = np.where(patch % 3 == 0, image, (patch >> 8) % 4 * top // 3)
    return image.astype(np.uint8 if bits <= 8 else np.uint16).reshape(shape)


def assert_same(actual, expected):
    """The same shape, values, kind and size, in C order."""
    assert actual.dtype == expected.dtype.newbyteorder("=")
    assert actual.shape == expected.shape
    assert actual.flags.c_contiguous
    np.testing.assert_array_equal(actual, expected)


def run_python(code, *args, cwd=ROOT, **environment):
    """Run code in a new interpreter, with more environment variables, and return what it prints."""
    command = [sys.executable, "-c", code, *map(str, args)]
    environment = {**os.environ, "PYTHONIOENCODING": "utf-8", **environment}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()
