"""What a file holds beyond the pages that are converted and the tags that can be copied."""

import bisect
import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import BinaryIO

from imcodec._core.errors import CorruptError
from imcodec._formats import ifd
from imcodec._formats.picture import some_of
from imcodec._formats.tiff import colors, descriptions, tags
from imcodec._formats.tiff.pages import Contents, Page, sizes

_FIRST_PRIVATE_TAG = 32768
_PLACE_TAGS = (273, 324)  # the offsets of strips and of tiles
_LEAST_DIRECTORY = 64  # bytes
_MOST_REPLACED = 8  # gaps to try as directories, since each try may read as much as the file holds
_BYTES_AT_ONCE = 1 << 20
_ALIGNMENT = 16  # the most padding that we expect before a block
# Zeros, one byte that aligns the next, or the header that Pillow leaves before each page that it appends.
_PADDING = re.compile(rb".|\0*+(?:(?:II\*\0.{4}|MM\0\*.{4}|II\+\0.{12}|MM\0\+.{12})\0*+)?", re.DOTALL)
_LEFT_OUT = {"reduced": "reduced-resolution copies", "smaller": "thumbnails, labels or pyramid levels", "mask": "masks"}


class Account:
    """Which bytes of a file no directory, value, strip or tile takes, and so which tags point to unknown things."""

    def __init__(self, file: BinaryIO, contents: Contents, pageless_frames: Mapping[int, int]) -> None:
        self._contents, self._layout = contents, contents.reader.layout
        taken = [*contents.reader.pieces]
        for page in contents.pages:
            if not page.is_empty:
                taken += _sample_ranges(page, pageless_frames.get(page.library.offset, 0))
        self._in_order = sorted(contents.pages, key=_offset)
        taken += _replaced_directories(file, contents, [*_gaps(taken, contents.reader.size)])
        gaps = _gaps(taken, contents.reader.size)
        self._gaps = [gap for gap in gaps if not (_is_padding(file, gap) or self._repeats_values(file, gap))]

    def _repeats_values(self, file: BinaryIO, gap: range) -> bool:
        """tifffile follows each directory of a stack with spare copies of the values that it shares with the others."""
        before = bisect.bisect_right(self._in_order, gap.start, key=_offset)
        entries = self._in_order[before - 1].directory.tags.values() if before else ()
        values = [e.data for e in entries if isinstance(e, ifd.Entry) and len(e.data) > self._layout.offset.size]
        if len(gap) > sum(len(value) + _ALIGNMENT for value in values):
            return False
        file.seek(gap.start)
        rest = file.read(len(gap))
        for value in sorted(values, key=len, reverse=True):
            rest = rest.replace(value, b"", 1)
        return not rest.strip(b"\0")

    def _holds_offset(self, code: int, entry: ifd.Entry | ifd.Directory) -> bool:
        def starts_gap(offset: int) -> bool:
            before = bisect.bisect_right(self._gaps, offset, key=lambda gap: gap.start)
            return before > 0 and offset in self._gaps[before - 1][:_ALIGNMENT]

        if code in tags.OFFSET_TAGS:
            return True
        return code >= _FIRST_PRIVATE_TAG and any(map(starts_gap, self._layout.offsets(entry)[:1]))

    def copied_tags(self, page: Page) -> ifd.Directory:
        """The tags of a page that mean the same in another file."""
        spent = () if page.is_empty else colors.spent_tags(page.key)
        described = ifd.descriptive(page.directory.tags).items()
        kept = {code: entry for code, entry in described if code not in spent and not self._holds_offset(code, entry)}
        kept |= descriptions.as_tags([descriptions.with_every_page(data) for data in descriptions.take(kept)])
        return tags.without_unit_resolution(kept, self._layout.order)

    def losses(self, converted: Sequence[Page]) -> Iterator[str]:
        """Those of the file as a whole, and of the tags of the pages that are converted."""
        entries = (item for page in converted for item in ifd.descriptive(page.directory.tags).items())
        yield from tags.tag_names(
            "tags that point into the file", {code for code, entry in entries if self._holds_offset(code, entry)}
        )
        dropped = {code for page in converted for code in page.directory.dropped}
        yield from tags.tag_names("tags that are damaged, repeated or point to unknown directories", dropped)
        yield from (name for page in converted for name in tags.maker_note_loss(page.directory.tags))
        if self._contents.unreadable:
            yield "nested directories that cannot be read"
        if self._contents.loops:
            yield "a link from its last page back to an earlier one"
        if self._gaps:
            places = some_of([str(gap.start) for gap in self._gaps])
            size = sum(map(len, self._gaps))
            yield f"{size:,} bytes outside its tags and samples, such as a maker's block (at {places})"

    def left_out(
        self, kinds: Mapping[str, Sequence[Page]], converted: Sequence[Page], kept: ifd.Directory
    ) -> Iterator[str]:
        """The pages that are no images, and those of their tags that are not among the `kept`."""
        chosen = {page.library.offset for page in converted}
        others = {
            kind: rest
            for kind, pages in kinds.items()
            if kind != "image" and (rest := [page for page in pages if page.library.offset not in chosen])
        }
        for kind, pages in others.items():
            yield f"{_LEFT_OUT[kind]} ({some_of(sizes(pages))})" if kind in _LEFT_OUT else "directories without samples"
        entries = (item for pages in others.values() for page in pages for item in self.copied_tags(page).items())
        codes = {code for code, entry in entries if kept.get(code) != entry and not tags.is_incidental(code, entry)}
        yield from tags.tag_names("the tags of those pages", codes)


def _offset(page: Page) -> int:
    return page.library.offset


def _sample_ranges(page: Page, pageless_frames: int) -> Iterator[tuple[int, int]]:
    offsets, counts = page.library.dataoffsets, page.library.databytecounts
    yield from ((int(offset), int(offset + count)) for offset, count in zip(offsets, counts, strict=False))
    if offsets and offsets[0] and page.key.is_contiguous:
        yield int(offsets[0]), int(offsets[0]) + page.key.nbytes * (1 + pageless_frames)


def _replaced_directories(file: BinaryIO, contents: Contents, gaps: list[range]) -> list[tuple[int, int]]:
    """libtiff writes a directory anew when a tag changes. The old one still names the same samples, or none yet."""

    def place(found: ifd.Found) -> bytes:
        entries = (found.tags.get(code) for code in _PLACE_TAGS)
        return b"".join(entry.data for entry in entries if isinstance(entry, ifd.Entry))

    places, pieces = {place(page.directory) for page in contents.pages}, list[tuple[int, int]]()
    for gap in [gap for gap in gaps if len(gap) >= _LEAST_DIRECTORY][:_MOST_REPLACED]:
        with contextlib.suppress(CorruptError):
            reader = ifd.DirectoryReader(file)
            found = reader.read(gap.start + gap.start % 2)
            if not found.dropped and (old := place(found)) and (old in places or not any(old)):
                pieces += reader.pieces
    return pieces


def _gaps(taken: Iterable[tuple[int, int]], size: int) -> Iterator[range]:
    position = 0
    for start, end in (*sorted(taken), (size, size)):
        if gap := range(position, min(start, size)):
            yield gap
        position = max(position, end)


def _is_padding(file: BinaryIO, gap: range) -> bool:
    file.seek(gap.start)
    return all(_PADDING.fullmatch(file.read(min(_BYTES_AT_ONCE, gap.stop - start))) for start in gap[::_BYTES_AT_ONCE])
