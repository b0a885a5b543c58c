"""Seeded images of the kinds of wide samples that instruments and simulations write, beside the real files."""

import numpy as np

Made = dict[str, tuple[np.ndarray, str]]  # by name: the samples and their axes


def field(rng: np.random.Generator, shape: tuple[int, ...], slope: float) -> np.ndarray:
    """A random field of variance 1, whose amplitudes fall with this power of the frequency."""
    frequency = np.sqrt(sum(axis**2 for axis in np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij", sparse=True)))
    values = np.fft.ifftn(np.fft.fftn(rng.normal(size=shape)) / (frequency + 0.004) ** slope).real
    return (values - values.mean()) / values.std()


def sky_map(rng: np.random.Generator, side: int = 700) -> np.ndarray:
    """Noise around zero, a little blurred by resampling, with stars, in a tilted footprint within NaN."""
    noise = rng.normal(size=(side, side))
    noise += 0.3 * (np.roll(noise, 1, 0) + np.roll(noise, 1, 1))
    y, x = np.mgrid[:side, :side]
    sky = 0.02 * noise + 0.004 * field(rng, noise.shape, 1.5)
    for row, column, flux in zip(*rng.uniform(0, side, (2, 150)), 0.1 * rng.pareto(0.9, 150), strict=True):
        near = np.s_[max(int(row) - 12, 0) : int(row) + 12, max(int(column) - 12, 0) : int(column) + 12]
        sky[near] += flux * np.exp(-((y[near] - row) ** 2 + (x[near] - column) ** 2) / 6)
    y, x = y - side / 2, x - side / 2
    sky[np.maximum(abs(x + 0.2 * y), abs(y - 0.2 * x)) > 0.43 * side] = np.nan
    return sky.astype(np.float32)


def diffraction(rng: np.random.Generator, background: float, shape: tuple[int, int] = (831, 981)) -> np.ndarray:
    """Photon counts with rings and peaks. The gaps between a detector's modules are -1, and its dead pixels -2."""
    y, x = np.mgrid[: shape[0], : shape[1]]
    radius = np.hypot(y - 0.48 * shape[0], x - 0.52 * shape[1])
    rate = background * (0.3 + 2 / (1 + (radius / 120) ** 2) + np.exp(-(((radius - 270) / 30) ** 2)))
    peaks = np.where(rng.random(shape) < 3e-4, 30 * rng.pareto(0.8, shape).clip(0, 2e4), 0)
    rate += peaks + 0.2 * sum(np.roll(peaks, step, axis) for step in (-1, 1) for axis in (0, 1))
    counts = rng.poisson(rate).astype(np.int32)
    counts[rng.random(shape) < 2e-4] = -2
    counts[(y % 212 >= 195) | (x % 494 >= 487)] = -1
    return counts


def elevation(rng: np.random.Generator, side: int = 600) -> np.ndarray:
    """Metres to two decimals, with the least float32 for the sea."""
    metres = np.round(400 + 500 * field(rng, (side, side), 2.1), 2).astype(np.float32)
    return np.where(metres > 0, metres, np.finfo(np.float32).min)


def reconstruction(rng: np.random.Generator, side: int = 256) -> np.ndarray:
    """Slices of tomography: two materials and sharpened noise within a circle, and zeros around it."""
    y, x = np.mgrid[:side, :side] - side / 2
    noise = rng.normal(size=(8, side, side))
    noise += 0.5 * (np.roll(noise, 1, 1) + np.roll(noise, 1, 2))
    density = np.tanh(6 * field(rng, noise.shape, 2.2)) + 1
    return np.where(np.hypot(y, x) < side / 2, 2e-3 * density + 2e-4 * noise, 0).astype(np.float32)


def labels(rng: np.random.Generator, side: int = 160) -> np.ndarray:
    """A volume cut into regions with arbitrary 40-bit names."""
    regions = sum(np.floor(1.2 * field(rng, (16, side, side), 3)).astype(np.int64) % 8 << 3 * i for i in range(3))
    return rng.integers(1 << 40, size=512)[regions]


def made_images() -> Made:
    rng = np.random.default_rng(0)
    counts = rng.poisson(900 * np.exp(0.6 * field(rng, (600, 600), 1.8)))
    return {
        "sky map": (sky_map(rng), "yx"),
        "sparse counts": (diffraction(rng, 0.1), "yx"),
        "dense counts": (diffraction(rng, 6), "yx"),
        "elevation": (elevation(rng), "yx"),
        "reconstruction": (reconstruction(rng), "zyx"),
        "scaled counts": ((counts * 0.0371 - 12.5).astype(np.float32), "yx"),
        "simulation": (field(rng, (24, 96, 96), 3.5), "zyx"),
        "labels": (labels(rng), "zyx"),
    }
