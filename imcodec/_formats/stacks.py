"""Between the separate images of one file, such as the pages of a TIFF, and one stack."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from imcodec._core.errors import InputError, UnsupportedError
from imcodec._formats.adapting import apply_palette
from imcodec._formats.metadata_losses import lost_metadata
from imcodec._formats.picture import Picture, shape_of
from imcodec._formats.text_keys import EXTRA_SAMPLES, LATER_PAGES, OF_WHOLE_STACK, PHOTOMETRIC, STACK_DESCRIPTION


def join(parts: Sequence[Picture]) -> Picture:
    """The images as one stack, with the metadata of the first."""
    if len(parts) == 1:
        return parts[0]
    if not all(np.array_equal(_palette(part), _palette(parts[0])) for part in parts):
        parts = [apply_palette(part, "the frames' palettes differ") for part in parts]
    first = parts[0]
    lost: list[str] = []
    for number, part in enumerate(parts):
        if _kind(part) != _kind(first):
            how = f"frame 0 is {first.describe()} and frame {number} is {part.describe()}"
            if first.describe() == part.describe():
                how = f"the same value stands for another colour in frame {number} than in frame 0"
            raise UnsupportedError(
                f"its frames differ, so they make no stack: {how}; convert them one by one with --frame"
            )
        lost += lost_metadata(part.metadata, first.metadata)
    starts = [0, *itertools.accumulate(part.count for part in parts)]

    def read(frames: range) -> Iterator[np.ndarray]:
        for part, start in zip(parts, starts, strict=False):
            if wanted := range(max(frames.start - start, 0), min(frames.stop - start, part.count)):
                yield from part.read(wanted)

    stack = first.replace(shape=shape_of(*first.frame_shape, starts[-1]), read=read)
    stack = stack.noting(*(note for part in parts for note in part.notes))
    stack = stack.losing(*(name for part in parts for name in part.lost))
    return stack.losing(f"for the frames after the first: {', '.join(dict.fromkeys(lost))}") if lost else stack


def _palette(picture: Picture) -> np.ndarray:
    return np.empty(0) if picture.metadata.palette is None else picture.metadata.palette


def _kind(picture: Picture) -> tuple[object, ...]:
    """What the frames of a stack must share for their samples to mean the same."""
    metadata = picture.metadata
    meaning = metadata.color, metadata.maxval, metadata.text.get(PHOTOMETRIC), metadata.text.get(EXTRA_SAMPLES)
    return picture.frame_shape, picture.dtype, picture.bits, *meaning


def select(parts: Sequence[Picture], frame: int) -> Picture:
    """One frame, counted from 0 through all the images."""
    index = frame
    for part in parts:
        if index < part.count:
            break
        index -= part.count
    else:
        raise InputError(f"there is no frame {frame}; the last is {frame - index - 1}")
    if len(parts) == 1 and part.count == 1:
        return part
    if index and LATER_PAGES in part.metadata.text:
        part = part.losing("the frame's own TIFF tags (it has those of the first)")
    return one_of_many(part, index)


def one_of_many(picture: Picture, index: int) -> Picture:
    """A frame of a picture that is a stack or a part of one, without what is true only of the whole."""
    if STACK_DESCRIPTION in picture.metadata.text:
        picture = picture.losing("the description of the whole stack")
    frame = picture.with_text(dict.fromkeys(OF_WHOLE_STACK)).replace(
        shape=shape_of(*picture.frame_shape),
        dimensions=None,
        read=lambda frames: picture.read(range(index, index + len(frames))),
    )
    return frame.replace(dimensions=frame.plain_dimensions(planar=True)) if picture.is_planar else frame


def first_frames(picture: Picture, count: int) -> Picture:
    """The picture with no more than so many frames."""
    return picture if picture.count <= count else picture.replace(shape=(count, *picture.frame_shape))
