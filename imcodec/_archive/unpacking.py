"""Restoring an archive's files, going on past whatever fails."""

import contextlib
import posixpath
import shutil
import stat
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
        folders, is_chosen = _choose(reader.manifest, names)
        unpacker = _Unpacker(Destination(folder, force), run)
        try:
            unpacker.restore(reader, folders, is_chosen)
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


def _choose(manifest: Manifest, names: Sequence[str] | None) -> tuple[list[Entry], Callable[[Entry], bool]]:
    """The folders to make, and a test for what is named or lies in a folder that is."""
    if names is None:
        return manifest.folders, lambda entry: True
    named = {posixpath.normpath(naming.stored(name)) for name in names}
    files = (file for content in manifest.contents for file in content.files)
    if unknown := named.difference(entry.name for some in (manifest.folders, manifest.links, files) for entry in some):
        raise InputError(f"the archive holds nothing named {', '.join(sorted(unknown))}")

    def is_chosen(entry: Entry) -> bool:
        return not named.isdisjoint(_lineage(entry.name))

    # The folders above stay open to their owner, who may want more of their files later.
    above = {folder for name in named for folder in _lineage(name)}
    folders = (folder for folder in manifest.folders if folder.name in above or is_chosen(folder))
    return [one if is_chosen(one) else one._replace(mode=one.mode | stat.S_IRWXU) for one in folders], is_chosen


class _Unpacker:
    def __init__(self, destination: Destination, run: Run) -> None:
        self.destination, self._run = destination, run
        self.lost: dict[str, Exception] = {}

    def restore(self, reader: Reader, folders: list[Entry], is_chosen: Callable[[Entry], bool]) -> None:
        """Links come last, so that a link to a folder finds it there."""
        manifest, run = reader.manifest, self._run
        for folder in folders:
            with self._noting_failure(folder):
                self.destination.make_folder(folder)
        wanted = {content: self._writable(filter(is_chosen, content.files)) for content in manifest.contents}
        wanted = {content: files for content, files in wanted.items() if files}
        run.total = max(sum(content.size for content in wanted), 1)
        with reader.restoring(list(wanted), run) as restorer:
            for content, files in wanted.items():
                self._write(restorer.blocks(content), files)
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

    def _write(self, blocks: Iterator[memoryview], files: Sequence[Entry]) -> None:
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
                    self._run.tick()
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
            if error is self._run.stop:
                raise
            self.lost[entry.name] = error.with_traceback(None)  # which would keep a decoded group alive
