"""A short way through small, plain files, such as the frames of a study, which take less time to decode than to read.

It returns None at the first sign of anything else, and the reader then decodes the file or says what is wrong.
"""

import functools

import numpy as np

from imcodec._core.info import Info
from imcodec._jls.decoding.units import decode_units
from imcodec._jls.line_buffer import LineBuffer
from imcodec._jls.reader import guess_header, read_short_header
from imcodec._jls.syntax.frame import Scan
from imcodec._jls.syntax.markers import EOI, marker

_MOST_SAMPLES = 1 << 16
_EOI = marker(EOI)


def decode_small_file(data: bytes) -> np.ndarray | None:
    header = guess_header(data)
    if not data.endswith(_EOI) or (plain := _plain_scan(header)) is None:
        return None
    scan, info = plain
    image = np.empty((info.height, info.width, info.channels), info.dtype)

    def deliver(buffer: LineBuffer, first: int, stop: int) -> None:
        if not buffer.store_pixels(0, image[first:stop]):
            for component, block in zip(scan.components, buffer.blocks(stop - first), strict=True):
                image[first:stop, :, component] = block

    # A marker among the coded data is a fault too, so there is no need to search for one.
    fault = decode_units(scan, range(scan.units), memoryview(data)[len(header) : -len(_EOI)], deliver)
    return None if fault else image.reshape(info.shape)


@functools.lru_cache(maxsize=64)
def _plain_scan(header: bytes) -> tuple[Scan, Info] | None:
    """The one scan of a small image, if it has one interval and its samples are stored as they are."""
    if (known := read_short_header(header)) is None:
        return None
    parser, description = known
    scan, info = parser.scans[0], description.info
    if parser.offset != len(header):  # what looked like a scan header lay within another segment
        return None
    if description.quirks or info.color_transform or info.point_transform or info.near or info.sampling:
        return None
    whole_words = info.dtype == np.int16 and parser.frame.precision == 16 and not description.extension.offset_binary
    one_piece = len(parser.scans) == scan.intervals == 1 and max(scan.unit_rows) == 1
    small = info.height * info.width * info.channels <= _MOST_SAMPLES
    return (scan, info) if (info.dtype.kind == "u" or whole_words) and one_piece and small else None
