"""The colour tables of a PALETTE COLOR image (PS3.3 C.7.6.3.1.5, C.7.9.2)."""

from typing import Any

import numpy as np

from imcodec._core.errors import CorruptError

_DISCRETE, _LINEAR, _INDIRECT = range(3)
_MOST_ENTRIES = 1 << 16


class Palette:
    """The colour of each index. A table may start at any index, and repeats its ends."""

    def __init__(self, dataset: Any) -> None:
        names = ["Red", "Green", "Blue"]
        if any(dataset.get(f"{kind}AlphaPaletteColorLookupTableData") for kind in ("", "Segmented")):
            names.append("Alpha")
        self._channels = [_channel(dataset, name) for name in names]
        self.dtype = np.result_type(*(table for _, table in self._channels))
        self.end = max(first + len(table) for first, table in self._channels)  # the index after the last entry

    def colors(self, indices: np.ndarray) -> np.ndarray:
        """The colours of some indices, along a new last axis. Beside tables of 16 bits, one of 8 is scaled to them."""
        top = np.iinfo(self.dtype).max
        return np.stack(
            [
                table.take(indices.astype(np.int64) - first, mode="clip").astype(self.dtype)
                * self.dtype.type(top // np.iinfo(table.dtype).max)
                for first, table in self._channels
            ],
            axis=-1,
        )


def _channel(dataset: Any, name: str) -> tuple[int, np.ndarray]:
    """The first index that a table maps, and its entries."""
    descriptor = dataset.get(f"{name}PaletteColorLookupTableDescriptor") or dataset.get(
        "RedPaletteColorLookupTableDescriptor"
    )
    plain, segmented = (_bytes_of(dataset, f"{kind}{name}PaletteColorLookupTableData") for kind in ("", "Segmented"))
    if not descriptor or not (plain or segmented):
        raise CorruptError("the DICOM file is PALETTE COLOR, but has no palette")
    entries, first, bits = descriptor
    entries, first = entries % _MOST_ENTRIES or _MOST_ENTRIES, first % _MOST_ENTRIES  # whether its VR is US or SS
    if dataset.PixelRepresentation and first >= _MOST_ENTRIES // 2:
        first -= _MOST_ENTRIES
    if plain:  # some write entries of 8 bits in words, which only the length shows
        in_bytes = len(plain) == entries + entries % 2 and (bits <= 8 or entries > 1)
        table = np.frombuffer(plain, "u1")[:entries] if in_bytes else np.frombuffer(plain, "<u2")
    else:
        table = _expand(np.frombuffer(segmented, "u1" if bits <= 8 else "<u2"), entries)
    if len(table) != entries:
        raise CorruptError(f"the {name.lower()} palette has {len(table)} entries, and its descriptor says {entries}")
    return first, table.astype(np.uint8) if bits <= 8 and table.max() < 256 else table


def _bytes_of(dataset: Any, keyword: str) -> bytes:
    """A value of words, in little-endian order. Old files have them as numbers."""
    value = dataset.get(keyword)
    if value is None or isinstance(value, bytes):
        value = np.frombuffer(value or b"", ">u2" if dataset.original_encoding[1] is False else "<u2")
    return np.array(value).astype("<u2").tobytes()


def _expand(data: np.ndarray, entries: int) -> np.ndarray:
    """The table that segments describe. Each is an opcode, a length and its operands."""
    segments: list[tuple[int, int, np.ndarray]] = []
    number_at: dict[int, int] = {}
    position = 0
    while position + 1 < len(data):
        opcode, length = int(data[position]), int(data[position + 1])
        size = {_DISCRETE: length, _LINEAR: 1, _INDIRECT: 4 // data.itemsize}.get(opcode, len(data))
        if position + 2 + size > len(data):
            raise CorruptError("a segment of the palette is damaged")
        number_at[position * data.itemsize] = len(segments)
        segments.append((opcode, length, data[position + 2 : position + 2 + size]))
        position += 2 + size

    table: list[int] = []
    steps = 0
    for segment in segments:
        run = [segment]
        if segment[0] == _INDIRECT:  # the standard counts its offset in bytes, and some writers count entries
            offset = int.from_bytes(segment[2].tobytes(), "little")
            start = number_at.get(offset, number_at.get(offset * data.itemsize))
            run = run if start is None else segments[start : start + segment[1]]
        for opcode, length, operands in run:
            steps += 1
            if opcode == _INDIRECT or (opcode == _LINEAR and not table) or max(len(table), steps // 2) > entries:
                raise CorruptError("the segments of the palette make no table")
            if opcode == _LINEAR:
                operands = np.rint(np.linspace(table[-1], operands[0], length + 1)[1:]).astype(int)
            table += operands.tolist()
    return np.array(table, data.dtype)
