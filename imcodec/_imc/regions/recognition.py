"""The encoder's guess at whether an image is made of flat regions. No decoder depends on it."""

import math

import numpy as np

FEWEST_SAMPLES = 1 << 12  # from which the coder has time to learn
_LEAST_WIDTH = 8
# The rows that are looked at, in 32nds of the height and of the frames. The two orders differ, to cover a volume.
_PROBE_UNIT = 32
_PROBES = np.arange(1, _PROBE_UNIT, 2)
_SHUFFLED_PROBES = 7 * _PROBES % _PROBE_UNIT
_TRIED_ROWS = 48


def may_be_flat(image: np.ndarray) -> bool:
    """A look at one row of an image, which is enough to rule out most."""
    row = image[len(image) // 2, :, 0]
    return 2 * int(np.count_nonzero(row[1:] != row[:-1])) < len(row)


def is_label_image(array: np.ndarray) -> bool:
    """Whether regions suit a `(*frames, height, width, channels)` array of integers."""
    *lengths, height, width, channels = array.shape
    if channels > 1 or width < _LEAST_WIDTH or array.size < FEWEST_SAMPLES or array.dtype.kind == "f":
        return False
    frames, count, middle = array[..., 0], math.prod(lengths), tuple(length // 2 for length in lengths)
    if not may_be_flat(array[middle]):
        return False
    heights = _PROBES * height // _PROBE_UNIT
    places = np.unravel_index(_SHUFFLED_PROBES * count // _PROBE_UNIT, lengths) if count > 1 else middle
    rows = frames[(*places, heights)]
    samples = rows.reshape(-1)
    changed = samples[1:] != samples[:-1]
    changes = np.count_nonzero(changed)
    if not changes:
        return count > 1 or bool(frames.min() != frames.max())
    # Where a flat background surrounds a photograph or a scan, three changes often follow each other.
    textured = np.count_nonzero(changed[2:] & changed[1:-1] & changed[:-2])
    if 4 * changes > changed.size or 8 * textured > changes:
        return False
    for axis in (axis for axis, length in enumerate(lengths) if length > 1):
        beside = frames[(*places[:axis], abs(places[axis] - 1), *places[axis + 1 :], heights)]
        if 4 * np.count_nonzero(beside != rows) < changes:  # frames that hardly change are better linked
            return False
    if 64 * changes < changed.size:
        return True
    from imcodec._imc.regions.codec import encode_regions

    band = frames[middle][max(height - _TRIED_ROWS, 0) // 2 :][:_TRIED_ROWS]
    return band.size < FEWEST_SAMPLES or encode_regions(band.astype(np.uint16, order="C")[..., None]) is not None
