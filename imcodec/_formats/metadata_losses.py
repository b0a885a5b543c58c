"""What one Metadata lacks of another, in words."""

import math

import numpy as np

from imcodec._core.metadata import Metadata
from imcodec._formats import ifd
from imcodec._formats.text_keys import PLANAR, SPELLING

_PER_INCH = {"inch": 1, "cm": 2.54}
_PNG_STEP = 0.0254  # PNG counts whole pixels to the metre, which is this many to the inch
_NAMES = {
    "transparent": "transparent colour",
    "maxval": "maxval",
    "icc": "ICC profile",
    "xmp": "XMP",
    "comments": "comments",
    "segments": "JPEG segments",
}


def lost_metadata(expected: Metadata, actual: Metadata) -> list[str]:
    """The names of the fields, apart from colour and palette, that `actual` lacks or has otherwise."""
    lost = [
        name
        for field, name in _NAMES.items()
        if (value := getattr(expected, field)) and value != getattr(actual, field)
    ]
    if expected.exif and not ifd.same_exif(expected.exif, actual.exif):
        lost.append("EXIF")
    if not _same_resolution(expected, actual):
        lost.append("resolution")
    changed = [key for key, value in expected.text.items() if actual.text.get(key) != value]
    lost += [text_name(key) for key in changed if not key.startswith(SPELLING) and key != PLANAR]
    return list(dict.fromkeys(lost))


def text_name(key: str) -> str:
    kind, _, name = key.partition(":")
    return {"png": f"PNG {name} chunk", "tiff": f"TIFF {name}", "animation": "timing"}.get(kind, f"text {key!r}")


def _same_resolution(expected: Metadata, actual: Metadata) -> bool:
    """Whether a resolution is kept, apart from the rounding that comes with another unit."""
    if expected.resolution is None:
        return True
    if expected.resolution_unit == "none":
        aspect = 1 if actual.resolution is None else actual.resolution[0] / actual.resolution[1]
        return math.isclose(expected.resolution[0] / expected.resolution[1], aspect, rel_tol=1e-4)
    if actual.resolution is None or actual.resolution_unit == "none":
        return False
    wanted, found = (np.multiply(side.resolution or 0, _PER_INCH[side.resolution_unit]) for side in (expected, actual))
    return np.allclose(wanted, found, rtol=1e-6, atol=min(_PNG_STEP, wanted.min() / 1000))
