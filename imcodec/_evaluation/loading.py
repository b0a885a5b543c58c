"""Reading the images to evaluate or analyse, which are held in memory whole."""

import contextlib
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from imcodec._core.errors import LimitError
from imcodec._formats.picture import Context, Picture
from imcodec._formats.registry import read_picture


@contextlib.contextmanager
def opened(file: BinaryIO, *, whole: bool) -> Iterator[Picture]:
    """The picture in a file, if one frame of it is within the usual limit on memory, or all frames if `whole`."""
    context = Context()
    try:
        picture = read_picture(file, context)
        if whole:
            context.admit(picture.count * picture.frame_bytes)
        yield picture
    except LimitError as error:  # less its advice to raise the limit, for which these commands have no flag
        raise LimitError(str(error).partition(";")[0]) from None


def samples_of(picture: Picture) -> np.ndarray:
    """All samples, with channels last. A stack keeps its axes of frames, since ours predict along the best of them."""
    samples = picture.array()
    if samples.ndim < 4 or picture.dimensions is None or picture.is_planar:
        return samples
    return samples.reshape(*picture.dimensions.leading or (1,), *picture.frame_shape)
