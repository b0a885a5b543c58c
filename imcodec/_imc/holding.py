"""The records in which an unfinished stack keeps, uncoded, the frames that still wait for the rest of their tile.

Each holds one *step*: the frames that have one index on the stack's first axis, and are written by one call.
"""

import contextlib

import numpy as np

from imcodec._core.errors import CorruptError
from imcodec._core.source import Source
from imcodec._imc.header import Header
from imcodec._imc.layout.grid import Box, runs_without
from imcodec._imc.payloads import check_depth
from imcodec._imc.records import HELD_MARKER, Records, pack_record, unpack_record


def pack_held(number: int, step: np.ndarray) -> bytes:
    return pack_record(number, step.astype(step.dtype.newbyteorder("<"), copy=False).tobytes(), HELD_MARKER)


def restore_held(source: Source, header: Header, out: np.ndarray, lost: list[Box]) -> list[Box]:
    """Put the steps that a file holds into `out`, which is the whole stack, and return what stays lost."""
    records = Records(source, header.size + header.metadata_size, len(out), out[0].nbytes)
    restored = []
    for place in records.search(HELD_MARKER):
        with contextlib.suppress(CorruptError):
            payload = unpack_record(place.number, records.read(place), HELD_MARKER)
            out[place.number] = _unpack_step(payload, header).reshape(out.shape[1:])
            restored.append(place.number)
    return [(steps, *box[1:]) for box in lost for steps in runs_without(box[0], restored)]


def _unpack_step(payload: memoryview, header: Header) -> np.ndarray:
    if len(payload) != header.dtype.itemsize * np.prod(header.shape[1:]):
        raise CorruptError("it is not as long as a step")
    step = np.frombuffer(payload, np.uint8 if header.dtype.kind == "b" else header.dtype.newbyteorder("<"))
    check_depth(step, header.bits)
    return step
