"""Writes the marker segments around a file's coded data (T.87 annex C)."""

import struct

from imcodec._core.errors import InputError
from imcodec._core.metadata import Metadata
from imcodec._jls.encoding.options import Options
from imcodec._jls.metadata import color_transforms
from imcodec._jls.metadata.annotations import annotate
from imcodec._jls.metadata.extension import Extension
from imcodec._jls.syntax.frame import INTERLEAVES, Frame, Scan, make_scan
from imcodec._jls.syntax.mapping_tables import PALETTE_ID, table_segments
from imcodec._jls.syntax.markers import DRI, LSE, OVERSIZE, PRESETS, SOF55, SOI, SOS, Segment, marker, segment
from imcodec._jls.syntax.parameters import resolve

_MAX_SHORT = 65535
_MAX_INTERLEAVED = 4  # components in one scan


def lay_out(
    frame: Frame, options: Options, interleave: str, transform: str | None, extension: Extension, metadata: Metadata
) -> tuple[tuple[Scan, bytes], ...]:
    """Each scan of a file, with all that comes before its data."""
    coding = resolve(frame.precision, options.near, options.presets, InputError)
    size = 1 if interleave == "none" else _MAX_INTERLEAVED
    groups = [tuple(range(frame.components)[start : start + size]) for start in range(0, frame.components, size)]
    scans = [
        make_scan(frame, group, interleave, coding, options.presets, options.point_transform, options.restart_interval)
        for group in groups
    ]
    after = [] if metadata.palette is None else table_segments(metadata.palette, coding.maxval)
    if transform is not None:
        after.append(color_transforms.announcement(transform))
    header = _file_header(frame, scans[0], annotate(frame, metadata, extension, options.spiff), after)
    table = 0 if metadata.palette is None else PALETTE_ID
    return tuple((scan, (header if scan is scans[0] else b"") + _scan_header(scan, table)) for scan in scans)


def _file_header(frame: Frame, scan: Scan, before: list[Segment], after: list[Segment]) -> bytes:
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


def _scan_header(scan: Scan, table: int) -> bytes:
    """The header of a scan whose components all use one mapping table, or with 0 none."""
    content = [len(scan.components)]
    for component in scan.components:
        content += (component + 1, table)
    return segment(SOS, bytes([*content, scan.coding.near, INTERLEAVES.index(scan.interleave), scan.point_transform]))
