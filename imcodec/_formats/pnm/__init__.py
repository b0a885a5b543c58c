"""Netpbm's PBM, PGM, PPM and PAM: any maxval, comments, ASCII samples, and several images in a file.

Samples are never scaled. In PBM one is black, so its bits are inverted, as Netpbm does: true is white.
"""

import io
import re
from typing import BinaryIO

import numpy as np

from imcodec._core.errors import CorruptError, TruncatedError, UnsupportedError
from imcodec._core.metadata import COLOR_CHANNELS, Metadata
from imcodec._formats.adapting import apply_palette, color_of, require_channels, require_unsigned, without_default_color
from imcodec._formats.picture import Context, Picture, one_frame, shape_of, trailing_bytes, unsigned_type
from imcodec._formats.pnm.headers import SPACE, Header, next_magic, read_header
from imcodec._formats.text_keys import MIN_IS_WHITE, PHOTOMETRIC, SPELLING

_CHANNELS = {".pbm": (1,), ".pgm": (1,), ".ppm": (3,), ".pnm": (1, 3)}
_TUPLE_TYPES = {"gray": b"GRAYSCALE", "rgb": b"RGB", "cmyk": b"CMYK", "ycbcr": b"YCBCR", "lab": b"LAB", "hsv": b"HSV"}
_COLORS = {name: color for color, name in _TUPLE_TYPES.items()} | {b"BLACKANDWHITE": "gray"}
_TUPLE_TYPE = "pam:TUPLTYPE"  # the key of text for one that no colour stands for
_NO_TUPLE_TYPE = f"{SPELLING}pnm:TUPLTYPE"
_UNSPACED = f"{SPELLING}pnm:unspaced"  # the numbers of the comments that have no space after their "#"
_COMMENT = re.compile(rb"#[^\r\n]*")
_BLOCK = 1 << 16


def read(file: BinaryIO, context: Context) -> list[Picture]:
    end = file.seek(0, io.SEEK_END)
    file.seek(0)
    pictures: list[Picture] = []
    while magic := next_magic(file):
        if not re.fullmatch(rb"P[1-7]", magic):
            file.seek(-len(magic), io.SEEK_CUR)
            lost = trailing_bytes(file.read())
            return [picture.losing(*lost) for picture in pictures]
        header = read_header(file, magic)
        if not (header.width and header.height and header.channels and 1 <= header.maxval <= 65535):
            raise CorruptError("a PNM header needs a width, a height and a depth above 0, and a maxval of 1 to 65535")
        start = file.tell()
        size = _text_size(file, header.comments) if header.kind <= 3 else header.binary_size
        if 4 <= header.kind <= 6 and start + size + 1 == end:
            file.seek(start - 1)
            start += file.read(2) == b"\r\n"  # from Windows: by rule the LF is a sample, but then one is left over
        if start + size > end:
            raise TruncatedError(f"the PNM file is cut short by {start + size - end:,} bytes")
        pictures.append(_picture(file, header, start, size))
        file.seek(start + size)
    return pictures


def _text_size(file: BinaryIO, comments: list[bytes]) -> int:
    """The length of ASCII samples: up to the end, or to the "P" of another image. Their comments join `comments`."""
    size = 0
    while block := file.read(_BLOCK) + file.readline():
        samples, following, _ = _COMMENT.sub(lambda comment: bytes(len(comment[0])), block).partition(b"P")
        comments += [comment[1:] for comment in _COMMENT.findall(block, 0, len(samples))]
        size += len(samples)
        if following:
            break
    return size


def _text_samples(text: bytes, header: Header) -> np.ndarray:
    text = _COMMENT.sub(b" ", text)
    digits = text.translate(None, SPACE)
    if digits and not digits.isdigit():
        raise CorruptError("the PNM file has something other than numbers among its samples")
    if header.kind == 1 or not digits:  # PBM needs no spaces between its digits
        samples = np.frombuffer(digits, np.uint8) - ord("0")
    else:
        samples = np.fromstring(text, np.int64, sep=" ")
    wanted = header.height * header.width * header.channels
    if len(samples) != wanted:
        error = TruncatedError if len(samples) < wanted else CorruptError
        raise error(f"the PNM file has {len(samples):,} samples where its header says {wanted:,}")
    return samples


def _picture(file: BinaryIO, header: Header, start: int, size: int) -> Picture:
    bits = header.maxval.bit_length()
    bitmap = header.kind in (1, 4)
    dtype = np.dtype(bool) if bitmap or (bits == 1 and header.tuple_type == b"BLACKANDWHITE") else unsigned_type(bits)

    def decode() -> np.ndarray:
        file.seek(start)
        data = file.read(size)
        if header.kind <= 3:
            samples = _text_samples(data, header)
        elif bitmap:
            samples = np.unpackbits(np.frombuffer(data, np.uint8).reshape(header.height, -1), 1, header.width)
        else:
            samples = np.frombuffer(data, unsigned_type(bits).newbyteorder(">"))
        if samples.max() > header.maxval:
            raise CorruptError(f"sample value {samples.max()} is above the PNM file's maxval of {header.maxval}")
        return samples == 0 if bitmap else samples.astype(dtype, copy=False)

    unspaced = [str(number) for number, comment in enumerate(header.comments) if not comment.startswith(b" ")]
    metadata = Metadata(
        maxval=None if header.maxval == (1 << bits) - 1 else header.maxval,
        comments=tuple(comment.removeprefix(b" ") for comment in header.comments),
        text={_UNSPACED: ",".join(unspaced)} if unspaced else {},
    )
    shape = shape_of(header.height, header.width, header.channels)
    picture = Picture(shape=shape, dtype=dtype, bits=bits, read=one_frame(decode), metadata=metadata)
    return _with_tuple_type(picture, header.tuple_type) if header.kind == 7 else picture


def _with_tuple_type(picture: Picture, name: bytes) -> Picture:
    """A PAM picture with the colour that its tuple type means, and with that type if the colour gives another."""
    color = _COLORS.get(name.removesuffix(b"_ALPHA"))
    if color is not None and COLOR_CHANNELS[color] + name.endswith(b"_ALPHA") == picture.channels:
        picture = without_default_color(picture.with_metadata(color=color))
    elif picture.channels in (2, 4):  # nothing says that the last is alpha
        picture = picture.with_metadata(color="unspecified")
    if name == _tuple_type(picture):
        return picture
    return picture.with_text({_TUPLE_TYPE: name.decode("latin-1")} if name else {_NO_TUPLE_TYPE: "none"})


def adapt(picture: Picture, suffix: str) -> Picture:
    name = suffix[1:].upper()
    palette = picture.metadata.palette
    if suffix in (".pgm", ".pbm") and palette is not None and palette.shape[1] == 3 and not np.ptp(palette, 1).any():
        picture = picture.with_metadata(palette=palette[:, :1], color=None)
    picture = apply_palette(picture, f"{name} has no palette")
    require_unsigned(picture, name)
    if suffix in _CHANNELS:
        require_channels(picture, name, _CHANNELS[suffix])
    if suffix == ".pbm" and picture.bits > 1:
        raise UnsupportedError(f"PBM cannot hold samples of {picture.bits} bits; use .pgm")
    if _is_bitmap(picture, suffix) and picture.metadata.text.get(PHOTOMETRIC) == MIN_IS_WHITE:  # as PBM itself is
        picture = picture.mapped(np.logical_not, dtype=np.dtype(bool)).with_text({PHOTOMETRIC: None})
    return picture


def _is_bitmap(picture: Picture, suffix: str) -> bool:
    return suffix == ".pbm" or (suffix == ".pnm" and picture.dtype == bool and picture.channels == 1)


def write(file: BinaryIO, picture: Picture, suffix: str, context: Context) -> None:
    height, width, channels = picture.frame_shape
    maxval = picture.metadata.maxval or (1 << picture.bits) - 1
    bitmap = _is_bitmap(picture, suffix)
    lines = [line for comment in picture.metadata.comments for line in comment.splitlines() or [b""]]
    unspaced = set(picture.metadata.text.get(_UNSPACED, "").split(","))
    comments = b"".join((b"#%b\n" if str(n) in unspaced else b"# %b\n") % line for n, line in enumerate(lines))
    if suffix == ".pam":
        fields = b"WIDTH %d\nHEIGHT %d\nDEPTH %d\nMAXVAL %d\n" % (width, height, channels, maxval)
        name = _tuple_type(picture)
        header = b"P7\n%b%b%bENDHDR\n" % (comments, fields, name and b"TUPLTYPE %b\n" % name)
    elif bitmap:
        header = b"P4\n%b%d %d\n" % (comments, width, height)
    else:
        header = b"P%d\n%b%d %d\n%d\n" % (5 if channels == 1 else 6, comments, width, height, maxval)
    stored = unsigned_type(maxval.bit_length()).newbyteorder(">")
    for frame in picture.frames():
        file.write(header)
        file.write(np.ascontiguousarray(np.packbits(frame == 0, 1) if bitmap else frame, stored).data)


def _tuple_type(picture: Picture) -> bytes:
    """PAM's name for the channels, which may be empty."""
    text = picture.metadata.text
    if _TUPLE_TYPE in text or _NO_TUPLE_TYPE in text:
        return b" ".join(text.get(_TUPLE_TYPE, "").encode("latin-1", "replace").split())
    color = color_of(picture)
    extra = picture.channels - COLOR_CHANNELS[color]
    if color not in _TUPLE_TYPES or extra > 1:
        return b""
    name = b"BLACKANDWHITE" if color == "gray" and picture.dtype == bool else _TUPLE_TYPES[color]
    return name + b"_ALPHA" * extra
