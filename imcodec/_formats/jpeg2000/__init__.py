"""Reading JPEG 2000. Only the bare codestream is decoded: given a JP2 file, the libraries convert its colours."""

import struct
from typing import BinaryIO

import numpy as np

from imcodec._core.errors import CorruptError, UnsupportedError
from imcodec._core.metadata import COLOR_CHANNELS, Metadata
from imcodec._formats.jpeg2000 import boxes, codestream
from imcodec._formats.picture import PACK_HINT, Context, Picture, library_errors, one_frame, shape_of, trailing_bytes
from imcodec._formats.text_keys import EXTRA_SAMPLES

_STRUCTURE = (b"jP  ", b"ftyp", b"rreq", b"ihdr", b"bpcc", b"free")
_UUIDS = {bytes.fromhex("be7acfcb97a942e89c71999491e3afac"): "xmp", b"JpgTiffExif->JP2": "exif"}
_ENUMERATED_COLORS = {12: "cmyk", 16: "rgb", 17: "gray", 18: "ycbcr"}
_PROFILE_COLORS = {b"CMYK": "cmyk", b"YCbr": "ycbcr"}
_COLOR, _ALPHA, _PREMULTIPLIED_ALPHA = range(3)  # the types of channel
_TIFF_EXTRA_SAMPLES = {_ALPHA: "2", _PREMULTIPLIED_ALPHA: "1"}


def read(file: BinaryIO, context: Context) -> list[Picture]:
    data = file.read()
    with library_errors("JPEG 2000"):
        found, rest = ([(b"jp2c", data)], b"") if data.startswith(codestream.START) else boxes.split(data)
        streams = [content for kind, content in found if kind == b"jp2c"]
        if len(streams) != 1:
            raise UnsupportedError(f"the JPEG 2000 file has {len(streams)} codestreams in place of one; {PACK_HINT}")
        picture = _described(_stored(streams[0], context), [box for box in found if box[0] != b"jp2c"])
    return [picture.losing(*trailing_bytes(rest))]


def _stored(stream: bytes, context: Context) -> Picture:
    header = codestream.read_header(stream)
    picture = Picture(
        shape=shape_of(header.height, header.width, header.channels),
        dtype=header.dtype,
        bits=header.bits,
        read=one_frame(lambda: codestream.decode(stream, header, context.threads)),
        metadata=Metadata(comments=header.comments),
        lost=trailing_bytes(stream.rpartition(codestream.END)[2]),
    )
    if header.subsampled:  # without a box to say otherwise, every reader takes these for luma and chroma
        picture = picture.with_metadata(color="ycbcr")
        return picture.noting("its subsampled components are replicated to full size")
    return picture


def _described(picture: Picture, found: list[boxes.Box]) -> Picture:
    """The picture with the first box of each kind that it has a place for, and the names of the others."""
    first: dict[bytes, bytes] = {}
    for kind, content in found:
        key = content[:16] if kind == b"uuid" else kind
        if key not in first and key in (*_UUIDS, b"colr", b"pclr", b"cmap", b"cdef", b"resc", b"resd"):
            first[key] = content
        elif kind not in _STRUCTURE:
            picture = picture.losing(f"JP2 box {kind.decode().strip()!r}")
    picture = picture.with_metadata(**{field: first[uuid][16:] for uuid, field in _UUIDS.items() if uuid in first})
    if b"pclr" in first:
        picture = _with_palette(picture, first[b"pclr"], first.get(b"cmap", b""))
    if b"colr" in first:
        picture = _with_color(picture, first[b"colr"])
    if b"cdef" in first:
        picture = _with_channel_order(picture, first[b"cdef"])
    resolutions = [_resolution(first[kind]) for kind in (b"resc", b"resd") if kind in first]
    if resolutions:
        picture = picture.with_metadata(resolution=resolutions[0], resolution_unit="cm")
    return picture.losing("display resolution") if len(set(resolutions)) > 1 else picture


def _resolution(content: bytes) -> tuple[float, float] | None:
    """Pixels to the centimetre, across and down."""
    y, y_divisor, x, x_divisor, y_exponent, x_exponent = struct.unpack_from(">4H2b", content)
    if not (x and y and x_divisor and y_divisor):
        return None
    return x / x_divisor * 10.0 ** (x_exponent - 2), y / y_divisor * 10.0 ** (y_exponent - 2)


def _with_palette(picture: Picture, table: bytes, mapping: bytes) -> Picture:
    entries, columns = struct.unpack_from(">HB", table)
    depths = set(table[3 : 3 + columns])
    if picture.channels > 1 or picture.dtype.kind != "u" or depths not in ({7}, {15}) or columns > 4:
        raise UnsupportedError(
            f"a JPEG 2000 palette must have 8 or 16 bits, up to four columns, and no channel beside it; {PACK_HINT}"
        )
    colors = np.frombuffer(table, "u1" if depths == {7} else ">u2", entries * columns, 3 + columns)
    order = list(mapping[3::4] or range(columns))

    def checked(indices: np.ndarray) -> np.ndarray:
        if indices.max() >= entries:
            raise CorruptError(f"index {indices.max()} is outside its palette of {entries} entries")
        return indices

    return picture.mapped(checked).with_metadata(palette=colors.reshape(entries, columns)[:, order])


def _channels(picture: Picture) -> int:
    palette = picture.metadata.palette
    return picture.channels if palette is None else palette.shape[1]


def _with_color(picture: Picture, content: bytes) -> Picture:
    if content[0] in (2, 3):  # the methods with a profile
        return picture.with_metadata(icc=content[3:], color=_PROFILE_COLORS.get(content[3:][16:20]))
    number = int.from_bytes(content[3:7])
    if content[0] == 1 and number == 0 and picture.bits > 1:  # OpenJPEG's way to say nothing
        return picture
    color = _ENUMERATED_COLORS.get(number) if content[0] == 1 else None
    if color is None or COLOR_CHANNELS[color] > _channels(picture):
        return picture.with_metadata(color="unspecified").losing(f"JP2 colour space {number}")
    usual = color in ("gray", "rgb") and _channels(picture) - COLOR_CHANNELS[color] <= 1
    return picture.with_metadata(color=None if usual else color)


def _with_channel_order(picture: Picture, content: bytes) -> Picture:
    """The colours in their usual order, as a file may store blue first, and then the other channels."""
    definitions = struct.iter_unpack(">3H", content[2:])
    ranked = sorted((kind, color, channel) for channel, kind, color in definitions)
    order = [channel for _, _, channel in ranked]
    if sorted(order) != list(range(_channels(picture))):
        return picture.losing("JP2 box 'cdef'")
    extra = [_TIFF_EXTRA_SAMPLES.get(kind, "0") for kind, _, _ in ranked if kind != _COLOR]
    if extra not in ([], [_TIFF_EXTRA_SAMPLES[_ALPHA]]):
        picture = picture.with_text({EXTRA_SAMPLES: ",".join(extra)})
    if picture.metadata.palette is not None:
        return picture.with_metadata(palette=picture.metadata.palette[:, order])
    return picture if order == sorted(order) else picture.mapped(lambda frame: frame[..., order])
