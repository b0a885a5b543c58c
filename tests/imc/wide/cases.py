"""Small images that between them take every transform. Golden files depend on these values, so they use no libm."""

import numpy as np

from tests.support import make_image, scramble

SHAPE = (36, 40)


def uniform(seed, shape=SHAPE):
    """From 0 to 1, with all the bits of a float64."""
    return (scramble(shape, seed) + scramble(shape, seed + 100) / 2**32) / 2**32


def bell(seed, shape=SHAPE):
    return sum(uniform(seed + 10 * term, shape) for term in range(4)) - 2


def specials(dtype):
    """Zeros, denormals, infinities, the largest numbers, and quiet and signalling NaNs, each with either sign."""
    size, fraction = np.dtype(dtype).itemsize, np.finfo(dtype).nmant
    sign = 1 << (8 * size - 1)
    infinity = sign - (1 << fraction)
    words = [0, 1, (1 << fraction) - 1, 1 << fraction, infinity - 1, infinity, infinity + 1, sign - 1]
    return np.array(words + [word | sign for word in words], f"u{size}").view(dtype)


def sprinkled(image, values):
    image = image.copy()
    image.reshape(-1)[np.arange(len(values)) * (image.size // len(values))] = values
    return image


def sky(dtype, shape=SHAPE):
    image = (0.02 * bell(1, shape)).astype(dtype)
    image[:4] = image[:, -5:] = np.nan
    return image


def photons(shape=SHAPE):
    counts = sum((uniform(seed, shape) < 0.1).astype(np.int32) for seed in range(4))
    counts[10:13] = counts[:, 20:22] = -1
    return sprinkled(counts, [-2, 17, 16, 900_000])


def _cases():
    levels, (y, x) = make_image(SHAPE, 10), np.indices((6, 300)) / 300
    hundredths = ((levels - 300.0) / 100).astype(np.float32)
    hundredths[20:, 30:] = np.finfo(np.float32).min
    return {
        "noise": scramble((5, 7), 0).astype(np.uint32),
        "half-noise": scramble((5, 7), 0).astype(np.uint16).view(np.float16),
        "narrow": levels.astype(np.int32) - 70_000,
        "factor": levels.astype(np.uint64) * 1001 + np.uint64(2**63 - 500_000),
        "labels": (scramble((4,), 1) << 20)[make_image(SHAPE, 2, "patches")],
        "hundredths": hundredths,
        "off-the-grid": sprinkled((make_image(SHAPE, 14) * np.float32(0.37)).astype(np.float64), [np.inf, -0.0]),
        "sky": sprinkled(sky(np.float32), specials(np.float32)),
        "double-sky": sprinkled(sky(np.float64), specials(np.float64)),
        "light": ((make_image((*SHAPE, 3), 12) + 9.0) * (make_image((*SHAPE, 3), 12) + 9.0) / 2e4).astype(np.float16),
        "sums": sprinkled((levels.astype(np.int64) << 14) + scramble(SHAPE, 2) % 2**16, [2**40] * 2 + [-5]),
        "polynomial": 1 + x * x * (x + y) / 3,
        "photons": photons((24, 160)),
    }


CASES = _cases()
