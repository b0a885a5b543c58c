"""Between TIFF's tags and Metadata.

Descriptive tags that have no field of their own, from Artist to GeoTIFF's, are kept as EXIF, which has the same
structure. What changes the meaning of the samples is kept in `text`, under keys that start with "tiff:".
"""

import contextlib
import json
import math
import struct
from typing import Any

import numpy as np

from imcodec._core.errors import CorruptError
from imcodec._core.metadata import COLOR_CHANNELS, Metadata
from imcodec._formats import ifd
from imcodec._formats.adapting import color_of
from imcodec._formats.picture import Picture, decode_text
from imcodec._formats.text_keys import EXTRA_SAMPLES, MIN_IS_WHITE, PHOTOMETRIC, STACK_DESCRIPTION

_DESCRIPTION = "Description"  # PNG's keyword for it
_SECOND_DESCRIPTION = "tiff:second ImageDescription"
_PLANAR = "tiff:PlanarConfiguration"
_COLOR_MAP = "tiff:ColorMap scale"

_DESCRIPTION_TAG, _X_TAG, _Y_TAG, _UNIT_TAG, _SOFTWARE_TAG, _XMP_TAG, _ICC_TAG = 270, 282, 283, 296, 305, 700, 34675
_YCBCR_TAGS = (529, 531, 532)
_MAKER_TAGS = {33628: "MetaMorph", 33629: "MetaMorph", 33630: "MetaMorph", 33631: "MetaMorph", 34412: "LSM"}
_SHORT, _RATIONAL = 3, 5
_UNITS = {1: "none", 2: "inch", 3: "cm"}
_PHOTOMETRICS = {"gray": 1, "rgb": 2, "cmyk": 5, "ycbcr": 6, "lab": 8}
_WHITE_IS_ZERO, _PALETTE = 0, 3
_UNSPECIFIED, _ALPHA = 0, 2
_JPEG_COMPRESSIONS = (6, 7, 33007, 34892)
_BYTE_TO_WORD = 257


def from_page(page: Any, directory: ifd.Directory, order: str) -> tuple[Metadata, tuple[str, ...]]:
    """The metadata of one of tifffile's pages, and notes on the tags that it lacks."""
    tags = ifd.descriptive(directory)
    fields = _take_fields(tags, order)
    text = _description_text(page, fields.pop("description", ""))
    color = next((name for name, code in _PHOTOMETRICS.items() if code == page.photometric), None)
    if color == "ycbcr" and page.compression in _JPEG_COMPRESSIONS and page.planarconfig == 1:  # decoded to RGB
        color, tags = "rgb", {code: entry for code, entry in tags.items() if code not in _YCBCR_TAGS}
    if page.photometric == _PALETTE and page.samplesperpixel == 1 and page.colormap is not None:
        fields["palette"] = narrowed(np.asarray(page.colormap, np.uint16).reshape(3, -1).T, text)
    elif page.photometric == _WHITE_IS_ZERO and "PhotometricInterpretation" in page.tags:
        color, text[PHOTOMETRIC] = "gray", MIN_IS_WHITE
    elif color is None or page.samplesperpixel < COLOR_CHANNELS[color]:
        color = "unspecified"
        if page.photometric != _WHITE_IS_ZERO:
            text[PHOTOMETRIC] = str(int(page.photometric))
    if color is not None:
        extras = [int(extra) for extra in page.extrasamples]
        if color == "gray" and page.samplesperpixel > 1 and not any(extras):
            color = "unspecified"
        if extras and extras != _usual_extras(color, page.samplesperpixel):
            text[EXTRA_SAMPLES] = ",".join(map(str, extras))
    if tags.get(_SOFTWARE_TAG) == ifd.Entry(ifd.ASCII, b"tifffile.py\0"):  # says nothing about the image
        del tags[_SOFTWARE_TAG]
    makers = {name for code, name in _MAKER_TAGS.items() if code in directory}  # these point into the file
    tags = {code: entry for code, entry in tags.items() if code not in _MAKER_TAGS}
    metadata = Metadata(color=color, text=text, exif=ifd.pack_exif(tags, order) if tags else None, **fields)
    return metadata, tuple(f"its {name} tags are not kept" for name in makers)


def _take_fields(tags: ifd.Directory, order: str) -> dict[str, Any]:
    """Remove the tags that stand for fields of Metadata, and give those fields and the "description"."""

    def take(code: int, kind: int | None = None) -> bytes:
        entry = tags.pop(code, None)
        return entry.data if isinstance(entry, ifd.Entry) and kind in (None, entry.type) else b""

    fields: dict[str, Any] = {"icc": take(_ICC_TAG), "xmp": take(_XMP_TAG)}
    fields["description"] = decode_text(take(_DESCRIPTION_TAG).rstrip(b"\0"))
    x, y, unit = take(_X_TAG, _RATIONAL), take(_Y_TAG, _RATIONAL), take(_UNIT_TAG, _SHORT)
    with contextlib.suppress(struct.error, ZeroDivisionError):
        a, b, c, d = struct.unpack(f"{order}4I", x + (y or x))
        name = _UNITS.get(struct.unpack(f"{order}H", unit)[0], "none") if unit else "inch"
        if a and c and (a / b, c / d, name) != (1, 1, "none"):
            fields.update(resolution=(a / b, c / d), resolution_unit=name)
    return {name: value for name, value in fields.items() if value}


def _description_text(page: Any, first: str) -> dict[str, str]:
    """A page's description, or its two: tifffile puts its own after that of its user."""
    if not page.description1:
        return _layout_text(page, first)
    if page.description1 in (page.shaped_description, page.imagej_description):
        return {_DESCRIPTION: first} | _layout_text(page, page.description1)
    return {_SECOND_DESCRIPTION: page.description1} | _layout_text(page, first)


def _layout_text(page: Any, description: str) -> dict[str, str]:
    """A description. That of ImageJ, OME or tifffile lays out the pages, so it needs them as they were."""
    if page.is_shaped:
        with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError):
            fields = json.loads(description)
            if fields.pop("truncated", None):  # we give every frame a page
                description = json.dumps(fields)
            axes = sum(size > 1 for size in fields["shape"]) - sum(size > 1 for size in page.shape)
            if len(fields) == 1 and axes <= 1:
                return {}
    elif not (page.is_imagej or page.is_ome):
        return {_DESCRIPTION: description} if description else {}
    planar = page.planarconfig == 2 and page.samplesperpixel > 1
    return {STACK_DESCRIPTION: description} | ({_PLANAR: "separate"} if planar else {})


def narrowed(palette: np.ndarray, text: dict[str, str]) -> np.ndarray:
    """A palette in 8 bits, if it had those before it was widened to TIFF's 16.

    Writers widen by 257, as they should, or by 256, or not at all. Either of the last two is noted in `text`.
    """
    for scale in (_BYTE_TO_WORD, 256, 1) if palette.dtype == np.uint16 else ():
        if not (palette % scale).any() and palette.max() // scale < 256:
            if scale != _BYTE_TO_WORD:
                text[_COLOR_MAP] = str(scale)
            return (palette // scale).astype(np.uint8)
    return palette


def _usual_extras(color: str, channels: int) -> list[int]:
    """The ExtraSamples tag for what Metadata takes the channels after those of the colour to be."""
    count = channels - COLOR_CHANNELS[color]
    return ([_UNSPECIFIED if color == "unspecified" else _ALPHA] + [_UNSPECIFIED] * count)[:count]


def lift_from_exif(picture: Picture) -> Picture:
    """The picture with the EXIF tags that stand for other fields moved to those, as a TIFF has each only once."""
    try:
        tags, order, thumbnail = ifd.unpack_exif(picture.metadata.exif or b"")
    except CorruptError:
        return picture
    metadata, fields = picture.metadata, _take_fields(tags, order)
    text, description = dict(metadata.text), fields.pop("description", "")
    if description.strip() and text.setdefault(_DESCRIPTION, description) != description:
        picture = picture.noting("TIFF has one description, so that of the EXIF data is not kept")
    if metadata.resolution is not None:
        fields.pop("resolution_unit", None)
    fields = {name: value for name, value in fields.items() if name == "resolution_unit" or not vars(metadata)[name]}
    picture = picture.with_metadata(exif=ifd.pack_exif(tags, order) if tags else None, text=text, **fields)
    return picture.noting("the EXIF thumbnail is not kept") if thumbnail else picture


def first_page_tags(metadata: Metadata) -> tuple[ifd.Directory, str]:
    """The tags that only the first page has, and the byte order of their values."""
    try:
        tags, order, _ = ifd.unpack_exif(metadata.exif or b"")
    except CorruptError:
        tags, order = {}, "<"
    if description := metadata.text.get(STACK_DESCRIPTION) or metadata.text.get(_DESCRIPTION):
        tags[_DESCRIPTION_TAG] = ifd.Entry(ifd.ASCII, description.encode() + b"\0")
    if metadata.xmp:
        tags[_XMP_TAG] = ifd.Entry(ifd.BYTE, metadata.xmp)
    return tags, order


def page_options(picture: Picture, dtype: np.dtype) -> dict[str, Any]:
    """The keywords of `TiffWriter.write` that describe each page, whose samples are of `dtype`."""
    metadata, text = picture.metadata, picture.metadata.text
    color = color_of(picture) if color_of(picture) in _PHOTOMETRICS else "unspecified"
    options: dict[str, Any] = {"photometric": _PHOTOMETRICS.get(color, _PHOTOMETRICS["gray"]), "planarconfig": None}
    if metadata.palette is not None:
        scale = {"256": 256, "1": 1}.get(text.get(_COLOR_MAP, ""), _BYTE_TO_WORD)
        color_map = np.zeros((3, 1 << 8 * dtype.itemsize), np.uint16)
        color_map[:, : len(metadata.palette)] = metadata.palette.T
        options.update(photometric=_PALETTE, colormap=color_map * (scale if metadata.palette.itemsize == 1 else 1))
    elif text.get(PHOTOMETRIC) == MIN_IS_WHITE and COLOR_CHANNELS[color] == 1:
        options["photometric"] = _WHITE_IS_ZERO
    if picture.channels > 1:
        usual, stated = _usual_extras(color, picture.channels), text.get(EXTRA_SAMPLES, "").split(",")
        valid = len(stated) == len(usual) and set(stated) <= {"0", "1", "2"}
        options["extrasamples"] = [int(extra) for extra in stated] if valid else usual
        options["planarconfig"] = "separate" if text.get(_PLANAR) == "separate" else "contig"
    if color == "ycbcr":
        options["subsampling"] = (1, 1)
    if metadata.resolution is not None and all(abs(math.log2(value)) < 31 for value in metadata.resolution):
        unit = next(code for code, name in _UNITS.items() if name == metadata.resolution_unit)
        options.update(resolution=metadata.resolution, resolutionunit=unit)
    if metadata.icc:
        options["extratags"] = [(_ICC_TAG, ifd.UNDEFINED, len(metadata.icc), metadata.icc, False)]
    return options
