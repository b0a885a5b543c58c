"""Whatever else Pillow reads and writes.

Pillow changes samples without a word in both directions. Sources that it would change are refused here, and what it
writes must always be read back and compared.
"""

import contextlib
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageSequence

import imcodec
from imcodec._core.errors import Error, LimitError, UnsupportedError
from imcodec._formats import timing
from imcodec._formats.fitting import require_one_frame, require_unsigned
from imcodec._formats.picture import Context, Picture, library_errors, one_frame
from imcodec._formats.pillow_images import from_pillow, to_pillow

_NOT_RASTERS = ("BUFR", "EPS", "GRIB", "HDF5", "MPEG", "PDF", "WMF")
_READ_ELSEWHERE = ("IMC", "JPEG-LS", "TIFF", "PNG")
_LOSSY = ("JPEG", "MPO", "AVIF")
_ANIMATED = ("GIF", "WEBP")
_WIDE = ("JPEG2000", "IM")  # those with 16-bit grey
_EXACT_OPTIONS: dict[str, dict[str, Any]] = {
    "WEBP": {"lossless": True, "exact": True},
    "GIF": {"optimize": False},
    "JPEG2000": {"irreversible": False},
}
_INTERPRETED_SEGMENTS = (0, 1, 2, 14)  # JFIF, EXIF and XMP, ICC and MPO, and Adobe's colour transform
_HEAD_SIZE = 1 << 16


def format_of(suffix: str) -> str | None:
    """Pillow's name for the image format of a suffix."""
    name = Image.registered_extensions().get(suffix)
    return None if name in _NOT_RASTERS else name


def _open(file: BinaryIO, formats: list[str] | None = None) -> Image.Image:
    Image.init()
    file.seek(0)
    try:
        return Image.open(file, formats=formats or [f for f in Image.ID if f not in _NOT_RASTERS + _READ_ELSEWHERE])
    except Image.DecompressionBombError as error:
        raise LimitError(str(error)) from None


@contextlib.contextmanager
def without_pixel_limit() -> Iterator[None]:
    """Lift Pillow's limit for the whole process. `Context.max_bytes` guards against the same files."""
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        yield
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def recognises(file: BinaryIO, formats: list[str] | None = None) -> bool:
    try:
        with library_errors("image"):
            _open(file, formats)
    except Error as error:
        return isinstance(error, LimitError)
    return True


def is_ordinary_jpeg(file: BinaryIO) -> bool:
    """Whether a file that starts as every kind of JPEG does is one for Pillow."""
    file.seek(0)
    try:
        imcodec.info(file)
    except Error:
        return recognises(file, ["JPEG"])
    return False


def read(file: BinaryIO, context: Context) -> list[Picture]:
    head = file.read(_HEAD_SIZE)
    with library_errors("image"):
        image = _open(file)
    with library_errors(str(image.format)):
        if reason := _inexact(image, head):
            raise UnsupportedError(f"Pillow cannot read {reason} without loss")
        layered = image.format == "PSD"  # Pillow's frames are its layers, which the merged image is made of
        count = 1 if layered else getattr(image, "n_frames", 1)
        context.admit(image.width * image.height * len(image.getbands()) * count)
        if count > 1:
            return _frames(image)
        picture = _picture(image)
        if layered and getattr(image, "layers", None):
            picture = picture.noting("only its merged image is kept, not its layers")
        return [_with_segments(picture, getattr(image, "applist", []))]


def _inexact(image: Image.Image, head: bytes) -> str | None:
    """What kind of file this is, if Pillow would rescale its samples or leave some out."""
    if image.format == "SGI" and head[3] > 1:
        return "16-bit SGI"
    if image.format == "FITS" and image.mode != "L":
        return "FITS of more than 8 bits"
    if image.format in ("ICO", "ICNS") and len(image.info["sizes"]) > 1:
        return "an icon of several sizes"
    if image.format == "AVIF" and any(config[2] & 0x40 for config in head.split(b"av1C")[1:]):  # high_bitdepth
        return "AVIF of more than 8 bits"
    if image.format == "JPEG2000":
        # The SIZ segment ends with the number of components, and three bytes for each: first its depth less one.
        size = head.partition(b"\xff\x4f\xff\x51")[2]
        depths = set(size[38 : 38 + 3 * struct.unpack_from(">H", size, 36)[0] : 3])
        if depths != {15 if image.mode.startswith("I") else 7}:
            return "JPEG 2000 other than unsigned 8-bit, or 16-bit grey,"
    return None


def _picture(image: Image.Image) -> Picture:
    samples, bits, metadata = from_pillow(image)
    return Picture(
        shape=samples.shape, dtype=samples.dtype, bits=bits, read=one_frame(lambda: samples), metadata=metadata
    )


def _with_segments(picture: Picture, segments: list[tuple[str, bytes]]) -> Picture:
    """A JPEG file's picture with all its comments, and the APPn segments that Pillow only lists, such as IPTC."""
    if not segments:
        return picture
    numbered = [(int(name[3:]), content) for name, content in segments if name.startswith("APP")]
    return picture.with_metadata(
        comments=[content for name, content in segments if name == "COM"],
        segments=[(n, content) for n, content in numbered if n not in _INTERPRETED_SEGMENTS],
    )


def _frames(image: Image.Image) -> list[Picture]:
    """Every frame, whole, as it is shown."""
    loop = image.info.get("loop")
    frames = [frame.copy() for frame in ImageSequence.Iterator(image)]
    notes = []
    if len(modes := {frame.mode for frame in frames}) > 1 and image.format in _ANIMATED:
        mode = "RGBA" if any(frame.has_transparency_data for frame in frames) else "RGB"
        frames = [frame.convert(mode) for frame in frames]
        notes += ["its frames are stored as colours, without their palettes"] if "P" in modes else []
    pictures = [_picture(frame) for frame in frames]
    if all("duration" in frame.info for frame in frames):
        plays = 1 if loop is None else loop + (image.format == "GIF" and loop > 0)  # GIF counts the repeats
        text = timing.to_text((frame.info["duration"] for frame in frames), plays)
        pictures[0] = pictures[0].with_metadata(text={**pictures[0].metadata.text, **text})
    return [pictures[0].noting(*notes), *pictures[1:]]


def check_target(suffix: str) -> str:
    """Pillow's name for a format that may keep every sample."""
    name = str(format_of(suffix))
    if name in _LOSSY:
        raise UnsupportedError(f"{name} is lossy, and would change samples; use .jls, .imc, .png or .tif")
    if name not in Image.SAVE or name not in Image.OPEN:
        raise UnsupportedError(f"{name} files cannot be both written and read back for checking")
    return name


def fit(picture: Picture, suffix: str) -> Picture:
    name = check_target(suffix)
    if name not in _ANIMATED:
        require_one_frame(picture, name)
    require_unsigned(picture, name)
    palette = picture.metadata.palette
    bits = picture.bits if palette is None else 8 * palette.itemsize
    if bits > 8 and name not in _WIDE:
        raise UnsupportedError(f"{name} cannot hold samples of {bits} bits; use .jls, .imc, .png or .tif")
    return picture


def write(file: BinaryIO, picture: Picture, suffix: str, context: Context) -> None:
    name = check_target(suffix)
    if picture.metadata.palette is None:  # Pillow would turn a transparent colour into alpha
        picture = picture.with_metadata(transparent=None)
    context.admit(picture.count * picture.frame_bytes)
    narrow = picture.dtype == np.uint16 and picture.bits <= 8
    frames = (frame.astype(np.uint8) if narrow else frame for frame in picture.frames())
    first, *rest = (to_pillow(frame, picture.bits, picture.metadata) for frame in frames)
    options: dict[Any, Any] = {key: value for key, value in first.info.items() if key not in picture.metadata.text}
    options |= _EXACT_OPTIONS.get(name, {})
    if name == "JPEG2000":
        options["no_jp2"] = suffix in (".j2k", ".j2c", ".jpc")
    if rest:
        durations, plays = timing.from_text(picture)
        options.update(save_all=True, append_images=rest, duration=[round(duration) for duration in durations])
        if name != "GIF" or plays != 1:
            options["loop"] = plays - (name == "GIF" and plays > 0)
        if name == "GIF" and first.has_transparency_data:
            options["disposal"] = 2  # clear each frame, or the one before would show through the next
    try:
        with library_errors(name):
            first.save(file, name, **options)
    except Error as error:
        raise UnsupportedError(f"{name} cannot hold this image: {error.__cause__}") from None
