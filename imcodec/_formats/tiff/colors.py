"""What the samples of a page mean. Where Metadata has no field for it, it is text under a key from `text_keys`."""

import re
import struct
from typing import Any

import numpy as np
import tifffile

from imcodec._core.errors import CorruptError
from imcodec._core.metadata import COLOR_CHANNELS, Metadata
from imcodec._formats import ifd
from imcodec._formats.adapting import color_of
from imcodec._formats.picture import Picture
from imcodec._formats.text_keys import EXTRA_SAMPLES, MIN_IS_WHITE, PHOTOMETRIC

_COLOR_MAP_SCALE = "tiff:ColorMap scale"

_PHOTOMETRIC_TAG, _COLOR_MAP_TAG = 262, 320
_YCBCR_TAGS = (529, 531, 532)
_PHOTOMETRICS = {"gray": 1, "rgb": 2, "cmyk": 5, "ycbcr": 6, "lab": 8}
_WHITE_IS_ZERO, _PALETTE = 0, 3
_UNSPECIFIED, _ALPHA = 0, 2
_JPEG_COMPRESSIONS = (6, 7, 33007, 34892)
_BYTE_TO_WORD = 257


def from_page(page: Any) -> Metadata:
    """The colour meaning and the palette of one of tifffile's pages."""
    text: dict[str, str] = {}
    color = next((name for name, code in _PHOTOMETRICS.items() if code == page.photometric), None)
    if _has_palette(page):
        if page.colormap is None:
            raise CorruptError("the TIFF file lacks its palette")
        return Metadata(palette=_narrowed(np.asarray(page.colormap, np.uint16).reshape(3, -1).T, text), text=text)
    if _is_decoded_to_rgb(page):
        color = "rgb"
    elif page.photometric == _WHITE_IS_ZERO and _PHOTOMETRIC_TAG in page.tags:
        color, text[PHOTOMETRIC] = "gray", MIN_IS_WHITE
    elif color is None or page.samplesperpixel < COLOR_CHANNELS[color]:
        color = "unspecified"
        if page.photometric != _WHITE_IS_ZERO:
            text[PHOTOMETRIC] = str(int(page.photometric))
    extras = [int(extra) for extra in page.extrasamples]
    if color == "gray" and page.samplesperpixel > 1 and not any(extras):
        color = "unspecified"
    usual = _usual_extras(color, page.samplesperpixel)
    if extras and extras != usual:
        text[EXTRA_SAMPLES] = ",".join(map(str, extras))
    return Metadata(color=color, text=text)


def spent_tags(page: Any) -> tuple[int, ...]:
    """The descriptive tags of a page that `from_page` or decoding has used up."""
    return (_COLOR_MAP_TAG,) if _has_palette(page) else _YCBCR_TAGS if _is_decoded_to_rgb(page) else ()


def _has_palette(page: Any) -> bool:
    """Otherwise a colour map is a tag like any other: ImageJ's for 16 bits, or one with a second channel beside it."""
    is_index = page.samplesperpixel == 1 and page.dtype is not None and page.dtype.char in "?BH"
    return is_index and page.photometric == _PALETTE


def _is_decoded_to_rgb(page: Any) -> bool:
    return (
        page.photometric == _PHOTOMETRICS["ycbcr"] and page.compression in _JPEG_COMPRESSIONS and page.planarconfig == 1
    )


def _narrowed(palette: np.ndarray, text: dict[str, str]) -> np.ndarray:
    """A palette in 8 bits, if it had those before it was widened to TIFF's 16.

    Writers widen by 257, as they should, or by 256, or not at all. Either of the last two is noted in `text`.
    """
    for scale in (_BYTE_TO_WORD, 256, 1) if palette.dtype == np.uint16 else ():
        if not (palette % scale).any() and palette.max() // scale < 256:
            if scale != _BYTE_TO_WORD:
                text[_COLOR_MAP_SCALE] = str(scale)
            return (palette // scale).astype(np.uint8)
    return palette


def with_palette(picture: Picture, palette: np.ndarray) -> Picture:
    """The picture with an RGB palette, in the form that it will have when it is read back."""
    text = dict(picture.metadata.text)
    return picture.with_metadata(palette=_narrowed(palette, text), text=text, transparent=None, color=None)


def _usual_extras(color: str, channels: int) -> list[int]:
    """The ExtraSamples tag for what Metadata takes the channels after those of the colour to be."""
    count = channels - COLOR_CHANNELS[color]
    return ([_UNSPECIFIED if color == "unspecified" else _ALPHA] + [_UNSPECIFIED] * count)[:count]


def page_options(picture: Picture, dtype: np.dtype) -> dict[str, Any]:
    """The keywords of `TiffWriter.write` that say what samples of `dtype` mean."""
    metadata, text = picture.metadata, picture.metadata.text
    color = color_of(picture) if color_of(picture) in _PHOTOMETRICS else "unspecified"
    if picture.channels >= 3 and tifffile.TIFF.PHOTOMETRIC_SAMPLES.get(_stated_code(metadata)) == 3:
        color = "rgb"  # it stands in until `with_meaning`, so that no colour is counted as an extra sample
    options: dict[str, Any] = {"photometric": _PHOTOMETRICS.get(color, _PHOTOMETRICS["gray"])}
    if metadata.palette is not None:
        scale = {"256": 256, "1": 1}.get(text.get(_COLOR_MAP_SCALE, ""), _BYTE_TO_WORD)
        color_map = np.zeros((3, 1 << 8 * dtype.itemsize), np.uint16)
        color_map[:, : len(metadata.palette)] = metadata.palette.T
        options.update(photometric=_PALETTE, colormap=color_map * (scale if metadata.palette.itemsize == 1 else 1))
    elif text.get(PHOTOMETRIC) == MIN_IS_WHITE and COLOR_CHANNELS[color] == 1:
        options["photometric"] = _WHITE_IS_ZERO
    if picture.channels > 1:
        usual, stated = _usual_extras(color, picture.channels), text.get(EXTRA_SAMPLES, "").split(",")
        valid = len(stated) == len(usual) and set(stated) <= {"0", "1", "2"}
        options["extrasamples"] = [int(extra) for extra in stated] if valid else usual
        options["planarconfig"] = "separate" if picture.is_planar else "contig"
    if color == "ycbcr":
        options["subsampling"] = (1, 1)
    return options


def with_meaning(tags: ifd.Directory, metadata: Metadata, order: str) -> ifd.Directory:
    """A page's tags with a meaning that tifffile doesn't write, such as a sensor's mosaic, and no rival palette."""
    if metadata.palette is not None:
        return {code: entry for code, entry in tags.items() if code != _COLOR_MAP_TAG}
    code = _stated_code(metadata)
    return tags | {_PHOTOMETRIC_TAG: ifd.Entry(ifd.SHORT, struct.pack(f"{order}H", code))} if code else tags


def _stated_code(metadata: Metadata) -> int:
    """The PhotometricInterpretation for which Metadata has no name, or 0."""
    stated = metadata.text.get(PHOTOMETRIC, "")
    code = int(stated) if metadata.color == "unspecified" and re.fullmatch("[0-9]{1,5}", stated) else 0
    return code if code < 1 << 16 and code not in _PHOTOMETRICS.values() else 0
