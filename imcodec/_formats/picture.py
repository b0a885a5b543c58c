"""An image of any format, whose frames are read only when they are needed."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from imcodec._core import checks
from imcodec._core.errors import CorruptError, Error, UnsupportedError
from imcodec._core.metadata import NO_METADATA, Metadata
from imcodec._core.samples import SAMPLE_TYPES
from imcodec._core.workers import Progress

PACK_HINT = "'imcodec pack' keeps whole files, byte for byte"

_NAMES_SHOWN = 8


@dataclasses.dataclass(frozen=True, kw_only=True)
class Context:
    """What a reader or a writer may use.

    Attributes:
        threads: The most threads to use; by default, one for each core.
        max_bytes: The most bytes of samples to decode at once, or None for any number.
        progress: Called with the samples done of the frame at hand, and their total.
        reserve: Called with a number of bytes before they are decoded. It may wait until there is room for them.
        axes: Those of a source that is a bare array, as `imcodec.encode` takes them.
    """

    threads: int | None = None
    max_bytes: int | None = checks.DEFAULT_MAX_BYTES
    progress: Progress | None = None
    reserve: Callable[[int], object] | None = None
    axes: str | None = None

    def admit(self, size: int) -> None:
        """Ask leave to decode `size` bytes."""
        checks.within_limit(size, self.max_bytes)
        if self.reserve is not None:
            self.reserve(size)


class Dimensions(NamedTuple):
    """The shape of an array of samples, and a lower-case letter for each axis: "yx", and at most one after them."""

    shape: tuple[int, ...]
    axes: str

    @property
    def leading(self) -> tuple[int, ...]:
        """The axes that count the planes."""
        return self.shape[: self.axes.index("yx")]

    @property
    def plane(self) -> tuple[int, int, int]:
        """The height, the width and the interleaved channels of a plane."""
        height, width, channels, *_ = *self.shape[len(self.leading) :], 1
        return height, width, channels

    @property
    def stack_shape(self) -> tuple[int, ...]:
        """The shape of a picture whose frames are the planes."""
        return (math.prod(self.leading), *self.plane) if self.leading else self.shape

    def with_channels(self, channels: int) -> "Dimensions":
        """Those of planes with another number of interleaved channels."""
        shape = (*self.leading, *shape_of(*self.plane[:2], channels))
        return Dimensions(shape, f"{self.axes[: len(self.leading)]}yxs"[: len(shape)])


@dataclasses.dataclass(frozen=True, kw_only=True)
class Picture:
    """A header, and a way to the samples that works for as long as the file is open.

    Attributes:
        shape: That of all the samples as one array: two or three axes, or four for a stack.
        read: Yields the samples of a range of frames, in any shape that has their size.
        dimensions: Those of the same samples as the file's own array, if its format has a say in them. Its planes
            are the frames or, if the picture `is_planar`, each channel of each frame in turn.
        lost: The names of what the file holds and the picture doesn't.
        notes: What else the user should know, as sentences.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    bits: int
    read: Callable[[range], Iterator[np.ndarray]]
    metadata: Metadata = NO_METADATA
    dimensions: Dimensions | None = None
    lost: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def count(self) -> int:
        """The number of frames."""
        return self.shape[0] if len(self.shape) == 4 else 1

    @property
    def frame_shape(self) -> tuple[int, int, int]:
        height, width, channels = self.shape[-3:] if len(self.shape) > 2 else (*self.shape, 1)
        return height, width, channels

    @property
    def channels(self) -> int:
        return self.frame_shape[2]

    @property
    def frame_bytes(self) -> int:
        return math.prod(self.frame_shape) * self.dtype.itemsize

    @property
    def is_wide(self) -> bool:
        """Whether the samples are floats, or integers of more than 16 bits."""
        return self.dtype.kind == "f" or self.dtype.itemsize > 2

    @property
    def is_planar(self) -> bool:
        return self.dimensions is not None and self.dimensions.plane[2] < self.channels

    def plain_dimensions(self, planar: bool = False) -> Dimensions:
        """Those that say no more than the frames do, as tifffile gives them to pages without a description."""
        height, width, channels = self.frame_shape
        shape = (channels, height, width) if planar else shape_of(height, width, channels)
        axes = "syx" if planar else "yxs"[: len(shape)]
        return Dimensions((self.count, *shape), f"i{axes}") if self.count > 1 else Dimensions(shape, axes)

    @property
    def array_dimensions(self) -> Dimensions:
        return self.dimensions or self.plain_dimensions()

    def frames(self) -> Iterator[np.ndarray]:
        """Each frame as `(height, width, channels)`."""
        return (frame.reshape(self.frame_shape) for frame in self.read(range(self.count)))

    def array(self) -> np.ndarray:
        """All the samples, in C order."""
        if self.count == 1:
            (frame,) = self.frames()
            return np.ascontiguousarray(frame, self.dtype).reshape(self.shape)
        return np.fromiter(self.frames(), np.dtype((self.dtype, self.frame_shape)), self.count)

    def replace(self, **changes: Any) -> "Picture":
        """A copy with other fields. The dimensions follow a new number of channels, and no other change of shape."""
        new, old = dataclasses.replace(self, **changes), self.dimensions
        if old is None or "dimensions" in changes or (new.count, new.frame_shape) == (self.count, self.frame_shape):
            return new
        if self.is_planar or (new.count, new.frame_shape[:2]) != (self.count, self.frame_shape[:2]):
            return dataclasses.replace(new, dimensions=None)
        return dataclasses.replace(new, dimensions=old.with_channels(new.channels))

    def with_metadata(self, **changes: Any) -> "Picture":
        return self.replace(metadata=dataclasses.replace(self.metadata, **changes))

    def with_text(self, changes: Mapping[str, str | None]) -> "Picture":
        """The picture with these keys of its text set, or removed where the value is None."""
        text = {**self.metadata.text, **changes}
        return self.with_metadata(text={key: value for key, value in text.items() if value is not None})

    def losing(self, *names: str) -> "Picture":
        return self.replace(lost=tuple(dict.fromkeys((*self.lost, *names))))

    def noting(self, *notes: str) -> "Picture":
        return self.replace(notes=tuple(dict.fromkeys((*self.notes, *notes))))

    def mapped(self, change: Callable[[np.ndarray], np.ndarray], **changes: Any) -> "Picture":
        """The picture with a function applied to each `(height, width, channels)` frame."""
        return self.replace(
            read=lambda frames: (change(frame.reshape(self.frame_shape)) for frame in self.read(frames)), **changes
        )

    def cached(self) -> "Picture":
        """The picture, decoded only once if it has one frame. A stack is not kept, since it may not fit in memory."""
        return self if self.count > 1 else self.replace(read=one_frame(functools.cache(self.array)))

    def describe(self) -> str:
        """The size and the kind of a frame, for messages."""
        height, width, channels = self.frame_shape
        kind = "palette" if self.metadata.palette is not None else self.metadata.color
        return f"{width}x{height}x{channels} {self.bits}-bit {kind or self.dtype.name}"


def shape_of(height: int, width: int, channels: int, frames: int = 1) -> tuple[int, ...]:
    """The shape with the fewest axes that the API reads rightly."""
    if frames > 1:
        return frames, height, width, channels
    return (height, width) if channels == 1 else (height, width, channels)


def one_frame(decode: Callable[[], np.ndarray]) -> Callable[[range], Iterator[np.ndarray]]:
    """The `read` of a picture with one frame."""
    return lambda frames: (decode() for _ in frames)


def sample_type(dtype: np.dtype) -> np.dtype:
    """The native form of a file's sample type, if it is one that we can keep."""
    native = dtype.newbyteorder("=")
    if native not in SAMPLE_TYPES:
        raise UnsupportedError(
            f"samples of type {native} cannot be converted, only integers and floats of up to 64 bits; {PACK_HINT}"
        )
    return native


def unsigned_type(bits: int) -> np.dtype:
    return np.dtype(np.uint8 if bits <= 8 else np.uint16)


def trailing_bytes(rest: bytes) -> tuple[str, ...]:
    """For `Picture.lost`, the name of what follows an image in its file, unless that is only padding."""
    return (f"the {len(rest):,} bytes after the image",) if rest.strip(b"\0\xff\r\n") else ()


def some_of(names: Sequence[str]) -> str:
    """A list for a message, which stays short however many names there are."""
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")


def decode_text(data: bytes) -> str:
    """Text whose format leaves its encoding open."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


@contextlib.contextmanager
def library_errors(name: str) -> Iterator[None]:
    """Turn whatever another library raises on a bad file into CorruptError. Failures of the system pass."""
    try:
        yield
    except (Error, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno is not None:
            raise
        raise CorruptError(f"not a valid {name} file: {str(error) or type(error).__name__}") from error
