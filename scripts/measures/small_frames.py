"""The method "jls" beside CharLS on small frames, each a file of its own, where the cost of a call counts most."""

import functools
import statistics
from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import imcodec
from measures.corpus import load_arrays
from measures.report import Report, best_times

_FRAMES = 60  # from each stack
_TARGETS = {(30, 40): 0.8, (64, 64): 1.0, (128, 128): 1.0}  # the least ratio of speeds for each size of frame


def compare(options: Namespace, report: Report) -> None:
    import imagecodecs

    stacks = [stack for stack, _ in load_arrays(options.data / "stacks").values()]
    rows = []
    for (height, width), target in _TARGETS.items():
        ratios = []
        for frames in filter(None, (_cut(stack, height, width) for stack in stacks)):
            ours, theirs = ([encode(f) for f in frames] for encode in (imcodec.encode, imagecodecs.jpegls_encode))
            if not all(map(np.array_equal, map(imcodec.decode, ours), frames)):
                raise SystemExit('"jls" does not decode what it encodes')
            jobs = [(imcodec.encode, frames), (imagecodecs.jpegls_encode, frames)]
            jobs += [(imcodec.decode, ours), (imagecodecs.jpegls_decode, theirs)]
            times = best_times([functools.partial(_call_on_each, *job) for job in jobs], 2 * options.repeats)
            ratios.append((times[1] / times[0], times[3] / times[2]))
        row = [f"{height} x {width}"]
        for direction, found in zip(("encoding", "decoding"), zip(*ratios, strict=True), strict=True):
            mean = statistics.geometric_mean(found)
            row.append(f"{mean:.2f}x ({min(found):.2f} to {max(found):.2f})")
            report.at_least(f"jls / CharLS on {row[0]} frames, {direction} speed", mean, target)
        rows.append(row)
    report.table('"jls" against CharLS on small frames of the stacks', ("Frame", "Encode", "Decode"), rows)


def _call_on_each(function: Callable[[Any], object], inputs: Sequence[Any]) -> None:
    for one in inputs:
        function(one)


def _cut(stack: np.ndarray, height: int, width: int) -> list[np.ndarray]:
    """Pieces from all over a stack, with signed samples as their bits; or none, if its frames are smaller."""
    frames = stack.reshape(-1, *stack.shape[-2:]).view(f"u{stack.itemsize}")
    room = (len(frames), frames.shape[1] - height + 1, frames.shape[2] - width + 1)
    corners = np.random.default_rng(0).integers(room, size=(_FRAMES, 3)) if min(room) > 0 else []
    return [frames[frame, y : y + height, x : x + width].copy() for frame, y, x in corners]
