"""A plain decoder of the payloads of wide samples, written from docs/imc-wide.md."""

import numpy as np


def decode_payload(payload, dtype, shape, narrow):
    """`narrow(payload, shape)` decodes the payload of a tile of uint16 with 16 bits."""
    halves = narrow(payload, (*shape[:2], shape[2] * np.dtype(dtype).itemsize // 2))
    return np.ascontiguousarray(halves, np.uint16).view(dtype)
