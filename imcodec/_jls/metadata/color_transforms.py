"""The reversible colour transforms of HP's reference coder, which an APP8 segment announces.

Planes are uint16. Sums wrap there, and are masked to the depth before any is halved or stored.
"""

from collections.abc import Sequence

import numpy as np

from imcodec._jls.syntax.markers import APP0, Segment

TRANSFORMS = (None, "hp1", "hp2", "hp3")  # in the order of their codes
MARKER, SIGNATURE = APP0 + 8, b"mrfx"

_TRIAL_ROWS, _TRIAL_COLUMNS = 32, 2048


def announcement(transform: str) -> Segment:
    return MARKER, SIGNATURE + bytes([TRANSFORMS.index(transform)])


def _mean(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The floor of the mean, with no sum that could overflow: shared bits count whole and the others half."""
    return (first & second) + ((first ^ second) >> 1)


def forward(transform: str, planes: Sequence[np.ndarray], bits: int) -> None:
    """Transform red, green and blue in place."""
    red, green, blue = planes
    mask, half = (1 << bits) - 1, 1 << (bits - 1)
    red_difference = (red - green + half) & mask
    blue_difference = (blue - (_mean(red, green) if transform == "hp2" else green) + half) & mask
    if transform == "hp3":
        red[...] = (green + (_mean(red_difference, blue_difference) >> 1) - half // 2) & mask
        green[...], blue[...] = blue_difference, red_difference
    else:
        red[...], blue[...] = red_difference, blue_difference


def inverse(transform: str, planes: Sequence[np.ndarray], bits: int) -> None:
    """Undo `forward` in place."""
    first, second, third = planes
    mask, half = (1 << bits) - 1, 1 << (bits - 1)
    if transform == "hp3":
        green = (first - (_mean(second, third) >> 1) + half // 2) & mask
        red_difference, blue_difference = third, second
    else:
        red_difference, green, blue_difference = planes
    red = (red_difference + green - half) & mask
    blue = (blue_difference + (_mean(red, green) if transform == "hp2" else green) - half) & mask
    first[...], second[...], third[...] = red, green, blue


def choose(planes: Sequence[np.ndarray], bits: int) -> str | None:
    """The transform, or None, that leaves the smallest errors in a sample of the image's rows."""
    height, width = planes[0].shape
    rows = np.arange(0, max(height - 1, 1), max(height // _TRIAL_ROWS, 1))
    pairs = np.minimum([rows, rows + 1], height - 1)
    start = max(width - _TRIAL_COLUMNS, 0) // 2
    trial = np.array([plane[pairs, start : start + _TRIAL_COLUMNS] for plane in planes]).astype(np.uint16)
    trial &= (1 << bits) - 1

    def cost(transform: str | None) -> int:
        transformed = trial.copy()
        if transform is not None:
            forward(transform, list(transformed), bits)
        samples = transformed.astype(np.int32)
        left, above, above_left = samples[:, 1, :, :-1], samples[:, 0, :, 1:], samples[:, 0, :, :-1]
        prediction = np.clip(left + above - above_left, np.minimum(left, above), np.maximum(left, above))
        size = abs(samples[:, 1, :, 1:] - prediction)
        return int(np.frexp(np.minimum(size, (1 << bits) - size))[1].sum())  # the bits in each error, exactly

    return min(TRANSFORMS, key=cost)
