"""The one table of codecs, ours and their rivals, that `imcodec eval` and the benchmark share.

Rivals run at their libraries' default lossless settings, through imagecodecs if it is installed, since it hands
arrays over without a copy. Without it, Pillow serves for PNG, WebP and JPEG 2000.
"""

import dataclasses
import functools
import io
from collections.abc import Callable
from typing import Any

import numpy as np
import PIL
import PIL.features
import PIL.Image

import imcodec
from imcodec._core.samples import NARROW_TYPES, full_bits

_WEBP_MAX_SIDE = 16383
_JLS_MAX_CHANNELS = 255
_PNG_DEPTH_OFFSET = 24  # of the bit depth in IHDR, which is always the first chunk

INSTALL_ADVICE = "pip install 'imcodec[eval]'"


def _plain(image: np.ndarray) -> np.ndarray:
    """The samples as most libraries take them: bytes for booleans, and no axis for a single channel."""
    image = image.astype(np.uint8) if image.dtype == bool else image
    return image[..., 0] if image.ndim == 3 and image.shape[2] == 1 else image


@dataclasses.dataclass(frozen=True, kw_only=True)
class Codec:
    """A lossless codec at one setting.

    Attributes:
        name: Its key in CODECS and on the command line.
        label: Its name for readers.
        encode: Takes an adapted image, its depth in bits and a number of threads.
        decode: Takes the encoded data and a number of threads.
        library: Gives the library and version that do the work, or None if there is none installed.
        refusal: Gives the reason why it can't hold an image or a stack's frames, or None if it can.
        adapt: Gives the same samples in the form that it takes and returns. This is not part of its time.
        ours: Whether it is a method of imcodec.
        stacks: Whether it takes `(*frames, height, width, channels)` in one call. If not, it gets each frame alone.
        threaded: Whether it can use more than one thread.
        default: Whether `eval` runs it unasked.
    """

    name: str
    label: str
    encode: Callable[[np.ndarray, int, int], bytes]
    decode: Callable[[bytes, int], np.ndarray]
    library: Callable[[], str | None]
    refusal: Callable[[np.ndarray], str | None]
    adapt: Callable[[np.ndarray], np.ndarray] = _plain
    ours: bool = False
    stacks: bool = False
    threaded: bool = False
    default: bool = True

    def missing(self) -> str | None:
        """What to tell the user if it isn't installed, or None if it is."""
        return None if self.library() else f"{self.label} needs imagecodecs: {INSTALL_ADVICE}"


@functools.cache
def _imagecodecs() -> Any:
    try:
        import imagecodecs
    except ImportError:
        return None
    return imagecodecs


def _library(codec: str, pillow_feature: str | None = None) -> Callable[[], str | None]:
    def library() -> str | None:
        if module := _imagecodecs():
            return f"{getattr(module, f'{codec}_version')()} (imagecodecs {module.__version__})"
        if pillow_feature and PIL.features.check(pillow_feature):
            return f"Pillow {PIL.__version__}"
        return None

    return library


def _channels(image: np.ndarray) -> int:
    return image.shape[-1] if image.ndim > 2 else 1


def _limits(
    *, floats: bool = False, signed: bool = False, deep: bool = True, channels: range | tuple[int, ...], side: int = 0
) -> Callable[[np.ndarray], str | None]:
    """A `Codec.refusal` from what the codec takes."""

    def refusal(image: np.ndarray) -> str | None:
        if image.dtype not in NARROW_TYPES and not (floats and image.dtype in (np.float16, np.float32)):
            return f"{image.dtype} samples"
        if image.dtype.kind == "i" and not signed:
            return "signed samples"
        if image.itemsize > 1 and not deep:
            return "more than 8 bits"
        if _channels(image) not in channels:
            return f"{_channels(image)} channels"
        return (
            f"a side over {side:,}"
            if side and max(image.shape[-3:-1] if image.ndim > 2 else image.shape) > side
            else None
        )

    return refusal


def _or_pillow(refusal: Callable[[np.ndarray], str | None]) -> Callable[[np.ndarray], str | None]:
    """Add Pillow's limits, for when it stands in for imagecodecs."""

    def combined(image: np.ndarray) -> str | None:
        if (reason := refusal(image)) or _imagecodecs():
            return reason
        fits = image.dtype.kind != "i" and _channels(image) <= (4 if image.itemsize == 1 else 1)
        return None if fits else f"{_channels(image)} x {image.dtype} without imagecodecs"

    return combined


def _pillow_encode(image: np.ndarray, format_name: str, **options: Any) -> bytes:
    file = io.BytesIO()
    PIL.Image.fromarray(image).save(file, format_name, **options)
    return file.getvalue()


def _pillow_decode(data: bytes, format_name: str) -> np.ndarray:
    # The plugin is called directly because `Image.open` refuses large images, and these data are our own.
    return np.asarray(PIL.Image.OPEN[format_name][0](io.BytesIO(data), ""))


def _png_adapt(image: np.ndarray) -> np.ndarray:
    """One boolean channel stays so, for a PNG of one bit a sample, which only Pillow writes."""
    return image.reshape(image.shape[:2]) if _channels(image) == 1 else _plain(image)


def _png_encode(image: np.ndarray, bits: int, threads: int) -> bytes:
    if _imagecodecs() and image.dtype != bool:
        return _imagecodecs().png_encode(image)
    return _pillow_encode(image, "PNG")


def _png_decode(data: bytes, threads: int) -> np.ndarray:
    if _imagecodecs() and data[_PNG_DEPTH_OFFSET] != 1:
        return _imagecodecs().png_decode(data)
    return _pillow_decode(data, "PNG")


def _webp_adapt(image: np.ndarray) -> np.ndarray:
    """WebP holds grey as three equal channels, and leaves out an alpha channel that is opaque throughout."""
    image = np.atleast_3d(_plain(image))
    colour = [0, 0, 0] if _channels(image) < 3 else [0, 1, 2]
    has_alpha = _channels(image) % 2 == 0 and image[..., -1].min() < 255
    return image.take([*colour, -1] if has_alpha else colour, axis=2)


def _webp_encode(image: np.ndarray, bits: int, threads: int) -> bytes:
    if _imagecodecs():
        return _imagecodecs().webp_encode(image, lossless=True, numthreads=threads)
    return _pillow_encode(image, "WEBP", lossless=True, exact=True)  # or it changes the colour of clear pixels


def _webp_decode(data: bytes, threads: int) -> np.ndarray:
    return _imagecodecs().webp_decode(data) if _imagecodecs() else _pillow_decode(data, "WEBP")


def _depth_for(image: np.ndarray, bits: int) -> int:
    """The least depth of at least `bits` that a decoder returns in the image's type."""
    return max(bits, full_bits(image.dtype) - 7)


def _jpeg2000_encode(image: np.ndarray, bits: int, threads: int) -> bytes:
    if _imagecodecs():
        depth = _depth_for(image, bits)
        return _imagecodecs().jpeg2k_encode(
            image, reversible=True, planar=False, bitspersample=depth, numthreads=threads
        )
    return _pillow_encode(image, "JPEG2000", mct=int(_channels(image) >= 3))


def _jpeg2000_decode(data: bytes, threads: int) -> np.ndarray:
    if _imagecodecs():
        return _imagecodecs().jpeg2k_decode(data, numthreads=threads)
    return _pillow_decode(data, "JPEG2000")


def _charls_encode(image: np.ndarray, bits: int, threads: int) -> bytes:
    # The default buffer is too small for noise. This one holds the longest codewords, is neither cleared nor
    # copied, and comes back cut to size.
    return _imagecodecs().jpegls_encode(image, out=np.empty(5 * image.nbytes + 1024, np.uint8)).data


def _jpeg_xl(effort: int) -> Codec:
    def encode(image: np.ndarray, bits: int, threads: int) -> bytes:
        depth = None if image.dtype.kind == "f" else _depth_for(image, bits)
        return _imagecodecs().jpegxl_encode(
            image, lossless=True, effort=effort, bitspersample=depth, numthreads=threads
        )

    return Codec(
        name=f"jxl{effort}",
        label=f"JPEG XL effort {effort}",
        encode=encode,
        decode=lambda data, threads: _imagecodecs().jpegxl_decode(data, numthreads=threads),
        library=_library("jpegxl"),
        refusal=_limits(floats=True, channels=range(1, 5)),
        adapt=lambda image: _plain(image.reshape(-1, *image.shape[-3:]) if image.ndim > 4 else image),
        stacks=True,
        threaded=True,
        default=effort in (1, 3, 7),
    )


def _ours(method: str, refusal: Callable[[np.ndarray], str | None] = lambda image: None) -> Codec:
    def encode(image: np.ndarray, bits: int, threads: int) -> bytes:
        axes = "yxs".rjust(image.ndim, "q") if image.ndim > 4 else None
        return imcodec.encode(image, method, axes=axes, bits=bits, threads=threads)

    return Codec(
        name=method,
        label=f"imcodec {method}",
        encode=encode,
        decode=lambda data, threads: imcodec.decode(data, threads=threads, max_bytes=None),
        library=lambda: f"imcodec {imcodec.__version__}",
        refusal=refusal,
        adapt=lambda image: image,
        ours=True,
        stacks=method != "jls",
        threaded=True,
    )


CODECS: dict[str, Codec] = {
    codec.name: codec
    for codec in (
        _ours("jls", _limits(signed=True, channels=range(1, _JLS_MAX_CHANNELS + 1))),
        _ours("fast"),
        _ours("dense"),
        Codec(
            name="png",
            label="PNG",
            encode=_png_encode,
            decode=_png_decode,
            library=_library("png", "zlib"),
            refusal=_or_pillow(_limits(channels=range(1, 5))),
            adapt=_png_adapt,
        ),
        Codec(
            name="webp",
            label="WebP",
            encode=_webp_encode,
            decode=_webp_decode,
            library=_library("webp", "webp"),
            refusal=_limits(deep=False, channels=range(1, 5), side=_WEBP_MAX_SIDE),
            adapt=_webp_adapt,
            threaded=_imagecodecs() is not None,
        ),
        Codec(
            name="jpeg2000",
            label="JPEG 2000",
            encode=_jpeg2000_encode,
            decode=_jpeg2000_decode,
            library=_library("jpeg2k", "jpg_2000"),
            refusal=_or_pillow(_limits(signed=True, channels=range(1, 4097))),
            threaded=_imagecodecs() is not None,
        ),
        Codec(
            name="charls",
            label="CharLS",
            encode=_charls_encode,
            decode=lambda data, threads: _imagecodecs().jpegls_decode(data),
            library=_library("jpegls"),
            refusal=_limits(channels=(1, 3, 4)),
        ),
        *map(_jpeg_xl, (1, 2, 3, 7, 9, 10)),
    )
}
