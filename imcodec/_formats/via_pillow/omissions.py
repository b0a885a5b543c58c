"""What a file holds besides the pixels and metadata that Pillow gives. Each such thing is kept, or named as lost."""

import contextlib
import re
import struct
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from PIL import Image

from imcodec._core.metadata import Metadata
from imcodec._formats.picture import Picture, one_frame, trailing_bytes
from imcodec._formats.via_pillow.to_images import INFO_KEYS

_QOI_COLORSPACE, _GIF_BACKGROUND, _WEBP_BACKGROUND = "qoi:colorspace", "gif:background", "webp:background"

# Formats whose headers say more than Pillow passes on.
_PIXELS_ONLY = ("BLP", "FTEX", "IM", "IMT", "IPTC", "MCIDAS", "PCD", "PIXAR", "PSD", "SPIDER", "XVThumb")
# The keys of `Image.info` that are kept, or that say only how the pixels are coded.
_KNOWN_INFO = {*INFO_KEYS, "background", "duration", "id_section", "loop"}
_KNOWN_INFO |= {"compression", "extension", "orientation", "sizes", "timestamp", "version"}
_PACKED_LAYOUT = re.compile(r"(BGR|RGB)A?;1[56]Z?")  # Pillow's raw modes for a pixel in two bytes
_BMP_HEADER, _BMP_V4_SIZE, _BMP_V5_SIZE = 14, 108, 124
_WEBP_CHUNKS = (b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP ")
_GIF_EXTENSION, _GIF_IMAGE, _GIF_CONTROL, _GIF_COMMENT, _GIF_APPLICATION = 0x21, 0x2C, 0xF9, 0xFE, 0xFF
_SGI_NAME = slice(24, 104)
_QOI_END = bytes(7) + b"\1"


def completed(picture: Picture, image: Image.Image, data: bytes) -> Picture:
    """The picture of a file's first frame, with what Pillow left out of it. The image is not yet loaded."""
    name = str(image.format)
    if name in _PIXELS_ONLY:
        layers = ["layers"] if getattr(image, "layers", None) else []
        return picture.losing(*layers, f"what else its {name} header says")
    unknown = (key for key, value in image.info.items() if key not in _KNOWN_INFO and (key, value) != ("scale", 1))
    picture = picture.losing(*(f"{name} {key}" for key in unknown))
    if _PACKED_LAYOUT.fullmatch(raw_mode(image)):
        picture = picture.noting("its samples of 5 or 6 bits are scaled to 8")
    return _BY_FORMAT[name](picture, image, data) if name in _BY_FORMAT else picture


def save_options(name: str, metadata: Metadata) -> dict[str, Any]:
    """The options by which Pillow writes again what `completed` has kept."""
    text = metadata.text
    if name == "QOI":
        return {"colorspace": text.get(_QOI_COLORSPACE, "sRGB")}
    if name == "TGA" and metadata.comments:
        return {"id_section": metadata.comments[0][:255]}
    with contextlib.suppress(KeyError, ValueError):
        if name == "GIF":
            return {"background": int(text[_GIF_BACKGROUND]) % 256}
        if name == "WEBP":
            return {"background": tuple(bytes.fromhex(text[_WEBP_BACKGROUND]))}
    return {}


def _decoder_arguments(image: Any) -> tuple[Any, ...]:
    """Those of an image that is not yet loaded. They start with its raw mode, if it has one."""
    arguments = image.tile[0][3] if getattr(image, "tile", None) else None
    return arguments if isinstance(arguments, tuple) and arguments else (arguments,)


def raw_mode(image: Image.Image) -> str:
    return str(_decoder_arguments(image)[0])


def _bitmap(picture: Picture, image: Any, data: bytes) -> Picture:
    """With an embedded profile, and the fourth byte of each pixel, which is spare by rule but often holds alpha."""
    header = data[_BMP_HEADER:] if image.format == "BMP" else data
    (size,) = struct.unpack_from("<I", header)
    coding, _, start, arguments = image.tile[0]
    end = start + arguments[1] * image.height if coding == "raw" else len(data)
    if size >= _BMP_V4_SIZE and (header[56:60] == b"KNIL" or (not any(header[56:60]) and any(header[60:108]))):
        picture = picture.losing("BMP colour space")  # a linked profile, or primaries and gammas
    if size == _BMP_V5_SIZE and header[56:60] == b"DEBM":
        offset, length = struct.unpack_from("<II", header, 112)
        picture = picture.with_metadata(icc=header[offset : offset + length])
        end = max(end, len(data) - len(header) + offset + length)
    picture = picture.losing(*trailing_bytes(data[end:]))
    if raw_mode(image) != "BGRX":
        return picture
    pixels = Image.frombytes("RGBA", image.size, data[start:], "raw", "BGRA", *arguments[1:])
    if pixels.getchannel("A").getextrema() in ((0, 0), (255, 255)):
        return picture
    samples = np.asarray(pixels)
    picture = picture.replace(shape=samples.shape, read=one_frame(lambda: samples))
    return picture.noting("the spare byte of its pixels is in use, and is kept as alpha")


def _gif_blocks(data: bytes) -> Iterator[tuple[int, bytes, int]]:
    """The label and the content of each extension or image, and where it ends."""

    def table_size(flags: int) -> int:
        return 6 << (flags & 7) if flags & 0x80 else 0

    position = 13 + table_size(data[10])
    with contextlib.suppress(IndexError):  # the pixels have been read, so only what follows them can be cut short
        while data[position] in (_GIF_EXTENSION, _GIF_IMAGE):
            is_image = data[position] == _GIF_IMAGE
            label, content = _GIF_IMAGE if is_image else data[position + 1], bytearray()
            position += 11 + table_size(data[position + 9]) if is_image else 2
            while length := data[position]:
                content += data[position + 1 : position + 1 + length]
                position += 1 + length
            position += 1
            yield label, bytes(content), position


def _gif(picture: Picture, image: Image.Image, data: bytes) -> Picture:
    comments, end = [], 0
    for label, content, end in _gif_blocks(data):  # noqa: B007
        if label == _GIF_COMMENT:
            comments.append(content)
        elif label == _GIF_APPLICATION and not content.startswith(b"NETSCAPE2.0"):
            picture = picture.losing(f"GIF extension {content[:11].decode('latin-1')!r}")
        elif label not in (_GIF_IMAGE, _GIF_CONTROL, _GIF_APPLICATION):
            picture = picture.losing(f"GIF extension {label}")
    if aspect := data[12]:  # a pixel's width over its height, in 64ths and less 15
        picture = picture.with_metadata(resolution=(64, aspect + 15), resolution_unit="none")
    picture = picture.with_text({_GIF_BACKGROUND: str(index) if (index := image.info.get("background")) else None})
    return picture.with_metadata(comments=comments).losing(*trailing_bytes(data[end:].removeprefix(b";")))


def _webp(picture: Picture, image: Image.Image, data: bytes) -> Picture:
    position, end = 12, 8 + int.from_bytes(data[4:8], "little")
    while position + 8 <= min(end, len(data)):
        kind, size = struct.unpack_from("<4sI", data, position)
        position += 8 + size + size % 2
        if kind not in _WEBP_CHUNKS:
            picture = picture.losing(f"WebP chunk {kind.decode('latin-1')!r}")
        elif kind == b"ANIM" and any(image.info["background"]):
            picture = picture.with_text({_WEBP_BACKGROUND: bytes(image.info["background"]).hex()})
    return picture.losing(*trailing_bytes(data[end:]))


def _avif(picture: Picture, image: Image.Image, data: bytes) -> Picture:
    header = data.partition(b"mdat")[0]
    if re.search(rb"(?s)colrnclx(?!\0[\1\2]\0[\1\2\6\15])", header):  # primaries and a transfer other than sRGB's
        picture = picture.losing("AVIF colour space")
    if re.search(rb"(?s)auxC.{4}(?!urn:mpeg:mpegB:cicp:systems:auxiliary:alpha)|infe.{8}tmap|thmb", header):
        picture = picture.losing("AVIF gain maps, depth maps or thumbnails")
    return picture


def _targa(picture: Picture, image: Image.Image, data: bytes) -> Picture:
    if identification := image.info.get("id_section"):
        picture = picture.with_metadata(comments=[identification])
    extension, developer = struct.unpack("<II", data[-26:-18]) if data.endswith(b"TRUEVISION-XFILE.\0") else (0, 0)
    parts = {"extension area": extension, "developer area": developer, "origin": any(data[8:12])}
    return picture.losing(*(f"TGA {name}" for name, present in parts.items() if present))


def _qoi(picture: Picture, image: Image.Image, data: bytes) -> Picture:
    picture = picture.with_text({_QOI_COLORSPACE: "linear" if data[13] else None})
    return picture.losing(*trailing_bytes(data.rpartition(_QOI_END)[2])) if _QOI_END in data else picture


def _sgi(picture: Picture, image: Image.Image, data: bytes) -> Picture:
    name = data[_SGI_NAME].partition(b"\0")[0]
    return picture.with_metadata(comments=[name]) if name not in (b"", b"no name") else picture


def _dds(picture: Picture, image: Image.Image, data: bytes) -> Picture:
    return picture.losing("reduced-resolution copies") if struct.unpack_from("<I", data, 28)[0] > 1 else picture


def _cursor(picture: Picture, image: Image.Image, data: bytes) -> Picture:
    return picture.losing("CUR hotspot") if any(data[10:14]) else picture


_BY_FORMAT: dict[str, Callable[[Picture, Image.Image, bytes], Picture]] = {
    "AVIF": _avif,
    "BMP": _bitmap,
    "CUR": _cursor,
    "DDS": _dds,
    "DIB": _bitmap,
    "GIF": _gif,
    "QOI": _qoi,
    "SGI": _sgi,
    "TGA": _targa,
    "WEBP": _webp,
}
