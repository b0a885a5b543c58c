"""Encodes an image, or its planes, as a JPEG-LS file."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from imcodec._core.metadata import NO_METADATA, Metadata
from imcodec._core.samples import Samples, as_samples
from imcodec._core.workers import Workers
from imcodec._jls.encoding.options import Options, check_options, frame_for_planes
from imcodec._jls.encoding.plan import Image, Layout, Plan, stored_precision
from imcodec._jls.encoding.units import encode_units
from imcodec._jls.syntax.frame import Frame, Scan
from imcodec._jls.syntax.markers import EOI, marker
from imcodec._jls.tasks import share_out, worth_threads

Write = Callable[[Any], object]

_EOI = marker(EOI)


def write_image(write: Write, samples: Samples, metadata: Metadata, workers: Workers, **options: Any) -> None:
    """Write one frame of samples. Options that aren't given have their defaults."""
    image = samples.array[0]
    kind = (image.shape, samples.dtype, samples.bits, samples.ndim == 3, check_options(options))
    plan = _recall_plan(*kind) if metadata is NO_METADATA else _make_plan(*kind, metadata)
    _write(write, plan.layout(image), image, workers)


def write_planes(
    write: Write, planes: Sequence[Samples], sampling: Any, metadata: Metadata, workers: Workers, **options: Any
) -> None:
    """Write planes of one type and depth, which may be subsampled."""
    arrays, dtype, bits = [plane.array[0, :, :, 0] for plane in planes], planes[0].dtype, planes[0].bits
    # The metadata must suit the planes as they would an image, for which one pixel of their greatest values stands.
    as_samples(np.array([[[array.max() for array in arrays]]], dtype), bits, metadata)
    frame = frame_for_planes(stored_precision(dtype, bits, metadata), [array.shape for array in arrays], sampling)
    _write(write, Plan(frame, dtype, bits, False, check_options(options), metadata).layout(arrays), arrays, workers)


def _make_plan(
    shape: tuple[int, int, int],
    dtype: np.dtype,
    bits: int,
    channel_axis: bool,
    options: Options,
    metadata: Metadata = NO_METADATA,
) -> Plan:
    height, width, channels = shape
    frame = Frame(stored_precision(dtype, bits, metadata), height, width, ((1, 1),) * channels)
    return Plan(frame, dtype, bits, channel_axis, options, metadata)


# The frames or tiles of a data set are alike, and planning takes longer than coding a small one.
_recall_plan = functools.lru_cache(maxsize=64)(_make_plan)


def _write(write: Write, layout: Layout, image: Image, workers: Workers) -> None:
    if worth_threads(workers, layout.frame, layout.intervals):
        _write_on_threads(write, layout, image, workers)
    else:
        for scan, header in layout.scans:
            write(header)
            encode_units(layout, image, scan, range(scan.units), write, workers.tick)
    write(_EOI)


def _write_on_threads(write: Write, layout: Layout, image: Image, workers: Workers) -> None:
    def encode(task: tuple[Scan, bytes, range]) -> list[bytes]:
        scan, header, intervals = task
        parts = [header] if intervals.start == 0 else []
        units = scan.units_of(intervals)
        encode_units(layout, image, scan, units, lambda part: parts.append(bytes(part)), workers.tick)
        return parts[::-1]

    def write_all(parts: list[bytes]) -> None:
        while parts:  # each is freed once it is written
            write(parts.pop())

    tasks = [
        (scan, header, part)
        for scan, header in layout.scans
        for part in share_out(scan, range(scan.intervals), workers)
    ]
    workers.run(encode, tasks, write_all)
