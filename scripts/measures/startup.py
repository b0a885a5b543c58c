"""The time of a whole process that codes one image, with an empty and with a warm cache of compiled kernels."""

import functools
import os
import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

import numpy as np

from measures.report import Report, best_times

_BASELINE = "import numba; numba.njit(lambda: 1)()"
_ROUND_TRIP = """
import sys, numpy, imcodec
image = numpy.load(sys.argv[1])
assert (imcodec.decode(imcodec.encode(image, sys.argv[2])) == image).all()
"""


def start_up(options: Namespace, report: Report) -> None:
    images = options.sets.get("kodak") or next(iter(options.sets.values()))
    rows = []
    for method in (name for name in ("jls", "fast", "dense") if name in options.codecs):
        with tempfile.TemporaryDirectory() as folder:
            np.save(image := Path(folder, "image.npy"), next(iter(images.values())))
            run = functools.partial(subprocess.run, env=os.environ | {"NUMBA_CACHE_DIR": folder}, check=True)
            baseline = functools.partial(run, [sys.executable, "-c", _BASELINE])
            round_trip = functools.partial(run, [sys.executable, "-c", _ROUND_TRIP, image, method])
            (cold,) = best_times([round_trip], 1)
            unit, warm = best_times([baseline, round_trip], options.repeats)
        rows.append((method, *(f"{seconds:.2f} s, {seconds / unit:.2f}x" for seconds in (cold, warm))))
        if method == "jls":
            report.at_most("jls: process with an empty cache / baseline", cold / unit, 12)
            report.at_most("jls: process with a warm cache / baseline", warm / unit, 1.3)
    report.table("Start-up", ("Method", "Empty cache", "Warm cache"), rows)
