"""Wide samples beside pcodec, blosc2 and JPEG XL, and their time in "fast" beside that of 16-bit samples."""

import functools
import importlib.util
import statistics
from argparse import Namespace
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import imcodec
from measures.corpus import load_arrays
from measures.report import Report, best_times
from measures.wide_kinds import Made, made_images

_ZSTD_LEVEL = 7
# A method, its rivals, and the greatest ratio to the smallest of those: as a geometric mean, and for any one image.
_TARGETS = [("fast", ("pcodec", "blosc2"), 0.96, 1.05), ("dense", ("pcodec", "blosc2", "JPEG XL 7"), 0.94, 1.03)]


class Coder(NamedTuple):
    encode: Callable[[], bytes]
    decode: Callable[[bytes], np.ndarray | bytes]


class Result(NamedTuple):
    size: int
    encode_seconds: float
    decode_seconds: float


def compare(options: Namespace, report: Report) -> None:
    if not all(map(importlib.util.find_spec, ("pcodec", "blosc2"))):
        print("\nWide samples are left out, for want of their rivals: pip install pcodec blosc2")
        return
    images = {**load_arrays(options.data / "wide"), **made_images()}
    results = {name: _measure_all(image, axes, options.repeats) for name, (image, axes) in images.items()}
    coders = ("fast", "dense", "pcodec", "blosc2", "JPEG XL 7")

    ratios: dict[str, dict[str, float]] = {}
    for method, rivals, mean_bound, bound in _TARGETS:
        ratios[method] = {
            name: found[method].size / min(found[rival].size for rival in rivals if rival in found)
            for name, found in results.items()
        }
        title = f"wide samples: {method} / the best rival, size"
        report.at_most(title, statistics.geometric_mean(ratios[method].values()), mean_bound)
        report.at_most(f"{title} of the worst image", max(ratios[method].values()), bound)
    rows = [
        (
            f"{name}, `{image.dtype}`",
            *(f"{8 * results[name][c].size / image.size:.2f}" if c in results[name] else "" for c in coders),
            *(f"{ratios[method][name]:.3f}" for method in ratios),
        )
        for name, (image, _) in images.items()
    ]
    report.table("Wide samples: bits a sample", ("Image", *coders, "fast / best", "dense / best"), rows)

    def speed(coder: str, field: int) -> str:
        speeds = [images[name][0].size / found[coder][field] for name, found in results.items() if coder in found]
        return f"{statistics.geometric_mean(speeds) / 1e6:.1f}"

    rows = [(coder, speed(coder, 1), speed(coder, 2)) for coder in coders]
    report.table("Wide samples: speed on one thread", ("Codec", "Encode, MS/s", "Decode, MS/s"), rows)
    _against_16_bits({name: made for name, made in images.items() if made[0].itemsize == 4}, options.repeats, report)


def _ours(image: np.ndarray, axes: str, method: str) -> Coder:
    return Coder(lambda: imcodec.encode(image, method, axes=axes, threads=1), lambda d: imcodec.decode(d, threads=1))


def _measure_all(image: np.ndarray, axes: str, repeats: int) -> dict[str, Result]:
    import blosc2
    import imagecodecs
    from pcodec import ChunkConfig, standalone

    def with_filters(*filters: blosc2.Filter) -> Coder:
        settings = {"filters": list(filters), "filters_meta": [0, image.itemsize][: len(filters)], "nthreads": 1}
        settings |= {"codec": blosc2.Codec.ZSTD, "clevel": _ZSTD_LEVEL, "typesize": image.itemsize}
        return Coder(lambda: blosc2.compress2(image, **settings), lambda data: blosc2.decompress2(data, nthreads=1))

    shuffles = (with_filters(blosc2.Filter.BITSHUFFLE), with_filters(blosc2.Filter.SHUFFLE, blosc2.Filter.BYTEDELTA))
    pcodec = Coder(lambda: standalone.simple_compress(image.ravel(), ChunkConfig()), standalone.simple_decompress)
    results = {
        "fast": _measure(_ours(image, axes, "fast"), image, repeats),
        "dense": _measure(_ours(image, axes, "dense"), image, 1),
        "pcodec": _measure(pcodec, image, repeats),
        "blosc2": min(filter(None, (_measure(coder, image, 1) for coder in shuffles))),
    }
    if changed := [name for name, result in results.items() if result is None]:
        raise SystemExit(f"{changed[0]} does not give back every bit")
    if image.dtype in (np.float16, np.float32):  # it is left out where it changes a NaN, as for other types
        tall = image.reshape(-1, *image.shape[axes.index("x") :])
        encode = functools.partial(imagecodecs.jpegxl_encode, tall, lossless=True, effort=7, numthreads=1)
        results["JPEG XL 7"] = _measure(Coder(encode, lambda d: imagecodecs.jpegxl_decode(d, numthreads=1)), image, 1)
    return {name: result for name, result in results.items() if result}


def _measure(coder: Coder, image: np.ndarray, repeats: int) -> Result | None:
    """None unless every bit comes back."""
    coded: list[bytes] = []
    decoded: list[np.ndarray | bytes] = []
    calls = [lambda: coded.append(coder.encode()), lambda: decoded.append(coder.decode(coded[0]))]
    seconds = best_times(calls, repeats)
    restored = decoded[0] if isinstance(decoded[0], bytes) else decoded[0].tobytes()
    return Result(len(coded[0]), *seconds) if restored == image.tobytes() else None


def _against_16_bits(images: Made, repeats: int, report: Report) -> None:
    slowdowns = {}
    for name, (image, axes) in images.items():
        calls: list[Callable[[], object]] = []
        for coder in (_ours(image, axes, "fast"), _ours(_in_16_bits(image), axes, "fast")):
            calls += [coder.encode, functools.partial(coder.decode, coder.encode())]
        encode, decode, narrow_encode, narrow_decode = best_times(calls, 3 * repeats)
        slowdowns[name] = (encode / narrow_encode, decode / narrow_decode)
    rows = [(name, *(f"{ratio:.2f}" for ratio in pair)) for name, pair in slowdowns.items()]
    report.table('"fast": time of 32-bit samples over that of the same in 16 bits', ("Image", "Encode", "Decode"), rows)
    for direction, ratios in zip(("encoding", "decoding"), zip(*slowdowns.values(), strict=True), strict=True):
        report.at_most(f"fast: 32-bit / 16-bit samples, {direction} time", statistics.geometric_mean(ratios), 2)


def _in_16_bits(image: np.ndarray) -> np.ndarray:
    """Integers clipped to int16; or floats as a 12-bit converter would give them, with 0 for NaN and fill values."""
    if image.dtype.kind != "f":
        return image.clip(-(1 << 15), (1 << 15) - 1).astype(np.int16)
    valid = abs(image) < 1e15
    low, high = image[valid].min(), image[valid].max()
    return np.rint((np.where(valid, image, low) - low) / (high - low) * 4095).astype(np.uint16)
