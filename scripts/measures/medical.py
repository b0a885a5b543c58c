"""The speed of "fast" against CharLS on single medical images and on label images, on one thread."""

import statistics
from argparse import Namespace

import imagecodecs
import numpy as np
import tifffile

import imcodec
from measures.corpus import load_arrays
from measures.report import Report, best_times

_FEW_LEVELS = 526
_LEAST_SIDE = 256  # of a slice that stands for a single image; smaller ones show the cost of a call


def _unsigned(image: np.ndarray) -> np.ndarray:
    return (image - image.min()).view(f"u{image.itemsize}") if image.dtype.kind == "i" else image


def _images(options: Namespace) -> dict[str, np.ndarray]:
    """The medical set, the middle slice of each stack, and the first slice of CT with few distinct values."""
    images = dict(options.sets.get("medical", {}))
    for name, (stack, _) in load_arrays(options.data / "stacks").items():
        if stack.ndim == 3 and min(stack.shape[1:]) >= _LEAST_SIDE:
            images[f"{name}, one slice"] = _unsigned(stack[len(stack) // 2])
    deep = (image for name, image in images.items() if name.startswith("ct"))
    if (image := next(deep, None)) is not None:
        levels = image.astype(np.int64) * (_FEW_LEVELS - 1) // image.max()
        images[f"CT with {_FEW_LEVELS} levels in 12 bits"] = (levels * 4095 // (_FEW_LEVELS - 1)).astype(np.uint16)
    return images


def _cell_masks(frames: int, cells: int, side: int = 512) -> np.ndarray:
    """Numbered blobs on zeros, with slightly rough outlines, as a segmentation of cells gives."""
    random, masks = np.random.default_rng(cells), np.zeros((frames, side, side), np.uint16)
    y, x = np.mgrid[-24:24, -24:24]
    distance, angle = np.hypot(y, x), np.arctan2(y, x)
    for mask in masks:
        for label in range(1, cells + 1):
            outline = 1 + sum(np.sin(lobes * angle + random.uniform(0, 7)) / (3 * lobes) for lobes in (2, 3))
            top, left = random.integers(side - len(y), size=2)
            inside = distance < random.uniform(7, 17) * outline + random.normal(0, 0.3, y.shape)
            mask[top : top + len(y), left : left + len(y)][inside] = label
    return masks


def _measure(frames: np.ndarray, axes: str | None, repeats: int) -> tuple[float, float, float]:
    """Our size over that of CharLS, and how many times as fast we encode and decode."""
    images = list(frames) if axes else [frames]
    data, streams = imcodec.encode(frames, "fast", axes=axes), [imagecodecs.jpegls_encode(image) for image in images]
    if not np.array_equal(imcodec.decode(data), frames):
        raise SystemExit("fast does not decode what it encodes")
    calls = [
        lambda: [imagecodecs.jpegls_encode(image) for image in images],
        lambda: imcodec.encode(frames, "fast", axes=axes, threads=1),
        lambda: [imagecodecs.jpegls_decode(stream) for stream in streams],
        lambda: imcodec.decode(data, threads=1),
    ]
    times = best_times(calls, 3 * repeats)
    return len(data) / sum(map(len, streams)), times[0] / times[1], times[2] / times[3]


def _table(title: str, results: dict[str, tuple[float, float, float]], report: Report) -> dict[str, tuple[float, ...]]:
    """Print the results, and return the speeds of each direction."""
    rows = [(name, f"{size:.3f}", *(f"{speed:.1f}x" for speed in speeds)) for name, (size, *speeds) in results.items()]
    report.table(f'{title} with "fast", against CharLS', ("Image", "Size", "Encode", "Decode"), rows)
    _, encoding, decoding = zip(*results.values(), strict=True)
    return {"encoding": encoding, "decoding": decoding}


def single_images(options: Namespace, report: Report) -> None:
    results = {name: _measure(image, None, options.repeats) for name, image in _images(options).items()}
    for direction, speeds in _table("Single medical images", results, report).items():
        report.at_least(
            f"single medical images: fast / CharLS, {direction} speed", statistics.geometric_mean(speeds), 4
        )
        report.at_least(f"single medical images: fast / CharLS, {direction} speed of the worst", min(speeds), 2)


def label_images(options: Namespace, report: Report) -> None:
    stacks = {
        "segments": tifffile.imread(options.data / "wide" / "segments.tif").astype(np.uint16),
        "Drawn masks of 12 cells": _cell_masks(8, 12),
        "Drawn masks of 200 cells": _cell_masks(8, 200),
    }
    results = {name: _measure(stack, "zyx", options.repeats) for name, stack in stacks.items()}
    for direction, speeds in _table("Label images", results, report).items():
        report.at_least(f"label images: fast / CharLS, {direction} speed of the worst", min(speeds), 1)
