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


def scaling(options: Namespace, report: Report) -> None:
    source, rows = largest_image(options.sets), []
    for method in (name for name in ("jls", "fast") if name in options.codecs):
        nanoseconds, peaks = [], []
        for megapixels in _MEGAPIXELS:
            image = mosaic(source, megapixels)
            data = imcodec.encode(image, method)
            if not np.array_equal(imcodec.decode(data), image):
                raise SystemExit(f"{method} changed an image of {megapixels} megapixels")
            calls = [functools.partial(imcodec.encode, image, method), functools.partial(imcodec.decode, data)]
            times = best_times([functools.partial(call, threads=1) for call in calls], min(options.repeats, 3))
            nanoseconds.append([1e9 * seconds / image.size for seconds in times])
            peaks.append([_peak_bytes(call) / image.nbytes for call in calls])
            size = f"{image.shape[0] * image.shape[1] / 1e6:.0f}"
            rows.append((method, size, *(f"{t:.2f}" for t in nanoseconds[-1]), *(f"{p:.2f}x" for p in peaks[-1])))
        growth = max(large / small for small, large in zip(*nanoseconds, strict=True))
        report.at_most(f"{method}: time per sample, 100 / 10 megapixels", growth, _FLAT)
        report.at_most(f"{method}: peak memory / raw image", float(np.max(peaks)), 2)
    head = ("Method", "Megapixels", "Encode, ns a sample", "Decode, ns a sample", "Encode, memory", "Decode, memory")
    report.table("Large images", head, rows)
    if "dense" in options.codecs:
        imcodec.encode(source[:64, :64], "dense")
        peak = _peak_bytes(lambda: imcodec.encode(source, "dense", threads=1))
        report.at_most("dense: peak memory of one thread, MB", peak / 1e6, 64)
