"""The time of whole processes that code one image, beside the same through imagecodecs, and of the build step."""

import compileall
import functools
import os
import shutil
import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import numpy as np
import PIL.Image

import imcodec
from measures.report import Report, best_times

_ROUND_TRIP = """
import numpy, {module}
image = numpy.load("image.npy")
assert ({module}.{prefix}decode({module}.{prefix}encode(image{method})) == image).all()
"""
_PEER_ROUND_TRIP = _ROUND_TRIP.format(module="imagecodecs", prefix="jpegls_", method="")
_PEER_CONVERT = """
import imagecodecs
with open("image.png", "rb") as source, open("peer.jls", "wb") as target:
    target.write(imagecodecs.jpegls_encode(imagecodecs.png_decode(source.read())))
"""

# Each job, with the arguments of our process and of the peer's, and the most that ours may take over the peer's.
_JOBS = {
    f"Encode and decode with {method}": (
        ["-c", _ROUND_TRIP.format(module="imcodec", prefix="", method=f", {method!r}")],
        ["-c", _PEER_ROUND_TRIP],
        bound,
    )
    for method, bound in (("jls", 1.5), ("fast", 1.5), ("dense", None))
} | {"Convert PNG to JPEG-LS": ("-m imcodec convert --force image.png image.jls".split(), ["-c", _PEER_CONVERT], 2)}


def start_up(options: Namespace, report: Report) -> None:
    """A copy of the package stands for a checkout, and after the build step for an install."""
    image = next(iter((options.sets.get("kodak") or next(iter(options.sets.values()))).values()))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "image.npy", image)
        PIL.Image.fromarray(image).save(folder / "image.png")
        shutil.copytree(Path(imcodec.__file__).parent, folder / "imcodec", ignore=lambda *_: ["_machine_code"])
        compileall.compile_dir(folder / "imcodec", quiet=1)

        def process(arguments: list[str], cache: str = "empty") -> Callable[[], object]:
            environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / cache)}
            command = [sys.executable, *arguments]
            return functools.partial(
                subprocess.run, command, cwd=folder, env=environment, check=True, capture_output=True
            )

        repeats, checkout = 4 * options.repeats, {}
        for job, (ours, peer, _) in _JOBS.items():
            (first,) = best_times([process(ours, cache=job)], 1)
            later, unit = best_times([process(ours, cache=job), process(peer)], repeats)
            checkout[job] = (f"{first:.0f} s", f"{later / unit:.2f}x")
        (build,) = best_times([process(["-m", "imcodec._core.jit.building"])], 1)
        rows = []
        for job, (ours, peer, bound) in _JOBS.items():
            seconds, unit = best_times([process(ours), process(peer)], repeats)
            rows.append((job, f"{unit:.3f} s", f"{seconds:.3f} s, {seconds / unit:.2f}x", *checkout[job]))
            if bound:
                report.at_most(f"{job}: process / that of imagecodecs", seconds / unit, bound)
        if (folder / "empty").exists():
            raise SystemExit("an installed imcodec compiled a kernel")
    report.table("Start-up", ("Process", "imagecodecs", "Installed", "Checkout, first run", "Checkout, later"), rows)
    report.at_most("The build step, seconds", round(build), 120)
