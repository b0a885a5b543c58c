"""Tells JPEG-LS from the other kinds of JPEG, which start with the same bytes."""

import os
from typing import IO

from imcodec._jls.syntax.markers import EOI, FILL, OTHER_FRAMES, RESTARTS, SOF55, SOI, SOS, marker

_WITHOUT_LENGTH = {0x00, 0x01, *RESTARTS, SOI}  # with a stuffed byte and TEM
_DECISIVE = {SOF55, *OTHER_FRAMES, SOS, EOI}


def is_jpeg_ls(file: IO[bytes]) -> bool:
    """Whether a seekable file, from where it stands, has the frame header of JPEG-LS. It is left where it was.

    Nothing before that header tells: both kinds may start with any APPn or COM segment, or be wrapped in SPIFF. Stray
    bytes are passed over and nothing is checked, so that a damaged file still reaches the reader that can explain it.
    """
    start = file.tell()
    try:
        return file.read(2) == marker(SOI) and _first_decisive_marker(file) == SOF55
    finally:
        file.seek(start)


def _first_decisive_marker(file: IO[bytes]) -> int | None:
    previous = 0
    while byte := file.read(1):
        code = byte[0]
        if previous == FILL and code != FILL:
            if code in _DECISIVE:
                return code
            if code not in _WITHOUT_LENGTH:
                file.seek(max(int.from_bytes(file.read(2)) - 2, 0), os.SEEK_CUR)
        previous = code
    return None
