"""Reading the images to evaluate or analyse, which are held in memory whole."""

import contextlib
from collections.abc import Iterator
from typing import BinaryIO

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
