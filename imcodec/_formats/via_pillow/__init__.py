"""Whatever else Pillow reads and writes.

Pillow changes samples without a word in both directions. Sources go through `refusals` and `omissions`, and
what it writes must always be read back and compared.
"""

import contextlib
import io
import threading
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageSequence

from imcodec._core.errors import Error, UnsupportedError
from imcodec._formats import timing
from imcodec._formats.adapting import require_one_frame, require_unsigned
from imcodec._formats.picture import PACK_HINT, Context, Picture, library_errors, one_frame
from imcodec._formats.text_keys import DURATIONS
from imcodec._formats.via_pillow import omissions
from imcodec._formats.via_pillow.from_images import from_pillow
from imcodec._formats.via_pillow.refusals import refusal
from imcodec._formats.via_pillow.to_images import to_pillow

_NOT_RASTERS = ("BUFR", "EPS", "GRIB", "HDF5", "MPEG", "PDF", "WMF")
_READ_ELSEWHERE = ("FITS", "IMC", "JPEG", "JPEG-LS", "JPEG2000", "PNG", "TIFF")
_LOSSY = ("JPEG", "MPO", "AVIF")
_ANIMATED = ("GIF", "WEBP")
_WIDE = ("JPEG2000", "IM")  # those with 16-bit grey
_EXACT_OPTIONS: dict[str, dict[str, Any]] = {
    "WEBP": {"lossless": True, "exact": True},
    "GIF": {"optimize": False},
    "JPEG2000": {"irreversible": False},
}


def format_of(suffix: str) -> str | None:
    """Pillow's name for the image format of a suffix."""
    name = Image.registered_extensions().get(suffix)
    return None if name in _NOT_RASTERS else name


def _open(file: BinaryIO, formats: list[str] | None = None) -> Image.Image:
    Image.init()
    file.seek(0)
    return Image.open(file, formats=formats or [f for f in Image.ID if f not in _NOT_RASTERS + _READ_ELSEWHERE])


class _WithoutPixelLimit(contextlib.ContextDecorator):
    """Lifts Pillow's global limit while any thread is within. `Context.max_bytes` guards against the same files."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._limits: list[int | None] = []

    def __enter__(self) -> None:
        with self._lock:
            self._limits.append(Image.MAX_IMAGE_PIXELS)
            Image.MAX_IMAGE_PIXELS = None

    def __exit__(self, *error: object) -> None:
        with self._lock:
            Image.MAX_IMAGE_PIXELS = self._limits.pop()


_without_pixel_limit = _WithoutPixelLimit()


@_without_pixel_limit
def recognises(file: BinaryIO, formats: list[str] | None = None) -> bool:
    try:
        with library_errors("image"):
            _open(file, formats)
    except Error:
        return False
    return True


@_without_pixel_limit
def read(file: BinaryIO, context: Context) -> list[Picture]:
    data = file.read()
    with library_errors("image"):
        image, unloaded = _open(io.BytesIO(data)), _open(io.BytesIO(data))
    with library_errors(str(image.format)):
        if reason := refusal(unloaded, data):
            raise UnsupportedError(f"Pillow cannot read {reason} without loss; {PACK_HINT}")
        count = 1 if image.format == "PSD" else getattr(image, "n_frames", 1)  # PSD's frames are its layers
        context.admit(image.width * image.height * len(image.getbands()) * count)
        first, *rest = _frames(image, count)
        first = omissions.completed(first, unloaded, data)
        return [first, *(frame.with_metadata(comments=()).losing(*first.lost) for frame in rest)]


def _picture(image: Image.Image) -> Picture:
    samples, bits, metadata = from_pillow(image)
    return Picture(
        shape=samples.shape, dtype=samples.dtype, bits=bits, read=one_frame(lambda: samples), metadata=metadata
    )


def _frames(image: Image.Image, count: int) -> list[Picture]:
    """Every frame, whole, as it is shown."""
    loop = image.info.get("loop")
    frames = [frame.copy() for frame in ImageSequence.Iterator(image)] if count > 1 else [image]
    notes = []
    if len(modes := {frame.mode for frame in frames}) > 1 and image.format in _ANIMATED:
        mode = "RGBA" if any(frame.has_transparency_data for frame in frames) else "RGB"
        frames = [frame.convert(mode) for frame in frames]
        notes += ["its frames are stored as colours, without their palettes"] if "P" in modes else []
    pictures = [_picture(frame) for frame in frames]
    durations = [frame.info.get("duration", 0) for frame in frames]
    # Pillow gives a still AVIF or WebP image a duration too.
    if (count > 1 and (image.format in _ANIMATED or any(durations))) or (image.format == "GIF" and any(durations)):
        plays = 1 if loop is None else loop + (image.format == "GIF" and loop > 0)  # GIF counts the repeats
        pictures[0] = pictures[0].with_text(timing.to_text(durations, plays))
    return [pictures[0].noting(*notes), *pictures[1:]]


def check_target(suffix: str) -> str:
    """Pillow's name for a format that may keep every sample."""
    name = str(format_of(suffix))
    if name in _LOSSY:
        raise UnsupportedError(f"{name} is lossy, and would change samples; use .jls, .imc, .png or .tif")
    if name not in Image.SAVE or name not in Image.OPEN:
        raise UnsupportedError(f"{name} files cannot be both written and read back for checking")
    return name


def adapt(picture: Picture, suffix: str) -> Picture:
    name = check_target(suffix)
    if name not in _ANIMATED:
        require_one_frame(picture, name)
    if suffix == ".pfm" and picture.dtype == np.float32:
        return picture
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
    if name in ("BMP", "DIB") and first.mode == "RGBA" and first.getchannel("A").getextrema() != (255, 255):
        raise UnsupportedError(f"{name} cannot hold alpha so that other programs see it; use .jls, .imc, .png or .tif")
    options: dict[Any, Any] = {key: value for key, value in first.info.items() if key not in picture.metadata.text}
    options |= _EXACT_OPTIONS.get(name, {}) | omissions.save_options(name, picture.metadata)
    if name == "JPEG2000":
        options["no_jp2"] = suffix in (".j2k", ".j2c", ".jpc")
    if rest or (name == "GIF" and DURATIONS in picture.metadata.text):
        durations, plays = timing.from_text(picture)
        rounded = [round(duration) for duration in durations]
        options.update(save_all=True, append_images=rest, duration=rounded if rest else rounded[0])
        if name != "GIF" or plays != 1:
            options["loop"] = plays - (name == "GIF" and plays > 0)
        if name == "GIF" and first.has_transparency_data:
            options["disposal"] = 2  # clear each frame, or the one before would show through the next
    buffer = io.BytesIO()  # Pillow's JPEG 2000 encoder never returns from a write that fails, as on a full disk
    try:
        with library_errors(name):
            first.save(buffer, name, **options)
    except Error as error:
        raise UnsupportedError(f"{name} cannot hold this image: {error.__cause__}") from None
    file.write(buffer.getbuffer())
