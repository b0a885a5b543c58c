"""The frames of an animated PNG, as a stack of whole frames as they are shown."""

import itertools
import struct
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from imcodec._core.errors import CorruptError
from imcodec._formats import timing
from imcodec._formats.adapting import look_up
from imcodec._formats.picture import Picture, shape_of
from imcodec._formats.png.chunks import Chunk
from imcodec._formats.png.rows import Header, decode_rows
from imcodec._formats.text_keys import POSTER

_CONTROL = struct.Struct(">IIIIIHHBB")
_KEEP, _CLEAR, _RESTORE = range(3)  # what becomes of a frame's area when the next is shown
_MAX_DELAY = 65535


class _Frame(NamedTuple):
    """An fcTL chunk, and the image data that follow it."""

    sequence: int
    width: int
    height: int
    left: int
    top: int
    delay: int
    ticks: int  # in a second; 0 stands for 100
    disposal: int
    blended: int
    data: list[bytes]


def _frames(header: Header, chunks: list[Chunk]) -> tuple[list[_Frame], bool]:
    """The frames, and whether the first is a default image that is no part of the animation."""
    frames: list[_Frame] = []
    poster = False
    for kind, content in chunks:
        if kind == b"fcTL":
            frames.append(_Frame._make((*_CONTROL.unpack(content), [])))
        elif kind == b"IDAT" and not frames:
            frames.append(_Frame(0, header.width, header.height, 0, 0, 0, 0, _CLEAR, False, [content]))
            poster = True
        elif kind in (b"IDAT", b"fdAT"):
            frames[-1].data.append(content if kind == b"IDAT" else content[4:])
    if not all(0 < f.width <= header.width - f.left and 0 < f.height <= header.height - f.top for f in frames):
        raise CorruptError("a frame of the animated PNG lies outside the image")
    if len(frames) > poster:
        frames[poster] = frames[poster]._replace(blended=False)  # over nothing: keep the colours under its transparency
    return frames, poster


def animate(still: Picture, header: Header, chunks: list[Chunk]) -> Picture:
    """The stack of a file with chunks of an animation, from the picture of its default image."""
    frames, poster = _frames(header, chunks)
    announced, plays = struct.unpack(">II", dict(chunks).get(b"acTL", bytes(8)))
    if not (count := len(frames) - poster):
        return still.losing("an animation without frames")
    if announced != count:
        mismatch = f"the animated PNG has {count} frames where it announces {announced}"
        if count < announced:
            raise CorruptError(mismatch)
        still = still.noting(mismatch)
    palette, transparent = still.metadata.palette, still.metadata.transparent
    layered = any(
        frame.blended or (before.disposal != _KEEP and (frame.width, frame.height) != header[:2])
        for before, frame in itertools.pairwise(frames)
    )
    table = None
    if layered and palette is not None:  # what shows through, or is cleared, need not be in the palette
        table = np.pad(palette, ((0, 0), (0, 4 - palette.shape[1])), constant_values=255)
        still = still.replace(shape=(header.height, header.width, 4), bits=8).with_metadata(palette=None)
        still = still.noting("its frames are laid over each other, so colours are stored in place of indices")

    def shown() -> Iterator[np.ndarray]:
        background = transparent or 0
        canvas = np.full(still.frame_shape, background, still.dtype)
        for frame in frames:
            samples = decode_rows(header._replace(width=frame.width, height=frame.height), frame.data)[0]
            samples = samples.view(still.dtype) if table is None else look_up(table, samples)
            area = canvas[frame.top : frame.top + frame.height, frame.left : frame.left + frame.width]
            before = area.copy()
            area[...] = _over(samples, before, transparent) if frame.blended else samples
            yield canvas.copy()
            if frame.disposal != _KEEP:
                area[...] = before if frame.disposal == _RESTORE else background

    durations = [1000 * frame.delay / (frame.ticks or 100) for frame in frames]
    return still.replace(
        shape=shape_of(*still.frame_shape, len(frames)),
        read=lambda wanted: itertools.islice(shown(), wanted.start, wanted.stop),
    ).with_text({**timing.to_text(durations, plays), POSTER: "1" if poster else None})


def _over(top: np.ndarray, bottom: np.ndarray, transparent: tuple[int, ...] | None) -> np.ndarray:
    """One frame laid over another, as the PNG specification composites them."""
    if top.shape[2] % 2:
        return top if transparent is None else np.where((top == transparent).all(2, keepdims=True), bottom, top)
    opaque = int(np.iinfo(top.dtype).max)
    upper = top[..., -1:].astype(np.int64) * opaque
    lower = bottom[..., -1:].astype(np.int64) * (opaque - top[..., -1:])
    total = np.maximum(upper + lower, 1)
    colors = (top[..., :-1] * upper + bottom[..., :-1] * lower + total // 2) // total
    return np.where(upper == 0, bottom, np.dstack((colors, (total + opaque // 2) // opaque)))


def to_chunks(header: Header, picture: Picture, frames: Iterable[Iterable[bytes]]) -> Iterator[Chunk]:
    """The chunks of an animation whose frames, given as image data, each replace the whole image."""
    durations, plays = timing.from_text(picture)
    sequence = itertools.count()
    poster = picture.count > 1 and POSTER in picture.metadata.text
    yield b"acTL", struct.pack(">II", picture.count - poster, plays)
    for number, (frame, duration) in enumerate(zip(frames, durations, strict=True)):
        seconds = min(Fraction(duration) / 1000, Fraction(_MAX_DELAY))
        delay = seconds.limit_denominator(int(_MAX_DELAY / max(seconds, Fraction(1)))).as_integer_ratio()
        if number or not poster:
            yield b"fcTL", _CONTROL.pack(next(sequence), header.width, header.height, 0, 0, *delay, _KEEP, False)
        for data in frame:
            yield (b"fdAT", struct.pack(">I", next(sequence)) + data) if number else (b"IDAT", data)
