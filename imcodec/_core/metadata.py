"""What a file says about its samples."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from imcodec._core import checks
from imcodec._core.errors import InputError

# Colour meanings, and the channels that each names. Further channels are alpha, then unspecified.
COLOR_CHANNELS = {"gray": 1, "rgb": 3, "cmyk": 4, "ycbcr": 3, "lab": 3, "hsv": 3, "unspecified": 1}
RESOLUTION_UNITS = ("inch", "cm", "none")


class _FrozenText(dict[str, str]):
    """A dict that refuses changes, since files without metadata all share one. Its `copy` is an ordinary dict."""

    def _refuse(self, *args: Any, **keywords: Any) -> NoReturn:
        raise TypeError("a Metadata can't be changed; make a new one with dataclasses.replace")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return _FrozenText, (dict(self),)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Metadata:
    """What is stored beside the samples. Wherever one is accepted, so is a dict with the same keys.

    Attributes:
        color: "gray", "rgb", "cmyk", "ycbcr", "lab", "hsv" or "unspecified". A channel after those of the colour is
            alpha. None means grey for one or two channels, and RGB for three or four.
        palette: The colours that the samples of a one-channel image index: a uint8 or uint16 array of
            `(entries, channels)`, with one to four channels.
        transparent: The sample values, one for each channel, of a colour that stands for a transparent pixel.
        maxval: The sample value of full intensity, where it isn't `2**bits - 1`.
        icc: An ICC profile.
        exif: EXIF data, from its TIFF header on. A leading `Exif\\0\\0` is removed.
        xmp: An XMP packet.
        resolution: Pixels per `resolution_unit`, as `(x, y)`.
        resolution_unit: "inch", "cm", or "none" if `resolution` gives only the pixels' aspect ratio.
        text: Free keys and values.
        comments: JPEG COM segments.
        segments: JPEG APPn segments that have no field of their own, as `(n, content)`.
    """

    __module__ = "imcodec"

    color: str | None = None
    palette: np.ndarray | None = None
    transparent: tuple[int, ...] | None = None
    maxval: int | None = None
    icc: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    resolution: tuple[float, float] | None = None
    resolution_unit: str = "inch"
    text: Mapping[str, str] = dataclasses.field(default_factory=dict)
    comments: tuple[bytes, ...] = ()
    segments: tuple[tuple[int, bytes], ...] = ()

    def __post_init__(self) -> None:
        for name, normalise in _NORMALISERS.items():
            value = getattr(self, name)
            if value is None and name in _NEVER_NONE:
                value = _NEVER_NONE[name]
            try:
                object.__setattr__(self, name, None if value is None else normalise(value))
            except InputError:
                raise
            except (TypeError, ValueError, OverflowError) as error:
                raise InputError(f"metadata {name} is not valid: {error}") from None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Keep a pickled or copied palette read-only."""
        vars(self).update(state)
        self.__post_init__()

    def _key(self) -> tuple[Any, ...]:
        values = dict(vars(self), text=frozenset(self.text.items()))
        if self.palette is not None:
            values["palette"] = (self.palette.shape, self.palette.tobytes())
        return tuple(values[name] for name in _NORMALISERS)

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Metadata) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())


def _bytes(value: Any) -> bytes:
    return value.encode() if isinstance(value, str) else bytes(memoryview(value))


def _palette(value: Any) -> np.ndarray:
    table = np.asarray(value)
    if table.ndim != 2 or not 1 <= table.shape[0] <= 65536 or not 1 <= table.shape[1] <= 4:
        raise ValueError(f"its shape must be (1 to 65536 entries, 1 to 4 channels), not {table.shape}")
    if table.dtype.kind not in "iu" or table.min() < 0 or table.max() > 65535:
        raise ValueError("its values must be integers from 0 to 65535")
    wide = table.max() > 255 or (table.dtype.kind, table.itemsize) == ("u", 2)
    table = table.astype(np.uint16 if wide else np.uint8, order="C")
    table.flags.writeable = False
    return table


def _transparent(value: Any) -> tuple[int, ...]:
    return tuple(checks.integer("metadata transparent", v, -32768, 65535) for v in np.atleast_1d(value).tolist())


def _resolution(value: Any) -> tuple[float, float]:
    if np.shape(value) != (2,):
        raise ValueError(f"it must be (x, y), not {value!r}")
    x, y = map(float, value)
    if not (0 < x < math.inf and 0 < y < math.inf):
        raise ValueError(f"it must be two positive numbers, not {value!r}")
    return x, y


def _text(value: Any) -> dict[str, str]:
    text = _FrozenText(value)
    for string in (*text, *text.values()):
        if not isinstance(string, str):
            raise TypeError(f"keys and values must be str, not {type(string).__name__}")
        string.encode()  # refuses lone surrogates
    return text


_NORMALISERS: dict[str, Any] = {
    "color": lambda value: checks.choice("metadata color", value, COLOR_CHANNELS),
    "palette": _palette,
    "transparent": lambda value: _transparent(value) or None,
    "maxval": lambda value: checks.integer("metadata maxval", value, 1, 65535),
    "icc": lambda value: _bytes(value) or None,
    "exif": lambda value: _bytes(value).removeprefix(b"Exif\0\0") or None,
    "xmp": lambda value: _bytes(value) or None,
    "resolution": _resolution,
    "resolution_unit": lambda value: checks.choice("metadata resolution_unit", value, RESOLUTION_UNITS),
    "text": _text,
    "comments": lambda value: tuple(map(_bytes, [value] if isinstance(value, str | bytes) else value)),
    "segments": lambda value: tuple((checks.integer("an APPn segment's n", n, 0, 15), _bytes(b)) for n, b in value),
}
_NEVER_NONE: dict[str, Any] = {"resolution_unit": "inch", "text": {}, "comments": (), "segments": ()}

NO_METADATA = Metadata()


def as_metadata(value: Metadata | Mapping[str, Any] | None) -> Metadata:
    """What a caller passed as `metadata`, checked."""
    if value is None:
        return NO_METADATA
    if isinstance(value, Metadata):
        return value
    if not isinstance(value, Mapping):
        raise InputError(f"metadata must be a Metadata or a dict, not {type(value).__name__}")
    for key in value:
        if key not in _NORMALISERS:
            raise InputError(
                f"metadata has no field {key!r}; free keys go under 'text'. Fields: {', '.join(_NORMALISERS)}"
            )
    return Metadata(**value)
