"""The shape and the axes that tifffile gives the pages, from what ImageJ, OME and the makers of instruments write."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from imcodec._core.axes import check_axes
from imcodec._core.errors import Error, InputError
from imcodec._formats.picture import Dimensions, Picture, library_errors, shape_of
from imcodec._formats.text_keys import SPELLING
from imcodec._formats.tiff import descriptions
from imcodec._formats.tiff.pages import Contents, Page

_ROWS = f"{SPELLING}tiff rows"  # present if each row of the array was a page


def of_file(contents: Contents) -> list[Any]:
    """tifffile's series, or none if it can't tell them."""
    tiff = contents.tiff
    with contextlib.suppress(Error), library_errors("TIFF"):
        planes = sum(page.key.samplesperpixel for page in contents.pages)
        if not contents.loops and not (tiff.is_ome and _most_planes(tiff.ome_metadata or "") > planes):
            return list(tiff.series)
    return []


def _most_planes(xml: str) -> float:
    """The most planes that OME-XML claims for one image. tifffile would make a list that long."""

    def planes(element: str) -> float:
        numbers = {
            name: float(value)
            for name, value in re.findall(r"""\s(\w+)\s*=\s*["']\s*([-+]?[\d.][\d._eE+-]*)\s*["']""", element)
        }
        steps = (numbers.get("End", 0) - numbers.get("Start", 0)) / (numbers.get("Step") or 1)
        counts = (numbers.get(name, 0) for name in ("PlaneCount", "NumPlanes"))
        return max(steps, *counts, math.prod(numbers.get(f"Size{axis}", 1) for axis in "ZCT"))

    return max(map(planes, re.findall(r"<(?:\w+:)?(?:Pixels|TiffData|ModuloAlong.)\s[^<]*", xml)), default=0)


def promised_frames(contents: Contents, series: Sequence[Any]) -> dict[int, int]:
    """The number of frames of each page that stands for a whole stack, by the page's offset."""
    promised = {one.keyframe.offset: one.size // one.keyframe.size for one in series if one.is_truncated and one.size}
    if len(contents.pages) == 1 and not promised:  # tifffile disregards ImageJ's description if the file is cut short
        with contextlib.suppress(Error), library_errors("TIFF"):
            promised[contents.pages[0].key.offset] = int((contents.tiff.imagej_metadata or {}).get("images", 1))
    return promised


def with_dimensions(stack: Picture, pages: Sequence[Page], series: Sequence[Any]) -> Picture:
    """The stack of these pages as the array that tifffile reads. Several series of one shape get an axis more."""
    key, offsets = pages[0].key, [page.library.offset for page in pages]
    is_planar = key.shaped[0] > 1 and stack.channels == key.samplesperpixel
    stack = stack.replace(dimensions=stack.plain_dimensions(is_planar))
    if len({page.key.shaped[0] for page in pages}) > 1:
        stack = stack.losing("which of its pages are planar")
    own = []
    with contextlib.suppress(Error), library_errors("TIFF"):
        known = set(offsets)
        own = [one for one in series if one[0] is not None and one[0].offset in known]
        is_whole = sum(one.size for one in own) == stack.count * math.prod(stack.frame_shape[:2]) * key.samplesperpixel
        if len(own) > 1 and own[0].kind == "generic":  # told apart by how they are stored, so they would return as one
            return stack.losing(f"the division of its pages into {len(own)} series")
        if is_whole and [page and page.offset for one in own for page in one] == offsets:
            shape, axes = tuple(own[0].shape), own[0].axes.lower()
            if len(own) == 1:
                return _shaped(stack, Dimensions(shape, axes), key)
            if all((one.shape, one.axes) == (own[0].shape, own[0].axes) for one in own):
                return _shaped(stack, Dimensions((len(own), *shape), f"q{axes}"), key)
            return stack
    return (
        _unshaped(stack, own[0].shape, own[0].axes.lower())
        if own and own[0].kind not in ("generic", "uniform")
        else stack
    )


def _shaped(stack: Picture, dimensions: Dimensions, key: Any) -> Picture:
    (shape, axes), (height, width, channels) = dimensions, stack.frame_shape
    is_planar, samples = stack.is_planar, key.samplesperpixel
    of_page = (samples, height, width) if is_planar else (height, width) if samples == 1 else (height, width, samples)
    unnamed = ("syx" if is_planar else "yxs"[: len(of_page)]).rjust(len(shape), "q")
    for candidate in (dimensions, Dimensions(shape, unnamed)):
        try:
            check_axes(candidate.axes, len(shape))
        except InputError:
            continue
        if candidate.plane == (height, width, 1 if is_planar else samples) and (
            not is_planar or candidate.leading[-1:] == (samples,)
        ):
            return stack.replace(dimensions=candidate if channels == samples else candidate.with_channels(channels))
        if (
            candidate.plane[1:] == (height, width)
            and channels == 1
            and stack.metadata.palette is None
            and not stack.metadata.text
        ):
            return _rows_joined(stack, candidate)
    return _unshaped(stack, shape, axes)


def _unshaped(stack: Picture, shape: tuple[int, ...], axes: str) -> Picture:
    return stack.noting(
        f"its pages are taken in the file's order, and not as an array of shape {shape} and axes {axes}"
    )


def _rows_joined(stack: Picture, dimensions: Dimensions) -> Picture:
    """tifffile gives each row of an array such as "yxc" a page, unless it takes the last axis for colours."""
    rows = dimensions.plane[0]

    def read(frames: range) -> Iterator[np.ndarray]:
        for frame in frames:
            yield np.stack(list(stack.read(range(frame * rows, (frame + 1) * rows))))

    joined = stack.replace(shape=dimensions.stack_shape, dimensions=dimensions, read=read)
    return joined.with_metadata(color="unspecified").with_text({_ROWS: "pages"})


def as_described(picture: Picture) -> Picture:
    """Frames that their description calls the rows of an array, joined as they will be when they are read back."""
    stated = descriptions.stated_dimensions(picture.metadata.text)
    if stated is None or picture.dimensions is not None or picture.metadata.palette is not None:
        return picture
    rows, *row = stated.plane
    are_rows = rows > 1 and picture.shape == (math.prod(stated.leading) * rows, *row, 1)
    return _rows_joined(picture, stated) if are_rows else picture


def as_pages(picture: Picture) -> Picture:
    """The picture whose frames are the pages to write: its rows, if that is how it came."""
    if _ROWS not in picture.metadata.text or picture.dimensions is None or picture.channels == 1:
        return picture
    height, width, channels = picture.frame_shape

    def read(pages: range) -> Iterator[np.ndarray]:
        return itertools.islice(itertools.chain.from_iterable(picture.frames()), pages.start, pages.stop)

    shape = shape_of(width, channels, 1, picture.count * height)
    return picture.replace(shape=shape, dimensions=picture.dimensions, read=read).with_metadata(color=None)
