"""Between the regions that callers write, as numpy slices, and the windows that formats work in."""

import operator
from typing import Any

from imcodec._core import checks
from imcodec._core.errors import InputError
from imcodec._core.info import Info
from imcodec._core.reader import Window

Region = tuple[slice, ...]


def as_window(info: Info, region: Any, frame: Any) -> Window:
    """The part of a file that `region` and `frame` select."""
    frames, rows, columns = range(info.frames), range(info.height), range(info.width)
    if frame is not None:
        number = frames[checks.integer("frame", frame, -info.frames, info.frames - 1)]
        frames = range(number, number + 1)
    if region is None:
        return Window(frames, rows, columns)
    lengths = (2, 3) if len(info.shape) == 4 and frame is None else (2,)
    if not isinstance(region, tuple | list) or len(region) not in lengths:
        raise InputError(f"region must be slices of rows and columns, as in np.s_[10:20, 30:40], not {region!r}")
    if len(region) == 3:
        frames = _cut("frames", frames, region[0])
    return Window(frames, _cut("rows", rows, region[-2]), _cut("columns", columns, region[-1]))


def _cut(axis: str, whole: range, part: Any) -> range:
    try:
        chosen = whole[part] if isinstance(part, slice) and operator.index(part.step or 1) == 1 else None
    except (TypeError, ValueError):
        chosen = None
    if chosen is None:
        raise InputError(f"the region's {axis} must be a slice of integers with no step, not {part!r}")
    if not chosen:
        raise InputError(f"the region holds none of the image's {len(whole)} {axis}: {part!r}")
    return chosen


def as_region(info: Info, window: Window) -> Region:
    """The slices that index a window in the decoded image."""
    return tuple(slice(axis.start, axis.stop) for axis in (window if len(info.shape) == 4 else window[1:]))
