"""Channels that an array holds as planes, one after another, where a picture's frames interleave them."""

import itertools
from collections.abc import Iterator

import numpy as np

from imcodec._formats.picture import Picture, shape_of

PLANAR = "tiff:PlanarConfiguration"  # the key of text that has a TIFF target store planes; its value is "separate"

_USUAL_MOST_CHANNELS = 4


def split(picture: Picture) -> Picture:
    """The picture whose frames are the planes of its array."""
    if not picture.is_planar:
        return picture
    height, width, channels = picture.frame_shape

    def read(planes: range) -> Iterator[np.ndarray]:
        first, skipped = divmod(planes.start, channels)
        frames = (frame.reshape(picture.frame_shape) for frame in picture.read(range(first, picture.count)))
        each = (frame[..., channel] for frame in frames for channel in range(channels))
        return itertools.islice(each, skipped, skipped + len(planes))

    shape = shape_of(height, width, 1, picture.count * channels)
    return picture.replace(shape=shape, read=read, dimensions=picture.dimensions)


def merged(picture: Picture, channels: int) -> Picture:
    """The reverse: so many planes make each frame."""
    if channels == 1:
        return picture
    height, width, _ = picture.frame_shape

    def read(frames: range) -> Iterator[np.ndarray]:
        planes = picture.read(range(frames.start * channels, frames.stop * channels))
        for _ in frames:
            yield np.stack([plane.reshape(height, width) for plane in itertools.islice(planes, channels)], axis=-1)

    shape = shape_of(height, width, channels, picture.count // channels)
    return picture.replace(shape=shape, read=read, dimensions=picture.dimensions)


def implied_channels(picture: Picture) -> int:
    """How many planes make a frame if only the axes tell: "s" before "y" holds the few samples of a pixel."""
    if (
        picture.dimensions is None
        or not picture.dimensions.axes.endswith("syx")
        or picture.metadata.palette is not None
    ):
        return 1
    samples = picture.dimensions.shape[-3]
    return samples if samples <= _USUAL_MOST_CHANNELS else 1
