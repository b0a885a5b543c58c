"""What Pillow's readers change or leave out without a word, format by format.

A loss of samples or frames is refused. Anything else is restored from the file's bytes, or gets a note.
"""

import math
import re
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from PIL import Image

from imcodec._formats import jpeg
from imcodec._formats.picture import REDUCED_COPIES, Picture, one_frame

# Formats whose headers say more than Pillow passes on.
_PIXELS_ONLY = ("FITS", "IM", "IMT", "IPTC", "MCIDAS", "PSD", "PCD")
_PACKED_LAYOUT = re.compile(r"(BGR|RGB)A?;1[56]Z?")  # Pillow's raw modes for a pixel in two bytes
_FITS_BLOCK = 2880
_DDS_SURFACES = 0x200200  # in the second word of capabilities: a cube map or a volume
_BMP_HEADER, _BMP_V5_SIZE = 14, 124


def refusal(image: Image.Image, data: bytes) -> str | None:
    """What kind of file this is, if Pillow would change its samples or leave some out."""
    match image.format:
        case "SGI" if data[3] > 1:
            return "16-bit SGI"
        case "FITS" if image.mode != "L":
            return "FITS of more than 8 bits"
        case "FITS" if _fits_has_more(image, data):
            return "FITS with several planes or extensions"
        case "PSD" if struct.unpack_from(">H", data, 12)[0] > len(image.getbands()):
            return "the extra channels of a PSD file"
        case "ICO" | "CUR" if struct.unpack_from("<H", data, 4)[0] > 1:
            return "an icon of several sizes"
        case "ICNS" if len(image.info["sizes"]) > 1:
            return "an icon of several sizes"
        case "ICO" | "ICNS" if re.search(rb"(?s)\x89PNG.{8}IHDR.{8}\x10", data):
            return "an icon of 16-bit samples"
        case "DDS" if _dds_has_more(data):
            return "DDS with several surfaces or more than 8 bits"
        case "AVIF" if any(config[2] & 0x40 for config in data.partition(b"mdat")[0].split(b"av1C")[1:]):
            return "AVIF of more than 8 bits"  # that bit is high_bitdepth
        case "JPEG2000" if _jpeg_2000_depths(data) != {15 if image.mode.startswith("I") else 7}:
            return "JPEG 2000 other than unsigned 8-bit, or 16-bit grey,"
    return None


def _fits_has_more(image: Image.Image, data: bytes) -> bool:
    lengths = re.findall(rb"NAXIS\d[\d ]{2}= +(\d+)", data[: _offset(image)])
    size = image.width * image.height
    return math.prod(map(int, lengths)) > size or len(data) >= _offset(image) + size + _FITS_BLOCK


def _dds_has_more(data: bytes) -> bool:
    code, *masks, capabilities = struct.unpack_from("<4s4x2I12xI", data, 84)
    if code == b"DX10":
        kind, flags, count = struct.unpack_from("<I4xII", data, 128)
        if kind in (95, 96) or flags & 4 or count > 1:  # half floats, a cube map, an array
            return True
    wide = code == bytes(4) and all(8 < mask.bit_count() <= 16 for mask in masks)
    return wide or bool(capabilities & _DDS_SURFACES)


def _jpeg_2000_depths(data: bytes) -> set[int]:
    """The SIZ segment ends with the number of components, and three bytes for each: first its depth less one."""
    start = data.index(b"\xff\x4f\xff\x51") + 4
    (count,) = struct.unpack_from(">H", data, start + 36)
    return set(data[start + 38 : start + 38 + 3 * count : 3])


def _offset(image: Any) -> int:
    """Where the pixels of an image that is not yet loaded start in its file."""
    return image.tile[0][2]


def _layout(image: Any) -> tuple[Any, ...]:
    """The arguments of the decoder of an image that is not yet loaded, which start with its raw mode if it has one."""
    arguments = image.tile[0][3] if getattr(image, "tile", None) else None
    return arguments if isinstance(arguments, tuple) and arguments else (arguments,)


def completed(picture: Picture, unloaded: Image.Image, data: bytes) -> Picture:
    """The picture of a file's first frame, with what Pillow left out of it, or a note on that."""
    name = unloaded.format
    if name in ("BMP", "DIB"):
        picture = _with_bitmap_extras(picture, unloaded, data)
    elif name == "JPEG2000":
        picture = _with_boxes(picture, data)
    return picture.noting(*_notes(unloaded, data))


def _notes(image: Image.Image, data: bytes) -> Iterator[str]:
    if image.format in _PIXELS_ONLY:
        yield f"only its pixels are kept, not the rest of what the {image.format} header says"
    if image.format == "PSD" and getattr(image, "layers", None):
        yield "only its merged image is kept, not its layers"
    if image.format == "DDS" and struct.unpack_from("<I", data, 28)[0] > 1:
        yield REDUCED_COPIES
    if image.format == "GIF" and re.search(rb"!\xff\x0b(XMP DataXMP|ICCRGBG1012)", data):
        yield "its XMP or ICC extension is not kept"
    if image.format == "JPEG" and (rest := jpeg.trailer(data)):
        yield f"the {len(rest):,} bytes after the JPEG image, which may be a gain map or a video, are not kept"
    if _PACKED_LAYOUT.fullmatch(str(_layout(image)[0])):
        yield "its samples of 5 or 6 bits are scaled to 8"


def _with_bitmap_extras(picture: Picture, image: Image.Image, data: bytes) -> Picture:
    """With an embedded profile, and the fourth byte of each pixel, which is spare by rule but often holds alpha."""
    header = data[_BMP_HEADER:] if image.format == "BMP" else data
    if struct.unpack_from("<I", header)[0] == _BMP_V5_SIZE and header[56:60] == b"DEBM":
        start, size = struct.unpack_from("<II", header, 112)
        picture = picture.with_metadata(icc=header[start : start + size])
    if _layout(image)[0] != "BGRX":
        return picture
    pixels = Image.frombytes("RGBA", image.size, data[_offset(image) :], "raw", "BGRA", *_layout(image)[1:])
    if pixels.getchannel("A").getextrema() in ((0, 0), (255, 255)):
        return picture
    samples = np.asarray(pixels)
    picture = picture.replace(shape=samples.shape, read=one_frame(lambda: samples))
    return picture.noting("the spare byte of its pixels is in use, and is kept as alpha")


def _boxes(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    """The kind and the content of each box of a JP2 file, and of those within its header box."""
    while len(data) >= 8:
        size, kind = struct.unpack_from(">I4s", data)
        start, size = (16, struct.unpack_from(">Q", data, 8)[0]) if size == 1 else (8, size or len(data))
        yield from _boxes(data[start:size]) if kind == b"jp2h" else [(kind, data[start:size])]
        data = data[max(size, start) :]


def _with_boxes(picture: Picture, data: bytes) -> Picture:
    for kind, content in _boxes(memoryview(data)) if data[4:8] == b"jP  " else ():
        if kind == b"colr" and content[0] in (2, 3):  # the methods with a profile
            picture = picture.with_metadata(icc=content[3:])
        elif kind in (b"xml ", b"uuid", b"asoc"):
            picture = picture.noting("its XML and UUID boxes, which may hold XMP, EXIF or georeferencing, are not kept")
    return picture
