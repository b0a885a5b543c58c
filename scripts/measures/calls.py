"""The speed of particular calls: on two threads, on small tiles, and of the integer codes."""

import functools
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import imcodec
from imcodec import codes
from imcodec._evaluation.codecs import CODECS
from measures.corpus import largest_image, measure_all, mosaic, total
from measures.report import Report, best_times

_TILE = 64
_LARGE_MEGAPIXELS = 12
_DENSE_SIDE = 1225  # 1.5 megapixels, the least for which "dense" promises to use two threads well


def threads(options: Namespace, report: Report) -> None:
    photo = largest_image(options.sets)
    large = mosaic(photo, _LARGE_MEGAPIXELS)
    cases = [
        ("jls", photo, {"restart_interval": 64}),
        ("jls", large, {"restart_interval": 64}),
        ("fast", photo, {}),
        ("fast", large, {}),
        ("dense", photo[:_DENSE_SIDE, :_DENSE_SIDE].copy(), {}),
    ]
    rows = []
    for method, image, settings in (case for case in cases if case[0] in options.codecs):
        label = ", ".join([method, *(f"{name}={value}" for name, value in settings.items())])
        data = imcodec.encode(image, method, **settings)
        if data != imcodec.encode(image, method, threads=1, **settings) or (imcodec.decode(data) != image).any():
            raise SystemExit(f"{label}: the result depends on the number of threads")
        calls = {
            "encoding": functools.partial(imcodec.encode, image, method, **settings),
            "decoding": functools.partial(imcodec.decode, data),
        }
        row = [label, " x ".join(map(str, image.shape))]
        for direction, call in calls.items():
            gain, ceiling = gains(call, options.repeats * (2 if method == "dense" else 6))
            row.append(f"{gain:.2f}x ({ceiling:.2f}x)")
            if image is not photo:  # the target is for a large image
                report.at_least(f"{method}: two threads / one, {direction} speed", gain, 1.7)
        rows.append(row)
    report.table("Two threads against one", ("Method", "Image", "Encode", "Decode"), rows)


def gains(call: Callable[..., object], repeats: int) -> tuple[float, float]:
    """What a second thread gains within a call, and what the machine gives two separate calls side by side."""
    single, double = (functools.partial(call, threads=threads) for threads in (1, 2))
    with ThreadPoolExecutor(1) as other:

        def pair() -> object:
            beside = other.submit(single)
            return single(), beside.result()

        one, two, both = best_times([single, double, pair], repeats)
    return one / two, 2 * one / both


def small_tiles(options: Namespace, report: Report) -> None:
    """The middle of each image as a file of its own, where the cost of a call counts most."""
    names = [name for name in options.codecs if name != "jxl9"]
    kinds: dict[str, dict[str, np.ndarray]] = {}
    for images in options.sets.values():
        for file, image in images.items():
            top, left = (max(side - _TILE, 0) // 2 for side in image.shape[:2])
            kind = f"{8 * image.itemsize}-bit {'colour' if image.ndim == 3 else 'grey'}"
            kinds.setdefault(kind, {})[file] = image[top : top + _TILE, left : left + _TILE].copy()
    for kind in (kind for kind in ("8-bit colour", "16-bit grey") if kind in kinds):
        count, rows = len(kinds[kind]), []
        for name, measurements in measure_all(names, kinds[kind], 4 * options.repeats).items():
            whole = total(measurements)
            figures = (whole.size, 1e6 * whole.encode_seconds, 1e6 * whole.decode_seconds)
            rows.append((CODECS[name].label, *(f"{figure / count:,.0f}" for figure in figures)))
        report.table(f"A {_TILE} x {_TILE} tile, {kind}", ("Codec", "Bytes", "Encode, µs", "Decode, µs"), rows)


def rice_codes(options: Namespace, report: Report) -> None:
    values, code = np.random.default_rng(0).geometric(0.1, 10_000_000) - 1, codes.Rice(3)
    data = code.encode(values)
    if not np.array_equal(code.decode(data, len(values)), values):
        raise SystemExit("Rice(3) does not decode what it encodes")
    times = best_times([lambda: code.encode(values), lambda: code.decode(data, len(values))], options.repeats)
    speeds = [len(values) / seconds / 1e6 for seconds in times]
    head = ("Code", "Encode, million a second", "Decode, million a second")
    report.table("Integer codes", head, [("Rice(3), geometric values", *(f"{speed:.0f}" for speed in speeds))])
    report.at_least("Rice: million values a second, the slower direction", min(speeds), 50)
