"""Stacks in .imc: their size against fixed layouts, and their speed against CharLS called frame by frame."""

import functools
import statistics
import tempfile
import tracemalloc
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import imagecodecs
import numpy as np

import imcodec
from imcodec._imc import writer
from imcodec._imc.layout.choice import frames_alone
from measures.calls import gains
from measures.corpus import load_arrays
from measures.report import Report, best_times

_SMALL_FRAME = (30, 40)
_SMALL_FRAMES = 1000
_GROWTH = 10


class Stack(NamedTuple):
    array: np.ndarray
    axes: str

    @property
    def frames(self) -> np.ndarray:
        return self.array.reshape(-1, *self.array.shape[-2:])

    def encode(self, method: str, threads: int | None = None) -> bytes:
        return imcodec.encode(self.array, method, axes=self.axes, threads=threads)


def _load(options: Namespace) -> dict[str, Stack]:
    """The TIFF files in the folder `stacks`."""
    stacks = {name: Stack(*found) for name, found in load_arrays(options.data / "stacks").items()}
    if not stacks:
        raise SystemExit(f"{options.data / 'stacks'} has no TIFF files")
    return stacks


def _methods(options: Namespace) -> list[str]:
    return [method for method in ("fast", "dense") if method in options.codecs]


def _checked(stack: Stack, method: str) -> bytes:
    data = stack.encode(method)
    if not np.array_equal(imcodec.decode(data), stack.array):
        raise SystemExit(f"{method} does not decode what it encodes")
    return data


def _fixed_layouts(stack: Stack) -> Iterator[np.ndarray]:
    """Frames alone, as one tall image, and as channels: all of them, or those along the first axis."""
    frames = stack.frames
    yield frames[..., None]
    if len(frames) > 1:
        yield frames.reshape(-1, frames.shape[-1])
        yield np.moveaxis(frames, 0, -1)
    elif not frames.shape[1] % 2 and not frames.shape[2] % 2:  # the planes of a mosaic
        yield np.stack([frames[0, row::2, column::2] for row in (0, 1) for column in (0, 1)], axis=-1)
    if stack.array.ndim == 4:
        yield np.moveaxis(stack.array, 0, -1)


def sizes(options: Namespace, report: Report) -> None:
    stacks = _load(options)
    for method in _methods(options):
        rows, ratios = [], []
        for name, stack in stacks.items():
            size = len(_checked(stack, method))
            with mock.patch.object(writer, "choose_layout", frames_alone):
                fixed = [len(imcodec.encode(array, method)) for array in _fixed_layouts(stack)]
            ratios.append(size / min(fixed))
            figures = (8 * size / stack.array.size, size / fixed[0], ratios[-1])
            rows.append((name, *(f"{figure:.3f}" for figure in figures)))
        head = ("Stack", "Bits a sample", "Over frames alone", "Over the best fixed layout")
        report.table(f'Stacks with "{method}"', head, rows)
        report.at_most(f"stacks: {method} / the best fixed layout, size", statistics.geometric_mean(ratios), 1)
        report.at_most(f"stacks: {method} / the best fixed layout, size of the worst", max(ratios), 1.03)


def _cut(stack: Stack) -> Stack:
    """Small frames: a piece at one place of all frames, then the next piece."""
    (height, width), frames = _SMALL_FRAME, stack.frames
    down, across = frames.shape[1] // height, frames.shape[2] // width
    pieces = frames[:, : down * height, : across * width].reshape(-1, down, height, across, width)
    pieces = pieces.transpose(1, 3, 0, 2, 4).reshape(-1, height, width)
    first = max(len(pieces) - _SMALL_FRAMES, 0) // 2
    return Stack(pieces[first : first + _SMALL_FRAMES].copy(), "zyx")


def _cropped(stack: Stack) -> Stack:
    """The middle of each frame."""
    top, left = ((side - small) // 2 for side, small in zip(stack.array.shape[-2:], _SMALL_FRAME, strict=True))
    return Stack(stack.array[..., top : top + _SMALL_FRAME[0], left : left + _SMALL_FRAME[1]].copy(), stack.axes)


def _speeds(stack: Stack, repeats: int) -> tuple[float, float]:
    """How many times as fast as CharLS "fast" encodes and decodes, on one thread."""
    frames = stack.frames
    if frames.dtype.kind == "i":
        frames = (frames - frames.min()).view(f"u{frames.itemsize}")
    data, streams = _checked(stack, "fast"), [imagecodecs.jpegls_encode(frame) for frame in frames]
    calls = [
        lambda: [imagecodecs.jpegls_encode(frame) for frame in frames],
        lambda: stack.encode("fast", 1),
        lambda: [imagecodecs.jpegls_decode(stream) for stream in streams],
        lambda: imcodec.decode(data, threads=1),
    ]
    times = best_times(calls, repeats)
    return times[0] / times[1], times[2] / times[3]


def speeds(options: Namespace, report: Report) -> None:
    stacks = _load(options)
    forms = {
        "whole": stacks,
        "cut into 30 x 40": {name: _cut(stack) for name, stack in stacks.items()},
        "cropped to 30 x 40": {name: _cropped(stack) for name, stack in stacks.items() if stack.array.ndim > 2},
    }
    cells = {name: ["" for _ in forms] for name in stacks}
    for column, (form, members) in enumerate(forms.items()):
        ratios = {name: _speeds(stack, options.repeats) for name, stack in members.items()}
        for name, (encoding, decoding) in ratios.items():
            cells[name][column] = f"{encoding:.1f}x / {decoding:.1f}x"
        if form == "cropped to 30 x 40":  # most of these have a dozen frames or fewer, and show the cost of a call
            continue
        for direction, column_ratios in zip(("encoding", "decoding"), zip(*ratios.values(), strict=True), strict=True):
            title = f"stacks, {form}: fast / CharLS, {direction} speed"
            report.at_least(title, statistics.geometric_mean(column_ratios), 6)
            report.at_least(f"{title} of the worst", min(column_ratios), 3)
    rows = [(name, *row) for name, row in cells.items()]
    report.table('Stacks: the speed of "fast" over CharLS, encoding / decoding', ("Stack", *forms), rows)


def threads(options: Namespace, report: Report) -> None:
    """The stack with the most frames, cut small and repeated."""
    small = _cut(max(_load(options).values(), key=lambda stack: len(stack.frames)))
    rows = []
    for method in _methods(options):
        for count in (_SMALL_FRAMES, _GROWTH * _SMALL_FRAMES)[: 2 if method == "fast" else 1]:
            stack = Stack(np.resize(small.array, (count, *_SMALL_FRAME)), "zyx")
            if (data := _checked(stack, method)) != stack.encode(method, 1):
                raise SystemExit(f"{method}: the result depends on the number of threads")
            calls = {
                "encoding": functools.partial(stack.encode, method),
                "decoding": functools.partial(imcodec.decode, data),
            }
            row = [method, f"{count:,}"]
            for direction, call in calls.items():
                gain, ceiling = gains(call, options.repeats * (1 if method == "dense" else 6))
                row.append(f"{gain:.2f}x ({ceiling:.2f}x)")
                report.at_least(f"{method}, {count:,} small frames: two threads / one, {direction} speed", gain, 1.7)
            rows.append(row)
    report.table("Two threads against one, on frames of 30 x 40", ("Method", "Frames", "Encode", "Decode"), rows)


def scaling(options: Namespace, report: Report) -> None:
    """The stack with the most frames, and the same repeated, between an array and a file."""
    stack = max(_load(options).values(), key=lambda stack: len(stack.frames))
    rows = []
    for method in _methods(options):
        repeats = options.repeats if method == "fast" else 1
        short, long = (
            _costs(Stack(np.concatenate([stack.array] * n), stack.axes), method, repeats) for n in (1, _GROWTH)
        )
        for times, figures in ((1, short), (_GROWTH, long)):
            rows.append((method, f"{times * stack.array.size:,}", *(f"{figure:.1f}" for figure in figures)))
        slowing = max(after / before for before, after in zip(short[:2], long[:2], strict=True))
        added = max(after - before for before, after in zip(short[2:], long[2:], strict=True))
        share = 1e6 * added / ((_GROWTH - 1) * stack.array.nbytes)
        report.at_most(f"stacks: {method}, time for a sample at ten times the size", slowing, 1.25)
        report.at_most(f"stacks: {method}, added working memory / added samples", share, 0.1)
    head = ("Method", "Samples", "Write, ns a sample", "Read, ns a sample", "Write, MB", "Read, MB")
    report.table("A stack, and ten times as much. Memory is that besides the array.", head, rows)


def _costs(stack: Stack, method: str, repeats: int) -> list[float]:
    """The nanoseconds for a sample and then the most megabytes, each of writing and of reading."""
    out = np.empty_like(stack.array)
    with tempfile.TemporaryDirectory() as folder, open(Path(folder) / "stack.imc", "w+b") as file:

        def write() -> None:
            file.seek(0)
            imcodec.imwrite(file, stack.array, method, axes=stack.axes, threads=1)

        def read() -> None:
            file.seek(0)
            imcodec.imread(file, out=out, threads=1)

        seconds, peaks = best_times([write, read], repeats), []
        for call in (write, read):
            tracemalloc.start()
            call()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    return [*(1e9 * value / stack.array.size for value in seconds), *(peak / 1e6 for peak in peaks)]
