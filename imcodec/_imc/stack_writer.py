"""Writing an .imc stack one *step* at a time: the frames that have one index on its first axis."""

import array
import math
from typing import Any, Protocol

import numpy as np

from imcodec._core.axes import default_axes
from imcodec._core.division import ceil_divide, largest_divisor
from imcodec._core.errors import InputError
from imcodec._core.metadata import Metadata
from imcodec._core.samples import Samples
from imcodec._core.workers import Workers
from imcodec._imc.header import LATEST_VERSION, MAX_COUNT, Header
from imcodec._imc.holding import pack_held
from imcodec._imc.layout.choice import MAX_SPAN_BYTES, choose_layout, frames_alone
from imcodec._imc.records import pack_index
from imcodec._imc.writer import check_limits, encode_records, make_header, seal_metadata

# The layout is chosen from the first steps: as many as take this memory, within these limits.
_FIRST_BYTES = 4 << 20
_FEWEST_FIRST_STEPS, _MOST_FIRST_STEPS = 8, 1024
_WORTH_TWO_TILES = 1 << 17  # samples


class Target(Protocol):
    """Where a stack goes. Offsets count from the start of the stack."""

    @property
    def outlives_crash(self) -> bool:
        """Whether anyone will find the file if it is never finished."""

    @property
    def can_cut(self) -> bool:
        """Whether bytes may be written beyond the end of the stack, and cut off again."""

    def write_at(self, offset: int, data: Any) -> None: ...

    def cut(self, size: int) -> None: ...


class ImcStackWriter:
    """Steps wait in memory until they fill their tiles.

    A target that outlives a crash also gets each waiting step at once, in a held record. At every moment, then, its
    header and its intact records give `salvage` every step that `add` has returned from.
    """

    def __init__(self, target: Target, method: str, metadata: Metadata) -> None:
        self._target, self._method, self._metadata = target, method, seal_metadata(metadata)
        self._header: Header | None = None
        self._chosen = False  # whether the header has the final layout
        self._failed = False
        self._steps = 0  # in all
        self._waiting = 0  # of those, at the start of `_room`
        self._room = np.empty(0)
        self._ends = array.array("Q")  # of the tiles' records
        self._held_end = 0  # of the held records, which follow them

    def add(self, step: Samples, workers: Workers) -> None:
        """Append samples whose first axis has length 1."""
        self._check(step)
        self._failed = True
        if self._header is None:
            self._start(step)
        self._steps += 1
        if len(self._room) == 1:
            self._write_tiles(step.array, workers)
        else:
            # Pillow's true is 255, and numpy would copy it as it is.
            self._room[self._waiting] = step.array[0].view(np.uint8) != 0 if step.dtype.kind == "b" else step.array[0]
            self._waiting += 1
            if self._waiting == len(self._room) and not self._chosen:
                self._choose(step._replace(array=self._room), MAX_COUNT)
            if self._waiting == len(self._room):
                self._write_tiles(self._room, workers)
                self._fit_room(self._current_header().tile[0])
            elif self._target.outlives_crash:
                self._hold_last_step()
        workers.finish()
        self._failed = False

    def finish(self, workers: Workers) -> None:
        self._check_whole()
        header = self._current_header()
        if self._waiting:
            frames = self._room[: self._waiting]
            if not self._chosen:
                # Programs that name no axes count on it that a stack with a cut end still gives its first frames.
                halved = header.axes == default_axes(4) and frames.size >= _WORTH_TWO_TILES
                length = ceil_divide(len(frames), 2) if halved else len(frames)
                self._choose(Samples(frames[:length], header.axes, header.dtype, header.bits), length)
            self._write_tiles(frames, workers)
        self._target.write_at(self._ends[-1], pack_index(self._ends))

    def _check_whole(self) -> None:
        if self._failed:
            raise InputError("the stack cannot be completed, because writing one of its frames failed")

    def _check(self, step: Samples) -> None:
        self._check_whole()
        shape = (self._steps + 1, *step.array.shape[1:])
        check_limits(shape)
        if (first := self._header) is not None and (shape[1:] != first.shape[1:] or step.dtype != first.dtype):
            raise InputError(
                f"a frame of shape {shape[1:]} and type {step.dtype} differs from the stack's first, of"
                f" {first.shape[1:]} and {first.dtype}"
            )

    def _start(self, step: Samples) -> None:
        """Make room for the first steps. If none may wait, the layout is chosen from the first alone."""
        steps = min(max(_FIRST_BYTES // step.array.nbytes, _FEWEST_FIRST_STEPS), _MOST_FIRST_STEPS)
        steps = min(steps, MAX_SPAN_BYTES // step.array.nbytes)
        if steps < 2 or (self._target.outlives_crash and not self._target.can_cut):
            steps = 1
            self._choose(step, 1)
        else:
            header = make_header(step, self._method, frames_alone(step, self._method), len(self._metadata))
            self._header = header._replace(version=LATEST_VERSION)
        self._room = np.empty((1 << int(math.log2(steps)), *step.array.shape[1:]), step.dtype)

    def _choose(self, first: Samples, length: int) -> None:
        """Settle the layout of a stack that may grow to `length` steps, so that its first steps end with a tile."""
        layout, count = choose_layout(first, self._method, length), len(first.array)
        if layout.tile[0] > count:
            self._fit_room(layout.tile[0])
        elif count < length:
            layout = layout._replace(tile=(largest_divisor(count, layout.tile[0]), *layout.tile[1:]))
        self._header = make_header(first, self._method, layout, len(self._metadata))
        self._chosen = True

    def _fit_room(self, steps: int) -> None:
        if steps != len(self._room):
            room = np.empty((steps, *self._room.shape[1:]), self._room.dtype)
            room[: self._waiting] = self._room[: self._waiting]
            self._room = room

    def _current_header(self) -> Header:
        if self._header is None:
            raise InputError("a stack needs at least one frame")
        return self._header

    def _write_header(self) -> None:
        header = self._current_header()
        shape, tile = (self._steps, *header.shape[1:]), (min(header.tile[0], self._steps), *header.tile[1:])
        packed = header._replace(shape=shape, tile=tile).pack()
        self._target.write_at(0, packed if self._ends else packed + self._metadata)

    def _tiles_end(self) -> int:
        return self._ends[-1] if self._ends else self._current_header().size + len(self._metadata)

    def _hold_last_step(self) -> None:
        record = pack_held(self._steps - 1, self._room[self._waiting - 1])
        start = self._held_end or self._tiles_end()
        self._target.write_at(start, record)
        self._held_end = start + len(record)
        self._write_header()

    def _write_tiles(self, frames: np.ndarray, workers: Workers) -> None:
        records: list[bytes] = []
        encode_records(self._current_header(), frames, len(self._ends), workers, records.append)
        end = self._tiles_end()
        if self._held_end:  # the tiles will overwrite the held records, so a spare copy goes beyond both first
            spare = b"".join(records)
            self._target.write_at(max(self._held_end, end + len(spare)), spare)
            self._write_header()
        ends = []
        for record in records:
            self._target.write_at(end, record)
            ends.append(end := end + len(record))
        if self._held_end:
            self._target.cut(end)
        else:
            self._write_header()
        self._ends.extend(ends)
        self._waiting = self._held_end = 0
