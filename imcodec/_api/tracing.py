"""What JPEG-LS does with each sample of an image, for `imcodec analyze`. It is not public."""

import numpy as np

from imcodec._core.metadata import NO_METADATA
from imcodec._core.samples import as_samples
from imcodec._jls.scan import plain
from imcodec._jls.scan.plain import Trace, context_activity

__all__ = ["Trace", "context_activity", "trace"]


def trace(image: np.ndarray, bits: int, interleaved: bool) -> Trace:
    """Follow an image through one lossless, line-interleaved scan, or through a scan for each channel."""
    as_samples(image, bits, NO_METADATA)
    return plain.trace(np.atleast_3d(image), bits, interleaved)
