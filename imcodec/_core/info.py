"""What a header says about a file."""

import dataclasses

import numpy as np

from imcodec._core.axes import default_axes
from imcodec._core.metadata import NO_METADATA, Metadata


@dataclasses.dataclass(frozen=True, kw_only=True)
class Presets:
    """The preset coding parameters of JPEG-LS (T.87 C.2.4.1.1). Zero stands for the standard's default."""

    __module__ = "imcodec"

    maxval: int = 0
    t1: int = 0
    t2: int = 0
    t3: int = 0
    reset: int = 0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Info:
    """A file's description, from its header alone. Later versions may add fields.

    Attributes:
        format: "jls" or "imc".
        method: "jls", "fast" or "dense".
        shape: The shape of the array that `decode` returns by default.
        axes: A letter in lower case for each axis of that array. Unless they were named: "yx", "yxs" or "iyxs".
        dtype: The type of that array.
        frames: The number of frames, over all axes before "y"; 1 unless the file is a stack.
        height: Rows in a frame.
        width: Columns in a frame.
        channels: Stored channels; 1 for an image with a palette.
        bits: The depth of the stored samples.
        near: The largest error of any sample that the encoder was allowed.
        metadata: What is stored beside the samples.
        tile: `.imc` only: the height and width of a tile.
        interleave: JPEG-LS only: that of the first scan.
        color_transform: JPEG-LS only: "hp1", "hp2", "hp3" or None.
        restart_interval: JPEG-LS only: rows between restart markers, or 0.
        presets: JPEG-LS only: those of the first scan, if the file gives any.
        point_transform: JPEG-LS only: low bits that the encoder dropped.
        sampling: JPEG-LS only: each component's `(horizontal, vertical)` sampling factors, if they differ.
        spiff: JPEG-LS only: whether there is a SPIFF header.
    """

    __module__ = "imcodec"

    format: str
    method: str
    shape: tuple[int, ...]
    axes: str = ""
    dtype: np.dtype
    frames: int = 1
    height: int
    width: int
    channels: int
    bits: int
    near: int = 0
    metadata: Metadata = NO_METADATA
    tile: tuple[int, int] | None = None
    interleave: str | None = None
    color_transform: str | None = None
    restart_interval: int = 0
    presets: Presets | None = None
    point_transform: int = 0
    sampling: tuple[tuple[int, int], ...] | None = None
    spiff: bool = False

    def __post_init__(self) -> None:
        if not self.axes:
            object.__setattr__(self, "axes", default_axes(len(self.shape)))
