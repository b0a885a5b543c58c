"""Reading JPEG other than JPEG-LS: through Pillow, or through imagecodecs if it is lossless or not of 8 bits."""

import contextlib
import io
import struct
import warnings
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from PIL import Image, JpegImagePlugin

from imcodec._core.errors import CorruptError, TruncatedError, UnsupportedError
from imcodec._core.metadata import Metadata
from imcodec._formats import jpeg_segments
from imcodec._formats.jpeg_segments import Segment
from imcodec._formats.picture import (
    PACK_HINT,
    Context,
    Picture,
    library_errors,
    one_frame,
    shape_of,
    trailing_bytes,
    unsigned_type,
)

_START = b"\xff\xd8\xff"
_APP0, _COM = 0xE0, 0xFE
_FRAMES = {*range(0xC0, 0xD0)} - {0xC4, 0xC8, 0xCC}
_LOSSLESS_FRAME, _READABLE_FRAMES = 0xC3, (0xC0, 0xC1, 0xC2, 0xC3, 0xC9, 0xCA)
# The APPn segments that have a field of Metadata, or that mean something only in their own file.
_PREFIXES = {
    "jfif": (0, b"JFIF\0"),
    "exif": (1, b"Exif\0\0"),
    "xmp": (1, b"http://ns.adobe.com/xap/1.0/\0"),
    "icc": (2, b"ICC_PROFILE\0"),
    "mpf": (2, b"MPF\0"),
    "adobe": (14, b"Adobe"),
}
_X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT, _MP_ENTRIES = 282, 283, 296, 0xB002


class _Frame(NamedTuple):
    code: int
    bits: int
    height: int
    width: int
    channels: int


def read(file: BinaryIO, context: Context) -> list[Picture]:
    data = file.read()
    warnings.filterwarnings("ignore", module=r"PIL\.(Jpeg|Tiff)ImagePlugin")  # of bad EXIF, which is kept as it is
    with library_errors("JPEG"):
        first, end = _picture(data, 0)
        pictures, lost = [first], list[str]()
        for kind in _further_images(data):
            if (start := data.find(_START, end)) < 0:
                first = first.noting("an image that its MPF segment lists is missing")
                break
            lost += trailing_bytes(data[end:start])
            if kind.startswith("Large Thumbnail"):  # the preview that many cameras add to each photograph
                lost.append("reduced-resolution copies")
                end = jpeg_segments.split(data, start)[1] or len(data)
            else:
                picture, end = _picture(data, start)
                pictures.append(picture)
    return [picture.losing(*lost, *trailing_bytes(data[end:])) for picture in (first, *pictures[1:])]


def _further_images(data: bytes) -> list[str]:
    """The kinds of the images that follow the first in an MPO file."""
    with contextlib.suppress(SyntaxError):  # Pillow opens only 8 bits
        if index := getattr(JpegImagePlugin.jpeg_factory(io.BytesIO(data)), "mpinfo", None):
            return [entry["Attribute"]["MPType"] for entry in index[_MP_ENTRIES][1:]]
    return []


def _picture(data: bytes, start: int) -> tuple[Picture, int]:
    """The image at a position, and where it ends."""
    segments, end = jpeg_segments.split(data, start)
    frame = _frame(segments, whole=end is not None)
    known, others = _sorted_segments(segments)
    metadata = Metadata(
        color=_color(frame, known),
        exif=b"".join(known["exif"]),
        xmp=next(iter(known["xmp"]), None),
        icc=_profile(known["icc"]),
        comments=tuple(content for code, content in segments if code == _COM),
        segments=others,
        **_resolution(known),
    )
    losses = {
        "JFIF thumbnail": any(any(content[7:9]) for content in known["jfif"]),
        "a second XMP packet": len(set(known["xmp"])) > 1,
        "an ICC profile that lacks a part": known["icc"] and not metadata.icc,
    }
    picture = Picture(
        shape=shape_of(frame.height, frame.width, frame.channels),
        dtype=unsigned_type(frame.bits),
        bits=frame.bits,
        read=one_frame(lambda: _decode(data[start:end], frame)),
        metadata=metadata,
        lost=tuple(name for name, lost in losses.items() if lost),
        notes=() if end else ("the JPEG image lacks its end marker",),
    )
    return picture, end or len(data)


def _frame(segments: list[Segment], whole: bool) -> _Frame:
    frames = (_Frame(code, *struct.unpack_from(">BHHB", content)) for code, content in segments if code in _FRAMES)
    frame = next(frames, None)
    # imagecodecs makes up the rows that are missing, where Pillow raises.
    if not whole and (frame is None or frame.code == _LOSSLESS_FRAME or frame.bits != 8):
        raise TruncatedError("the JPEG file is cut short")
    if frame is None or not (frame.width and frame.channels and 2 <= frame.bits <= 16):
        raise CorruptError("the JPEG file has no valid frame header")
    if frame.code not in _READABLE_FRAMES:
        raise UnsupportedError(f"hierarchical JPEG, or arithmetic lossless JPEG, cannot be read; {PACK_HINT}")
    if not frame.height:
        raise UnsupportedError(f"JPEG whose height follows its samples, in a DNL segment, cannot be read; {PACK_HINT}")
    if frame.code != _LOSSLESS_FRAME and frame.channels not in ((1, 3, 4) if frame.bits == 8 else (1, 3)):
        raise UnsupportedError(f"lossy {frame.bits}-bit JPEG of {frame.channels} channels cannot be read; {PACK_HINT}")
    return frame


def _sorted_segments(segments: list[Segment]) -> tuple[dict[str, list[bytes]], tuple[tuple[int, bytes], ...]]:
    """The contents of the known APPn segments by name, without their prefixes, and the others with their n."""
    known: dict[str, list[bytes]] = {name: [] for name in _PREFIXES}
    others = []
    for code, content in segments:
        for name, (n, prefix) in _PREFIXES.items():
            if code == _APP0 + n and content.startswith(prefix):
                known[name].append(content.removeprefix(prefix))
                break
        else:
            others += [(code - _APP0, content)] if _APP0 <= code < _APP0 + 16 else []
    return known, tuple(others)


def _profile(parts: list[bytes]) -> bytes | None:
    """Each part starts with its number and the number of parts."""
    parts = sorted(set(parts))
    return b"".join(part[2:] for part in parts) if parts and parts[0][1:2] == bytes([len(parts) % 256]) else None


def _color(frame: _Frame, known: dict[str, list[bytes]]) -> str | None:
    """Lossy samples are decoded to RGB or CMYK. Lossless ones stay as they are, with the meaning that libjpeg gives."""
    if frame.code != _LOSSLESS_FRAME:
        return "cmyk" if frame.channels == 4 else None
    if frame.channels == 3 and (known["jfif"] or any(content[6:7] == b"\1" for content in known["adobe"])):
        return "ycbcr"
    return None if frame.channels in (1, 3) else "unspecified"


def _resolution(known: dict[str, list[bytes]]) -> dict[str, Any]:
    """That of JFIF if it has a unit, or else that of EXIF, or else JFIF's aspect ratio."""
    unit, x, y = struct.unpack_from(">2xBHH", b"".join(known["jfif"][:1]).ljust(7, b"\0"))
    if unit in (1, 2) and x and y:
        return {"resolution": (x, y), "resolution_unit": "inch" if unit == 1 else "cm"}
    with contextlib.suppress(Exception):  # Pillow raises errors of many kinds on bad EXIF
        exif = Image.Exif()
        exif.load(b"".join(known["exif"]))
        pair = float(exif[_X_RESOLUTION]), float(exif.get(_Y_RESOLUTION, exif[_X_RESOLUTION]))
        if all(0 < value < np.inf for value in pair):
            return {"resolution": pair, "resolution_unit": {2: "inch", 3: "cm"}[exif.get(_RESOLUTION_UNIT, 2)]}
    return {"resolution": (x, y), "resolution_unit": "none"} if x and y and x != y else {}


def _decode(data: bytes, frame: _Frame) -> np.ndarray:
    with library_errors("JPEG"):
        if frame.code != _LOSSLESS_FRAME and frame.bits == 8:
            return _decode_with_pillow(data)
        try:
            from imagecodecs import jpeg8_decode
        except ImportError:
            if frame.bits == 8 and frame.channels in (1, 3):
                return _decode_with_pillow(data)
            kind = f"{frame.bits}-bit JPEG of {frame.channels} channels"
            raise UnsupportedError(f"{kind} needs imagecodecs: pip install 'imcodec[jpeg]'") from None
        unconverted = {3: "RGB", 4: "CMYK"}.get(frame.channels) if frame.code == _LOSSLESS_FRAME else None
        samples = jpeg8_decode(data, colorspace=unconverted, outcolorspace=unconverted)
        return samples.astype(unsigned_type(frame.bits), copy=False)


def _decode_with_pillow(data: bytes) -> np.ndarray:
    return np.asarray(JpegImagePlugin.JpegImageFile(io.BytesIO(data)))
