"""Parity for the manifest, without which no file can be restored. It mends one stretch of damage.

The parity is the exclusive or of the manifest's blocks. With a single block, it is a copy.
"""

from collections.abc import Iterator

import numpy as np

from imcodec._archive.members import MAX_MEMBER_BYTES
from imcodec._core.division import ceil_divide

_MOST_BLOCKS = 64
_LENGTH_BYTES = 8


def parity_of(manifest: bytes, affordable: int) -> bytes:
    """The parity member, with blocks of the `affordable` size unless that makes too many."""
    block = min(max(affordable, ceil_divide(len(manifest), _MOST_BLOCKS)), len(manifest))
    return len(manifest).to_bytes(_LENGTH_BYTES, "little") + _folded(manifest, block).tobytes()


def repairs(damaged: bytes, member: bytes) -> Iterator[bytes]:
    """What the manifest would be for each place of the damage. Its checksum tells which is right."""
    length, parity = int.from_bytes(member[:_LENGTH_BYTES], "little"), member[_LENGTH_BYTES:]
    if not 0 < len(parity) <= length <= min(_MOST_BLOCKS * len(parity), MAX_MEMBER_BYTES):
        return
    damaged = damaged[:length].ljust(length, b"\0")
    errors = _folded(damaged, len(parity)) ^ np.frombuffer(parity, np.uint8)
    for start in range(0, length, ceil_divide(len(parity), 2)):  # by half blocks, since damage may cross a border
        repair = np.frombuffer(damaged, np.uint8).copy()
        stretch = repair[start : start + len(parity)]
        stretch ^= np.roll(errors, -start)[: len(stretch)]
        yield repair.tobytes()


def _folded(data: bytes, block: int) -> np.ndarray:
    return np.bitwise_xor.reduce(np.frombuffer(data + bytes(-len(data) % block), np.uint8).reshape(-1, block))
