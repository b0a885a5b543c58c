"""Between the descriptive tags of all pages and one Metadata.

Those of the first page become its fields, and where there is no field, from Artist to GeoTIFF's, its EXIF, which has
the same structure. Those of later pages become a record in its text, unless they are the ones that they get anyway.
"""

import contextlib
import fractions
import itertools
import math
import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import tifffile

from imcodec._core.axes import default_axes
from imcodec._core.errors import CorruptError, LimitError
from imcodec._core.metadata import Metadata
from imcodec._formats import ifd
from imcodec._formats.metadata_losses import lost_metadata, text_name
from imcodec._formats.picture import Dimensions, Picture, some_of
from imcodec._formats.text_keys import INCIDENTAL_TAGS, LATER_PAGES, SPELLING
from imcodec._formats.tiff import descriptions, tag_records

RESOLUTION_TAGS = _X_TAG, _Y_TAG, _UNIT_TAG = 282, 283, 296
_ORIENTATION_TAG, _SOFTWARE_TAG, _XMP_TAG, _EXIF_TAG, _ICC_TAG, _MAKER_NOTE_TAG = 274, 305, 700, 34665, 34675, 37500
_SUBFILE_TAGS = (254, 255)
_TAGS_OF_EVERY_PAGE = (*_SUBFILE_TAGS, _ORIENTATION_TAG, *RESOLUTION_TAGS, _ICC_TAG)
# Known to hold places in their file: GlobalParametersIFD, and those of Olympus, MetaMorph, Zeiss, TVIPS and Hamamatsu.
OFFSET_TAGS = frozenset((400, 33560, *range(33628, 33632), 34412, 37706, 65426, 65432))

NO_RESOLUTION = f"{SPELLING}tiff resolution"  # a key of text, if no page has even the one that tifffile would add

_UNITS = {1: "none", 2: "inch", 3: "cm"}
_LARGEST_LONG = (1 << 32) - 1
_TIFFFILE = ifd.Entry(ifd.ASCII, b"tifffile.py\0")
_AS_ON_FIRST_PAGE = ifd.Entry(ifd.RATIONAL, b"")  # in the record of later pages; no real tag is a list of no fractions


def tag_name(code: int) -> str:
    return tifffile.TIFF.TAGS.get(code % ifd.SECOND, str(code))


def tag_names(what: str, codes: Iterable[int]) -> list[str]:
    """The name of a loss of tags, if there are any."""
    names = [tag_name(code) for code in sorted(codes)]
    return [f"{what} ({some_of(names)})"] if names else []


def maker_note_loss(tags: ifd.Directory) -> list[str]:
    exif = tags.get(_EXIF_TAG)
    moved = isinstance(exif, dict) and _MAKER_NOTE_TAG in exif
    return ["the place of its maker note (which is copied, but offsets within it may go stale)"] if moved else []


def is_incidental(code: int, entry: ifd.Entry | ifd.Directory) -> bool:
    """Whether a tag says nothing about the image."""
    return code in _SUBFILE_TAGS or (code, entry) == (_SOFTWARE_TAG, _TIFFFILE)


def without_unit_resolution(tags: ifd.Directory, order: str) -> ifd.Directory:
    """The tags less a resolution of 1 in no unit, which tifffile gives every page that has none."""
    is_unit = _subset(tags, RESOLUTION_TAGS) == _resolution_tags((1, 1), "none", order)
    return {code: entry for code, entry in tags.items() if code not in RESOLUTION_TAGS} if is_unit else tags


def _subset(tags: ifd.Directory, codes: Iterable[int]) -> ifd.Directory:
    return {code: tags[code] for code in codes if code in tags}


def _resolution(tags: ifd.Directory, order: str) -> dict[str, Any]:
    """The fields for the tags of resolution, if Metadata can say the same."""
    x, y, unit = (
        tags.get(_X_TAG),
        tags.get(_Y_TAG),
        tags.get(_UNIT_TAG, ifd.Entry(ifd.SHORT, struct.pack(f"{order}H", 2))),
    )
    match x, y, unit:
        case (ifd.RATIONAL, bytes(across)), (ifd.RATIONAL, bytes(down)), (ifd.SHORT, bytes(code)):
            with contextlib.suppress(struct.error):
                a, b, c, d, number = struct.unpack(f"{order}4IH", across + down + code)
                if a and b and c and d and number in _UNITS:
                    return {"resolution": (a / b, c / d), "resolution_unit": _UNITS[number]}
    return {}


def _resolution_tags(resolution: Sequence[float] | None, unit: str, order: str) -> ifd.Directory:
    def rational(value: float) -> ifd.Entry:
        fraction = fractions.Fraction(value).limit_denominator(int(_LARGEST_LONG / max(value + 1, 1)))
        return ifd.Entry(ifd.RATIONAL, struct.pack(f"{order}2I", fraction.numerator, fraction.denominator))

    if resolution is None or any(abs(math.log2(value)) >= 31 for value in resolution):
        return {}
    code = struct.pack(f"{order}H", next(code for code, name in _UNITS.items() if name == unit))
    return {_X_TAG: rational(resolution[0]), _Y_TAG: rational(resolution[1]), _UNIT_TAG: ifd.Entry(ifd.SHORT, code)}


def _take_fields(tags: ifd.Directory, order: str) -> dict[str, Any]:
    """Remove the tags that stand for fields of Metadata, and give those fields."""
    if fields := _resolution(tags, order):
        for code in RESOLUTION_TAGS:
            tags.pop(code, None)
    for name, code in (("icc", _ICC_TAG), ("xmp", _XMP_TAG)):
        if isinstance(entry := tags.pop(code, None), ifd.Entry) and entry.data:
            fields[name] = entry.data
    return fields


def _take_incidental(tags: ifd.Directory) -> ifd.Directory:
    return {code: tags.pop(code) for code, entry in list(tags.items()) if is_incidental(code, entry)}


def with_first_page(picture: Picture, tags: ifd.Directory, order: str) -> Picture:
    """The picture with the descriptive tags of its first page."""
    rest = dict(tags)
    incidental, fields, described = _take_incidental(rest), _take_fields(rest, order), descriptions.take(rest)
    resolution = _subset(tags, RESOLUTION_TAGS)
    if "resolution" in fields and resolution != _resolution_tags(
        fields["resolution"], fields["resolution_unit"], order
    ):
        incidental |= resolution
    if described and descriptions.is_implied(described[-1], picture.array_dimensions):
        incidental |= descriptions.as_tags([described.pop()])
    text = descriptions.to_text(described) | (
        {INCIDENTAL_TAGS: tag_records.pack([incidental], order)} if incidental else {}
    )
    return picture.with_metadata(exif=ifd.pack_exif(rest, order) if rest else None, **fields).with_text(text)


def with_later_pages(picture: Picture, pages: Sequence[tuple[ifd.Directory, int]], order: str) -> Picture:
    """The picture with the tags of its later pages. Each of all `pages` comes with its number of frames."""
    first = pages[0][0]
    usual = _subset(first, _TAGS_OF_EVERY_PAGE)
    if all(tags == usual for tags, _ in pages[1:]):
        return picture
    each_frame = (itertools.chain([tags], itertools.repeat(usual, frames - 1)) for tags, frames in pages)
    later = itertools.islice(itertools.chain.from_iterable(each_frame), 1, None)
    try:
        return picture.with_text({LATER_PAGES: tag_records.pack((_shortened(tags, first) for tags in later), order)})
    except LimitError:
        return picture.losing(text_name(LATER_PAGES))


def _shortened(tags: ifd.Directory, first: ifd.Directory) -> ifd.Directory:
    """Tags that refer to the first page's where they can, so that a tag which is removed there is gone from all."""
    shared = {code for code, entry in tags.items() if first.get(code) == entry and code not in descriptions.CODES}
    return tags | dict.fromkeys(shared, _AS_ON_FIRST_PAGE)


def adapt(picture: Picture) -> Picture:
    """The picture with the EXIF tags that stand for other fields moved to those, as a TIFF has each only once."""
    metadata = picture.metadata
    try:
        found, order = ifd.unpack_exif(metadata.exif or b"")
    except CorruptError:
        return picture
    tags = without_unit_resolution(
        {code: entry for code, entry in found.tags.items() if code not in OFFSET_TAGS}, order
    )
    _take_incidental(tags)
    fields = _take_fields(tags, order)
    text = descriptions.to_text([data for data in descriptions.take(tags) if data.strip()])
    lifted = Metadata(text=text, **fields)
    if metadata.resolution is not None:
        tags = _subset(tags, tags.keys() - RESOLUTION_TAGS)
        fields.pop("resolution_unit", None)
    fields = {name: value for name, value in fields.items() if name == "resolution_unit" or not vars(metadata)[name]}
    picture = picture.with_metadata(
        exif=ifd.pack_exif(tags, order) if tags else None, text=text | dict(metadata.text), **fields
    )
    return picture.losing(
        *(f"the EXIF data's own {name}" for name in lost_metadata(lifted, picture.metadata)),
        *tag_names("EXIF tags that are damaged or hold offsets", {*found.dropped, *found.tags.keys() & OFFSET_TAGS}),
        *maker_note_loss(tags),
        *(["the EXIF thumbnail"] if found.following else []),
    )


def of_pages(picture: Picture) -> tuple[Iterator[ifd.Directory], str]:
    """The descriptive tags of each page to write, and the byte order of their values."""
    metadata = picture.metadata
    exif = []
    with contextlib.suppress(CorruptError):
        found, order = ifd.unpack_exif(metadata.exif or b"")
        exif.append((found.tags, order))
    incidental = list(itertools.islice(tag_records.unpack(metadata.text.get(INCIDENTAL_TAGS, "")), 1))
    later = list(itertools.islice(tag_records.unpack(metadata.text.get(LATER_PAGES, "")), picture.count))
    order = next((order for _, order in exif + later + incidental), "<")
    first = _first_page(picture, exif[0][0] if exif else {}, next((t for t, o in incidental if o == order), {}), order)
    others: Iterable[ifd.Directory] = itertools.repeat(_subset(first, _TAGS_OF_EVERY_PAGE), picture.count - 1)
    if len(later) == picture.count - 1 and all(own_order == order for _, own_order in later):
        others = (_lengthened(tags, first) for tags, _ in later)
    return itertools.chain([first], others), order


def _lengthened(tags: ifd.Directory, first: ifd.Directory) -> ifd.Directory:
    shared = {code for code, entry in tags.items() if entry == _AS_ON_FIRST_PAGE}
    return _subset(tags, tags.keys() - shared) | _subset(first, shared)


def _first_page(picture: Picture, exif: ifd.Directory, incidental: ifd.Directory, order: str) -> ifd.Directory:
    """An incidental resolution or shape is used only while it says what the picture does."""
    metadata = picture.metadata
    tags = _take_incidental(incidental) | exif
    if _resolution(incidental, order) == {
        "resolution": metadata.resolution,
        "resolution_unit": metadata.resolution_unit,
    }:
        tags |= _subset(incidental, RESOLUTION_TAGS)
    else:
        tags |= _resolution_tags(metadata.resolution, metadata.resolution_unit, order)
    arrays = [
        picture.array_dimensions,
        picture.dimensions or Dimensions(picture.shape, default_axes(len(picture.shape))),
    ]
    stated = [data for data in descriptions.take(incidental) if any(descriptions.agrees(data, a) for a in arrays)]
    shape = stated[0] if stated else None
    if shape is None and picture.dimensions not in (None, picture.plain_dimensions(picture.is_planar)):
        shape = descriptions.of_shape(picture.array_dimensions)
    tags |= descriptions.as_tags(descriptions.from_text(metadata.text, shape))
    if metadata.icc:
        tags[_ICC_TAG] = ifd.Entry(ifd.UNDEFINED, metadata.icc)
    if metadata.xmp:
        tags[_XMP_TAG] = ifd.Entry(ifd.BYTE, metadata.xmp)
    return tags
