"""The files, folders and links that are to be packed, and whether they stay as they were."""

import hashlib
import os
import stat
from collections.abc import Callable, Iterator, Sequence
from typing import BinaryIO, NamedTuple

from imcodec._archive import names
from imcodec._archive.manifest import Entry
from imcodec._core.errors import Error, InputError

_BLOCK = 1 << 20


class Source(NamedTuple):
    """What the file system says of a name. A change to a file shows in its `stamp`, even if its time is set back."""

    path: str
    kind: str  # "file", "folder", "link" or "special"
    entry: Entry
    size: int
    stamp: int


def changed(path: str) -> Error:
    return Error(f"{path} changed while it was being packed, so no archive was written")


def named_tops(paths: Sequence[str]) -> dict[str, str]:
    """Each path by the name that it gets in the archive, which is its last component."""
    tops: dict[str, str] = {}
    for path in paths:
        os.lstat(path)
        name = names.stored(os.path.basename(os.path.abspath(path)))
        if not name:
            raise InputError(f"{path} has no name to be packed under; give the folders in it")
        if os.path.abspath(tops.setdefault(name, path)) != os.path.abspath(path):
            raise InputError(f"{tops[name]} and {path} would have the same name in the archive; pack a folder above")
    return tops


def walk(tops: dict[str, str], skip: Callable[[str, os.stat_result], bool]) -> Iterator[Source]:
    """Everything in some trees, in order of name. Only the links that are named themselves are followed."""
    waiting = sorted(tops.items(), reverse=True)
    while waiting:
        name, path = waiting.pop()
        status = os.stat(path, follow_symlinks=name in tops and os.path.exists(path))
        if skip(path, status):
            continue
        entry = Entry(name, stat.S_IMODE(status.st_mode), status.st_mtime_ns)
        if names.is_link(status):
            yield Source(path, "link", entry._replace(target=names.stored(os.readlink(path))), 0, 0)
        elif stat.S_ISDIR(status.st_mode):
            yield Source(path, "folder", entry, 0, 0)
            inside = [(f"{name}/{names.stored(child)}", os.path.join(path, child)) for child in os.listdir(path)]
            waiting += sorted(inside, reverse=True)
        elif stat.S_ISREG(status.st_mode):
            yield Source(path, "file", entry, status.st_size, hash((status.st_mtime_ns, status.st_ctime_ns)))
        else:
            yield Source(path, "special", entry, 0, 0)


def open_source(path: str) -> BinaryIO:
    """Open a file, without waiting for ever if a pipe has taken its place."""
    return open(path, "rb", 0, opener=lambda name, flags: os.open(name, flags | getattr(os, "O_NONBLOCK", 0)))


def sha256_of(file: BinaryIO, source: Source, tick: Callable[[int], object]) -> bytes:
    digest, size = hashlib.sha256(), 0
    while size <= source.size and (block := file.read(min(_BLOCK, source.size + 1))):
        digest.update(block)
        size += len(block)
        tick(len(block))
    if size != source.size:
        raise changed(source.path)
    return digest.digest()


def read_into(file: BinaryIO, offset: int, target: memoryview) -> None:
    file.seek(offset)
    while len(target):
        if not (count := file.readinto(target)):  # type: ignore[attr-defined]
            raise changed(file.name)
        target = target[count:]
