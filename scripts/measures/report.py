"""Tables in Markdown, and the targets that their figures are held to."""

import math
import time
from collections.abc import Callable, Iterable, Sequence


class Report:
    def __init__(self) -> None:
        self._targets: list[tuple[str, str, str, str]] = []

    def table(self, title: str, head: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        lines = [head, ["---", *["---:"] * (len(head) - 1)], *rows]
        print(f"\n### {title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)

    def at_least(self, name: str, value: float, bound: float) -> None:
        self._targets.append((name, f"≥ {bound:,}", _figure(value), "yes" if value >= bound else "NO"))

    def at_most(self, name: str, value: float, bound: float) -> None:
        self._targets.append((name, f"≤ {bound:,}", _figure(value), "yes" if value <= bound else "NO"))

    def finish(self) -> bool:
        """Print the targets, and say whether all were met."""
        self.table("Targets", ("", "Target", "Measured", "Met"), self._targets)
        return all(target[-1] == "yes" for target in self._targets)


def _figure(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:.3f}"


def best_times(calls: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """Each call's best time in seconds. They take turns, so that a busy machine slows all alike."""
    best = [math.inf] * len(calls)
    for _ in range(repeats):
        for number, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[number] = min(best[number], time.perf_counter() - start)
    return best
