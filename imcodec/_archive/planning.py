"""Dealing out the bytes of files to the bundles of groups.

Files are dealt out one after another, each from its start to its end, and a group is closed when it is full. So a
reader never needs two groups at once.
"""

import itertools
import math
import os
import re
from collections.abc import Hashable, Iterator, Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from imcodec._archive.finders.samples import Samples
from imcodec._archive.manifest import Bundle, Content, Piece
from imcodec._archive.sources import open_source
from imcodec._archive.trial import is_noise

GROUP_BYTES = 32 << 20

_OWN_BUNDLE_BYTES = 1 << 20  # a stack of this size is not joined with those of other files
_SLAB_BYTES = 1 << 16
_PROBE_BYTES = 1024
_SMALLEST_BLOCK, _LARGEST_BLOCK = 1 << 12, 1 << 17  # that count as noise, or don't, as a whole
_MOST_PIECES = 200_000  # of a file; the rest of it then counts as other bytes


class Input(NamedTuple):
    """A file whose content has not been seen before."""

    path: str
    size: int
    content: Content
    samples: Sequence[Samples]


class Layout(NamedTuple):
    """What makes a bundle's bytes an array of samples. `shape` lacks the first axis, along which the bundle grows."""

    dtype: np.dtype
    shape: tuple[int, ...]
    tile: tuple[int, int] | None


class _Slab(NamedTuple):
    """Steps along the first axis of an array, which go into one group together. Its runs are in the array's order."""

    start: int
    end: int
    runs: list[tuple[int, int]]
    layout: Layout
    series: Hashable


def packing_order(file: Input) -> tuple:
    """The key that brings the slices of a series together, in their order. Other files go first, by their suffixes."""
    if not file.samples:
        return "", os.path.splitext(file.path)[1]
    first, (folder, name) = file.samples[0], os.path.split(file.path)
    counted_name = re.sub(r"[0-9]+", lambda number: number[0].zfill(20), name)  # so that 9 comes before 10
    return first.series or folder or os.curdir, first.dtype.str, first.shape[1:], first.position, folder, counted_name


class Planner:
    """Gives each content its pieces, and collects the groups."""

    def __init__(self, sets_noise_apart: bool) -> None:
        self.groups: list[list[Bundle]] = []
        self.layouts: list[list[Layout | None]] = []
        self._sets_noise_apart = sets_noise_apart
        self._room = 0
        self._numbers: dict[Hashable, int] = {}  # of the open group's bundles
        self._slabs: dict[Hashable, tuple[str, _Slab, Piece]] = {}  # in the open group, by a few of their bytes

    def add(self, file: Input) -> None:
        if self._room < file.size <= GROUP_BYTES // 2:  # rather than split it
            self._room = 0
        content = file.content
        with open_source(file.path) as source:
            for slab in itertools.chain.from_iterable(_slabs(samples, file) for samples in file.samples):
                if slab.start < content.size or slab.end - slab.start > GROUP_BYTES:
                    continue
                if content.piece_count + 2 * len(slab.runs) > _MOST_PIECES:
                    break
                self._add_other(content, source, slab.start)
                self._add_slab(content, source, slab)
            self._add_other(content, source, file.size)

    def _add_other(self, content: Content, source: BinaryIO, end: int) -> None:
        """Deal out the bytes up to `end`. Noise is looked for in blocks that start small, to tell a header from it."""
        start = content.size
        while left := end - content.size:
            self._make_room(1)
            size, kind = min(left, self._room), "other"
            if self._sets_noise_apart and end - start >= _SMALLEST_BLOCK and content.piece_count < _MOST_PIECES:
                size = min(size, max(content.size - start, _SMALLEST_BLOCK), _LARGEST_BLOCK)
                middle = min(content.size + size // 2, end - _PROBE_BYTES)
                kind = "noise" if is_noise(_read(source, [(middle, _PROBE_BYTES)], 0, _PROBE_BYTES)) else kind
            content.append(self._extend(kind, None, size))

    def _add_slab(self, content: Content, source: BinaryIO, slab: _Slab) -> None:
        self._make_room(slab.end - slab.start)
        whole = self._place(source, slab)
        offsets = itertools.accumulate((length for _, length in slab.runs), initial=whole.offset)
        for (start, length), offset in sorted(zip(slab.runs, offsets, strict=False)):
            self._add_other(content, source, start)
            content.append(Piece(whole.group, whole.bundle, offset, length))

    def _place(self, source: BinaryIO, slab: _Slab) -> Piece:
        """Where a slab's bytes are: at the end of their bundle, unless the group has the same bytes already."""
        size = sum(length for _, length in slab.runs)
        key = size, _read(source, slab.runs, size // 2, _PROBE_BYTES)
        if key in self._slabs:
            path, twin, piece = self._slabs[key]
            with open_source(path) as twin_source:
                if _read(twin_source, twin.runs, 0, size) == _read(source, slab.runs, 0, size):
                    return piece
        piece = self._extend((slab.layout, slab.series), slab.layout, size)
        self._slabs[key] = source.name, slab, piece
        return piece

    def _make_room(self, size: int) -> None:
        if size > self._room:
            self.groups.append([])
            self.layouts.append([])
            self._room, self._numbers, self._slabs = GROUP_BYTES, {}, {}

    def _extend(self, key: Hashable, layout: Layout | None, size: int) -> Piece:
        bundles = self.groups[-1]
        number = self._numbers.setdefault(key, len(bundles))
        if number == len(bundles):
            bundles.append(Bundle(0) if layout is None else Bundle(0, layout.dtype.str[0] == ">", layout.tile))
            self.layouts[-1].append(layout)
        offset = bundles[number].size
        bundles[number] = Bundle(offset + size, *bundles[number][1:])
        self._room -= size
        return Piece(len(self.groups) - 1, number, offset, size)


def _slabs(samples: Samples, file: Input) -> Iterator[_Slab]:
    """Cut an array into slabs, as far as the file holds it. Steps that are too large are cut into frames or rows."""
    pixel = samples.shape[-1] * samples.dtype.itemsize
    if samples.tile is not None and samples.tile[0] * samples.shape[-2] * pixel > GROUP_BYTES // 2:
        tiles = samples.size // (math.prod(samples.tile) * pixel)  # even a row of them is too large, so each is a frame
        samples = samples._replace(shape=(tiles, *samples.tile, samples.shape[-1]), tile=None)
    count, *shape = samples.shape
    shape[:-3] = [length for length in shape[:-3] if length > 1]
    while len(shape) > 2 and math.prod(shape) * samples.dtype.itemsize > GROUP_BYTES // 2:
        count *= shape.pop(0)
    step = math.prod(shape) * samples.dtype.itemsize
    size = count * step
    if len(shape) == 2 and samples.tile is not None:
        step *= samples.tile[0]
    layout = Layout(samples.dtype, tuple(shape), samples.tile)
    series = samples.series, file.path if count > 1 and size >= _OWN_BUNDLE_BYTES else None
    for runs in _cut(samples.runs, size, step * max(_SLAB_BYTES // step, 1)):
        ordered = sorted(runs)
        start, end = ordered[0][0], sum(ordered[-1])
        if end > file.size:
            return
        if all(sum(run) <= following[0] for run, following in itertools.pairwise(ordered)):
            yield _Slab(start, end, runs, layout, series)


def _cut(runs: Sequence[tuple[int, int]], size: int, slab_size: int) -> Iterator[list[tuple[int, int]]]:
    """The runs that hold each `slab_size` bytes of the first `size`."""
    taken: list[tuple[int, int]] = []
    missing = min(slab_size, size)
    for offset, length in runs:
        while length > 0 and size:
            count = min(length, missing)
            taken.append((offset, count))
            offset, length, missing, size = offset + count, length - count, missing - count, size - count
            if not missing:
                yield taken
                taken, missing = [], min(slab_size, size)


def _read(file: BinaryIO, runs: Sequence[tuple[int, int]], skip: int, size: int) -> bytes:
    """Up to `size` bytes of some runs, from `skip` bytes in."""
    blocks = []
    for offset, length in runs:
        if size and skip < length:
            file.seek(offset + skip)
            blocks.append(file.read(count := min(length - skip, size)))
            size -= count
        skip = max(skip - length, 0)
    return b"".join(blocks)
