"""How far fixed codes, and our three methods, are from the entropy of an image's JPEG-LS prediction errors."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

import imcodec
from imcodec import codes
from imcodec._api.tracing import Trace, trace
from imcodec._core.workers import Progress
from imcodec._evaluation.codecs import CODECS
from imcodec._evaluation.comparison import describe_image
from imcodec.codes._golomb import truncated_binary

_LEAST_REACH = 4  # a histogram shows errors of at least this size


class Rate(NamedTuple):
    """The cost of one way to code the image. Only the codes for errors have bits per error."""

    label: str
    bits_per_sample: float
    bits_per_error: float | None
    details: dict[str, int]


class Bins(NamedTuple):
    """The share of the errors in each bin, and the share that the law expects. The first and last are the tails."""

    edges: np.ndarray  # the least error of each bin but the first
    measured: np.ndarray
    fitted: np.ndarray


@dataclasses.dataclass(frozen=True)
class Analysis:
    """An image's trace, the law that fits its errors if it has any, and the rates by name."""

    shape: tuple[int, ...]
    dtype: str
    bits: int
    indexed: bool
    samples: int
    trace: Trace
    law: codes.TwoSidedGeometric | None
    rates: dict[str, Rate]

    @property
    def description(self) -> str:
        return describe_image(self.shape, self.dtype, self.bits, self.indexed)

    @property
    def coded_errors(self) -> int:
        return int(self.trace.error_counts.sum())

    def binned(self, share: float, side: int) -> Bins:
        """The histogram in equal bins, at most `side` on each side of zero's, that take in `share` of the errors."""
        by_size = np.bincount(abs(self.trace.errors), self.trace.error_counts)
        reach = max(_LEAST_REACH, int(np.searchsorted(by_size.cumsum(), share * self.coded_errors)))
        width = math.ceil((2 * reach + 1) / (2 * side + 1)) | 1  # odd, so that zero is in the middle of its bin
        side = (reach + width // 2) // width
        edges = np.arange(-side, side + 2) * width - width // 2
        bins = np.searchsorted(edges, self.trace.errors, side="right")
        measured = np.bincount(bins, self.trace.error_counts, len(edges) + 1) / self.coded_errors
        return Bins(edges, measured, np.bincount(bins, self._probabilities(), len(edges) + 1))

    def _probabilities(self) -> np.ndarray:
        return self.law.probability(self.trace.errors) if self.law else np.zeros(len(self.trace.errors))

    def as_json(self) -> dict[str, Any]:
        seen = np.flatnonzero(self.trace.error_counts)
        span = slice(seen[0], seen[-1] + 1) if seen.size else slice(0)
        errors, counts = self.trace.errors[span], self.trace.error_counts[span]
        expected = self.coded_errors * self._probabilities()[span]
        return {
            "shape": self.shape,
            "dtype": self.dtype,
            "bits": self.bits,
            "samples": self.samples,
            "coded_errors": self.coded_errors,
            "run_bits": self.trace.run_bits,
            "fit": dataclasses.asdict(self.law) if self.law else None,
            "rates": {
                name: {"bits_per_sample": rate.bits_per_sample, "bits_per_error": rate.bits_per_error, **rate.details}
                for name, rate in self.rates.items()
            },
            "k_counts": self.trace.k_counts.sum(axis=0).tolist(),
            "histogram": {"errors": errors.tolist(), "counts": counts.tolist(), "expected": expected.tolist()},
        }


def analyze(image: np.ndarray, bits: int, progress: Progress | None = None, *, indexed: bool = False) -> Analysis:
    """Analyse one frame. Each code for the errors is also charged the bits that JPEG-LS spends on run lengths.

    `progress` follows "dense", which takes nearly all the time.
    """
    files = {
        method: imcodec.encode(image, method, bits=bits, progress=progress if method == "dense" else None)
        for method, codec in CODECS.items()
        if codec.ours
    }
    traced = trace(image, bits, imcodec.info(files["jls"]).interleave == "line")
    seen = traced.error_counts > 0
    errors, counts = traced.errors[seen], traced.error_counts[seen]
    law, rates = None, {}

    def add(name: str, label: str, total: float, **details: int) -> None:
        rates[name] = Rate(label, float(total + traced.run_bits) / image.size, float(total / counts.sum()), details)

    if seen.any():
        law = codes.TwoSidedGeometric.fit(errors, counts)
        folded, optimal = codes.fold(errors), law.optimal_code()
        add("entropy", "Entropy of the histogram", counts.sum() * codes.entropy(counts))
        add("huffman", "Huffman", counts @ codes.huffman_lengths(counts))
        add("fitted_entropy", "Entropy of the fitted law", counts.sum() * law.entropy())
        label = f"Optimal two-sided, type {optimal.type}, order {optimal.order}"
        add("two_sided", label, counts @ optimal.length(errors), type=optimal.type, order=optimal.order)
        m = best_golomb_m(folded, counts)
        add("golomb", f"Best Golomb, m = {m}", counts @ codes.Golomb(m).length(folded), m=m)
        for name, label, family in (("rice", "Rice", codes.Rice), ("exp_golomb", "exp-Golomb", codes.ExpGolomb)):
            total, k = min((counts @ family(k).length(folded), k) for k in range(bits + 1))
            add(name, f"Best {label}, k = {k}", total, k=k)
        add("adaptive_rice", "Adaptive Rice, as in JPEG-LS", traced.error_bits)
    for name, data in files.items():
        rates[name] = Rate(CODECS[name].label, 8 * len(data) / image.size, None, {"bytes": len(data)})
    return Analysis(image.shape, image.dtype.name, bits, indexed, image.size, traced, law, rates)


def best_golomb_m(values: np.ndarray, counts: np.ndarray) -> int:
    """The order of the shortest Golomb code for a histogram, out of all orders."""
    at_least = np.bincount(values, counts)[::-1].cumsum()[::-1]

    def total_length(m: int) -> float:
        # Each codeword has width + 1 bits, and one more for each of short, short + m, ... that its value reaches.
        width, short = truncated_binary(m)
        return (width + 1) * at_least[0] + at_least[short::m].sum()

    return min(range(1, len(at_least) + 1), key=total_length)
