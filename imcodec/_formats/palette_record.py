"""A palette in a JPEG-LS file that every decoder reads.

T.87 has mapping tables, but CharLS 2 and the libraries built on it refuse them. So the file holds each pixel's colour,
and `Metadata.text` holds what turns the colours back into indices. docs/cli.md gives the layout.
"""

import base64
import zlib

import numpy as np

from imcodec._core.errors import Error
from imcodec._formats.adapting import with_colors
from imcodec._formats.picture import Picture, one_frame, unsigned_type

_COLORS = "palette:colors"
_BITS = "palette:bits"
_OFFSETS = "palette:offsets"  # where entries share a colour: how far each index lies after the first with its colour
_OFFSET_TYPE = "<u2"


def _keys(colors: np.ndarray) -> np.ndarray:
    """One integer for each colour, whose channels are the last axis."""
    keys = np.zeros(colors.shape[:-1], np.uint64)
    for channel in np.moveaxis(colors, -1, 0):
        keys <<= np.uint64(16)
        keys |= channel
    return keys


def _first_indices(palette: np.ndarray, colors: np.ndarray) -> np.ndarray:
    """The first entry that has each of `(height, width, channels)` colours, or any entry where none has."""
    known, first = np.unique(_keys(palette), return_index=True)
    indices = np.empty(colors.shape[:2], np.uint16)
    for found, row in zip(indices, colors, strict=True):  # by rows, since keys and places take 16 bytes a pixel
        found[:] = first.take(np.searchsorted(known, _keys(row)), mode="clip")
    return indices


def to_colors(picture: Picture) -> Picture:
    """A picture of one frame with colours in place of its indices, and the record of its palette."""
    palette = np.asarray(picture.metadata.palette)
    record = {_BITS: str(picture.bits), _COLORS: palette.astype(palette.dtype.newbyteorder(">")).tobytes().hex()}
    steps = np.arange(len(palette)) - _first_indices(palette, palette[None])[0]
    if steps.any() and (offsets := steps.astype(_OFFSET_TYPE)[picture.array().astype(np.uint16)]).any():
        record[_OFFSETS] = base64.b64encode(zlib.compress(offsets.tobytes())).decode()
    return with_colors(picture).with_metadata(text={**_without_record(picture), **record})


def to_indices(picture: Picture) -> Picture:
    """The reverse. If the record doesn't give exactly these colours, as after an edit, the picture stays as it is."""
    text = picture.metadata.text
    if _COLORS not in text or picture.metadata.palette is not None:
        return picture
    picture = picture.cached()
    (colors,) = picture.frames()
    try:
        bits = int(text[_BITS])
        entries = np.frombuffer(bytes.fromhex(text[_COLORS]), picture.dtype.newbyteorder(">"))
        palette = entries.astype(picture.dtype).reshape(-1, picture.channels)
        indexed = picture.with_metadata(palette=palette, text=_without_record(picture))
        indices = _first_indices(palette, colors)
        if _OFFSETS in text:
            offsets = zlib.decompressobj().decompress(base64.b64decode(text[_OFFSETS]), indices.nbytes)
            indices += np.frombuffer(offsets, _OFFSET_TYPE).reshape(indices.shape)
        fits = 1 <= bits <= 16 and int(indices.max()) < 1 << bits and np.array_equal(palette[indices], colors)
    except (Error, KeyError, IndexError, TypeError, ValueError, zlib.error):
        fits = False
    if not fits or picture.metadata.transparent is not None:
        return picture
    stored = indices.astype(unsigned_type(bits))
    return indexed.replace(shape=stored.shape, dtype=stored.dtype, bits=bits, read=one_frame(lambda: stored))


def _without_record(picture: Picture) -> dict[str, str]:
    return {key: value for key, value in picture.metadata.text.items() if key not in (_COLORS, _BITS, _OFFSETS)}
