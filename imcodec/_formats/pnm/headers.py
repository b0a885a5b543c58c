"""The header that stands before each image of a Netpbm file."""

import dataclasses
from collections.abc import Iterator
from typing import BinaryIO

from imcodec._core.division import ceil_divide
from imcodec._core.errors import CorruptError, TruncatedError

SPACE = b" \t\n\v\f\r"

_MAX_DIGITS = 18


@dataclasses.dataclass
class Header:
    kind: int  # the digit after "P"
    width: int = 0
    height: int = 0
    channels: int = 0
    maxval: int = 0
    tuple_type: bytes = b""
    comments: list[bytes] = dataclasses.field(default_factory=list)  # all that follows each "#"

    @property
    def binary_size(self) -> int:
        """The bytes that the samples take, unless they are ASCII."""
        if self.kind == 4:
            return self.height * ceil_divide(self.width, 8)
        return self.height * self.width * self.channels * (1 if self.maxval < 256 else 2)


def read_header(file: BinaryIO, magic: bytes) -> Header:
    """The header whose first two bytes have just been read."""
    return _pam_header(file) if magic == b"P7" else _pnm_header(file, int(magic[1:]))


def binary_rasters(file: BinaryIO) -> Iterator[tuple[int, tuple[int, int, int], str]]:
    """The offset, shape and type of each image's samples, for as long as they are whole bytes."""
    while (magic := next_magic(file)) in (b"P5", b"P6", b"P7"):
        header = read_header(file, magic)
        end = file.tell() + header.binary_size
        yield file.tell(), (header.height, header.width, header.channels), "u1" if header.maxval < 256 else ">u2"
        file.seek(end)


def next_magic(file: BinaryIO) -> bytes:
    while (byte := file.read(1)) and byte in SPACE:
        pass
    return byte + file.read(1)


def _header_byte(file: BinaryIO) -> bytes:
    if not (byte := file.read(1)):
        raise TruncatedError("the PNM file is cut short within its header")
    return byte


def _integer(digits: bytes) -> int:
    if not digits.isdigit() or len(digits) > _MAX_DIGITS:
        raise CorruptError(f"a PNM header has {digits.decode('latin-1')!r} where a number belongs")
    return int(digits)


def _pnm_header(file: BinaryIO, kind: int) -> Header:
    header = Header(kind, channels=3 if kind in (3, 6) else 1)

    def number() -> int:
        """The next number, and the one space or comment that ends it."""
        digits = b""
        while len(digits) <= _MAX_DIGITS:
            byte = _header_byte(file)
            if byte == b"#":
                comment = bytearray()
                while (byte := _header_byte(file)) not in b"\r\n":
                    comment += byte
                header.comments.append(bytes(comment))
            if byte not in SPACE:
                digits += byte
            elif digits:
                break
        return _integer(digits)

    header.width, header.height = number(), number()
    header.maxval = 1 if kind in (1, 4) else number()
    return header


def _pam_header(file: BinaryIO) -> Header:
    header = Header(7)
    fields = {b"WIDTH": "width", b"HEIGHT": "height", b"DEPTH": "channels", b"MAXVAL": "maxval"}
    while line := file.readline():
        key, *values = line.split() or [b""]
        if key == b"ENDHDR":
            return header
        if key.startswith(b"#"):
            header.comments.append(line.lstrip()[1:].rstrip(b"\r\n"))
        elif key == b"TUPLTYPE":
            header.tuple_type = b" ".join((header.tuple_type, *values)).strip()
        elif key in fields:
            setattr(header, fields[key], _integer(b" ".join(values)))
        elif key:
            raise CorruptError(f"a PAM header has the unknown field {key[:20].decode('latin-1')!r}")
    raise TruncatedError("the PAM file is cut short within its header")
