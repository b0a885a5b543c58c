"""Applying palettes, which JPEG-LS calls mapping tables."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from imcodec._core.errors import CorruptError
from imcodec._core.info import Info

Tables = Sequence[np.ndarray | None]

_PIXELS_AT_ONCE = 1 << 18  # numpy widens indices to 64 bits, so a whole image at once would take 8 times its size


def describe_applied(stored: Info, tables: Tables) -> Info:
    """The header with the shape and type that applying the tables gives."""
    if not tables:
        return stored
    dtype = np.result_type(*(stored.dtype if table is None else table.dtype for table in tables))
    channels = sum(1 if table is None else table.shape[1] for table in tables)
    if channels == stored.channels:
        return dataclasses.replace(stored, dtype=dtype)
    axes = stored.axes
    if axes[-1] == "x":
        axes += "q" if "s" in axes else "s"
    return dataclasses.replace(stored, shape=(*stored.shape[: len(axes) - 1], channels), axes=axes, dtype=dtype)


def apply_tables(stored: np.ndarray, tables: Tables, out: np.ndarray) -> None:
    """Look each channel of `stored` up in its table. Both arrays are C-ordered, with channels last."""
    indices, colours = stored.reshape(-1, stored.shape[-1]), out.reshape(-1, out.shape[-1])
    for start in range(0, len(indices), _PIXELS_AT_ONCE):
        pixels = slice(start, start + _PIXELS_AT_ONCE)
        first = 0
        for channel, table in enumerate(tables):
            index = indices[pixels, channel]
            if table is not None and not 0 <= index.min() <= index.max() < len(table):
                raise CorruptError(f"a sample is outside its palette of {len(table)} entries")
            values = index[:, None] if table is None else table.take(index, axis=0)
            colours[pixels, first : first + values.shape[1]] = values
            first += values.shape[1]
