"""The compressed stream of one frame. Its kind is known from its content, since a nested icon names no syntax.

We decode JPEG-LS, imagecodecs decodes JPEG and JPEG 2000, and pydicom decodes RLE. Without imagecodecs, pydicom tries
whatever plugins it has.
"""

import struct
from typing import Any, NamedTuple

import numpy as np
from pydicom import uid
from pydicom.encaps import encapsulate
from pydicom.pixels import get_decoder

import imcodec
from imcodec._core.errors import CorruptError, TruncatedError, UnsupportedError

_START_OF_IMAGE, _END_OF_IMAGE, _CODESTREAM = b"\xff\xd8", b"\xff\xd9", b"\xff\x4f\xff\x51"
_JP2_SIGNATURE = b"\0\0\0\x0cjP  "
_PLAIN_JP2_COLORS = (b"\1\0\0\0\0\0\x10", b"\1\0\0\0\0\0\x11")  # sRGB and grey, by number
_JPEG_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_SOF_LOSSLESS, _SOS, _APP0, _APP14, _SOF_JPEG_LS = 0xC3, 0xDA, 0xE0, 0xEE, 0xF7
_COD, _SOT = 0x52, 0x90
_HIGH_THROUGHPUT = 1 << 14  # in the capabilities of JPEG 2000's SIZ segment


class StreamHeader(NamedTuple):
    """What a stream says of itself. Where the data set differs, the stream is right (PS3.5 8.2)."""

    syntax: uid.UID  # one whose decoder suits the stream
    size: tuple[int, int] | None = None  # rows and columns
    precision: int | None = None
    photometric: str | None = None
    lossy_method: str | None = None  # the term of PS3.3 C.7.6.1.1.5.1, if the coding is lossy for certain


def read_header(stream: bytes, syntax: uid.UID) -> StreamHeader:
    """The header of a stream from a file of some transfer syntax."""
    if stream.startswith(_START_OF_IMAGE):
        return _jpeg_header(stream)
    if stream.startswith((_CODESTREAM, _JP2_SIGNATURE)):
        return _jpeg_2000_header(stream[stream.index(_CODESTREAM) :])
    if syntax == uid.RLELossless:
        return StreamHeader(syntax)
    if syntax in (*uid.JPEGTransferSyntaxes, *uid.JPEGLSTransferSyntaxes, *uid.JPEG2000TransferSyntaxes):
        raise CorruptError(f"a frame of the pixel data is not {syntax.name}")
    raise UnsupportedError(f"pixel data in the transfer syntax {syntax.name} cannot be decoded")


def _segments(stream: bytes, last: int) -> list[tuple[int, bytes]]:
    """The codes and contents of the marker segments after the first marker, up to and with the one of code `last`."""
    segments: list[tuple[int, bytes]] = []
    position = 2
    while not segments or segments[-1][0] != last:
        if stream[position : position + 1] != b"\xff" or position + 4 > len(stream):
            raise CorruptError("the header of a compressed frame is damaged")
        if stream[position + 1] == 0xFF:  # a fill byte
            position += 1
            continue
        end = position + 2 + int.from_bytes(stream[position + 2 : position + 4])
        segments.append((stream[position + 1], stream[position + 4 : end]))
        position = end
    return segments


def _jpeg_header(stream: bytes) -> StreamHeader:
    segments = _segments(stream, _SOS)
    code, frame = next((item for item in segments if item[0] in _JPEG_FRAMES or item[0] == _SOF_JPEG_LS), (0, b""))
    if code == _SOF_JPEG_LS:
        info = imcodec.info(stream)
        method = "ISO_14495_1" if info.near or info.point_transform else None
        return StreamHeader(uid.JPEGLSLossless, (info.height, info.width), info.bits, lossy_method=method)
    if _END_OF_IMAGE not in stream.rstrip(b"\0\xff")[-16:]:
        raise TruncatedError("a JPEG frame is cut short")  # libjpeg would make up the rest
    precision, rows, columns = struct.unpack_from(">BHH", frame)
    if code & 3 == _SOF_LOSSLESS & 3:
        point_transform = segments[-1][1][-1] & 15
        method = "ISO_10918_1" if point_transform else None
        return StreamHeader(uid.JPEGLossless, (rows, columns), precision, lossy_method=method)
    syntax = uid.JPEGBaseline8Bit if precision == 8 else uid.JPEGExtended12Bit
    return StreamHeader(syntax, (rows, columns), precision, _jpeg_photometric(frame, segments), "ISO_10918_1")


def _jpeg_photometric(frame: bytes, segments: list[tuple[int, bytes]]) -> str | None:
    """The colours of a lossy JPEG, if the names of its components, or a JFIF or Adobe segment, tell them."""
    components = frame[6::3]
    if components.upper() == b"RGB":
        return "RGB"
    jfif = any(code == _APP0 and content.startswith(b"JFIF\0") for code, content in segments)
    adobe = any(code == _APP14 and (content[:5], content[11:12]) == (b"Adobe", b"\1") for code, content in segments)
    return "YBR_FULL" if len(components) == 3 and (jfif or adobe) else None


def _jpeg_2000_header(codestream: bytes) -> StreamHeader:
    segments = _segments(codestream, _SOT)
    image = segments[0][1]
    capabilities, right, bottom, left, top = struct.unpack_from(">H4I", image)
    depths, steps = image[36::3], image[37::3] + image[38::3]
    if set(steps) != {1} or len(set(depths)) > 1:
        raise UnsupportedError("a JPEG 2000 frame has subsampled components, or some of different depths")
    irreversible = any(code == _COD and content[9] == 0 for code, content in segments)
    method = "ISO_15444_15" if capabilities & _HIGH_THROUGHPUT else "ISO_15444_1"
    syntax = uid.HTJ2K if capabilities & _HIGH_THROUGHPUT else uid.JPEG2000
    size, precision = (bottom - top, right - left), (depths[0] & 0x7F) + 1
    return StreamHeader(syntax, size, precision, lossy_method=method if irreversible else None)


def decode(stream: bytes, header: StreamHeader, options: dict[str, Any], threads: int) -> np.ndarray:
    """The samples of a stream other than JPEG-LS, in its own colours. `options` are pydicom's, for the data set."""
    try:
        import imagecodecs
    except ImportError:
        return _decode_with_pydicom(stream, header, options)
    if header.syntax == uid.RLELossless:
        return _decode_with_pydicom(stream, header, options)
    if header.syntax in uid.JPEG2000TransferSyntaxes:
        return imagecodecs.jpeg2k_decode(_without_color_conversion(stream), planar=False, numthreads=threads)
    # libjpeg converts nothing if it is told that both sides have the same colours.
    colors = {3: "RGB", 4: "CMYK"}.get(options["samples_per_pixel"])
    return imagecodecs.jpeg8_decode(stream, colorspace=colors, outcolorspace=colors)


def _without_color_conversion(stream: bytes) -> bytes:
    """A JP2 wrapper may order the channels, which is wanted; or have the decoder convert the colours, which is not."""
    boxes = stream[: stream.index(_CODESTREAM)]
    return stream if boxes.partition(b"colr")[2].startswith(_PLAIN_JP2_COLORS) else stream[len(boxes) :]


def _decode_with_pydicom(stream: bytes, header: StreamHeader, options: dict[str, Any]) -> np.ndarray:
    decoder = get_decoder(header.syntax)
    advice = f"to decode {header.syntax.name}, pip install 'imcodec[dicom]'"
    if not decoder.is_available:
        raise UnsupportedError(advice)
    options = options | {"correct_unused_bits": False}
    try:
        return decoder.as_array(encapsulate([stream]), raw=True, **options)[0]
    except RuntimeError as error:
        cause = " ".join(str(error).split())
        if header.syntax == uid.RLELossless:
            raise CorruptError(f"an RLE frame is damaged: {cause}") from error
        raise UnsupportedError(f"{advice} ({cause})") from error
