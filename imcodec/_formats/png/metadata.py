"""Between PNG's chunks and Metadata.

A chunk that has no field of its own, such as gAMA or sBIT, is kept in `text` under "png:" and its name, in
hexadecimal, with commas between several of one name. The word IDAT among them says that the rest follow the image.
"""

import contextlib
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from imcodec._core.errors import CorruptError
from imcodec._core.metadata import Metadata
from imcodec._formats.png.chunks import Chunk
from imcodec._formats.png.rows import PALETTE, Header
from imcodec._formats.text_keys import DURATIONS, PLAYS, POSTER, SPELLING

ANIMATION_CHUNKS = (b"acTL", b"fcTL", b"fdAT")

# iDOT has Apple's offsets into the IDAT chunks.
_IMAGE_CHUNKS = (b"IHDR", b"IDAT", b"IEND", b"iDOT", *ANIMATION_CHUNKS)
_SINGLE_CHUNKS = (b"PLTE", b"tRNS", b"iCCP", b"eXIf", b"pHYs")
_BEFORE_PALETTE = (b"cHRM", b"cICP", b"cLLI", b"gAMA", b"iCCP", b"mDCV", b"sBIT", b"sRGB")
# The chunks that are marked as unsafe to copy, but are known to depend on nothing other than the samples.
_KNOWN_UNSAFE = (*_BEFORE_PALETTE, b"PLTE", b"bKGD", b"hIST", b"pCAL", b"sCAL", b"sPLT", b"sTER", b"tIME")
_IMAGE_DATA = "IDAT"

# Keys of text for how a file wrote things, where `to_chunks` would write them otherwise.
_PROFILE_NAME, _DEFAULT_PROFILE_NAME = f"{SPELLING}png:iCCP", "ICC profile"
_TEXT_FORM = f"{SPELLING}png:text:"  # and then the keyword. The value is one of the following.
_PLAIN, _COMPRESSED, _UNICODE, _COMPRESSED_UNICODE = "tEXt", "zTXt", "iTXt", "compressed iTXt"

_XMP_KEYWORD = "XML:com.adobe.xmp"
_KEYWORD = re.compile(r"[ -~\xa1-\xff]{1,79}")
_RAW_KEY = re.compile(r"png:([a-z][A-Za-z]{3}|PLTE)")
_MAX_INFLATED = 1 << 26  # for all the chunks of a file together
_MAX_INTEGER = (1 << 31) - 1
_PER_METRE = {"inch": 100 / 2.54, "cm": 100}
_DPI_STEP = 0.0254


def from_chunks(header: Header, chunks: list[Chunk]) -> tuple[Metadata, list[str]]:
    """The metadata, and the names of any chunks that it lacks."""
    fields: dict[str, Any] = {"text": {}}
    raw: dict[bytes, tuple[list[str], list[str]]] = {}  # before the image data, and after them
    seen: set[bytes] = set()
    inflate, lost = _Inflater(), []
    for kind, content in chunks:
        if kind in _SINGLE_CHUNKS and kind in seen:
            lost.append(f"a second {kind.decode()} chunk")
        elif kind not in _IMAGE_CHUNKS:
            if kind[:1].isupper() and kind != b"PLTE":
                raise CorruptError(f"the PNG file has the unknown critical chunk {kind.decode()}")
            try:
                if not _interpret(header, kind, content, fields, inflate):
                    raw.setdefault(kind, ([], []))[b"IDAT" in seen].append(content.hex())
                elif kind in (b"PLTE", b"tRNS") and _is_too_long(kind, content, fields.get("palette")):
                    lost.append(f"the spare entries of its {kind.decode()} chunk")
            except (ValueError, IndexError, KeyError, struct.error, zlib.error):
                lost.append(f"an invalid or oversized {kind.decode()} chunk")
        seen.add(kind)
    if header.color_type == PALETTE and "palette" not in fields:
        raise CorruptError("the PNG file lacks its palette")
    for kind, (before, after) in raw.items():
        fields["text"][f"png:{kind.decode()}"] = ",".join([*before, _IMAGE_DATA, *after] if after else before)
    return Metadata(**fields), lost


class _Inflater:
    """Inflates the chunks of one file, within one limit."""

    def __init__(self) -> None:
        self._room = _MAX_INFLATED

    def __call__(self, data: bytes) -> bytes:
        inflater = zlib.decompressobj()
        content = inflater.decompress(data, max(self._room, 1))
        self._room -= len(content)
        if not inflater.eof:
            raise ValueError("cut short, or too long")
        return content


def _is_too_long(kind: bytes, content: bytes, palette: np.ndarray | None) -> bool:
    return palette is not None and len(content) > len(palette) * (3 if kind == b"PLTE" else 1)


def _interpret(header: Header, kind: bytes, content: bytes, fields: dict[str, Any], inflate: _Inflater) -> bool:
    """Put a chunk in its field, if it has one."""
    if kind == b"PLTE" and header.color_type == PALETTE:
        fields["palette"] = np.frombuffer(content, np.uint8).reshape(len(content) // 3 or 1, 3)[: 1 << header.depth]
    elif kind == b"tRNS" and header.color_type == PALETTE:
        palette = np.pad(fields["palette"], ((0, 0), (0, 1)), constant_values=255)
        palette[: len(content), 3] = list(content[: len(palette)])
        fields["palette"] = palette
    elif kind == b"tRNS":
        values = struct.unpack({1: ">H", 3: ">3H"}[header.channels], content)
        fields["transparent"] = [value & ((1 << header.depth) - 1) for value in values]
    elif kind == b"iCCP":
        name, profile = content.split(b"\0", 1)
        fields["icc"] = inflate(profile[1:])
        if name != _DEFAULT_PROFILE_NAME.encode():
            fields["text"][_PROFILE_NAME] = name.decode("latin-1")
    elif kind == b"eXIf":
        fields["exif"] = content
    elif kind == b"pHYs":
        return _interpret_resolution(content, fields)
    elif kind in (b"tEXt", b"zTXt", b"iTXt"):
        return _interpret_text(kind, content, fields, inflate)
    else:
        return False
    return True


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


def _interpret_text(kind: bytes, content: bytes, fields: dict[str, Any], inflate: _Inflater) -> bool:
    """Text that has a language, a keyword that is taken, or bytes that its kind doesn't allow, stays a chunk."""
    keyword, data = content.split(b"\0", 1)
    key, form = keyword.decode("latin-1"), kind.decode()
    if kind == b"iTXt":
        language, translation, text = data[2:].split(b"\0", 2)
        if language or translation:
            return False
        form, data = (_COMPRESSED_UNICODE, inflate(text)) if data[0] else (_UNICODE, text)
    elif kind == b"zTXt":
        data = inflate(data[1:])
    if key == _XMP_KEYWORD and data and "xmp" not in fields:
        fields["xmp"], usual = data, _UNICODE
    else:
        try:
            value = data.decode("utf-8" if kind == b"iTXt" else "latin-1")
        except UnicodeDecodeError:
            return False
        if key in fields["text"] or not _is_text(key, value):
            return False
        fields["text"][key], usual = value, _usual_form(value)
    if form != usual:
        fields["text"][_TEXT_FORM + key] = form
    return True


def _is_text(key: str, value: str) -> bool:
    """Whether an entry of `text` is one for a chunk of text, rather than one with a meaning here."""
    reserved = key in (DURATIONS, PLAYS, POSTER) or key.startswith(SPELLING) or _RAW_KEY.fullmatch(key)
    return bool(_KEYWORD.fullmatch(key)) and not reserved and "\0" not in value


def _usual_form(value: str) -> str:
    return _PLAIN if value.isascii() or max(value) <= "\xff" else _UNICODE


def to_chunks(header: Header, metadata: Metadata) -> tuple[list[Chunk], list[Chunk]]:
    """The chunks before the image data, in an order that PNG allows, and those after them."""
    before, after = [*_field_chunks(header, metadata)], []
    for key, value in metadata.text.items():
        if raw := _RAW_KEY.fullmatch(key):
            early, _, late = value.partition(_IMAGE_DATA)
            before += _raw_chunks(header, raw[1].encode(), early.split(",")[: -1 if late else None])
            after += _raw_chunks(header, raw[1].encode(), late.split(",")[1:])
        elif _is_text(key, value):
            form = metadata.text.get(_TEXT_FORM + key, _usual_form(value))
            if form in (_PLAIN, _COMPRESSED) and _usual_form(value) != _PLAIN:  # the text has been edited
                form = _UNICODE
            before.append(_text_chunk(key, value.encode("latin-1" if form in (_PLAIN, _COMPRESSED) else "utf-8"), form))
    before.sort(key=lambda chunk: 0 if chunk[0] in _BEFORE_PALETTE else 1 if chunk[0] == b"PLTE" else 2)
    return before, after


def _field_chunks(header: Header, metadata: Metadata) -> Iterator[Chunk]:
    if metadata.palette is not None:
        yield b"PLTE", metadata.palette[:, :3].tobytes()
        if alpha := metadata.palette[:, 3:].tobytes().rstrip(b"\xff"):
            yield b"tRNS", alpha
    elif metadata.transparent and header.channels in (1, 3) and min(metadata.transparent) >= 0:
        yield b"tRNS", np.array(metadata.transparent, ">u2").tobytes()
    if metadata.icc:
        name = metadata.text.get(_PROFILE_NAME, "")
        name = name if _KEYWORD.fullmatch(name) else _DEFAULT_PROFILE_NAME
        yield b"iCCP", name.encode("latin-1") + b"\0\0" + zlib.compress(metadata.icc)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield _text_chunk(_XMP_KEYWORD, metadata.xmp, metadata.text.get(_TEXT_FORM + _XMP_KEYWORD, _UNICODE))
    if metadata.resolution:
        x, y = metadata.resolution
        if scale := _PER_METRE.get(metadata.resolution_unit):
            x, y = round(x * scale), round(y * scale)
        elif x % 1 or y % 1:
            from fractions import Fraction  # slow to import, and seldom needed

            x, y = (Fraction(x) / Fraction(y)).limit_denominator(1 << 16).as_integer_ratio()
        if min(x, y) >= 1 and max(x, y) <= _MAX_INTEGER:
            yield b"pHYs", struct.pack(">IIB", int(x), int(y), scale is not None)


def _raw_chunks(header: Header, kind: bytes, contents: list[str]) -> list[Chunk]:
    """PNG forbids copying an unknown chunk whose last letter is a capital, since the image data are new."""
    if kind not in _IMAGE_CHUNKS and (kind[3:].islower() or kind in _KNOWN_UNSAFE):
        with contextlib.suppress(ValueError):
            return [(kind, content) for content in map(bytes.fromhex, contents) if _suits(header, kind, content)]
    return []


def _suits(header: Header, kind: bytes, content: bytes) -> bool:
    """Whether a chunk whose form follows the colour type fits this one, as it may not once a palette is applied."""
    indexed, colors = header.color_type == PALETTE, 1 if header.channels < 3 else 3
    if kind == b"sBIT":
        return len(content) == (3 if indexed else header.channels)
    if kind == b"bKGD":
        return len(content) == (1 if indexed else 2 * colors)
    return kind != b"PLTE" or colors == 3


def _text_chunk(key: str, data: bytes, form: str) -> Chunk:
    keyword = key.encode("latin-1") + b"\0"
    if form == _PLAIN:
        return b"tEXt", keyword + data
    if form == _COMPRESSED:
        return b"zTXt", keyword + b"\0" + zlib.compress(data)
    if form == _COMPRESSED_UNICODE:
        return b"iTXt", keyword + b"\1\0\0\0" + zlib.compress(data)
    return b"iTXt", keyword + bytes(4) + data
