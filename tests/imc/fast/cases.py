"""The tiles that the tests share. Those of GOLDEN are pinned in the folder `golden`."""

from pathlib import Path

import numpy as np

from imcodec._core.samples import read_only
from imcodec._imc.fast import codec
from tests.support import make_image, scramble

FOLDER = Path(__file__).parent / "golden"


def encode(tile, bits):
    data = codec.encode_tile(read_only(tile), bits, lambda samples: None)
    return None if data is None else data.tobytes()


def decode(data, shape, bits):
    tile = np.full(shape, 0xAA, np.uint8 if bits <= 8 else np.uint16)
    codec.decode_tile(np.frombuffer(data, np.uint8), tile, bits, lambda samples: None)
    return tile


def spikes(shape, bits, one_in, seed=0):
    """Lone samples on black, as a photon counter gives."""
    return make_image(shape, bits, "noise", seed) * (scramble(shape, seed + 1) % one_in == 0)


def bars(shape, seed=0):
    """Grain with sharp upright edges, which want different weights."""
    steps = scramble((shape[1] // 2 + 1,), seed)[np.arange(shape[1]) // 2] % 200 * (np.arange(shape[1]) % 32 < 12)
    return (steps[:, None] + scramble(shape, seed + 1) % 4).astype(np.uint8)


def labels(shape, bits, seed=0):
    """Regions of unrelated values with ragged borders, as in a segmentation."""
    y, x = np.indices(shape[:2])
    jitter = scramble((max(shape[:2]),), seed) % 4
    return make_image((shape[0] // 13 + 2, shape[1] // 9 + 2, shape[2]), bits, "noise", seed)[
        (y + jitter[x // 3]) // 13, (x + jitter[y]) // 9
    ]


def with_alpha(image):
    return np.dstack([image, np.full(image.shape[:2], 255, np.uint8)])


def phase(shape, bits):
    """A steep bowl whose samples wrap around."""
    y, x, c = np.indices(shape)
    return ((x * x // 5 + y * y // 3 + x * y // 40 + 9 * c) % 2**bits).astype(np.uint8 if bits <= 8 else np.uint16)


def framed(image, margin):
    """On a colour, and with rows that run on to the right edge."""
    surrounded = np.pad(image, ((margin, margin), (margin, 0), (0, 0))) ^ image[0, 0]
    return np.pad(surrounded, ((0, 0), (0, margin), (0, 0)), "edge")


GOLDEN = {
    "grey": (make_image((70, 90, 1)), 8),
    "colour-alpha": (with_alpha(make_image((34, 40, 3), seed=1)), 8),
    "two-channels-12": (make_image((20, 70, 2), 12, "patches"), 12),
    "wrapping-16": (make_image((33, 40, 1), 16, seed=2) + np.uint16(12345), 16),
    "mask": (make_image((100, 150, 1), 1, "patches"), 1),
    "spikes": (spikes((60, 70, 1), 10, 25), 10),
    "labels": (labels((50, 60, 2), 16), 16),
    "bars": (bars((64, 96, 1)), 8),
    "phase": (phase((40, 70, 2), 7), 7),
    "framed": (framed(make_image((12, 20, 3)), 70), 8),
    "ten-channels": (make_image((12, 30, 10), 6), 6),
    "tall": (make_image((260, 66, 1), 3, "patches"), 3),
    "wide": (make_image((1, 4100, 1), 5), 5),
    "transposed": (make_image((300, 3, 1), 7), 7),
}
