"""A file's images as one picture, or one frame of them, with the names of all that it leaves behind."""

import bisect
import itertools
from collections.abc import Sequence
from typing import Any, BinaryIO

from imcodec._core.errors import InputError, TruncatedError
from imcodec._formats import ifd, stacks
from imcodec._formats.picture import Context, Picture
from imcodec._formats.tiff import descriptions, series, tags
from imcodec._formats.tiff.accounting import Account
from imcodec._formats.tiff.errors import tifffile_errors
from imcodec._formats.tiff.pages import Contents, Page
from imcodec._formats.tiff.samples import page_picture

# Tags that describe a page's own pixels, so that an image doesn't inherit them from its thumbnail.
_OWN_TAGS = frozenset((254, 255, 280, 281, *tags.RESOLUTION_TAGS, 301, 320, 340, 341, 529, 531, 532, 34675))


def read_picture(file: BinaryIO, context: Context, frame: int | None) -> Picture:
    with tifffile_errors(forgiving=True):
        source = _Source(file, context)
        picture = source.stack() if frame is None else source.frame(frame)
    return picture.noting(*descriptions.cautions(picture.metadata.text))


class _Source:
    def __init__(self, file: BinaryIO, context: Context) -> None:
        self._context, self._contents = context, Contents(file)
        self._order = self._contents.reader.layout.order
        self._kinds = self._contents.sorted_pages()
        self._series: list[Any] = series.of_file(self._contents)
        self._missing = None  # why frames may be
        if reason := self._contents.break_reason:
            self._missing = f"pages may be missing after those that can be read: {reason}"
        self._pageless = self._count_pageless_frames()
        self._account = Account(file, self._contents, self._pageless)

    def _count_pageless_frames(self) -> dict[int, int]:
        """How many frames follow the samples of a page, by its offset.

        A page that was taken out of a stack may still have the stack's description. Then its samples are compressed,
        or a directory stands where the frames would be.
        """
        promised, counts = series.promised_frames(self._contents, self._series), {}
        for page in self._kinds["image"]:
            key, frames = page.key, promised.get(page.library.offset, 1)
            if frames < 2 or not key.is_final or key.imagedepth > 1 or not key.nbytes:
                continue
            start = page.library.dataoffsets[0]
            if any(start < other.library.offset < start + frames * key.nbytes for other in self._contents.pages):
                continue
            present = min(frames, (self._contents.reader.size - start) // key.nbytes)
            counts[page.library.offset] = max(present - 1, 0)
            if present < frames:
                self._missing = f"it lacks some of the {frames} images that its description announces"
        return counts

    def _frames(self, page: Page) -> int:
        return page.key.imagedepth + self._pageless.get(page.library.offset, 0)

    def _picture(self, page: Page) -> Picture:
        return page_picture(page, self._context, self._pageless.get(page.library.offset, 0))

    def _first_tags(self) -> ifd.Directory:
        """Those of the first image. A thumbnail before it, as in TIFF/EP and DNG, holds the tags of the whole file."""
        first, image = self._contents.pages[0], self._kinds["image"][0]
        own = self._account.copied_tags(image)
        if first is image:
            return own
        inherited = {code: entry for code, entry in self._account.copied_tags(first).items() if code not in _OWN_TAGS}
        described = [data for data in descriptions.take(inherited) if not descriptions.lays_out(data)]
        return inherited | ({} if own.keys() & descriptions.CODES else descriptions.as_tags(described)) | own

    def stack(self) -> Picture:
        pages, first = self._kinds["image"], self._first_tags()
        parts = [self._picture(page) for page in pages]
        if self._missing:
            raise TruncatedError(
                f"the TIFF file is cut short or damaged: {self._missing}; --frame converts one that is whole"
            )
        picture = tags.with_first_page(
            series.with_dimensions(stacks.join(parts), pages, self._series), first, self._order
        )
        each = [first, *map(self._account.copied_tags, pages[1:])]
        picture = tags.with_later_pages(picture, list(zip(each, map(self._frames, pages), strict=True)), self._order)
        return self._completed(picture, pages, first)

    def frame(self, number: int) -> Picture:
        """Frames are counted through all pages with samples but those that are marked as reduced."""
        skipped = {id(page) for kind in ("reduced", "empty") for page in self._kinds.get(kind, ())}
        pages = [page for page in self._contents.pages if id(page) not in skipped]
        starts = [0, *itertools.accumulate(map(self._frames, pages))]
        if number >= starts[-1]:
            if self._missing:
                raise TruncatedError(f"the TIFF file is cut short or damaged before frame {number}: {self._missing}")
            raise InputError(f"there is no frame {number}; the last is {starts[-1] - 1}")
        if starts[-1] == 1 and not self._missing:
            return self.stack()
        index = bisect.bisect_right(starts, number) - 1
        page, first = pages[index], _without_shape(self._first_tags())
        own = first if page is self._kinds["image"][0] else _without_shape(self._account.copied_tags(page))
        picture = self._picture(page)
        picture = picture.replace(dimensions=picture.plain_dimensions(page.key.shaped[0] > 1))
        picture = stacks.one_of_many(tags.with_first_page(picture, own, self._order), number - starts[index])
        absent = [code for code, entry in first.items() if code not in own and not tags.is_incidental(code, entry)]
        picture = picture.losing(*tags.tag_names("tags that only its first page has", absent))
        picture = picture.noting(*([f"the file is cut short or damaged: {self._missing}"] if self._missing else []))
        return self._completed(picture, [page], own)

    def _completed(self, picture: Picture, pages: Sequence[Page], kept: ifd.Directory) -> Picture:
        """The picture of these pages, with what they lack and what the file has besides."""
        if not any(page.directory.tags.keys() & tags.RESOLUTION_TAGS for page in pages):
            picture = picture.with_text({tags.NO_RESOLUTION: "none"})
        first = self._contents.pages[0]  # whose tags may speak for the whole file
        return picture.losing(*self._account.left_out(self._kinds, pages, kept), *self._account.losses([first, *pages]))


def _without_shape(directory: ifd.Directory) -> ifd.Directory:
    """The tags less a description that only gives the stack's shape, which no one misses in a frame."""
    rest = dict(directory)
    return (
        descriptions.as_tags([data for data in descriptions.take(rest) if not descriptions.is_only_shape(data)]) | rest
    )
