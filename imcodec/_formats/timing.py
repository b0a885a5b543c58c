"""An animation's timing, which is kept in `Metadata.text`."""

import contextlib
import math
from collections.abc import Iterable

from imcodec._formats.picture import Picture
from imcodec._formats.text_keys import DURATIONS, PLAYS

_DEFAULT_DURATION = 100.0
_MAX_PLAYS = 65535


def to_text(durations: Iterable[float], plays: int) -> dict[str, str]:
    return {DURATIONS: ",".join(f"{duration:.9g}" for duration in durations), PLAYS: str(plays)}


def from_text(picture: Picture) -> tuple[list[float], int]:
    """Each frame's milliseconds and the number of plays: as stored, or else ten frames a second without end."""
    with contextlib.suppress(KeyError, ValueError):
        durations = [float(duration) for duration in picture.metadata.text[DURATIONS].split(",")]
        plays = int(picture.metadata.text[PLAYS])
        if len(durations) == picture.count and all(0 <= d < math.inf for d in durations) and 0 <= plays <= _MAX_PLAYS:
            return durations, plays
    return [_DEFAULT_DURATION] * picture.count, 0
