"""Geometric, two-sided geometric and Bernoulli sources, with their optimal codes. All figures are in bits."""

import bisect
import dataclasses
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from imcodec._core.errors import InputError, LimitError
from imcodec.codes import _checks
from imcodec.codes._base import IntegerCode, as_code
from imcodec.codes._golomb import Golomb, GolombFamily
from imcodec.codes._runs import RunLengthCode
from imcodec.codes._two_sided import MAX_MAGNITUDE, TwoSidedCode, fold

_EDGE = 1e-15  # how near to 0 or 1 a fit goes, for samples whose likelihood rises all the way there
_NEGLIGIBLE = 1e-18  # the probability of a tail that a sum leaves out
_MAX_TERMS = 1 << 28
_TERMS_AT_ONCE = 1 << 16


def optimal_golomb_m(theta: float) -> int:
    """The order of the optimal code for a geometric source: the least m with theta**m + theta**(m + 1) <= 1.

    This is the theorem of Gallager and Van Voorhis (1975).
    """
    theta = _checks.real("theta", theta, 0, 1)
    return max(1, math.ceil(math.log1p(theta) / -math.log(theta)))


@dataclasses.dataclass(frozen=True)
class _Source:
    theta: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "theta", _checks.real("theta", self.theta, 0, 1))

    def entropy(self) -> float:
        raise NotImplementedError

    def optimal_code(self) -> Any:
        raise NotImplementedError

    def _expected_length(self, code: Any) -> float:
        raise NotImplementedError

    def expected_length(self, code: IntegerCode | RunLengthCode | None = None) -> float:
        """The mean bits for a symbol under `code`, which is by default the optimal one."""
        return self._expected_length(self.optimal_code() if code is None else code)

    def redundancy(self, code: IntegerCode | RunLengthCode | None = None) -> float:
        """How far the expected length is above the entropy."""
        return self.expected_length(code) - self.entropy()


@dataclasses.dataclass(frozen=True)
class Geometric(_Source):
    """P(n) = (1 - theta) * theta**n for n = 0, 1, 2, ..."""

    __module__ = "imcodec.codes"

    @classmethod
    def fit(cls, values: ArrayLike, counts: ArrayLike | None = None) -> Self:
        """The most likely source of the values. `counts` says how often each occurs, if not once."""
        distinct, shares = _histogram(_checks.integers("values", values, 0), counts)
        mean = float(shares @ distinct)
        return cls(_inside(mean / (1 + mean)))

    def probability(self, n: ArrayLike) -> Any:
        """P(n), for an integer or an array."""
        n = _checks.integers("n", n)
        return _checks.like_given((1 - self.theta) * self.theta ** abs(n) * (n >= 0))

    def entropy(self) -> float:
        """The entropy of a symbol."""
        return _binary_entropy(self.theta) / (1 - self.theta)

    def optimal_code(self) -> Golomb:
        """The prefix code of the least expected length."""
        return Golomb(optimal_golomb_m(self.theta))

    def _expected_length(self, code: Any) -> float:
        if isinstance(code, GolombFamily):
            return code._geometric_length(self.theta)
        return _expectation(self.theta, as_code(code).length)


@dataclasses.dataclass(frozen=True)
class TwoSidedGeometric(_Source):
    """P(x) is proportional to theta**abs(x + offset) for every integer x, so the peak is at `-offset`.

    In `expected_length` and `redundancy`, a code that takes no negative values is given `fold(x)`.
    """

    __module__ = "imcodec.codes"

    offset: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "offset", _checks.real("offset", self.offset, -MAX_MAGNITUDE, MAX_MAGNITUDE))

    @classmethod
    def fit(cls, values: ArrayLike, counts: ArrayLike | None = None) -> Self:
        """The most likely theta and offset for the values. `counts` says how often each occurs, if not once."""
        distinct, shares = _histogram(_checks.integers("values", values), counts)
        # The peak is within one of the median: on it, or in the gap on either side, and each case has a closed form.
        median = int(distinct[np.searchsorted(np.cumsum(shares), 0.5)])
        centred = distinct - median
        distance = float(shares @ abs(centred))
        candidates = [cls(_inside(distance / (1 + math.hypot(1, distance))))]
        for split in (0, 1):
            right = centred >= split
            mean = float(shares @ np.where(right, centred - split, split - 1 - centred))
            theta = _inside(mean / (1 + mean))
            if right.any() and not right.all():
                fraction = (1 + math.log(shares[right].sum() / shares[~right].sum()) / math.log(theta)) / 2
                if 0 < fraction < 1:
                    candidates.append(cls(theta, fraction - split))
        best = max(candidates, key=lambda source: float(shares @ source._log_probability(centred)))
        return cls(best.theta, best.offset - median)

    def _sides(self) -> tuple[int, float, float]:
        """The first integer that is not left of the peak, the probability from it on, and that before it.

        Going outward from there, each side is a geometric distribution.
        """
        whole = math.floor(self.offset)
        right, left = self.theta ** (self.offset - whole), self.theta ** (1 - (self.offset - whole))
        return -whole, right / (right + left), left / (right + left)

    def _log_probability(self, x: np.ndarray) -> np.ndarray:
        split, right, left = self._sides()
        steps, side = np.where(x >= split, x - split, split - 1 - x), np.where(x >= split, right, left)
        return np.log(side) + math.log1p(-self.theta) + steps * math.log(self.theta)

    def probability(self, x: ArrayLike) -> Any:
        """P(x), for an integer or an array."""
        return _checks.like_given(np.exp(self._log_probability(_checks.integers("x", x))))

    def entropy(self) -> float:
        """The entropy of a symbol."""
        return _binary_entropy(min(self._sides()[1:])) + Geometric(self.theta).entropy()

    def optimal_code(self) -> TwoSidedCode:
        """The prefix code of the least expected length, by the rule of Merhav, Seroussi and Weinberger (2000)."""
        theta, center = self.theta, -round(self.offset)
        d = abs(self.offset + center)
        skew = theta ** (2 * min(d, 0.5 - d))

        def too_high(order: int) -> bool:
            return theta ** (2 * order - 1) * (1 + 1 / skew) + theta ** (order - 1) <= 1

        order = 1 + bisect.bisect(range(2, optimal_golomb_m(theta) * 2 + 2), False, key=too_high)
        if theta ** (2 * order - 1) * (1 + skew) + theta**order <= 1:
            kind = 1
        elif d <= 0.25 and theta**order * (1 + 1 / skew) <= 1:
            kind = 2
        elif d <= 0.25 and theta**order * (1 + skew) > 1:
            kind = 4
        else:
            kind = 3
        return TwoSidedCode(kind, order, center=center, reflected=self.offset + center < 0)

    def _expected_length(self, code: Any) -> float:
        code = as_code(code)
        length = code.length if isinstance(code, TwoSidedCode) else lambda x: code.length(fold(x))
        split, right, left = self._sides()
        return _expectation(self.theta, lambda n: right * length(split + n) + left * length(split - 1 - n))


@dataclasses.dataclass(frozen=True)
class Bernoulli(_Source):
    """Independent bits that are zero with probability theta, so that the runs of zeros are `Geometric(theta)`."""

    __module__ = "imcodec.codes"

    @classmethod
    def fit(cls, bits: ArrayLike) -> Self:
        """The most likely source of the bits."""
        distinct, shares = _histogram(_checks.integers("bits", bits, 0, 1), None)
        return cls(_inside(1 - float(shares @ distinct)))

    def entropy(self) -> float:
        """The entropy of a bit."""
        return _binary_entropy(self.theta)

    def optimal_code(self) -> RunLengthCode:
        """The best of the codes that give each run of zeros a codeword."""
        return RunLengthCode(Geometric(self.theta).optimal_code())

    def _expected_length(self, code: Any) -> float:
        runs = code if isinstance(code, RunLengthCode) else RunLengthCode(code)
        return Geometric(self.theta).expected_length(runs.code) * (1 - self.theta)


def _binary_entropy(p: float) -> float:
    return -(p * math.log(p) + (1 - p) * math.log1p(-p)) / math.log(2)


def _inside(theta: float) -> float:
    return min(max(theta, _EDGE), 1 - _EDGE)


def _histogram(values: np.ndarray, counts: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    """The values that occur, in rising order, and the share of each."""
    if not values.size:
        raise InputError("a fit needs at least one value")
    if counts is None:
        distinct, occurrences = np.unique(values, return_counts=True)
        return distinct, occurrences / values.size
    shares = _checks.distribution("counts", counts)
    if shares.shape != values.shape:
        raise InputError(f"there must be a count for each value, not {shares.size} for values of shape {values.shape}")
    order = np.argsort(values)
    order = order[shares[order] > 0]
    return values[order], shares[order]


def _expectation(theta: float, function: Callable[[np.ndarray], np.ndarray]) -> float:
    """The expectation of `function(n)` for a geometric n, summed until the tail is lost in rounding."""
    terms = math.ceil(math.log(_NEGLIGIBLE) / math.log(theta))
    if terms > _MAX_TERMS:
        raise LimitError(f"theta={theta!r} is too near 1: the expected length would be a sum of {terms:,} terms")
    blocks = (np.arange(start, min(start + _TERMS_AT_ONCE, terms)) for start in range(0, terms, _TERMS_AT_ONCE))
    return (1 - theta) * math.fsum(theta**n @ function(n) for n in blocks)
