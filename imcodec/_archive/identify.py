"""Telling an archive from other files, without importing what reads it."""

from typing import BinaryIO

SUFFIX = ".imz"
MANIFEST = "imcodec-manifest"
ZIP_SIGNATURE = b"PK\x03\x04"

_NAME_OFFSET = 30  # in the ZIP header of the first member


def is_archive(file: BinaryIO, name: str) -> bool:
    """Whether a file starts as an archive does, or has the name of one. It is left at its start."""
    file.seek(0)
    start = file.read(_NAME_OFFSET + len(MANIFEST))
    file.seek(0)
    return name.lower().endswith(SUFFIX) or (start.startswith(ZIP_SIGNATURE) and start.endswith(MANIFEST.encode()))
