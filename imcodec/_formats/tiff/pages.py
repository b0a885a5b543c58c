"""Finding every page of a file, and telling its images from their thumbnails, pyramid levels and masks."""

import collections
from collections.abc import Sequence
from typing import Any, BinaryIO, NamedTuple

import tifffile

from imcodec._core.errors import CorruptError, Error
from imcodec._formats import ifd
from imcodec._formats.picture import library_errors

_SUB_DIRECTORIES_TAG = 330
_SLIDE_KINDS = ("svs", "qpi", "scn", "bif", "ndpi", "philips")
_THUMBNAIL_SCALE = 4  # an unmarked page must be so many times smaller both ways to pass for one


class Page(NamedTuple):
    """A directory as tifffile and as we read it."""

    library: Any  # a TiffPage, or a TiffFrame, which shares most attributes with its `keyframe`
    directory: ifd.Found
    is_nested: bool = False

    @property
    def key(self) -> Any:
        return self.library.keyframe

    @property
    def is_empty(self) -> bool:
        """Whether it only holds tags."""
        return not self.directory.tags or not (self.key.size or any(self.library.databytecounts))

    @property
    def is_mask(self) -> bool:
        return bool(self.key.is_mask or self.key.photometric == tifffile.PHOTOMETRIC.MASK)


class Contents:
    """The pages of a file: those of its main chain, and then those nested in them.

    Attributes:
        break_reason: Why the main chain could not be followed to its end, if so.
        loops: Whether it leads back into itself, where tifffile would follow it for ever.
        unreadable: The number of nested directories that could not be read.
    """

    def __init__(self, file: BinaryIO) -> None:
        self.reader = ifd.DirectoryReader(file)
        self.break_reason: str | None = None
        self.loops, self.unreadable = False, 0
        count = self._follow_chain()
        file.seek(0)
        self.tiff = tifffile.TiffFile(file, name="image.tif", **self._options())
        self.pages = self._main_pages(count if self.loops else len(self.tiff.pages))
        if not self.pages:
            raise CorruptError(f"the TIFF file has no pages: {self.break_reason or 'its header names none'}")
        if len(self.pages) > count:  # tifffile has worked out where the rest are
            self.break_reason = None
        elif len(self.pages) < count:
            self.break_reason = self.break_reason or "a directory is damaged"
        self._add_nested_pages()

    def _follow_chain(self) -> int:
        """The number of directories in the main chain."""
        seen, offset = set[int](), self.reader.first_offset
        try:
            while offset and offset not in seen:
                following = self.reader.read(offset).following
                seen.add(offset)
                offset = following
        except CorruptError as error:
            if not seen:
                raise
            self.break_reason = str(error)
        self.loops = offset in seen
        return len(seen)

    def _options(self) -> dict[str, Any]:
        options = dict.fromkeys(("_multifile", "is_mmstack", "is_ndtiff"), False)  # or other files would be opened
        if self.loops:  # for these kinds, opening a file already reads all its pages
            options |= dict.fromkeys(("is_lsm", "is_ndpi"), False)
        if not self.reader.layout.big and (self.loops or self.reader.size < 1 << 31):
            options["is_scanimage"] = False  # tifffile would guess where the pages are, and can miss the last
        return options

    def _main_pages(self, count: int) -> list[Page]:
        pages = []
        try:
            with library_errors("TIFF"):
                for number in range(count):
                    page: Any = self.tiff.pages[number]
                    pages.append(Page(page, self.reader.read(page.offset or page.keyframe.offset)))
        except Error as error:
            self.break_reason = self.break_reason or str(error)
        return pages

    def _add_nested_pages(self) -> None:
        def within(page: Page) -> list[int]:
            return self.reader.layout.offsets(page.directory.tags.get(_SUB_DIRECTORIES_TAG))

        seen = {0, *(page.library.offset for page in self.pages)}
        waiting = collections.deque(offset for page in self.pages for offset in within(page))
        while waiting:
            if (offset := waiting.popleft()) in seen:
                continue
            seen.add(offset)
            try:
                directory = self.reader.read(offset)
                with library_errors("TIFF"):
                    self.tiff.filehandle.seek(offset)
                    page = Page(tifffile.TiffPage(self.tiff, index=(0, len(seen))), directory, is_nested=True)
            except Error:
                self.unreadable += 1
                continue
            self.pages.append(page)
            waiting += (*within(page), directory.following)

    def sorted_pages(self) -> dict[str, list[Page]]:
        """The pages by what they are: an "image", a "reduced" copy as marked, a "smaller" one, a "mask" or "empty"."""
        filled = [page for page in self.pages if not page.is_empty]
        if not filled:
            raise CorruptError("no page of the TIFF file has samples")
        main = max(filled, key=lambda page: (not page.is_mask, not page.key.is_reduced, _area(page)))
        is_slide = any(getattr(self.tiff, f"is_{kind}") for kind in _SLIDE_KINDS)
        kinds = collections.defaultdict(list)
        for page in self.pages:
            kinds[_kind(page, main, is_slide)].append(page)
        return kinds


def _area(page: Page) -> int:
    return page.key.imagewidth * page.key.imagelength


def _kind(page: Page, main: Page, is_slide: bool) -> str:
    if page.is_empty:
        return "empty"
    if page.key.is_reduced and (page.key.shape, page.key.dtype) != (main.key.shape, main.key.dtype):
        return "reduced"  # some writers mark every page so
    if page.is_mask and not main.is_mask:
        return "mask"
    if _area(page) < _area(main) and (is_slide or _is_companion(page, main)):
        return "smaller"
    return "image"


def _is_companion(page: Page, main: Page) -> bool:
    """Whether an unmarked smaller page is like a thumbnail, a label or a level of a pyramid."""
    (width, height), (full_width, full_height) = ((key.imagewidth, key.imagelength) for key in (page.key, main.key))
    proportional = abs(width * full_height - height * full_width) < max(full_width, full_height)  # but for rounding
    is_tiny = width * _THUMBNAIL_SCALE <= full_width and (proportional or height * _THUMBNAIL_SCALE <= full_height)
    is_level = proportional and (page.is_nested or main.key.is_tiled)
    is_label = main.key.is_tiled and bool(main.key.subifds) and not page.key.subifds  # as in an OME-TIFF slide
    return width > 0 and (is_tiny or is_level or is_label)


def sizes(pages: Sequence[Page]) -> list[str]:
    """Those that the pages have, for messages."""
    return list(dict.fromkeys(f"{page.key.imagewidth}x{page.key.imagelength}" for page in pages))
