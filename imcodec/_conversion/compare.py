"""What differs between a picture and the one that was read back from its converted file."""

import numpy as np

from imcodec._formats import planar
from imcodec._formats.adapting import color_of, in_rgb, look_up, palette_with_alpha
from imcodec._formats.metadata_losses import lost_metadata
from imcodec._formats.picture import Picture

_SAMPLES_AT_ONCE = 1 << 20
_UNNAMED_AXES = "iqyxs"  # letters that say no more than their place does


def sample_difference(expected: Picture, actual: Picture, tolerance: int = 0, by_color: bool = False) -> str | None:
    """The first difference in size, palette or samples, in words, or None if there is none.

    Args:
        tolerance: The largest error to accept in a sample.
        by_color: Whether it is enough that the pixels show the same colours. Some formats reorder a palette, store
            grey as RGB, or leave out an opaque alpha channel.
    """
    if expected.channels != actual.channels and expected.dimensions and expected.dimensions == actual.dimensions:
        expected, actual = planar.split(expected), planar.split(actual)
    if expected.count != actual.count:
        return f"the number of frames is {actual.count}, not {expected.count}"
    axes = 2 if by_color else 3
    if expected.frame_shape[:axes] != actual.frame_shape[:axes]:
        return f"the image is {actual.describe()}, not {expected.describe()}"
    if expected.dtype != actual.dtype and (expected.is_wide or actual.is_wide):
        return f"the samples are of type {actual.dtype}, not {expected.dtype}"
    if not by_color and not _same_palette(expected.metadata.palette, actual.metadata.palette):
        return "the palette differs"
    for number, (first, second) in enumerate(zip(expected.frames(), actual.frames(), strict=True)):
        rows = max(_SAMPLES_AT_ONCE // first[0].size, 1)
        for top in range(0, len(first), rows):
            wanted, found = first[top : top + rows], second[top : top + rows]
            if by_color:
                wanted, found = _as_rgba(wanted, expected), _as_rgba(found, actual)
            if expected.is_wide:  # by their bits, which tell one NaN from another, and 0 from -0
                wrong = _bit_patterns(wanted) != _bit_patterns(found)
            else:
                wrong = np.abs(wanted.astype(np.int32) - found) > tolerance if tolerance else wanted != found
            if wrong.any():
                at = np.unravel_index(wrong.argmax(), wrong.shape)
                place = f"{f'frame {number}, ' if expected.count > 1 else ''}row {top + at[0]}, column {at[1]}"
                return f"the sample at {place} is {found[at].item():.17g}, not {wanted[at].item():.17g}"
    return None


def _bit_patterns(samples: np.ndarray) -> np.ndarray:
    return samples.view(np.dtype(f"u{samples.itemsize}").newbyteorder(samples.dtype.byteorder))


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
    samples = in_rgb(samples)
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


def lost_dimensions(expected: Picture, actual: Picture, names_kept: bool) -> list[str]:
    """The shape and the axes of `expected`, where they say more than that it is an image or a row of frames."""
    if expected.dimensions is None:
        return []
    (shape, axes), found = expected.dimensions, actual.dimensions
    counts = expected.dimensions.leading[: -1 if expected.is_planar else None]
    lost = []
    if (len(counts) > 1 or counts == (1,)) and shape != (actual.shape if found is None else found.shape):
        lost.append(f"shape {shape}")
    if set(axes) - set(_UNNAMED_AXES) and not (names_kept and found is not None and found.axes == axes):
        lost.append(f"the names of its axes ({axes})")
    return lost
