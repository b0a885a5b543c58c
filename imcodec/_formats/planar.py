"""Channels that an array holds as planes, one after another, where a picture's frames interleave them."""

import itertools
from collections.abc import Iterator

import numpy as np

from imcodec._core.metadata import COLOR_CHANNELS
from imcodec._formats.picture import Picture, shape_of
from imcodec._formats.text_keys import PLANAR

_SEPARATE = "separate"
_COLOR = "planes:color"  # the key of text for the colour of planes together, which Metadata can't give to one channel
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


def _merged(picture: Picture, channels: int) -> Picture:
    """The reverse: so many planes make each frame."""
    height, width, _ = picture.frame_shape

    def read(frames: range) -> Iterator[np.ndarray]:
        planes = picture.read(range(frames.start * channels, frames.stop * channels))
        for _ in frames:
            yield np.stack([plane.reshape(height, width) for plane in itertools.islice(planes, channels)], axis=-1)

    shape = shape_of(height, width, channels, picture.count // channels)
    return picture.replace(shape=shape, read=read, dimensions=picture.dimensions)


def to_planes(picture: Picture) -> Picture:
    """As `split`, with the text by which `from_planes` puts the channels together again."""
    if not picture.is_planar:
        return picture
    planes = split(picture).with_metadata(color=None).with_text({_COLOR: picture.metadata.color})
    return planes if _is_implied(planes) else planes.with_text({PLANAR: _SEPARATE})


def from_planes(planes: Picture) -> Picture:
    """The picture of an array, with the planes of its last axis before "yx" as channels, if that is what they are."""
    metadata, leading = planes.metadata, planes.array_dimensions.leading
    if planes.dimensions is None or not leading or leading[-1] == 1 or planes.channels > 1:
        return planes
    is_bare = metadata.palette is None and metadata.transparent is None and metadata.color is None
    if not (is_bare and (metadata.text.get(PLANAR) == _SEPARATE or _is_implied(planes))):
        return planes
    picture, color = _merged(planes, leading[-1]).with_text({PLANAR: None}), metadata.text.get(_COLOR)
    if color not in COLOR_CHANNELS or COLOR_CHANNELS[color] > picture.channels:
        return picture
    return picture.with_metadata(color=color).with_text({_COLOR: None})


def _is_implied(planes: Picture) -> bool:
    """Whether the axes alone say so: "s" before "y" holds the few samples of a pixel."""
    shape, axes = planes.array_dimensions
    return axes.endswith("syx") and shape[-3] <= _USUAL_MOST_CHANNELS


def to_mark(picture: Picture) -> Picture:
    """The picture for a format that can only interleave channels, with text that says if they were planes."""
    return picture.with_text({PLANAR: _SEPARATE}) if picture.is_planar else picture


def from_mark(picture: Picture) -> Picture:
    """The reverse."""
    if picture.metadata.text.get(PLANAR) == _SEPARATE and picture.channels > 1 and picture.dimensions is None:
        picture = picture.replace(dimensions=picture.plain_dimensions(planar=True))
    return picture.with_text({PLANAR: None})
