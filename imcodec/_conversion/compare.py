"""What differs between a picture and the one that was read back from its converted file."""

import math

import numpy as np

from imcodec._core.metadata import Metadata
from imcodec._formats import ifd
from imcodec._formats.adapting import color_of, look_up, palette_with_alpha
from imcodec._formats.picture import Picture

_SAMPLES_AT_ONCE = 1 << 20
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


def sample_difference(expected: Picture, actual: Picture, tolerance: int = 0, by_color: bool = False) -> str | None:
    """The first difference in size, palette or samples, in words, or None if there is none.

    Args:
        tolerance: The largest error to accept in a sample.
        by_color: Whether it is enough that the pixels show the same colours. Some formats reorder a palette, store
            grey as RGB, or leave out an opaque alpha channel.
    """
    if expected.count != actual.count:
        return f"the number of frames is {actual.count}, not {expected.count}"
    axes = 2 if by_color else 3
    if expected.frame_shape[:axes] != actual.frame_shape[:axes]:
        return f"the image is {actual.describe()}, not {expected.describe()}"
    if not by_color and not _same_palette(expected.metadata.palette, actual.metadata.palette):
        return "the palette differs"
    for number, (first, second) in enumerate(zip(expected.frames(), actual.frames(), strict=True)):
        rows = max(_SAMPLES_AT_ONCE // first[0].size, 1)
        for top in range(0, len(first), rows):
            wanted, found = first[top : top + rows], second[top : top + rows]
            if by_color:
                wanted, found = _as_rgba(wanted, expected), _as_rgba(found, actual)
            if np.array_equal(wanted, found):
                continue
            wrong = np.abs(wanted.astype(np.int32) - found) > tolerance
            if wrong.any():
                at = np.unravel_index(wrong.argmax(), wrong.shape)
                place = f"{f'frame {number}, ' if expected.count > 1 else ''}row {top + at[0]}, column {at[1]}"
                return f"the sample at {place} is {int(found[at])}, not {int(wanted[at])}"
    return None


def _same_palette(expected: np.ndarray | None, actual: np.ndarray | None) -> bool:
    """A format may add entries at the end, which no sample uses."""
    if expected is None or actual is None:
        return expected is actual
    return np.array_equal(expected, actual[: len(expected)])


def _as_rgba(samples: np.ndarray, picture: Picture) -> np.ndarray:
    if picture.metadata.palette is not None:
        samples = look_up(palette_with_alpha(picture.metadata), samples)
    elif samples.dtype == bool:
        samples = samples * np.uint8(255)
    if samples.shape[2] < 3:
        samples = samples[..., [0, 0, *range(samples.shape[2])]]
    return np.pad(samples, ((0, 0), (0, 0), (0, 4 - samples.shape[2])), constant_values=255)


def losses(expected: Picture, actual: Picture) -> list[str]:
    """The names of all that describes the samples of `expected` and is missing or different in `actual`."""
    lost = []
    if expected.bits != actual.bits:
        lost.append(f"depth ({expected.bits}-bit values are stored unscaled in {actual.bits} bits)")
    if expected.metadata.palette is not None and actual.metadata.palette is None:
        lost.append("palette (colours are stored in place of indices)")
    if expected.metadata.color is not None and color_of(expected) != color_of(actual):
        lost.append(f"colour meaning ({expected.metadata.color})")
    return lost + lost_metadata(expected.metadata, actual.metadata)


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
    lost += [_text_name(key) for key, value in expected.text.items() if actual.text.get(key) != value]
    return list(dict.fromkeys(lost))


def _text_name(key: str) -> str:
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
