"""The grid of tiles that covers an array. Tiles are numbered in C order, and those at the far ends are cut short."""

import itertools
import math

from imcodec._core.division import ceil_divide

Box = tuple[range, ...]  # a range for each axis, with step 1 and not empty


def as_slices(box: Box) -> tuple[slice, ...]:
    return tuple([slice(axis.start, axis.stop) for axis in box])


def overlap(box: Box, other: Box) -> tuple[slice, ...]:
    """The part of `box` that `other` covers, counted from the start of `box`."""
    return tuple([slice(max(b.start - a.start, 0), b.stop - a.start) for a, b in zip(box, other, strict=True)])


def runs_without(whole: range, numbers: list[int]) -> list[range]:
    """The runs that are left of a range without some numbers, which ascend."""
    inside = [number for number in numbers if number in whole]
    return list(filter(None, map(range, [whole.start, *(number + 1 for number in inside)], [*inside, whole.stop])))


class Grid:
    """`shape` and `tile` have a length for each axis but that of the samples of a pixel."""

    def __init__(self, shape: tuple[int, ...], tile: tuple[int, ...]) -> None:
        self._shape, self._tile = shape, tile
        self._counts = tuple(map(ceil_divide, shape, tile))
        self.tiles = math.prod(self._counts)

    def box(self, number: int) -> Box:
        """The pixels that a tile covers."""
        ranges = []
        for length, side, count in zip(self._shape[::-1], self._tile[::-1], self._counts[::-1], strict=True):
            number, place = divmod(number, count)
            ranges.append(range(place * side, min(place * side + side, length)))
        return tuple(ranges[::-1])

    def runs_in(self, box: Box) -> list[range]:
        """The numbers of the tiles that a box touches, as runs in ascending order."""
        spans = [range(axis[0] // side, axis[-1] // side + 1) for axis, side in zip(box, self._tile, strict=True)]
        counts = list(self._counts)
        last, unit = spans.pop(), 1
        while spans and len(last) == counts[len(spans)]:  # later axes that are covered whole don't break a run
            unit *= len(last)
            last = spans.pop()
        runs = []
        for places in itertools.product(*spans):
            origin = 0
            for place, count in zip(places, counts[1:], strict=False):
                origin = (origin + place) * count
            runs.append(range((origin + last.start) * unit, (origin + last.stop) * unit))
        return runs

    def boxes_of(self, run: range) -> list[Box]:
        """Boxes that cover a run of tiles exactly, at most two for each axis."""
        units = [math.prod(self._counts[axis:]) for axis in range(len(self._counts) + 1)]
        boxes = []
        start = run.start
        while start < run.stop:
            # Take as many as possible of the largest unit that starts here, up to the end of the unit above it.
            for above, unit in itertools.pairwise(units):
                count = (min(run.stop, (start // above + 1) * above) - start) // unit
                if start % unit == 0 and count:
                    break
            first, last = self.box(start), self.box(start + count * unit - 1)
            boxes.append(tuple(range(a.start, b.stop) for a, b in zip(first, last, strict=True)))
            start += count * unit
        return boxes
