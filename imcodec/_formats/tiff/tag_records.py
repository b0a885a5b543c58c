"""Directories of tags as a value of `Metadata.text`. docs/cli.md gives the layout."""

import base64
import struct
import zlib
from collections.abc import Iterable, Iterator

from imcodec._core.errors import CorruptError, LimitError
from imcodec._formats import ifd

_LENGTH = struct.Struct("<I")
_MAX_BYTES = 1 << 27  # before compression


def pack(directories: Iterable[ifd.Directory], order: str) -> str:
    record = bytearray()
    for directory in directories:
        packed = ifd.pack_exif(directory, order)
        record += _LENGTH.pack(len(packed)) + packed
        if len(record) > _MAX_BYTES:
            raise LimitError(f"the tags take more than {_MAX_BYTES:,} bytes")
    return base64.b64encode(zlib.compress(record)).decode()


def unpack(text: str) -> Iterator[tuple[ifd.Directory, str]]:
    """Each directory with its byte order, up to any that is not valid."""
    try:
        record, start = zlib.decompressobj().decompress(base64.b64decode(text), _MAX_BYTES), 0
        while start < len(record):
            (length,) = _LENGTH.unpack_from(record, start)
            start += _LENGTH.size + length
            found, order = ifd.unpack_exif(record[start - length : start])
            yield found.tags, order
    except (ValueError, zlib.error, struct.error, CorruptError):
        return
