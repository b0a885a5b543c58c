"""The payload of a tile of wide samples, as the container sees it."""

import numpy as np

from imcodec._imc.layout.wide.decoder import Decoder
from imcodec._imc.layout.wide.transforms import Transform
from imcodec._imc.layout.wide.words import narrow_halves, widen_halves
from imcodec._imc.methods import Method, Tick

_PLAIN = bytes([Transform.PLAIN])


def largest_payload(tile_bytes: int) -> int:
    return len(_PLAIN) + tile_bytes


def encode_payload(method: Method, tile: np.ndarray, tick: Tick, regions: bool = False) -> bytes:
    """The payload of a C-ordered, aligned `(height, width, channels)` array of native wide samples."""
    from imcodec._imc.layout.wide.encoder import Encoder

    bits = tile.view(f"u{tile.itemsize}")
    words = widen_halves(bits) if tile.itemsize == 2 else bits
    payload = Encoder(method, tick, regions).encode(words, floats=tile.dtype.kind == "f")
    if payload is None or len(payload) >= largest_payload(tile.nbytes):
        return _PLAIN + bits.astype(bits.dtype.newbyteorder("<"), copy=False).tobytes()
    return payload


def decode_payload(method: Method, payload: memoryview, tile: np.ndarray, tick: Tick) -> None:
    """Fill a C-ordered tile from a payload, which may be anything, or raise CorruptError."""
    bits = tile.view(f"u{tile.itemsize}")
    if tile.itemsize > 2 or payload[:1] == _PLAIN:  # plain halves aren't widened
        Decoder(method, payload, tick).decode(bits)
    else:
        words = np.empty(tile.shape, np.uint32)
        Decoder(method, payload, tick).decode(words)
        narrow_halves(words, bits)
