"""An image of any format, whose frames are read only when they are needed."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from imcodec._core import checks
from imcodec._core.errors import CorruptError, Error, UnsupportedError
from imcodec._core.metadata import NO_METADATA, Metadata
from imcodec._core.samples import SAMPLE_TYPES
from imcodec._core.workers import Progress

REDUCED_COPIES = "its reduced-resolution copies are not kept"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Context:
    """What a reader or a writer may use.

    Attributes:
        threads: The most threads to use; by default, one for each core.
        max_bytes: The most bytes of samples to decode at once, or None for any number.
        progress: Called with the samples done of the frame at hand, and their total.
        reserve: Called with a number of bytes before they are decoded. It may wait until there is room for them.
    """

    threads: int | None = None
    max_bytes: int | None = checks.DEFAULT_MAX_BYTES
    progress: Progress | None = None
    reserve: Callable[[int], object] | None = None

    def admit(self, size: int) -> None:
        """Ask leave to decode `size` bytes."""
        checks.within_limit(size, self.max_bytes)
        if self.reserve is not None:
            self.reserve(size)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Picture:
    """A header, and a way to the samples that works for as long as the file is open.

    Attributes:
        shape: That of all the samples as one array: two or three axes, or four for a stack.
        read: Yields the samples of a range of frames, in any shape that has their size.
        notes: What the file holds that the picture doesn't, as sentences for the user.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    bits: int
    read: Callable[[range], Iterator[np.ndarray]]
    metadata: Metadata = NO_METADATA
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
        return dataclasses.replace(self, **changes)

    def with_metadata(self, **changes: Any) -> "Picture":
        return self.replace(metadata=dataclasses.replace(self.metadata, **changes))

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
        kind = "floating-point samples" if dtype.kind == "f" else "samples"
        raise UnsupportedError(f"{kind} of type {native} are not supported; only integers of up to 16 bits are")
    return native


def unsigned_type(bits: int) -> np.dtype:
    return np.dtype(np.uint8 if bits <= 8 else np.uint16)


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
