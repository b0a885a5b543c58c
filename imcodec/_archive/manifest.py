"""The manifest: the names in an archive, and the pieces that each file is made of."""

import array
import dataclasses
import hashlib
import io
import json
import lzma
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from imcodec._core.errors import CorruptError, LimitError, UnsupportedError

VERSION = 1

MAX_LINES = 1_000_000
MAX_TEXT_BYTES = 512 << 20
MAX_LINE_BYTES = 8 << 20
MAX_BRACKETS = 10_000_000
MAX_NAME_LENGTH = 32_767
MAX_GROUP_BYTES = 64 << 20

_FIRST_LINE = re.compile(rb"imz ([0-9]{1,9}) ([0-9a-f]{64})\n")
_BLOCK = 1 << 20


class Entry(NamedTuple):
    """A file, a folder or a symbolic link. Its name has "/" between folders, and `time` is in nanoseconds."""

    name: str
    mode: int
    time: int
    target: str = ""  # of a link


class Bundle(NamedTuple):
    """Bytes of a group that are coded alike. The last two fields give their order, if they are samples."""

    size: int
    big_endian: bool = False
    tile: tuple[int, int] | None = None


class Piece(NamedTuple):
    """A range of a bundle's bytes."""

    group: int
    bundle: int
    offset: int
    length: int


class Content:
    """The bytes of one or more identical files."""

    __slots__ = ("_numbers", "files", "sha256", "size")

    def __init__(self, sha256: bytes, file: Entry) -> None:
        self.sha256, self.files, self.size = sha256, [file], 0
        self._numbers = array.array("q")  # a tuple for each piece would take several times the memory

    def append(self, piece: Piece) -> None:
        """Add a piece to the end, or lengthen the last one if this continues it."""
        numbers = self._numbers
        if numbers and (numbers[-4], numbers[-3], numbers[-2] + numbers[-1]) == piece[:3]:
            numbers[-1] += piece.length
        else:
            numbers.extend(piece)
        self.size += piece.length

    @property
    def piece_count(self) -> int:
        return len(self._numbers) // 4

    def pieces(self) -> Iterator[Piece]:
        return map(Piece, *[iter(self._numbers)] * 4)


@dataclasses.dataclass
class Manifest:
    """From one piece of `contents` to the next, the group never goes back."""

    groups: list[list[Bundle]] = dataclasses.field(default_factory=list)
    folders: list[Entry] = dataclasses.field(default_factory=list)
    links: list[Entry] = dataclasses.field(default_factory=list)
    contents: list[Content] = dataclasses.field(default_factory=list)


def dump(manifest: Manifest, xz_settings: dict[str, int]) -> bytes:
    """The manifest's member. One that a reader would refuse raises LimitError."""
    stream = io.BytesIO()
    with lzma.open(stream, "wb", filters=[{**xz_settings, "dict_size": _BLOCK, "pb": 0}]) as text:
        encode = json.JSONEncoder(separators=(",", ":")).encode
        for record in _records(manifest):
            text.write(_within_line_limit(f"{encode(record)}\n".encode()))
    compressed = stream.getvalue()
    _check_limits(compressed)
    return _first_line(compressed) + compressed


def _records(manifest: Manifest) -> Iterator[dict[str, Any]]:
    def record(kind: str, entry: Entry, **more: Any) -> dict[str, Any]:
        return {kind: entry.name, "mode": entry.mode, "time": entry.time, **more}

    for bundles in manifest.groups:
        yield {"group": [{key: value for key, value in bundle._asdict().items() if value} for bundle in bundles]}
    yield from (record("folder", folder) for folder in manifest.folders)
    yield from (record("link", link, target=link.target) for link in manifest.links)
    for content in manifest.contents:
        yield record("file", content.files[0], pieces=list(content.pieces()), sha256=content.sha256.hex())
        yield from (record("copy", file) for file in content.files[1:])


def is_sound(member: bytes) -> bool:
    """Whether a manifest is of our version, and matches its checksum."""
    match = _FIRST_LINE.match(member)
    return match is not None and match[0] == _first_line(member[match.end() :])


def _first_line(compressed: bytes) -> bytes:
    return b"imz %d %s\n" % (VERSION, hashlib.sha256(compressed).hexdigest().encode())


def parse(member: bytes) -> Manifest:
    """Read a manifest, and check all that unpacking relies on."""
    if not (match := _FIRST_LINE.match(member)):
        raise CorruptError("the manifest is damaged")
    if int(match[1]) != VERSION:
        raise UnsupportedError(f"the archive has version {int(match[1])}, which needs a newer imcodec")
    compressed = member[match.end() :]
    if not is_sound(member):
        raise CorruptError("the manifest is damaged: its checksum does not match")
    parser, number = _Parser(), 0
    try:
        _check_limits(compressed)
        with lzma.open(io.BytesIO(compressed), format=lzma.FORMAT_XZ) as text:
            while line := text.readline(MAX_LINE_BYTES + 1):
                number += 1
                parser.add(json.loads(_within_line_limit(line)))
    except (lzma.LZMAError, EOFError):
        raise CorruptError("the manifest is not an xz stream") from None
    except KeyError as error:
        raise CorruptError(f"line {number:,} of the manifest lacks {error}") from None
    except (ValueError, TypeError, RecursionError) as error:
        raise CorruptError(f"line {number:,} of the manifest is invalid: {error}") from None
    return parser.manifest


def check_line_count(lines: int) -> None:
    _within_limit(lines, MAX_LINES, "lines, one for each file, folder, link and group")


def _within_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise LimitError(f"the manifest of an archive holds at most {limit:,} {what}")


def _within_line_limit(line: bytes) -> bytes:
    _within_limit(len(line), MAX_LINE_BYTES, "bytes in a line")
    return line


def _check_limits(compressed: bytes) -> None:
    """Count without parsing or keeping anything, so that a refusal is quick."""
    size = lines = brackets = 0
    with lzma.open(io.BytesIO(compressed), format=lzma.FORMAT_XZ) as text:
        while block := text.read(_BLOCK):
            size += len(block)
            lines += block.count(b"\n")
            brackets += block.count(b"[") + block.count(b"{")
            _within_limit(size, MAX_TEXT_BYTES, "bytes of text")
            _within_limit(brackets, MAX_BRACKETS, "opening brackets, about one for each piece of a file")
            check_line_count(lines)


class _Parser:
    """Takes the manifest's records in order. A bad one raises KeyError, TypeError or ValueError."""

    def __init__(self) -> None:
        self.manifest = Manifest()
        self._group = 0

    def add(self, record: Any) -> None:
        manifest = self.manifest
        match record:
            case {"file": name}:
                content = Content(bytes.fromhex(record["sha256"]), _entry(name, record))
                for numbers in record["pieces"]:
                    content.append(self._piece(numbers))
                manifest.contents.append(content)
            case {"copy": name} if manifest.contents:
                manifest.contents[-1].files.append(_entry(name, record))
            case {"folder": name}:
                manifest.folders.append(_entry(name, record))
            case {"link": name}:
                manifest.links.append(_entry(name, record)._replace(target=_text(record["target"])))
            case {"group": list(bundles)}:
                manifest.groups.append([_bundle(bundle) for bundle in bundles])
                _within_limit(sum(bundle.size for bundle in manifest.groups[-1]), MAX_GROUP_BYTES, "bytes in a group")
            case _:
                raise ValueError("it is of no known kind")

    def _piece(self, numbers: Iterable[Any]) -> Piece:
        group, bundle, offset, length = numbers
        self._group = _integer(group, self._group, len(self.manifest.groups) - 1)
        bundles = self.manifest.groups[group]
        size = bundles[_integer(bundle, 0, len(bundles) - 1)].size
        return Piece(group, bundle, _integer(offset, 0, size), _integer(length, 1, size - offset))


def _bundle(record: Any) -> Bundle:
    size, tile = _integer(record["size"], 1, 1 << 63), None
    if "tile" in record:
        height, width = record["tile"]
        tile = _integer(height, 1, size), _integer(width, 1, size)
    return Bundle(size, bool(record.get("big_endian")), tile)


def _entry(name: Any, record: Any) -> Entry:
    if not {"", ".", ".."}.isdisjoint(_text(name).split("/")):
        raise ValueError(f"the name {name[:100]!r} could lead out of the folder")
    return Entry(name, _integer(record["mode"], 0, 0o7777), _integer(record["time"], -(1 << 93), 1 << 93))


def _text(value: Any) -> str:
    if not isinstance(value, str) or not 0 < len(value) <= MAX_NAME_LENGTH or "\0" in value:
        raise ValueError(f"a name must have 1 to {MAX_NAME_LENGTH:,} characters, none of them null")
    return value


def _integer(value: Any, low: int, high: int) -> int:
    if type(value) is not int or not low <= value <= high:
        raise ValueError(f"{value!r:.40} is not an integer from {low} to {high}")
    return value
