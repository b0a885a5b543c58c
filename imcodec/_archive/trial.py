"""Guessing what xz would make of some bytes, in a small part of its time.

A small sample shows how well they compress locally, and fingerprints show how much of them occurs more than once.
"""

import lzma
from collections.abc import Sequence

import numpy as np

_SAMPLED_SHARE = 128
_SAMPLE_SLICES = 8
_SHORTEST_SLICE = 2048
_SAMPLE_FILTERS = [{"id": lzma.FILTER_LZMA2, "preset": 0}]

_NOISE_VALUES = 180  # equally likely ones, which is 7.5 bits a byte

_BLOCK = 1 << 18
_FINGERPRINT_BYTES = 128
_MOST_IN_BLOCK = 4096
_PERIOD = 24  # bytes that hold a whole number of pixels of any usual size
_WORD_WEIGHTS = np.uint64(0x9E3779B97F4A7C15) ** np.arange(1, _FINGERPRINT_BYTES // 8 + 1, dtype=np.uint64)


def is_noise(probe: bytes) -> bool:
    """Whether some bytes take all values about equally often, as compressed data do."""
    counts = np.bincount(np.frombuffer(probe, np.uint8))
    equal_pairs = int(counts @ counts) - len(probe)
    return equal_pairs * _NOISE_VALUES < len(probe) ** 2


def estimate_xz_sizes(bundles: Sequence[np.ndarray]) -> list[float]:
    """The size of each array of bytes, within one xz stream of them all."""
    fingerprints = [_fingerprints(bundle) for bundle in bundles]
    _, kinds, counts = np.unique(np.concatenate(fingerprints), return_inverse=True, return_counts=True)
    # Bytes that occur n times are paid for once, so each occurrence bears 1/n of their cost.
    shares = np.split(1 / counts[kinds], np.cumsum([len(some) for some in fingerprints[:-1]], dtype=int))
    return [
        len(bundle) * _sampled_ratio(bundle) * (share.mean() if len(share) else 1)
        for bundle, share in zip(bundles, shares, strict=True)
    ]


def _sampled_ratio(data: np.ndarray) -> float:
    length = max(len(data) // (_SAMPLED_SHARE * _SAMPLE_SLICES), _SHORTEST_SLICE) & ~7
    if len(data) > length * _SAMPLE_SLICES:
        # Multiples of the golden ratio spread evenly, and keep step with no size of frame.
        places = np.sort(np.arange(1, _SAMPLE_SLICES + 1) * 0.6180339887 % 1)
        starts = (places * (len(data) - length)).astype(int) & ~7
        data = np.concatenate([data[start : start + length] for start in starts])
    return len(lzma.compress(data.data, lzma.FORMAT_RAW, filters=_SAMPLE_FILTERS)) / len(data)


def _fingerprints(data: np.ndarray) -> np.ndarray:
    """Hashes of the bytes at places that their content picks, so that a repeat gives the same ones wherever it lies."""
    hashes = [np.empty(0, np.uint64)]
    for start in range(0, len(data) - 2 * _FINGERPRINT_BYTES, _BLOCK):
        block = data[start : start + _BLOCK]
        steps = block[_PERIOD:] - block[:-_PERIOD]  # zero in flat areas, which are thus never picked
        mixed = steps[:-2] * np.uint8(29) + steps[1:-1] * np.uint8(101) + steps[2:]
        windows = np.lib.stride_tricks.sliding_window_view(block, _FINGERPRINT_BYTES)
        places = np.flatnonzero(mixed[: len(windows)] == 0xA7)[:_MOST_IN_BLOCK]
        hashes.append(np.ascontiguousarray(windows[places]).view("<u8") @ _WORD_WEIGHTS)
    return np.concatenate(hashes)
