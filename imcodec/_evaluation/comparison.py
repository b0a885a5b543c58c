"""The results of a comparison of codecs, and totals that are fair to compare."""

import dataclasses
import math
import platform
from collections.abc import Sequence

from imcodec._core.workers import available_cores
from imcodec._evaluation.codecs import Codec
from imcodec._evaluation.measuring import Failure, Measurement, Outcome, Refusal


@dataclasses.dataclass(frozen=True)
class Figures:
    """What one codec did with one or more images. Speeds are in million samples a second."""

    bytes: int
    bits_per_sample: float
    ratio: float
    encode_speed: float
    decode_speed: float


Row = Figures | Refusal | Failure


@dataclasses.dataclass(frozen=True)
class ImageResult:
    """An image's description, and each codec's outcome by name."""

    name: str
    shape: tuple[int, ...]
    dtype: str
    bits: int
    outcomes: dict[str, Outcome]
    indexed: bool = False

    @property
    def samples(self) -> int:
        return math.prod(self.shape)

    @property
    def description(self) -> str:
        return describe_image(self.shape, self.dtype, self.bits, self.indexed)

    @property
    def rows(self) -> dict[str, Row]:
        return {
            name: _figures([self], name) if isinstance(outcome, Measurement) else outcome
            for name, outcome in self.outcomes.items()
        }


@dataclasses.dataclass(frozen=True)
class Total:
    """A set of images, and the figures of every codec that coded all of them."""

    title: str
    images: list[ImageResult]
    rows: dict[str, Figures]

    @property
    def samples(self) -> int:
        return sum(image.samples for image in self.images)


@dataclasses.dataclass
class Comparison:
    """The settings of a run, the images measured so far, and the files that could not be read with the reasons."""

    codecs: Sequence[Codec]
    threads: int
    repeats: int
    images: list[ImageResult] = dataclasses.field(default_factory=list)
    unread: dict[str, str] = dataclasses.field(default_factory=dict)

    @property
    def labels(self) -> dict[str, str]:
        return {codec.name: codec.label for codec in self.codecs}

    @property
    def failures(self) -> int:
        return sum(isinstance(outcome, Failure) for image in self.images for outcome in image.outcomes.values())

    def totals(self) -> list[Total]:
        """A total for each set of images that some codec coded, and for those they share, largest first.

        Figures over different images can't be compared, so a codec is left out of a total that it has a gap in.
        """
        coded = {
            name: frozenset(i for i, image in enumerate(self.images) if isinstance(image.outcomes[name], Measurement))
            for name in self.labels
        }
        sets = [chosen for chosen in coded.values() if chosen]
        common = frozenset(range(len(self.images))).intersection(*sets) if sets else frozenset()
        totals = []
        for chosen in sorted(dict.fromkeys(filter(None, [*sets, common])), key=len, reverse=True):
            images = [self.images[i] for i in sorted(chosen)]
            rows = {name: _figures(images, name) for name in coded if coded[name] >= chosen}
            limiting = [label for name, label in self.labels.items() if coded[name] == chosen]
            totals.append(Total(self._title(len(images), limiting), images, rows))
        return totals

    def _title(self, count: int, limiting: list[str]) -> str:
        if count < len(self.images):
            return f"The {count:,} of {len(self.images):,} images coded by {_listed(limiting or ['every codec below'])}"
        return f"All {count:,} images" if count > 1 else "One image"

    def notes(self) -> list[str]:
        """How to read the figures, a sentence at a time."""
        threads = "one thread" if self.threads == 1 else f"{self.threads} threads"
        runs = "from one run" if self.repeats == 1 else f"the best of up to {self.repeats} runs"
        notes = [f"Speeds are in million samples a second (MS/s) on {threads}, warmed up, {runs}."]
        if self.threads > 1 and (single := [codec.label for codec in self.codecs if not codec.threaded]):
            notes.append(f"{_listed(single)} can use only one thread.")
        framewise = [codec.label for codec in self.codecs if not codec.stacks]
        if framewise and any(math.prod(image.shape[:-3]) > 1 for image in self.images):
            notes.append(f"Each frame of a stack was a file of its own for {_listed(framewise)}.")
        notes.append(
            f"Round trips that FAILED: {self.failures:,}. All others were verified."
            if self.failures
            else "Every round trip was verified."
        )
        if self.unread:
            notes.append(f"Files left out because they could not be read: {len(self.unread):,}.")
        return notes


def describe_image(shape: tuple[int, ...], dtype: str, bits: int, indexed: bool) -> str:
    """An image's size and type in a few words. It is `indexed` if it has a palette."""
    *frames, height, width, channels = shape if len(shape) > 2 else (*shape, 1)
    parts = [f"{' x '.join(f'{length:,}' for length in frames)} frames"] * (math.prod(frames) > 1)
    parts += [f"{width} x {height}"] + [f"{channels} channels"] * (channels > 1)
    kind = " signed" * dtype.startswith("int") + " float" * dtype.startswith("float") + " palette indices" * indexed
    return ", ".join([*parts, f"{bits}-bit{kind}"])


def machine() -> str:
    """The computer that the speeds belong to."""
    return f"{platform.system()} {platform.machine()}, {available_cores()} cores, Python {platform.python_version()}"


def _figures(images: Sequence[ImageResult], name: str) -> Figures:
    measured = [outcome for image in images if isinstance(outcome := image.outcomes[name], Measurement)]
    samples, size = sum(image.samples for image in images), sum(each.size for each in measured)
    return Figures(
        bytes=size,
        bits_per_sample=8 * size / samples,
        ratio=sum(image.samples * image.bits for image in images) / (8 * size),
        encode_speed=samples / 1e6 / sum(each.encode_seconds for each in measured),
        decode_speed=samples / 1e6 / sum(each.decode_seconds for each in measured),
    )


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
