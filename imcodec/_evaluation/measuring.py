"""Timing codecs in turns on one image, with every round trip verified."""

import dataclasses
import functools
import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from imcodec._core import compiling
from imcodec._core.samples import full_bits
from imcodec._evaluation.codecs import Codec

_WARM_UP_SIDE = 64
_QUICK_SECONDS = 0.5


@dataclasses.dataclass(frozen=True)
class Measurement:
    """A verified round trip: the encoded size in bytes, and the best time in each direction."""

    size: int
    encode_seconds: float
    decode_seconds: float

    @property
    def seconds(self) -> float:
        return self.encode_seconds + self.decode_seconds


@dataclasses.dataclass(frozen=True)
class Refusal:
    """The codec can't hold the image. The reason names what it can't hold, as in "signed samples"."""

    reason: str


@dataclasses.dataclass(frozen=True)
class Failure:
    """The codec raised an error, or returned other samples than it was given."""

    reason: str


Outcome = Measurement | Refusal | Failure


def measure(
    codecs: Sequence[Codec],
    image: np.ndarray,
    bits: int | None = None,
    *,
    threads: int = 1,
    repeats: int = 3,
    patience: float = math.inf,
    clock: Callable[[], float] = time.perf_counter,
    on_start: Callable[[Codec], object] = lambda codec: None,
) -> dict[str, Outcome]:
    """Run installed codecs on an image, and return their outcomes by name.

    Each is warmed up on the middle of the image and, unless it is slow, on the whole. They take turns, so that a busy
    machine slows all alike.

    Args:
        image: `(height, width)`, `(height, width, channels)` or a stack of `(*frames, height, width, channels)`.
        bits: The depth of the samples; by default the full width of their type.
        repeats: How many round trips to take the best times from.
        patience: The seconds after which a slow codec is spared further repeats.
        on_start: Called, outside the timing, before each round trip.
    """
    image = np.ascontiguousarray(image, image.dtype.newbyteorder("="))
    depth = bits or full_bits(image.dtype)
    outcomes: dict[str, Outcome] = {codec.name: Refusal(reason) for codec in codecs if (reason := codec.refusal(image))}
    spent = dict.fromkeys((codec.name for codec in codecs), 0.0)
    for _ in range(repeats):
        for codec in codecs:
            best = outcomes.get(codec.name)
            if isinstance(best, Refusal | Failure) or spent[codec.name] > patience:
                continue
            on_start(codec)
            run = functools.partial(_round_trip, codec, bits=depth, threads=threads, clock=clock)
            latest = _first_turn(run, image) if best is None else run(image)
            if isinstance(latest, Measurement):
                spent[codec.name] += latest.seconds
                latest = _best_of(latest, best or latest)
            outcomes[codec.name] = latest
    return {codec.name: outcomes[codec.name] for codec in codecs}


def _middle(image: np.ndarray) -> np.ndarray:
    """A small part from the middle, since the corners of many images are blank."""
    frames = max(image.ndim - 3, 0)
    starts = (max(0, (size - _WARM_UP_SIDE) // 2) for size in image.shape[frames : frames + 2])
    return image[(*[slice(2)] * frames, *(slice(start, start + _WARM_UP_SIDE) for start in starts))]


def _best_of(one: Measurement, other: Measurement) -> Measurement:
    return Measurement(
        one.size, min(one.encode_seconds, other.encode_seconds), min(one.decode_seconds, other.decode_seconds)
    )


def _first_turn(run: Callable[[np.ndarray], Measurement | Failure], image: np.ndarray) -> Measurement | Failure:
    """A warm round trip. The first on the whole image counts only if it was slow, and not for compiling a kernel."""
    run(_middle(image))
    compiled: list[bool] = []
    compiling.listeners.append(listener := lambda: compiled.append(True))
    try:
        first = run(image)
    finally:
        compiling.listeners.remove(listener)
    return run(image) if isinstance(first, Measurement) and (compiled or first.seconds < _QUICK_SECONDS) else first


def _round_trip(
    codec: Codec, image: np.ndarray, bits: int, threads: int, clock: Callable[[], float]
) -> Measurement | Failure:
    frames = image.reshape(-1, *image.shape[-3:]) if image.ndim > 3 and not codec.stacks else [image]
    given = [np.ascontiguousarray(codec.adapt(frame)) for frame in frames]
    try:
        start = clock()
        files = [codec.encode(one, bits, threads) for one in given]
        middle = clock()
        decoded = [codec.decode(data, threads) for data in files]
        end = clock()
    except Exception as error:  # each library has errors of its own, and one codec's must not end the comparison
        return Failure(f"{type(error).__name__}: {error}")
    if not all(map(_are_same, decoded, given)):
        return Failure("the decoded samples differ from the original")
    return Measurement(sum(map(len, files)), middle - start, end - middle)


def _are_same(decoded: np.ndarray, image: np.ndarray) -> bool:
    """Floats count by their bits. Libraries differ in whether they keep an axis of length one."""
    if decoded.dtype != image.dtype:
        return False
    kind = f"u{image.itemsize}" if image.dtype.kind == "f" else image.dtype
    return np.array_equal(decoded.view(kind).squeeze(), image.view(kind).squeeze())
