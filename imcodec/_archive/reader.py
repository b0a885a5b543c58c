"""Restoring the contents of an archive, each checked against its SHA-256."""

import contextlib
import hashlib
from collections.abc import Iterator, Sequence
from typing import BinaryIO

from imcodec._archive import manifest, parity
from imcodec._archive.decoding import decode_group
from imcodec._archive.identify import MANIFEST
from imcodec._archive.manifest import Content, Manifest
from imcodec._archive.members import MANIFEST_PARITY, Members
from imcodec._archive.running import Run
from imcodec._core.errors import CorruptError, TruncatedError, UnsupportedError

_CHECKSUM_SHARE = 0.02  # of the progress


class Reader:
    """An open archive. Without a sound manifest it can't be opened; any other fault is only noted in `damage`."""

    def __init__(self, file: BinaryIO) -> None:
        self._members = Members(file)
        self.size = self._members.size
        self.manifest = self._read_manifest()

    @property
    def damage(self) -> list[str]:
        """The faults that were met so far."""
        return list(self._members.damage)

    def _read_manifest(self) -> Manifest:
        members = self._members
        if MANIFEST not in members:
            members.search()
            members.damage["the ZIP directory does not list the manifest"] = None
        if MANIFEST not in members and MANIFEST_PARITY not in members:
            if not self.size:
                raise TruncatedError("the file is empty")
            raise UnsupportedError("not an .imz archive, or its manifest is lost")
        data = members.read(MANIFEST)
        if not manifest.is_sound(data) and MANIFEST_PARITY in members:
            members.damage[f"the member {MANIFEST} is damaged"] = None
            data = next(filter(manifest.is_sound, parity.repairs(data, members.read(MANIFEST_PARITY))), data)
        return manifest.parse(data)

    @contextlib.contextmanager
    def restoring(self, contents: Sequence[Content], run: Run, share: float = 1) -> Iterator["Restorer"]:
        """Yield what restores some of the manifest's contents, in their order, as a stage of the `run`."""
        wanted: dict[int, dict[int, range]] = {}
        for content in contents:
            for group, bundle, offset, length in content.pieces():
                spans = wanted.setdefault(group, {})
                span = spans.get(bundle, range(offset, offset))
                spans[bundle] = range(min(span.start, offset), max(span.stop, offset + length))

        def decode(group: int, threads: int) -> tuple[int, dict[int, memoryview]]:
            return group, decode_group(self._members, group, self.manifest.groups[group], wanted[group], threads, run)

        sizes = [sum(map(len, spans.values())) for spans in wanted.values()]
        run.begin(share * (1 - _CHECKSUM_SHARE), sum(sizes))
        with contextlib.closing(run.map(decode, wanted, sizes)) as groups:
            yield Restorer(groups, run)
        run.begin(share * _CHECKSUM_SHARE, self.size)
        if len(contents) == len(self.manifest.contents):
            self._members.check_every_byte(run.tick)

    def verify(self, run: Run, share: float = 1) -> dict[str, Exception]:
        """Restore every file, keeping none, and return those that are lost."""
        lost: dict[str, Exception] = {}
        with self.restoring(self.manifest.contents, run, share) as restorer:
            for content in self.manifest.contents:
                try:
                    for _ in restorer.blocks(content):
                        pass
                except LostContent as error:
                    lost |= {file.name: CorruptError(error) for file in content.files}
        return lost


class LostContent(CorruptError):
    """The bytes that were restored are not those that were packed."""


class Restorer:
    """Holds one decoded group at a time."""

    def __init__(self, groups: Iterator[tuple[int, dict[int, memoryview]]], run: Run) -> None:
        self._groups, self._run = groups, run
        self._group, self._bundles = -1, dict[int, memoryview]()

    def blocks(self, content: Content) -> Iterator[memoryview]:
        """A content's bytes. They are known to be right only once the iterator has ended without LostContent."""
        digest = hashlib.sha256()
        for group, bundle, offset, length in content.pieces():
            while self._group < group:
                self._bundles.clear()
                self._group, self._bundles = next(self._groups)
            block = self._bundles[bundle][offset : offset + length]
            if len(block) < length:
                raise LostContent("it is lost to damage in the archive")
            digest.update(block)
            self._run.tick()
            yield block
        if digest.digest() != content.sha256:
            raise LostContent("it is lost to damage in the archive: its SHA-256 does not match")
