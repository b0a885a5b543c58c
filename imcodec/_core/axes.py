"""The names of an array's axes: one letter each, as tifffile and OME give them.

"yx" are the rows and columns of a frame. The axes before them count frames, and one after them the samples of a pixel.
"""

import functools
from typing import Any

from imcodec._core.errors import InputError

MAX_AXES = 32

_UNKNOWN = "q"  # the only letter that may repeat
_DEFAULTS = {2: "yx", 3: "yxs", 4: "iyxs"}
_MOST_GUESSED_SAMPLES = 4


def default_axes(ndim: int) -> str:
    """What an array of this many axes means if they aren't named; empty if they have to be."""
    return _DEFAULTS.get(ndim, "")


def guess_axes(shape: tuple[int, ...]) -> str:
    """Names for two or more axes of unknown meaning. A short last one is taken for the samples of a pixel."""
    frame = "yxs" if len(shape) > 2 and shape[-1] <= _MOST_GUESSED_SAMPLES else "yx"
    return frame.rjust(len(shape), _UNKNOWN)


@functools.lru_cache(maxsize=16)
def are_valid(axes: str) -> bool:
    """Whether text in lower case names the axes of an image."""
    known = axes.replace(_UNKNOWN, "")
    is_text = axes.isascii() and axes.isalpha() and axes.islower()
    return is_text and "yx" in axes[-3:] and len(set(known)) == len(known) and len(axes) <= MAX_AXES


def check_axes(axes: Any, ndim: int | None = None) -> str:
    """Return in lower case the names that a caller gave, for `ndim` axes or for any number."""
    if not (isinstance(axes, str) and axes.isascii() and are_valid(axes.lower())):
        raise InputError(
            f'axes must be up to {MAX_AXES} different letters, with "yx" last or before the last, as in "zyx" or "yxs";'
            f" not {axes!r}"
        )
    if ndim is not None and len(axes) != ndim:
        raise InputError(f"axes={axes!r} names {len(axes)} axes, but the array has {ndim}")
    return axes.lower()


def stack_shape(shape: tuple[int, ...], axes: str) -> tuple[int, ...]:
    """A shape as `(*frames, height, width, channels)`, with 1 for the frames or the channels if it has none."""
    if axes[-1] == "x":
        shape = (*shape, 1)
    return (1, *shape) if axes[0] == "y" else shape
