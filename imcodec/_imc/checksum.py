"""The CRC-32 that ends the header, the metadata and each tile."""

from typing import Any

from zlib_ng.zlib_ng import crc32  # zlib's values, several times faster

CHECKSUM_SIZE = 4

_RESIDUE = 0x2144DF1C  # the CRC-32 of any bytes that are followed by their own


def sealed(*parts: Any) -> bytes:
    """The parts, joined and followed by their checksum."""
    checksum = 0
    for part in parts:
        checksum = crc32(part, checksum)
    return b"".join((*parts, checksum.to_bytes(CHECKSUM_SIZE, "little")))


def is_intact(data: bytes | memoryview) -> bool:
    """Whether bytes end with the checksum of the rest."""
    return crc32(data) == _RESIDUE
