"""What JPEG-LS does with the samples of an image, summed up for `imcodec analyze`. It is not public."""

from typing import NamedTuple

import numpy as np

from imcodec._core.errors import InputError
from imcodec._jls.scan.plain import RUN_CONTEXT, encode_scan
from imcodec._jls.syntax.parameters import resolve

_K_VALUES = 17


class Trace(NamedTuple):
    """Counts over the lossless scans of an image. A sample within a run has no error."""

    errors: np.ndarray  # every value that one can have
    error_counts: np.ndarray  # how often each was coded
    k_counts: np.ndarray  # (contexts, k): how often each context of regular mode chose each Golomb parameter
    pixel_bits: np.ndarray  # (height, width): the bits that are written for each pixel
    error_bits: int
    run_bits: int


def trace(image: np.ndarray, bits: int, interleaved: bool) -> Trace:
    """Follow an image that `encode` accepts through one line-interleaved scan, or through a scan for each channel."""
    image, coding = np.atleast_3d(image), resolve(max(2, bits), 0, None, InputError)
    errors = np.arange(coding.range) - coding.range // 2
    error_counts, k_counts = np.zeros(len(errors), np.int64), np.zeros(RUN_CONTEXT * _K_VALUES, np.int64)
    pixel_bits, error_bits, run_bits = np.zeros(image.shape[:2], np.float32), 0, 0
    for scan in [image] if interleaved else np.split(image, image.shape[2], axis=2):
        top = 0
        for log in encode_scan(scan, coding):
            context, lengths, run_lengths = log["context"], log["code_length"], log["run_code_length"]
            coded, regular = context > 0, (context > 0) & (context < RUN_CONTEXT)
            error_counts += np.bincount(log["error"][coded] - errors[0], minlength=len(error_counts))
            k_counts += np.bincount(context[regular] * _K_VALUES + log["k"][regular], minlength=len(k_counts))
            pixel_bits[top : top + len(log)] += (lengths + run_lengths).sum(axis=1)
            error_bits += int(lengths.sum())
            run_bits += int(run_lengths.sum())
            top += len(log)
    return Trace(errors, error_counts, k_counts.reshape(-1, _K_VALUES), pixel_bits, error_bits, run_bits)


def context_activity() -> np.ndarray:
    """For each context, the sum of the sizes of its three quantized gradients: from 0 if flat to 12 at a sharp edge."""
    return abs(np.array(np.unravel_index(np.arange(RUN_CONTEXT) + RUN_CONTEXT - 1, (9, 9, 9))) - 4).sum(axis=0)
