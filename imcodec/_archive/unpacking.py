"""Restoring an archive's files, going on past whatever fails."""

import contextlib
import posixpath
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import BinaryIO

from imcodec._archive import names as naming
from imcodec._archive.destination import Destination
from imcodec._archive.errors import UnpackError
from imcodec._archive.manifest import Entry, Manifest
from imcodec._archive.names import Path, as_path, as_paths
from imcodec._archive.reader import LostContent, Reader
from imcodec._archive.running import Run
from imcodec._core import checks
from imcodec._core.errors import Error, InputError
from imcodec._core.workers import Progress


def unpack(
    archive: Path,
    folder: Path,
    names: Path | Iterable[Path] | None = None,
    *,
    force: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> None:
    """Restore the files of an .imz archive into a folder. Each is written whole and correct, or not at all.

    Args:
        archive: The path of the archive.
        folder: Where to restore to. It is made if it does not exist.
        names: The files and folders to restore, as the archive names them; by default, all.
        force: Whether to replace existing files.
        threads: The most threads to use; by default, one for each core.
        progress: Called on the calling thread with the work done and its total. It may raise to stop the call.

    Raises:
        UnpackError: At the end, if anything was not restored or the archive is damaged.
    """
    chosen = None if names is None else as_paths("names", names)
    run = Run(threads, progress)
    restore_archive(as_path("archive", archive), as_path("folder", folder), chosen, checks.flag("force", force), run)


def restore_archive(archive: str, folder: str, names: Sequence[str] | None, force: bool, run: Run) -> None:
    with open(archive, "rb") as file:
        reader = Reader(file)
        is_chosen = (lambda entry: True) if names is None else _chooser(reader.manifest, names)
        unpacker = _Unpacker(Destination(folder, force))
        try:
            unpacker.restore(reader, is_chosen, run)
        finally:
            unpacker.destination.finish()
    run.finish()
    if unpacker.lost or reader.damage:
        raise UnpackError(unpacker.lost, reader.damage)


def verify_archive(file: BinaryIO, run: Run) -> None:
    """Restore every file, keeping none. A fault raises UnpackError."""
    reader = Reader(file)
    run.total = max(reader.size, 1)
    lost = reader.verify(run)
    run.finish()
    if lost or reader.damage:
        raise UnpackError(lost, reader.damage)


def _lineage(name: str) -> Iterator[str]:
    """A name, and those of the folders above it."""
    while name:
        yield name
        name = name.rpartition("/")[0]


def _chooser(manifest: Manifest, names: Sequence[str]) -> Callable[[Entry], bool]:
    """A test for what is named, what lies in a folder that is, and the folders above them."""
    named = {posixpath.normpath(naming.stored(name)) for name in names}
    files = (file for content in manifest.contents for file in content.files)
    if unknown := named.difference(entry.name for some in (manifest.folders, manifest.links, files) for entry in some):
        raise InputError(f"the archive holds nothing named {', '.join(sorted(unknown))}")
    above = {folder for name in named for folder in _lineage(name)}
    return lambda entry: entry.name in above or not named.isdisjoint(_lineage(entry.name))


class _Unpacker:
    def __init__(self, destination: Destination) -> None:
        self.destination = destination
        self.lost: dict[str, Exception] = {}

    def restore(self, reader: Reader, is_chosen: Callable[[Entry], bool], run: Run) -> None:
        """Links come last, so that a link to a folder finds it there."""
        manifest = reader.manifest
        for folder in filter(is_chosen, manifest.folders):
            with self._noting_failure(folder):
                self.destination.make_folder(folder)
        wanted = {content: self._writable(filter(is_chosen, content.files)) for content in manifest.contents}
        wanted = {content: files for content, files in wanted.items() if files}
        run.total = max(sum(content.size for content in wanted), 1)
        with reader.restoring(list(wanted), run) as restorer:
            for content, files in wanted.items():
                self._write(restorer.blocks(content), files, run)
        for link in filter(is_chosen, manifest.links):
            with self._noting_failure(link):
                self.destination.make_link(link)

    def _writable(self, files: Iterable[Entry]) -> list[Entry]:
        """Those that nothing is in the way of, so that no other needs decoding."""
        free = []
        for file in files:
            with self._noting_failure(file):
                self.destination.check_free(file)
                free.append(file)
        return free

    def _write(self, blocks: Iterator[memoryview], files: Sequence[Entry], run: Run) -> None:
        """Restore a content to the first file that can be made, and copy it from there to the others."""
        for number, file in enumerate(files):
            started = False
            with self._noting_failure(file), self.destination.writing(file) as draft:
                started = True
                try:
                    draft.writelines(blocks)
                    draft.flush()
                except (LostContent, OSError) as error:
                    self.lost |= dict.fromkeys((other.name for other in files[number:]), error)
                    raise
                for other in files[number + 1 :]:
                    run.tick()
                    with self._noting_failure(other), self.destination.writing(other) as copy:
                        draft.seek(0)
                        shutil.copyfileobj(draft, copy)
            if started:
                return

    @contextlib.contextmanager
    def _noting_failure(self, entry: Entry) -> Iterator[None]:
        try:
            yield
        except (Error, OSError) as error:
            self.lost[entry.name] = error.with_traceback(None)  # which would keep a decoded group alive
