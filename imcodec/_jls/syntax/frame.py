"""The geometry of a frame and of its scans (T.87 annex B)."""

from typing import NamedTuple

from imcodec._core.division import ceil_divide
from imcodec._core.info import Presets
from imcodec._jls.scan.coding import Coding

INTERLEAVES = ("none", "line", "sample")  # in the order of their codes
MAX_COMPONENTS = 255
MAX_SIZE = 2**32 - 1  # of the height, the width and the restart interval

Sampling = tuple[tuple[int, int], ...]


class Frame:
    """An image's depth and size, and each component's `(horizontal, vertical)` sampling factors."""

    def __init__(self, precision: int, height: int, width: int, sampling: Sampling) -> None:
        self.precision, self.height, self.width, self.sampling = precision, height, width, sampling
        self.components = len(sampling)
        self.subsampled = sampling.count(sampling[0]) < len(sampling)
        self.finest = tuple(map(max, zip(*sampling, strict=True))) if self.subsampled else sampling[0]

    def plane_shape(self, component: int) -> tuple[int, int]:
        """The rows and columns that are coded of a component."""
        if not self.subsampled:
            return self.height, self.width
        across, down = self.sampling[component]
        return ceil_divide(self.height * down, self.finest[1]), ceil_divide(self.width * across, self.finest[0])

    def image_rows(self, component: int, rows: range) -> range:
        """The rows of the full image that some rows of a component cover."""
        if not self.subsampled:
            return range(rows.start, min(rows.stop, self.height))
        down, finest = self.sampling[component][1], self.finest[1]
        return range(ceil_divide(rows.start * finest, down), min(ceil_divide(rows.stop * finest, down), self.height))

    def plane_rows(self, component: int, rows: range) -> range:
        """The rows of a component that cover some rows of the full image."""
        down, finest = self.sampling[component][1], self.finest[1]
        return range(rows.start * down // finest, (rows.stop - 1) * down // finest + 1)


class Scan(NamedTuple):
    """Components that are coded together. Their lines come in units (T.87's MCUs), which make up restart intervals."""

    components: tuple[int, ...]  # indices in the frame
    interleave: str
    coding: Coding
    presets: Presets | None
    point_transform: int
    restart_interval: int
    widths: tuple[int, ...]  # of each component
    unit_rows: tuple[int, ...]  # the lines that each component has in a unit
    unit_samples: int
    units: int
    interval: int  # the units in a restart interval; all of them if there are no restarts
    intervals: int
    step: int  # from a sample to the next of its component in a line: 1, unless samples are interleaved
    any_padding: bool = False  # whether a decoder lets stray bits fill the last byte of an interval

    def units_of(self, intervals: range) -> range:
        return range(intervals.start * self.interval, min(intervals.stop * self.interval, self.units))

    def rows_of(self, units: range, position: int = 0) -> range:
        """The rows that some units hold of one of the scan's components. The last unit may run past its end."""
        return range(units.start * self.unit_rows[position], units.stop * self.unit_rows[position])


def make_scan(
    frame: Frame,
    components: tuple[int, ...],
    interleave: str,
    coding: Coding,
    presets: Presets | None,
    point_transform: int,
    restart_interval: int,
) -> Scan:
    """Work out a scan's geometry. One component alone is never interleaved, whatever is asked."""
    if len(components) == 1:
        interleave = "none"
    heights, widths = zip(*map(frame.plane_shape, components), strict=True)
    rows = tuple([frame.sampling[component][1] if interleave == "line" else 1 for component in components])
    units = ceil_divide(heights[0], rows[0])
    interval = min(restart_interval or units, units)
    return Scan(
        components,
        interleave,
        coding,
        presets,
        point_transform,
        restart_interval,
        widths,
        rows,
        unit_samples=sum(map(int.__mul__, widths, rows)),
        units=units,
        interval=interval,
        intervals=ceil_divide(units, interval),
        step=len(components) if interleave == "sample" else 1,
    )
