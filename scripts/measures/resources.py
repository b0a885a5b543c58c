"""Peak memory, and time per sample as images grow."""

import functools
import tracemalloc
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import imcodec
from measures.corpus import largest_image, mosaic
from measures.report import Report, best_times

_MEGAPIXELS = (10, 100)
_FLAT = 1.15  # the growth of time per sample that still counts as none


def _peak_bytes(call: Callable[[], object]) -> int:
    """What a call allocates at its peak, its result included. Kernels allocate nothing, so tracemalloc sees it all."""
    tracemalloc.start()
    with ThreadPoolExecutor(1) as new_thread:  # which has no working memory left from earlier calls
        new_thread.submit(call).result()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _calls(image: np.ndarray, method: str) -> list[Callable[..., object]]:
    data = imcodec.encode(image, method)
    if not np.array_equal(imcodec.decode(data), image):
        raise SystemExit(f"{method} changed an image of shape {image.shape}")
    decode = functools.partial(imcodec.decode, data)
    return [functools.partial(imcodec.encode, image, method), decode, functools.partial(decode, out=image.copy())]


def _run(call: Callable[..., object], times: int) -> None:
    for _ in range(times):
        call(threads=1)


def scaling(options: Namespace, report: Report) -> None:
    source, rows = largest_image(options.sets), []
    images = [mosaic(source, megapixels) for megapixels in _MEGAPIXELS]
    # The smaller image is repeated to the same length of time, or it would more often catch the machine at its best.
    counts = [round(images[-1].size / image.size) for image in images]
    for method in (name for name in ("jls", "fast") if name in options.codecs):
        calls = [_calls(image, method) for image in images]
        runs = [functools.partial(_run, call, n) for three, n in zip(calls, counts, strict=True) for call in three]
        seconds = np.reshape(best_times(runs, options.repeats), (len(images), -1))
        nanoseconds = 1e9 * seconds / [[image.size * n] for image, n in zip(images, counts, strict=True)]
        peaks = [
            [_peak_bytes(call) / image.nbytes for call in three[:2]] for image, three in zip(images, calls, strict=True)
        ]
        for image, times, shares in zip(images, nanoseconds, peaks, strict=True):
            size = f"{image.shape[0] * image.shape[1] / 1e6:.0f}"
            rows.append((method, size, *(f"{time:.2f}" for time in times), *(f"{share:.2f}x" for share in shares)))
        report.at_most(f"{method}: time per sample, 100 / 10 megapixels", max(nanoseconds[1] / nanoseconds[0]), _FLAT)
        report.at_most(f"{method}: peak memory / raw image", float(np.max(peaks)), 2)
    head = ("Method", "Megapixels", "Encode, ns", "Decode, ns", "With `out`, ns", "Encode, memory", "Decode, memory")
    report.table("Large images", head, rows)
    if "dense" in options.codecs:
        imcodec.encode(source[:64, :64], "dense")
        peak = _peak_bytes(lambda: imcodec.encode(source, "dense", threads=1))
        report.at_most("dense: peak memory of one thread, MB", peak / 1e6, 64)
