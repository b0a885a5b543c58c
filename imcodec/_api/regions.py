"""Between the regions that callers write, as numpy slices, and the windows that formats work in."""

import math
import operator
from typing import Any, NamedTuple

from imcodec._core import checks
from imcodec._core.errors import InputError
from imcodec._core.info import Info
from imcodec._core.reader import Window

Region = tuple[slice, ...]

_ONE_FRAME = (range(1),)


class Selection(NamedTuple):
    """The part of a file that a caller asks for."""

    window: Window
    shape: tuple[int, ...]  # of the result
    channels: slice | None = None  # unless all are wanted


def select(info: Info, region: Any, frame: Any) -> Selection:
    """What `region` and `frame` mean for an image."""
    count = info.axes.index("y")
    frames = tuple(map(range, info.shape[:count])) or _ONE_FRAME
    if region is None and frame is None:
        return Selection(Window(frames, range(info.height), range(info.width)), info.shape)
    axes, ranges = info.axes, list(map(range, info.shape))
    if frame is not None:
        number = checks.integer("frame", frame, -info.frames, info.frames - 1) % info.frames
        frames, axes, ranges, count = _frame_box(number, frames), axes[count:], ranges[count:], 0
    if region is not None:
        if not isinstance(region, tuple | list) or len(region) not in (2, count + 2, len(axes)):
            raise InputError(
                f"region must be slices of rows and columns, as in np.s_[10:20, 30:40], or a slice for each of the axes"
                f" {axes!r}, not {region!r}"
            )
        for axis, part in enumerate(region, count if len(region) == 2 else 0):
            ranges[axis] = _cut(_noun(axes, axis), ranges[axis], part)
    window = Window(tuple(ranges[:count]) or frames, ranges[count], ranges[count + 1])
    is_cut = axes[-1] != "x" and len(ranges[-1]) < info.shape[-1]
    return Selection(window, tuple(map(len, ranges)), slice(ranges[-1].start, ranges[-1].stop) if is_cut else None)


def _frame_box(number: int, frames: tuple[range, ...]) -> tuple[range, ...]:
    """The place of a frame that is counted in C order."""
    box = []
    for axis in reversed(frames):
        number, index = divmod(number, len(axis))
        box.append(range(index, index + 1))
    return tuple(reversed(box))


def frame_group(info: Info, tile: tuple[int, ...], frame: int, most: int) -> tuple[int, Window]:
    """Up to `most` consecutive frames, among them `frame`, that hold whole tiles as far as they can.

    `tile` says how many frames share a tile along each of their axes. Return the number of the first, and their window.
    """
    frames, rows, columns = select(info, None, None).window
    box, first, step = [], frame, 1
    for axis, (place,) in reversed(list(enumerate(_frame_box(frame, frames)))):
        length = len(frames[axis])
        side = max(min(length if math.prod(tile[:axis]) > 1 else tile[axis], most), 1)
        most = most // length if side == length else 1
        box.append(frames[axis][place - place % side :][:side])
        first, step = first - place % side * step, step * length
    return first, Window(tuple(reversed(box)), rows, columns)


def _noun(axes: str, axis: int) -> str:
    return ("frames", "rows", "columns", "channels")[max(axis - axes.index("y") + 1, 0)]


def _cut(noun: str, whole: range, part: Any) -> range:
    try:
        chosen = whole[part] if isinstance(part, slice) and operator.index(part.step or 1) == 1 else None
    except (TypeError, ValueError):
        chosen = None
    if chosen is None:
        raise InputError(f"the region's {noun} must be a slice of integers with no step, not {part!r}")
    if not chosen:
        raise InputError(f"the region holds none of the image's {len(whole)} {noun}: {part!r}")
    return chosen


def as_region(info: Info, window: Window) -> Region:
    """The slices that index a window in the decoded image."""
    return tuple(slice(axis.start, axis.stop) for axis in window.box[info.axes[0] == "y" :])
