"""The uncompressed pages of a TIFF file, in strips or in tiles."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np

from imcodec._archive.finders.samples import Samples
from imcodec._core.division import ceil_divide

_UNCOMPRESSED = 1


def find(file: BinaryIO) -> Iterator[Samples]:
    import tifffile

    # Not as a file of a set, whose other files tifffile would open, nor as a kind whose pages it would load at once.
    with tifffile.TiffFile(file, _multifile=False, is_lsm=False, is_ndpi=False, is_scanimage=False) as tiff:
        # So that the faulty tags of a Zeiss file's later pages are mended:
        tiff.is_lsm = tiff.pages.first.is_lsm  # type: ignore[attr-defined]
        stacks = list(_joined(filter(None, map(_page_samples, _pages(tiff)))))
        if stacks:
            with contextlib.suppress(Exception):
                stacks[0] = _with_declared_axes(stacks[0], tiff)
    yield from stacks


def _pages(tiff: Any) -> Iterator[Any]:
    """The pages, and after them their reduced copies, up to the first that can't be read."""
    reduced = []
    with contextlib.suppress(Exception):
        for page in tiff.pages:
            yield page
            if page.subifds:
                reduced.append(page.pages)
    with contextlib.suppress(Exception):
        yield from itertools.chain.from_iterable(reduced)


def _page_samples(page: Any) -> Samples | None:
    try:
        dtype = np.dtype(page.dtype).newbyteorder(page.parent.byteorder)
        if page.compression != _UNCOMPRESSED or page.bitspersample != 8 * dtype.itemsize:
            return None
        planes, depth, height, width, channels = map(int, page.shaped)
        if dtype.kind == "c":
            dtype, channels = np.dtype(f"{page.parent.byteorder}f{dtype.itemsize // 2}"), 2 * channels
        tile, lengths = None, page.databytecounts
        if page.tiledepth > 1:  # the planes of each tile count as small frames
            planes, depth, height, width = len(lengths), int(page.tiledepth), int(page.tilelength), int(page.tilewidth)
        elif page.is_tiled:
            tile = int(page.tilelength), int(page.tilewidth)
            height, width = ceil_divide(height, tile[0]) * tile[0], ceil_divide(width, tile[1]) * tile[1]
        elif page.rowsperstrip > 0:  # the counts may include padding
            row, rows = width * channels * dtype.itemsize, int(page.rowsperstrip)
            strips = ceil_divide(height, rows)
            lengths = (row * min(rows, height - n % strips * rows) for n in itertools.count())
        runs: list[tuple[int, int]] = []
        _extend(runs, zip(map(int, page.dataoffsets), map(int, lengths), strict=False))
    except (TypeError, ValueError, ZeroDivisionError):  # a damaged tag
        return None
    samples = Samples(dtype, (1, planes * depth, height, width, channels), runs, tile)
    return samples if sum(length for _, length in runs) == samples.size else None


def _extend(runs: list[tuple[int, int]], more: Iterable[tuple[int, int]]) -> None:
    for offset, length in more:
        if runs and sum(runs[-1]) == offset:
            runs[-1] = (runs[-1][0], runs[-1][1] + length)
        else:
            runs.append((offset, length))


def _joined(pages: Iterator[Samples]) -> Iterator[Samples]:
    """Each sequence of like pages as one array."""
    for (dtype, shape, tile), alike in itertools.groupby(pages, lambda page: (page.dtype, page.shape, page.tile)):
        count, runs = 0, list[tuple[int, int]]()
        for page in alike:
            _extend(runs, page.runs)
            count += 1
        yield Samples(dtype, (count, *shape[1:]), runs, tile)


def _with_declared_axes(stack: Samples, tiff: Any) -> Samples:
    """The first stack with the axes that the file's description gives it, such as time, depth and channel."""
    pages, *page_shape = stack.shape
    if pages == 1 and tiff.filehandle.size < 2 * stack.size:
        return stack
    if tiff.is_imagej:
        description = tiff.imagej_metadata
        axes = [description.get(name, 1) for name in ("frames", "slices", "channels")]
        if math.prod(axes) == 1:
            axes = [description.get("images", 1)]
    elif tiff.is_shaped or tiff.is_ome or tiff.is_stk:
        series = tiff.series[0]
        axes = series.shape[: series.ndim - series.keyframe.ndim]
    else:
        return stack
    declared = stack._replace(shape=(*[int(length) for length in axes if length != 1], *page_shape))
    if math.prod(axes) == pages > 1:
        return declared
    if math.prod(axes) > 1 == pages == len(stack.runs) and not tiff.is_ome:
        # One directory stands for all the pages, which follow the first. ImageJ writes files past 4 GB so.
        return declared._replace(runs=[(stack.runs[0][0], declared.size)])
    return stack
