"""Writes the marker segments around a file's coded data (T.87 annex C)."""

import struct

from imcodec._jls.frame import INTERLEAVES, Frame, Scan
from imcodec._jls.markers import DRI, LSE, OVERSIZE, PRESETS, SOF55, SOI, SOS, Segment, marker, segment

MAX_SIZE = 2**32 - 1  # of the height, the width and the restart interval

_MAX_SHORT = 65535


def file_header(frame: Frame, scan: Scan, before: list[Segment], after: list[Segment]) -> bytes:
    """All that precedes the first scan header, with further segments before and after the frame header."""
    oversize = max(frame.height, frame.width) > _MAX_SHORT
    size = (0, 0) if oversize else (frame.height, frame.width)
    content = struct.pack(">BHHB", frame.precision, *size, frame.components)
    for component, (across, down) in enumerate(frame.sampling, 1):
        content += bytes((component, across << 4 | down, 0))
    segments = [*before, (SOF55, content)]
    if oversize:
        segments.append((LSE, struct.pack(">BBII", OVERSIZE, 4, frame.height, frame.width)))
    if scan.presets is not None:  # every value is spelt out, since some decoders misread a zero
        coding = scan.coding
        segments.append(
            (LSE, struct.pack(">B5H", PRESETS, coding.maxval, coding.t1, coding.t2, coding.t3, coding.reset))
        )
    if interval := scan.restart_interval:
        segments.append((DRI, interval.to_bytes(max(2, (interval.bit_length() + 7) // 8))))
    return marker(SOI) + b"".join([segment(*found) for found in segments + after])


def scan_header(scan: Scan, table: int) -> bytes:
    """The header of a scan whose components all use one mapping table, or with 0 none."""
    content = [len(scan.components)]
    for component in scan.components:
        content += (component + 1, table)
    return segment(SOS, bytes([*content, scan.coding.near, INTERLEAVES.index(scan.interleave), scan.point_transform]))
