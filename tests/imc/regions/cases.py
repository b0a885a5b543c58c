"""The label images that the tests share. Those of CASES are pinned in the folder `golden`."""

import numpy as np

from tests.support import scramble


def blobs(shape, count, radius=9, seed=0):
    """Numbered discs, boxes and slanting lines on zeros, which cover each other."""
    y, x = np.indices(shape)
    image = np.zeros(shape, np.uint16)
    for label, (top, left, size) in enumerate(scramble((count, 3), seed).astype(int) % (*shape, radius), 1):
        down, across = y - top, x - left
        disc, box = down**2 + across**2 <= (size + 4) ** 2, (abs(down) <= size + 3) & (abs(across) <= 3 * size)
        line = (abs(across - (size - 4) * down // 2) <= size % 3) & (abs(down) < 20)
        image[(disc, box, disc, line)[label % 4]] = label
    return image


def stack(frames, shape, count):
    return np.stack([blobs(shape, count, seed=seed) for seed in range(frames)])


WEDGE = (np.arange(200) < 9 * np.arange(3, 9)[:, None]).astype(np.uint16)  # its border moves far in each row
CASES = {
    "labels": (np.vstack([blobs((150, 200), 60), WEDGE]), None),
    "signed-stack": ((stack(3, (50, 90), 9) * np.uint16(7001)).view(np.int16), "zyx"),
    "mask": (blobs((100, 60), 9) > 0, None),
    "wide-labels": (blobs((80, 90), 12).astype(np.int64), None),
}
