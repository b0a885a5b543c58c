"""What the codecs of both formats share: their configuration, and how a chunk becomes a file."""

import math
from typing import Any

import numpy as np

import imcodec
from imcodec._api.writing import METHODS
from imcodec._core import checks
from imcodec._core.axes import guess_axes

CODEC_NAME = "imcodec"

_MOST_CHANNELS = 4


def check_method(method: Any) -> str:
    return checks.choice("method", method, METHODS)


def method_in(configuration: dict[str, Any]) -> str:
    if unknown := configuration.keys() - {"method"}:
        raise imcodec.UnsupportedError(f"unknown keys in imcodec's configuration: {', '.join(sorted(unknown))}")
    return configuration.get("method", "fast")


def encode_chunk(chunk: np.ndarray, method: str, text: dict[str, str]) -> bytes:
    """A file that has the chunk's samples in C order. Decoding depends on nothing else of its shape."""
    shape = _stored_shape(chunk.shape, method)
    # One thread, since zarr and Dask already code many chunks at once.
    return imcodec.encode(chunk.reshape(shape), method, axes=guess_axes(shape), metadata={"text": text}, threads=1)


def _stored_shape(shape: tuple[int, ...], method: str) -> tuple[int, ...]:
    """The chunk's axes that are longer than 1, as far as the method can have them."""
    lengths = [length for length in shape if length != 1] or [1]
    short_last = len(lengths) > 1 and lengths[-1] <= _MOST_CHANNELS
    if method == "fast" and len(lengths) == 1 + short_last:
        # A mere list of pixels is wrapped into rows, since "fast" gets its speed from coding many rows side by side.
        rows = next(rows for rows in range(math.isqrt(lengths[0]) or 1, 0, -1) if lengths[0] % rows == 0)
        return rows, lengths[0] // rows, *lengths[1:]
    if method != "jls" and len(lengths) > 1:
        return tuple(lengths)
    row_axes = 2 if short_last and len(lengths) > 2 else 1  # one image, with the frames one below another
    return math.prod(lengths[:-row_axes]), *lengths[-row_axes:]
