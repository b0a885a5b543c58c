"""Checks of the encoder's options, each by itself, and the choice of sampling factors."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from imcodec._core import checks
from imcodec._core.division import ceil_divide
from imcodec._core.errors import InputError
from imcodec._core.info import Presets
from imcodec._jls.metadata.color_transforms import TRANSFORMS
from imcodec._jls.syntax.frame import INTERLEAVES, MAX_SIZE, Frame, Sampling
from imcodec._jls.syntax.parameters import MAX_NEAR, NO_PRESETS

_FACTORS = range(1, 5)


class Options(NamedTuple):
    """The options that only JPEG-LS has, with the values that ask for nothing."""

    near: int = 0
    interleave: str | None = None
    color_transform: str | None = None
    restart_interval: int = 0
    presets: Presets | None = None
    point_transform: int = 0
    spiff: bool = False


_DEFAULTS = Options()
_CHECKS: dict[str, Callable[[Any], Any]] = {
    "near": lambda value: checks.integer("near", value, 0, MAX_NEAR),
    "interleave": lambda value: checks.choice("interleave", value, (None, *INTERLEAVES)),
    "color_transform": lambda value: checks.choice("color_transform", value, (*TRANSFORMS, "auto")),
    "restart_interval": lambda value: checks.integer("restart_interval", value, 0, MAX_SIZE),
    "presets": lambda value: None if value is None else _check_presets(value),
    "point_transform": lambda value: checks.integer("point_transform", value, 0, 15),
    "spiff": lambda value: checks.flag("spiff", value),
}


def check_options(given: Mapping[str, Any]) -> Options:
    return Options(**{name: _CHECKS[name](value) for name, value in given.items()}) if given else _DEFAULTS


def _check_presets(given: Any) -> Presets | None:
    values = dataclasses.asdict(given) if isinstance(given, Presets) else given
    if not isinstance(values, Mapping):
        raise InputError(f"presets must be a Presets or a dict, not {type(given).__name__}")
    names = vars(NO_PRESETS)
    for name in values:
        if name not in names:
            raise InputError(f"presets has no field {name!r}; its fields are {', '.join(names)}")
    presets = Presets(**{name: checks.integer(f"preset {name}", value, 0, 65535) for name, value in values.items()})
    return None if presets == NO_PRESETS else presets


def frame_for_planes(precision: int, shapes: Sequence[tuple[int, ...]], sampling: Any) -> Frame:
    """The frame whose components have these shapes. Without `sampling`, it has the smallest factors that fit."""
    heights, widths = zip(*shapes, strict=True)
    if sampling is None:
        sampling = zip(_smallest_factors("widths", widths), _smallest_factors("heights", heights), strict=True)
    frame = Frame(precision, max(heights), max(widths), _check_sampling(sampling, len(shapes)))
    for component, shape in enumerate(shapes):
        if shape != frame.plane_shape(component):
            raise InputError(
                f"with sampling {frame.sampling}, plane {component} must have shape {frame.plane_shape(component)},"
                f" not {shape}"
            )
    return frame


def _check_sampling(sampling: Any, planes: int) -> Sampling:
    try:
        pairs = [(across, down) for across, down in sampling]
    except (TypeError, ValueError):
        pairs = []
    if len(pairs) != planes:
        raise InputError(f"sampling must be a (horizontal, vertical) pair for each of the {planes} planes")
    name = "a sampling factor"
    return tuple((checks.integer(name, across, 1, 4), checks.integer(name, down, 1, 4)) for across, down in pairs)


def _smallest_factors(name: str, sizes: Sequence[int]) -> list[int]:
    for finest in _FACTORS:
        factor_of = {ceil_divide(max(sizes) * factor, finest): factor for factor in _FACTORS[:finest]}
        if all(size in factor_of for size in sizes):
            return [factor_of[size] for size in sizes]
    raise InputError(f"no sampling factors from 1 to 4 give planes of {name} {', '.join(map(str, sizes))}")
