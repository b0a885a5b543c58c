"""A chart of size against speed, as SVG for a page that supplies the styles."""

import html
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from imcodec._evaluation.tables import speed_text

WIDTH, HEIGHT = 520, 400
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, WIDTH - 10, 10, HEIGHT - 48
_RADIUS = 5
_LETTER_WIDTH, _LINE_HEIGHT = 7.2, 14  # generous for the page's 12-pixel labels, whatever the font
_LABEL_GAPS = (9, 22, 38, 56, 80)
_LABEL_DIRECTIONS = ((1, 0), (-1, 0), (0, -1), (0, 1), (1, -1), (1, 1), (-1, -1), (-1, 1))


Place = tuple[float, float]


class Point(NamedTuple):
    label: str
    speed: float
    bits: float
    ours: bool


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    def overlaps(self, other: "Box") -> bool:
        return (
            self.left < other.right and other.left < self.right and self.top < other.bottom and other.top < self.bottom
        )

    def nearest(self, x: float, y: float) -> Place:
        return min(max(x, self.left), self.right), min(max(y, self.top), self.bottom)

    def distance(self, place: Sequence[float]) -> float:
        return math.dist(place, self.nearest(*place))


def chart(points: Sequence[Point], direction: str) -> str:
    """The chart for one direction of coding, such as "Encoding". Speed is on a logarithmic scale."""
    slow, fast = _padded([math.log10(point.speed) for point in points], 0.3)
    small, large = _padded([point.bits for point in points], 0.02 * points[0].bits)

    def x_of(speed: float) -> float:
        return _LEFT + (math.log10(speed) - slow) / (fast - slow) * (_RIGHT - _LEFT)

    def y_of(bits: float) -> float:
        return _BOTTOM - (bits - small) / (large - small) * (_BOTTOM - _TOP)

    parts = []
    for speed in _speed_ticks(slow, fast):
        parts.append(_line("grid", x_of(speed), _TOP, x_of(speed), _BOTTOM))
        parts.append(_text("tick", x_of(speed), _BOTTOM + 17, f"{speed:g}"))
    for bits, text in _size_ticks(small, large):
        parts.append(_line("grid", _LEFT, y_of(bits), _RIGHT, y_of(bits)))
        parts.append(_text("tick end", _LEFT - 6, y_of(bits) + 4, text))
    parts.append(_text("axis", (_LEFT + _RIGHT) / 2, HEIGHT - 8, f"{direction} speed, million samples a second"))
    parts.append(f'<g transform="rotate(-90)">{_text("axis", -(_TOP + _BOTTOM) / 2, 13, "Bits per sample")}</g>')
    front = [(x_of(point.speed), y_of(point.bits)) for point in _unbeaten(points)]
    parts.append(f'<polyline class="front" points="{" ".join(f"{x:.1f},{y:.1f}" for x, y in front)}"/>')
    places = [(x_of(point.speed), y_of(point.bits)) for point in points]
    boxes = label_boxes([point.label for point in points], places, front)
    for point, place, box in zip(points, places, boxes, strict=True):
        parts.append(_marker(point, *place, box))
    name = f"Size against {direction.lower()} speed"
    return f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{name}">{"".join(parts)}</svg>'


def label_boxes(labels: Sequence[str], places: Sequence[Place], line: Sequence[Place] = ()) -> list[Box]:
    """Where each label goes: as near its point as it can be, within the chart and clear of all else."""
    dots = [Box(x - _RADIUS - 1, y - _RADIUS - 1, x + _RADIUS + 1, y + _RADIUS + 1) for x, y in places]
    on_line = [place for ends in itertools.pairwise(line) for place in np.linspace(*ends, 40).tolist()]
    boxes: list[Box] = []

    def faults(box: Box, own: Place) -> tuple[int, bool, float]:
        """From worst to least bad: covering something, seeming to belong to another point, being far or struck out."""
        outside = box.left < _LEFT or box.right > WIDTH or box.top < 0 or box.bottom > _BOTTOM
        misleading = any(box.distance(place) < _LINE_HEIGHT for place in places if place != own)
        struck = any(box.distance(place) == 0 for place in on_line)
        return (
            outside + sum(map(box.overlaps, dots + boxes)),
            misleading,
            round(box.distance(own)) + struck * _LINE_HEIGHT,
        )

    for label, place in zip(labels, places, strict=True):
        boxes.append(min(_candidates(*place, len(label) * _LETTER_WIDTH), key=lambda box: faults(box, place)))
    return boxes


def _candidates(x: float, y: float, width: float) -> Iterator[Box]:
    for gap, (across, down) in itertools.product(_LABEL_GAPS, _LABEL_DIRECTIONS):
        step = gap / math.hypot(across, down)
        left = x + across * step + (across - 1) * width / 2
        top = y + down * step + (down - 1) * _LINE_HEIGHT / 2
        yield Box(left, top, left + width, top + _LINE_HEIGHT)


def _marker(point: Point, x: float, y: float, box: Box) -> str:
    """A dot with its label, and a line between them if they are apart."""
    edge = box.nearest(x, y)
    leader = _line("leader", x, y, *edge) if box.distance((x, y)) > _LABEL_GAPS[0] + 1 else ""
    anchor = "start" if box.left > x else "end" if box.right < x else ""
    tip = f"{point.label}: {point.bits:.3f} bits per sample, {speed_text(point.speed)} million samples a second"
    return (
        f'<g class="{"ours" if point.ours else "rival"}"><title>{html.escape(tip)}</title>{leader}'
        f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{_RADIUS}"/>'
        f"{_text(f'label {anchor}', edge[0], box.bottom - 3, point.label)}</g>"
    )


def _unbeaten(points: Sequence[Point]) -> list[Point]:
    """Those for which no other is both faster and smaller, from the fastest down."""
    front: list[Point] = []
    for point in sorted(points, key=lambda point: (-point.speed, point.bits)):
        if not front or point.bits < front[-1].bits:
            front.append(point)
    return front


def _padded(values: Sequence[float], least: float) -> tuple[float, float]:
    margin = max(0.1 * (max(values) - min(values)), least)
    return min(values) - margin, max(values) + margin


def _speed_ticks(low: float, high: float) -> list[float]:
    """Round speeds between two powers of ten."""
    factors = (1,) if high - low > 3.5 else (1, 3) if high - low > 2 else (1, 2, 5)
    ticks = (factor * 10.0**power for power in range(math.floor(low), math.ceil(high)) for factor in factors)
    return [tick for tick in ticks if low <= math.log10(tick) <= high]


def _size_ticks(low: float, high: float) -> list[tuple[float, str]]:
    """Up to eight round sizes in a range, each with its text."""
    unit = 10.0 ** math.floor(math.log10((high - low) / 8))
    step = next(factor * unit for factor in (2, 5, 10) if (high - low) / (factor * unit) <= 8)
    decimals = max(0, -math.floor(math.log10(step) + 0.01))
    ticks = (i * step for i in range(max(0, math.ceil(low / step)), math.floor(high / step) + 1))
    return [(tick, f"{tick:.{decimals}f}") for tick in ticks]


def _line(style: str, x1: float, y1: float, x2: float, y2: float) -> str:
    return f'<line class="{style}" x1="{x1:.1f}" y1="{y1:.1f}" x2="{x2:.1f}" y2="{y2:.1f}"/>'


def _text(style: str, x: float, y: float, text: str) -> str:
    return f'<text class="{style}" x="{x:.1f}" y="{y:.1f}">{html.escape(text)}</text>'
