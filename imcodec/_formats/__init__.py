"""Exact reading and writing of image files of every format, ours among them."""

import os
from typing import NamedTuple

import numpy as np

from imcodec._core.metadata import Metadata
from imcodec._formats.picture import Context
from imcodec._formats.registry import read_picture


class Loaded(NamedTuple):
    """An image in memory."""

    samples: np.ndarray  # as stored: indices if there is a palette, and four axes for a stack
    bits: int
    metadata: Metadata


def load(path: str | os.PathLike[str]) -> Loaded:
    """Read every sample of a file, whose format is known from its content."""
    with open(path, "rb") as file:
        picture = read_picture(file, Context())
        return Loaded(picture.array(), picture.bits, picture.metadata)
