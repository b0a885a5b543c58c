"""Between PNG's chunks and Metadata.

A chunk that has no field of its own, such as gAMA or sBIT, is kept in `text` under "png:" and its name, in
hexadecimal, with commas between several of one name.
"""

import contextlib
import re
import struct
import zlib
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from imcodec._core.errors import CorruptError
from imcodec._core.metadata import Metadata
from imcodec._formats.png.rows import PALETTE, Chunk, Header
from imcodec._formats.text_keys import DURATIONS, PLAYS

_IMAGE_CHUNKS = (b"IHDR", b"IDAT", b"IEND", b"acTL", b"fcTL", b"fdAT")
_LAYOUT_CHUNKS = (b"iDOT",)  # Apple's offsets into the IDAT chunks, which are wrong for ours
_BEFORE_PALETTE = (b"cHRM", b"cICP", b"cLLI", b"gAMA", b"iCCP", b"mDCV", b"sBIT", b"sRGB")
_XMP_KEYWORD = b"XML:com.adobe.xmp"
_KEYWORD = re.compile(r"[ -~\xa1-\xff]{1,79}")
_RAW_KEY = re.compile(r"png:([a-z][A-Za-z]{3}|PLTE)")
_MAX_INFLATED = 1 << 26
_LONG_TEXT = 1024
_MAX_INTEGER = (1 << 31) - 1
_PER_METRE = {"inch": 100 / 2.54, "cm": 100}
_DPI_STEP = 0.0254


def from_chunks(header: Header, chunks: list[Chunk]) -> tuple[Metadata, tuple[str, ...]]:
    """The metadata, and notes on any chunks that it lacks."""
    fields: dict[str, Any] = {"text": {}}
    raw: dict[str, list[str]] = {}
    notes = []
    for kind, content in chunks:
        if kind in _IMAGE_CHUNKS + _LAYOUT_CHUNKS:
            continue
        if kind[:1].isupper() and kind != b"PLTE":
            raise CorruptError(f"the PNG file has the unknown critical chunk {kind.decode()}")
        try:
            if not _interpret(header, kind, content, fields):
                raw.setdefault(f"png:{kind.decode()}", []).append(content.hex())
        except (ValueError, IndexError, KeyError, struct.error, zlib.error):
            notes.append(f"its {kind.decode()} chunk is not valid, and is not kept")
    if header.color_type == PALETTE and "palette" not in fields:
        raise CorruptError("the PNG file lacks its palette")
    fields["text"] |= {key: ",".join(contents) for key, contents in raw.items()}
    return Metadata(**fields), tuple(notes)


def _interpret(header: Header, kind: bytes, content: bytes, fields: dict[str, Any]) -> bool:
    """Put a chunk in its field, if it has one."""
    if kind == b"PLTE" and header.color_type == PALETTE:
        fields["palette"] = np.frombuffer(content, np.uint8).reshape(len(content) // 3 or 1, 3)[: 1 << header.depth]
    elif kind == b"tRNS" and header.color_type == PALETTE:
        palette = np.pad(fields["palette"][:, :3], ((0, 0), (0, 1)), constant_values=255)
        palette[: len(content), 3] = list(content[: len(palette)])
        fields["palette"] = palette
    elif kind == b"tRNS":
        values = struct.unpack({1: ">H", 3: ">3H"}[header.channels], content)
        fields["transparent"] = [value & ((1 << header.depth) - 1) for value in values]
    elif kind == b"iCCP":
        fields["icc"] = _inflate(content.split(b"\0", 1)[1][1:])
    elif kind == b"eXIf":
        fields["exif"] = content
    elif kind == b"pHYs":
        return _interpret_resolution(content, fields)
    elif kind in (b"tEXt", b"zTXt", b"iTXt"):
        return _interpret_text(kind, content, fields)
    else:
        return False
    return True


def _inflate(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    content = inflater.decompress(data, _MAX_INFLATED)
    if not inflater.eof:
        raise ValueError("cut short, or too long")
    return content


def _interpret_resolution(content: bytes, fields: dict[str, Any]) -> bool:
    *counts, unit = struct.unpack(">IIB", content)
    if not all(counts) or unit > 1:
        return False
    dpi = [round(count * _DPI_STEP) for count in counts]
    if not unit:
        fields.update(resolution=counts, resolution_unit="none")
    elif [round(value / _DPI_STEP) for value in dpi] == counts:  # 300 to the inch, rather than 118.11 to the cm
        fields.update(resolution=dpi, resolution_unit="inch")
    else:
        fields.update(resolution=[count / 100 for count in counts], resolution_unit="cm")
    return True


def _interpret_text(kind: bytes, content: bytes, fields: dict[str, Any]) -> bool:
    """Text with a language, or with a keyword that is taken, stays a chunk."""
    keyword, data = content.split(b"\0", 1)
    if kind == b"iTXt":
        language, translation, text = data[2:].split(b"\0", 2)
        if language or translation:
            return False
        data = _inflate(text) if data[0] else text
    elif kind == b"zTXt":
        data = _inflate(data[1:])
    key = keyword.decode("latin-1")
    if keyword == _XMP_KEYWORD and "xmp" not in fields:
        fields["xmp"] = data
    elif key in fields["text"] or _RAW_KEY.fullmatch(key) or not _KEYWORD.fullmatch(key):
        return False
    else:
        fields["text"][key] = data.decode("utf-8" if kind == b"iTXt" else "latin-1")
    return True


def to_chunks(header: Header, metadata: Metadata) -> list[Chunk]:
    """The chunks between IHDR and the image data, in an order that PNG allows."""
    chunks = [*_field_chunks(header, metadata), *_text_chunks(header, metadata)]
    return sorted(chunks, key=lambda chunk: 0 if chunk[0] in _BEFORE_PALETTE else 1 if chunk[0] == b"PLTE" else 2)


def _field_chunks(header: Header, metadata: Metadata) -> Iterator[Chunk]:
    if metadata.palette is not None:
        yield b"PLTE", metadata.palette[:, :3].tobytes()
        if alpha := metadata.palette[:, 3:].tobytes().rstrip(b"\xff"):
            yield b"tRNS", alpha
    elif metadata.transparent and header.channels in (1, 3) and min(metadata.transparent) >= 0:
        yield b"tRNS", np.array(metadata.transparent, ">u2").tobytes()
    if metadata.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield b"iTXt", _XMP_KEYWORD + bytes(5) + metadata.xmp
    if metadata.resolution:
        x, y = metadata.resolution
        if scale := _PER_METRE.get(metadata.resolution_unit):
            x, y = round(x * scale), round(y * scale)
        elif x % 1 or y % 1:
            x, y = (Fraction(x) / Fraction(y)).limit_denominator(1 << 16).as_integer_ratio()
        if min(x, y) >= 1 and max(x, y) <= _MAX_INTEGER:
            yield b"pHYs", struct.pack(">IIB", int(x), int(y), scale is not None)


def _text_chunks(header: Header, metadata: Metadata) -> Iterator[Chunk]:
    for key, value in metadata.text.items():
        if raw := _RAW_KEY.fullmatch(key):
            kind = raw[1].encode()
            with contextlib.suppress(ValueError):
                contents = [bytes.fromhex(part) for part in value.split(",") if kind not in _IMAGE_CHUNKS]
                yield from ((kind, content) for content in contents if _suits(header, kind, content))
        elif _KEYWORD.fullmatch(key) and key not in (DURATIONS, PLAYS) and "\0" not in value:
            yield _text_chunk(key.encode("latin-1"), value)


def _suits(header: Header, kind: bytes, content: bytes) -> bool:
    """Whether a chunk whose form follows the colour type fits this one, as it may not once a palette is applied."""
    indexed, colors = header.color_type == PALETTE, 1 if header.channels < 3 else 3
    if kind == b"sBIT":
        return len(content) == (3 if indexed else header.channels)
    if kind == b"bKGD":
        return len(content) == (1 if indexed else 2 * colors)
    return kind != b"PLTE" or colors == 3


def _text_chunk(keyword: bytes, value: str) -> Chunk:
    with contextlib.suppress(UnicodeEncodeError):
        data = value.encode("latin-1")
        if len(data) < _LONG_TEXT:
            return b"tEXt", keyword + b"\0" + data
        return b"zTXt", keyword + b"\0\0" + zlib.compress(data)
    return b"iTXt", keyword + bytes(5) + value.encode()
