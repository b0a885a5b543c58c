"""Which module handles which format: known by content when reading, and by suffix when writing.

A format's module is imported when it is first needed. Each has `read(file, context) -> list[Picture]`, and those
that write have `adapt(picture, suffix) -> Picture` and `write(file, picture, suffix, context)`. TIFF has
`read_picture(file, context, frame)` in place of `read`, since what it loses depends on the page that is chosen.
"""

import importlib
import os
import re
from types import ModuleType
from typing import BinaryIO

from imcodec._api.sniffing import IMC_MAGIC, is_jpeg_ls
from imcodec._api.writing import SUFFIX_METHODS
from imcodec._core.errors import TruncatedError, UnsupportedError
from imcodec._formats import stacks, unread
from imcodec._formats.picture import PACK_HINT, Context, Picture

_HEAD_SIZE = 512
_SIGNATURES = {
    "native": re.escape(IMC_MAGIC),
    "jpeg": rb"\xff\xd8\xff",
    "jpeg2000": rb"\0\0\0\x0cjP  \r\n\x87\n|\xff\x4f\xff\x51",
    "fits": rb"SIMPLE {0,2}= *[TF]",
    "png": rb"\x89PNG\r\n\x1a\n",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "pnm": rb"P[1-6](?:\s+\d|\s*#)|P7\s+[#A-Z]",
    "npy": rb"\x93NUMPY",
}
_SUFFIXES = {
    **dict.fromkeys(SUFFIX_METHODS, "native"),
    **dict.fromkeys((".png", ".apng"), "png"),
    **dict.fromkeys((".tif", ".tiff"), "tiff"),
    **dict.fromkeys((".pbm", ".pgm", ".ppm", ".pnm", ".pam"), "pnm"),
    **dict.fromkeys((".dcm", ".dicom"), "dicom"),
    ".npy": "npy",
}


def module(name: str) -> ModuleType:
    return importlib.import_module(f"imcodec._formats.{name}")


def identify(file: BinaryIO) -> str | None:
    """The name of the module that reads a seekable file, or None if it is no image.

    The module "unread" takes the images of formats that nothing here reads, and refuses them.
    """
    file.seek(0)
    head = file.read(_HEAD_SIZE)
    name = next((name for name, signature in _SIGNATURES.items() if re.match(signature, head)), None)
    if name in (None, "tiff") and module("dicom").is_dicom(head):  # DICOM's preamble may be a TIFF header
        return "dicom"
    if name == "jpeg":
        file.seek(0)
        return "native" if is_jpeg_ls(file) else "jpeg"
    if name is None and unread.format_of(file):
        return "unread"
    return name or ("via_pillow" if module("via_pillow").recognises(file) else None)


def is_unread_name(name: str) -> bool:
    """Whether a file is named like an image in a format that nothing here reads, or like any image, compressed."""
    stem, suffix = os.path.splitext(name.lower())
    if suffix in unread.COMPRESSED_SUFFIXES:
        inner = os.path.splitext(stem)[1]
        return inner in unread.SUFFIXES or for_suffix(inner) is not None
    return suffix in unread.SUFFIXES and suffix not in _SUFFIXES


def for_suffix(suffix: str) -> str | None:
    """The name of the module for a lower-case suffix with its dot, or None if no image format has it."""
    if not suffix:
        return None
    return _SUFFIXES.get(suffix) or ("via_pillow" if module("via_pillow").format_of(suffix) else None)


def format_name(suffix: str) -> str | None:
    """What is the same for the suffixes of one format, such as .tif and .tiff."""
    name = for_suffix(suffix)
    return module("via_pillow").format_of(suffix) if name == "via_pillow" else SUFFIX_METHODS.get(suffix, name)


def is_of_format(file: BinaryIO, suffix: str) -> bool:
    """Whether a file's content is of the format that a suffix names."""
    if for_suffix(suffix) == "via_pillow":
        return module("via_pillow").recognises(file, [format_name(suffix)])
    name = identify(file)
    if name != for_suffix(suffix):
        return False
    if name == "native":
        file.seek(0)
        return (file.read(len(IMC_MAGIC)) == IMC_MAGIC) == (SUFFIX_METHODS[suffix] != "jls")
    return True


def read_picture(file: BinaryIO, context: Context, frame: int | None = None) -> Picture:
    """All of a seekable file, or one frame of it."""
    name = identify(file)
    file.seek(0)
    if name is None:
        if not file.read(1):
            raise TruncatedError("the file is empty")
        if is_unread_name(str(getattr(file, "name", ""))):
            raise UnsupportedError(f"images of this format cannot be converted; {PACK_HINT}")
        raise UnsupportedError("not an image file of any format that can be read")
    if name == "tiff":
        picture = module(name).read_picture(file, context, frame)
    else:
        parts = module(name).read(file, context)
        picture = stacks.join(parts) if frame is None else stacks.select(parts, frame)
    context.admit(picture.frame_bytes)
    return picture
