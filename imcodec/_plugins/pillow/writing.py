"""Pillow's save handlers. Each encodes in memory and writes last, so that an error leaves no part of a file."""

import contextlib
import dataclasses
import io
import itertools
import math
from collections.abc import Generator, Iterator, Mapping
from typing import IO, Any

import numpy as np
from PIL import Image, ImageSequence

import imcodec
from imcodec._api.writing import METHODS
from imcodec._core import checks
from imcodec._formats.via_pillow.from_images import from_pillow, integer_type
from imcodec._formats.via_pillow.to_images import INFO_KEYS
from imcodec._plugins.pillow import spiff
from imcodec._plugins.pillow.errors import as_os_errors

# Save options and the keywords of `encode` that they stand for. The first two are pillow-jpls's names.
_KEYWORDS = {
    "near_lossless": "near",
    "bits_per_sample": "bits",
    **{name: name for name in ("near", "bits", "threads", "interleave", "color_transform", "restart_interval")},
}
_PRESETS = tuple(field.name for field in dataclasses.fields(imcodec.Presets))


def save_jls(image: Image.Image, file: IO[bytes], filename: str | bytes) -> None:
    options = image.encoderinfo
    with as_os_errors():
        checks.choice("the method of a JPEG-LS file", options.get("method", "jls"), ["jls"])
        samples, metadata = _frame(image, options)
        if samples.itemsize > 2:
            what = "floating-point samples" if image.mode == "F" else f"values from {samples.min()} to {samples.max()}"
            raise imcodec.InputError(f"JPEG-LS holds integers of up to 16 bits, not {what}; save the image as .imc")
        keywords = _keywords(options, samples)
        if isinstance(wanted := options.get("spiff"), Mapping):
            metadata = dataclasses.replace(metadata, **spiff.resolution_fields(wanted))
        data = imcodec.encode(samples, "jls", metadata=metadata, **keywords)
        if isinstance(wanted, Mapping):
            data = spiff.with_labels(data, wanted, image.mode)
    file.write(data)


def save_all_jls(image: Image.Image, file: IO[bytes], filename: str | bytes) -> None:
    with as_os_errors():
        if (count := _count_frames(image)) > 1:
            raise imcodec.InputError(f"JPEG-LS holds one image, not {count} frames; save them as .imc")
    save_jls(image, file, filename)


def save_imc(image: Image.Image, file: IO[bytes], filename: str | bytes) -> None:
    options = image.encoderinfo
    with as_os_errors():
        samples, metadata = _frame(image, options)
        data = imcodec.encode(samples, _imc_method(options), metadata=metadata, **_keywords(options, samples))
    file.write(data)


def save_all_imc(image: Image.Image, file: IO[bytes], filename: str | bytes) -> None:
    if _count_frames(image) == 1:
        save_imc(image, file, filename)
        return
    options = image.encoderinfo
    buffer = io.BytesIO()
    with as_os_errors(), contextlib.closing(_stack(image, options)) as frames:
        first, metadata = next(frames)
        keywords = _keywords(options, first)
        bits, threads = keywords.pop("bits", None), keywords.pop("threads", None)
        for name, value in keywords.items():
            if value:
                raise imcodec.InputError(f"{name}={value!r} needs JPEG-LS; .imc has no such option")
        step, axes = _steps(image, first.shape)
        method, each = _imc_method(options), itertools.chain([first], (samples for samples, _ in frames))
        with imcodec.StackWriter(buffer, method, bits=bits, threads=threads, metadata=metadata, axes=axes) as writer:
            while group := list(itertools.islice(each, math.prod(step) // first.size)):
                writer.write(np.reshape(group, step))
    file.write(buffer.getbuffer())


def _steps(image: Image.Image, frame_shape: tuple[int, ...]) -> tuple[tuple[int, ...], str | None]:
    """The shape of each write to a stack, and its axes: those of the image's file, unless frames are added."""
    lengths, names = getattr(image, "stack_dimensions", ((), ""))
    if names in ("", "i") or image.encoderinfo["append_images"]:
        return frame_shape, None
    return (*lengths[1:], *frame_shape), names + ("yx" if len(frame_shape) == 2 else "yxq" if "s" in names else "yxs")


def _imc_method(options: Mapping[str, Any]) -> str:
    return checks.choice(
        "the method of an .imc file", options.get("method", "fast"), [m for m in METHODS if m != "jls"]
    )


def _frame(image: Image.Image, options: Mapping[str, Any]) -> tuple[np.ndarray, imcodec.Metadata]:
    """The current frame, with the metadata in `options` in place of its own."""
    samples, _, metadata = from_pillow(image, {key: options[key] for key in INFO_KEYS if key in options})
    if "text" in options:
        metadata = dataclasses.replace(metadata, text=options["text"])
    if (stored := getattr(image, "stored_metadata", None)) is not None:  # what `info` has no place for
        if "comment" not in options and metadata.comments == stored.comments[-1:]:
            metadata = dataclasses.replace(metadata, comments=stored.comments)
        # Other segments may repeat or continue these two, so they go if either is removed or changed.
        if not options.keys() & {"exif", "xmp"} and (metadata.exif, metadata.xmp) == (stored.exif, stored.xmp):
            metadata = dataclasses.replace(metadata, segments=stored.segments)
    return samples, metadata


def _keywords(options: Mapping[str, Any], samples: np.ndarray) -> dict[str, Any]:
    """The keywords of `encode`. As in all of Pillow, options that are unknown may be meant for another format."""
    if options.get("append"):  # Pillow has then opened the old file as it is, and we would write over its start
        raise imcodec.InputError("append=True is not supported; write all frames at once, with append_images")
    keywords = {keyword: options[name] for name, keyword in _KEYWORDS.items() if name in options}
    if presets := {name: options[name] for name in _PRESETS if options.get(name)}:
        keywords["presets"] = presets
    if (wanted := options.get("spiff")) is not None:
        keywords["spiff"] = isinstance(wanted, Mapping) or wanted
    if samples.dtype == bool:
        keywords.pop("bits", None)  # pillow-jpls stores mode 1 at any depth
    return keywords


def _sources(image: Image.Image) -> list[Image.Image]:
    """The images whose frames are to be saved. They are gone through more than once, which a generator can't be."""
    image.encoderinfo["append_images"] = appended = list(image.encoderinfo.get("append_images") or ())
    return [image, *appended]


def _count_frames(image: Image.Image) -> int:
    return sum(getattr(source, "n_frames", 1) for source in _sources(image))


def _each_frame(image: Image.Image) -> Iterator[Image.Image]:
    """Every frame to be saved. Each image is left at the frame where it was."""
    for source in _sources(image):
        position = source.tell()
        try:
            yield from ImageSequence.Iterator(source)
        finally:
            source.seek(position)


def _stack(image: Image.Image, options: Mapping[str, Any]) -> Generator[tuple[np.ndarray, imcodec.Metadata]]:
    """The frames of a stack, all alike."""
    dtype = None
    if image.mode == "I":  # which has no type of its own, so the values of all frames choose one
        arrays = (np.asarray(frame) for frame in _each_frame(image) if frame.mode[0] == "I")
        extremes = [int(value) for array in arrays for value in (array.min(initial=0), array.max(initial=0))]
        dtype = integer_type(min(extremes), max(extremes))
    first = None
    for number, frame in enumerate(_each_frame(image)):
        samples, metadata = _frame(frame, options)
        if dtype is not None and frame.mode[0] == "I":
            samples = samples.astype(dtype, copy=False)
        traits: dict[str, Any] = {
            "size": frame.size,
            "mode": (samples.shape[2:], samples.dtype, metadata.color, metadata.palette is None),
            "palette": imcodec.Metadata(palette=metadata.palette),
            "transparency": metadata.transparent,
        }
        first = first or traits
        for name, value in traits.items():
            if value != first[name]:
                indexed = name != "size" and first["palette"].palette is not None  # as the first frame of a GIF is
                raise imcodec.InputError(
                    f"frame {number} differs from the first in its {name}, which a stack shares"
                    + "; convert each frame to RGB or RGBA first" * indexed
                )
        yield samples, metadata
