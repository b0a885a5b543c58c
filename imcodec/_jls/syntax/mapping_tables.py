"""Mapping tables (T.87 C.2.4.1.2), which hold palettes."""

import numpy as np

from imcodec._core.errors import CorruptError
from imcodec._jls.syntax.markers import LSE, MAX_CONTENT, TABLE, TABLE_CONTINUATION, Segment, pieces

PALETTE_ID = 1

_WIDE_ENTRIES = (6, 8)  # the standard gives entries only a size; these are taken for RGB and RGBA of 16 bits


class MappingTable:
    """The entries of a table, which continuations extend."""

    def __init__(self, entry_size: int) -> None:
        self.entry_size = entry_size
        self.content = bytearray()

    def as_array(self, wide: bool = False) -> np.ndarray:
        """`(entries, channels)` of bytes, or if `wide` of big-endian pairs of them."""
        dtype = np.dtype(">u2" if wide or self.entry_size in _WIDE_ENTRIES else "u1")
        if not self.content or len(self.content) % self.entry_size or self.entry_size % dtype.itemsize:
            raise CorruptError(f"a mapping table of {len(self.content)} bytes has entries of {self.entry_size}")
        values = np.frombuffer(bytes(self.content), dtype).astype(dtype.newbyteorder("="))
        return values.reshape(-1, self.entry_size // dtype.itemsize)


def table_segments(palette: np.ndarray, maxval: int) -> list[Segment]:
    """A palette as a table, padded to the entry for each sample value that the standard asks for."""
    table = np.zeros((maxval + 1, palette.shape[1]), palette.dtype.newbyteorder(">"))
    table[: len(palette)] = palette
    entry_size = table[0].nbytes
    parts = pieces(table.tobytes(), (MAX_CONTENT - 3) // entry_size * entry_size)
    return [
        (LSE, bytes([TABLE_CONTINUATION if number else TABLE, PALETTE_ID, entry_size]) + part)
        for number, part in enumerate(parts)
    ]
