"""Writing an archive: survey the sources, plan the groups, code them, and check the result."""

import contextlib
import errno
import itertools
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from imcodec._archive import finders, manifest, sources
from imcodec._archive.encoding import EFFORTS, encode_group
from imcodec._archive.identify import MANIFEST, SUFFIX
from imcodec._archive.manifest import Content, Manifest, Piece
from imcodec._archive.members import MANIFEST_PARITY, writing_members
from imcodec._archive.names import Path, as_path, as_paths
from imcodec._archive.parity import parity_of
from imcodec._archive.planning import Input, Planner, packing_order
from imcodec._archive.reader import Reader
from imcodec._archive.running import Run
from imcodec._archive.sources import Source
from imcodec._core import checks
from imcodec._core.atomic import atomic_write, is_draft
from imcodec._core.errors import Error, InputError
from imcodec._core.workers import Progress

_READING, _CODING = 0.05, 0.45  # shares of the progress; each is done once to pack and once to check
_PARITY_SHARE = 0.001  # of an archive


class _Read(NamedTuple):
    """Where a piece comes from."""

    path: str
    position: int
    piece: Piece


class Summary(NamedTuple):
    files: int
    original_bytes: int
    archive_bytes: int


def pack(
    sources: Path | Iterable[Path],
    archive: Path,
    *,
    method: str = "dense",
    force: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> None:
    """Pack files and folders into an .imz archive, from which `unpack` gives back every byte.

    The archive gets its name only after each file has been restored from it and compared. No source is changed.

    Args:
        sources: A path, or several. Each is stored under its last component.
        archive: The path of the archive, which ends in `.imz`.
        method: "dense" or "fast".
        force: Whether to replace an existing archive, rather than raise FileExistsError.
        threads: The most threads to use; by default, one for each core. The bytes don't depend on it.
        progress: Called on the calling thread with the work done and its total. It may raise to stop the call.
    """
    run = Run(threads, progress)
    write_archive(as_paths("sources", sources), as_path("archive", archive), method, checks.flag("force", force), run)


def write_archive(paths: Sequence[str], archive: str, method: str, force: bool, run: Run) -> Summary:
    checks.choice("method", method, EFFORTS)
    if not archive.lower().endswith(SUFFIX):
        raise InputError(f"the name of an archive must end in {SUFFIX}, which {archive} does not")
    if not force and os.path.lexists(archive):
        raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), archive)
    if _real(archive) in map(_real, paths):
        raise InputError(f"{archive} can't be both a source and the archive")
    tops = sources.named_tops(paths)
    found = _list(sources.walk(tops, _is_own_output(archive)))
    files = [source for source in found if source.kind == "file"]
    size = sum(source.size for source in files)
    run.total = max(size, 1)
    readable = (source.path for source in found if source.kind in ("file", "folder"))
    with atomic_write(archive, overwrite=force, force=force, sources=readable) as file:
        run.begin(_READING, size)
        digests, inputs = _survey(files, run)
        _write(file, found, inputs, method, run)
        del inputs
        reader = Reader(file)
        lost = reader.verify(run, _CODING)
        run.begin(_READING, size)
        _check_sources(files, digests, run)
        _check_tree(found, sources.walk(tops, _is_own_output(archive, draft=file)))
        if faults := [*lost, *reader.damage]:
            raise Error(f"the check of the new archive failed ({faults[0]}), so it was not kept")
    run.finish()
    return Summary(len(files), size, reader.size)


def _is_own_output(archive: str, draft: BinaryIO | None = None) -> Callable[[str, os.stat_result], bool]:
    """A test for the archive itself and its draft, which may lie within the tree that is packed."""
    old = os.stat(archive) if os.path.exists(archive) else None
    new = None if draft is None else os.fstat(draft.fileno())

    def test(path: str, status: os.stat_result) -> bool:
        if new is not None and is_draft(os.path.basename(path)) and os.path.samestat(status, new):
            return True
        # Under another name, a hard link to the old archive outlives it, and is a file like any other.
        return old is not None and os.path.samestat(status, old) and _real(path) == _real(archive)

    return test


def _real(path: str) -> str:
    return os.path.normcase(os.path.realpath(path))


def _list(walk: Iterator[Source]) -> list[Source]:
    found = list(itertools.islice(walk, manifest.MAX_LINES + 1))
    manifest.check_line_count(len(found))
    for source in found:
        if source.kind == "special":
            warnings.warn(f"{source.path} is left out: it is a pipe, a socket or a device", stacklevel=4)
    if all(source.kind == "special" for source in found):
        raise InputError("there is nothing to pack")
    return found


def _survey(files: Sequence[Source], run: Run) -> tuple[list[bytes], list[Input]]:
    """The SHA-256 of each file, and the distinct files in the order in which to pack them."""
    digests, inputs = [], dict[bytes, Input]()
    with finders.finding() as find:
        for source in files:
            with sources.open_source(source.path) as file:
                digests.append(digest := sources.sha256_of(file, source, run.tick))
                if digest in inputs:
                    inputs[digest].content.files.append(source.entry)
                else:
                    content = Content(digest, source.entry)
                    inputs[digest] = Input(source.path, source.size, content, find(file, source.size))
    return digests, sorted(inputs.values(), key=packing_order)


def _write(file: BinaryIO, found: Sequence[Source], inputs: Sequence[Input], method: str, run: Run) -> None:
    effort = EFFORTS[method]
    planner = Planner(sets_noise_apart=effort.stores_noise)
    for one in inputs:
        planner.add(one)
        run.tick()
    folders, links = ([source.entry for source in found if source.kind == kind] for kind in ("folder", "link"))
    listing = manifest.dump(Manifest(planner.groups, folders, links, [one.content for one in inputs]), effort.xz)

    def encode(item: tuple[int, list[_Read]], threads: int) -> dict[str, bytes | memoryview]:
        group, reads = item
        bundles = [np.empty(bundle.size, np.uint8) for bundle in planner.groups[group]]
        for path, some in itertools.groupby(reads, lambda read: read.path):
            with sources.open_source(path) as source:
                for _, position, (_, bundle, offset, length) in some:
                    sources.read_into(source, position, bundles[bundle][offset : offset + length].data)
        return encode_group(group, bundles, planner.layouts[group], method, threads, run)

    sizes = [sum(bundle.size for bundle in bundles) for bundles in planner.groups]
    run.begin(_CODING, sum(sizes))
    with writing_members(file) as write, contextlib.closing(run.map(encode, _reads(inputs), sizes)) as groups:
        write(MANIFEST, listing)
        for members in groups:
            while members:
                write(name := next(iter(members)), members.pop(name))
        write(MANIFEST_PARITY, parity_of(listing, int(_PARITY_SHARE * file.tell())))


def _reads(inputs: Sequence[Input]) -> Iterator[tuple[int, list[_Read]]]:
    """Each group's number, with the reads that fill it."""

    def every_read() -> Iterator[_Read]:
        for one in inputs:
            position = 0
            for piece in one.content.pieces():
                yield _Read(one.path, position, piece)
                position += piece.length

    return ((group, list(reads)) for group, reads in itertools.groupby(every_read(), lambda read: read.piece.group))


def _check_sources(files: Sequence[Source], digests: Sequence[bytes], run: Run) -> None:
    """Read every file again, since a program that writes through a memory map may change no time."""
    for source, digest in zip(files, digests, strict=True):
        with sources.open_source(source.path) as file:
            if sources.sha256_of(file, source, run.tick) != digest:
                raise sources.changed(source.path)


def _check_tree(before: Sequence[Source], after: Iterator[Source]) -> None:
    """Nothing may have come, gone or changed, but for the times of folders, one of which may hold the archive."""
    for old, new in itertools.zip_longest(before, after):
        if old is None or new is None or old.path != new.path:
            raise sources.changed(old.path if old is not None and not os.path.lexists(old.path) else (new or old).path)
        if (old.kind, old.size, old.stamp, old.entry.target) != (new.kind, new.size, new.stamp, new.entry.target):
            raise sources.changed(old.path)
