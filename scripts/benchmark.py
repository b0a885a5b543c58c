"""Measure imcodec beside its peers, and print the tables of docs/benchmarks.md.

Needs the `all` extra; pcodec, blosc2 and tomoz are rivals if installed.
Run nothing else meanwhile. The exit status is 1 if a target is missed.
"""

import argparse
import os
import platform
import sys
from pathlib import Path

import llvmlite.binding
import numba
import numpy as np
from measures import archives, calls, corpus, medical, resources, small_frames, stacks, startup, wide
from measures.report import Report

from imcodec._evaluation.codecs import CODECS

PARTS = {
    "corpus": corpus.compare,
    "frames": small_frames.compare,
    "stack-sizes": stacks.sizes,
    "stack-speeds": stacks.speeds,
    "stack-threads": stacks.threads,
    "stack-scaling": stacks.scaling,
    "medical": medical.single_images,
    "labels": medical.label_images,
    "wide": wide.compare,
    "archives": archives.archives,
    "large-archives": archives.large_archives,
    "threads": calls.threads,
    "tiles": calls.small_tiles,
    "codes": calls.rice_codes,
    "scaling": resources.scaling,
    "startup": startup.start_up,
}
DEFAULT_CODECS = "jls,fast,dense,png,charls,jxl1,jxl2,jxl3,jxl7,jxl9"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument(
        "--data",
        type=Path,
        default=Path(__file__).resolve().parents[2] / "shared" / "data",
        help="a folder with corpus/, stacks/ and wide/, as docs/data.md describes (default: ../shared/data)",
    )
    parser.add_argument(
        "--corpus", type=Path, help="a folder with a folder of images for each set, in place of corpus/"
    )
    parser.add_argument("--codecs", default=DEFAULT_CODECS, help=f"from {', '.join(CODECS)} (default: %(default)s)")
    parser.add_argument("--repeats", type=int, default=5, help="each time is the best of so many (default: 5)")
    parser.add_argument("--chart", type=Path, help="also draw the corpus's sizes and speeds in this SVG file")
    options = parser.parse_args()
    options.codecs = options.codecs.split(",")
    if unknown := (set(options.parts) - set(PARTS)) | (set(options.codecs) - set(CODECS)):
        parser.error(f"unknown: {', '.join(sorted(unknown))}")
    options.corpus = options.corpus or options.data / "corpus"
    options.sets = corpus.load_sets(options.corpus)
    if not options.sets:
        parser.error(f"{options.corpus} has no folders of images")

    cpu = os.environ.get("NUMBA_CPU_NAME") or llvmlite.binding.get_host_cpu_name()
    peers = ", ".join(CODECS[name].library() or "no imagecodecs" for name in ("charls", "jxl1"))
    print(f"{os.cpu_count()} cores, {platform.machine()} ({cpu}); Python {platform.python_version()}, ", end="")
    print(f"numba {numba.__version__}, numpy {np.__version__}, {peers}")
    report = Report()
    for part in options.parts or PARTS:
        PARTS[part](options, report)
    return 0 if report.finish() else 1


if __name__ == "__main__":
    sys.exit(main())
