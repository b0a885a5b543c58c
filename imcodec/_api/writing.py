"""Encoding, to bytes and to files."""

import contextlib
import functools
import importlib
import io
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from imcodec._api.files import File, StackTarget, Write, as_path, created, writer_of
from imcodec._core import checks
from imcodec._core.axes import check_axes
from imcodec._core.errors import InputError
from imcodec._core.info import Presets
from imcodec._core.metadata import NO_METADATA, Metadata, as_metadata
from imcodec._core.samples import NARROW_TYPES, Samples, as_array, as_samples
from imcodec._core.workers import Progress, Workers
from imcodec._imc.names import METHOD_IDS

if TYPE_CHECKING:
    from imcodec._imc.stack_writer import ImcStackWriter

METHODS = ("jls", *METHOD_IDS)
SUFFIX_METHODS = {".jls": "jls", ".jpls": "jls", ".imc": "fast"}

# The options of "jls" alone, with the values that ask for nothing.
_JLS_DEFAULTS: dict[str, Any] = {
    "near": 0,
    "interleave": None,
    "color_transform": None,
    "restart_interval": 0,
    "presets": None,
    "point_transform": 0,
    "spiff": False,
}


class Options(TypedDict, total=False):
    """The keywords of `encode`."""

    axes: str | None
    near: int
    bits: int | None
    threads: int | None
    metadata: Metadata | Mapping[str, Any] | None
    progress: Progress | None
    interleave: str | None
    color_transform: str | None
    restart_interval: int
    presets: Presets | Mapping[str, int] | None
    point_transform: int
    spiff: bool


def encode(image: ArrayLike, method: str = "jls", **options: Unpack[Options]) -> bytes:
    """Encode an image as the bytes of a file.

    Args:
        image: An array of bool, uint8, int8, uint16 or int16, in any byte order and layout. "fast" and "dense" also
            take 32- and 64-bit integers, float16, float32 and float64. Unless `axes` says otherwise it is
            `(height, width)`, `(height, width, channels)` or, for those two, `(frames, height, width, channels)`.
        method: "jls" for standard JPEG-LS; "fast" or "dense" for .imc.

    Keyword Args:
        axes: A letter for each axis, as in "zyx" or "tczyx". One axis may follow "yx": the samples of a pixel.
        bits: The depth of the samples; by default the full width of their type.
        metadata: A Metadata, or a dict with its keys.
        threads: The most threads to use; by default, one for each core. The bytes don't depend on it.
        progress: Called on the calling thread with the samples done and their total. It may raise to stop the call.
        near: "jls" only: the largest error to allow in a sample. The default, 0, is lossless.
        interleave: "jls" only: "none", "line" or "sample". By default, one that every decoder reads.
        color_transform: "jls" only: "hp1", "hp2", "hp3" or "auto". Smaller, but not every decoder knows them.
        restart_interval: "jls" only: rows between restart markers, which allow threads, regions and salvage.
        presets: "jls" only: a Presets, or a dict with its keys.
        point_transform: "jls" only: how many low bits to leave out.
        spiff: "jls" only: whether to start with a SPIFF header.
    """
    buffer = io.BytesIO()
    _prepare(image, method, options)(buffer.write)
    return buffer.getvalue()


def imwrite(path: File, image: ArrayLike, method: str | None = None, **options: Unpack[Options]) -> None:
    """Encode an image to a path or a binary file, with the options of `encode`.

    A path is replaced atomically. Without `method`, `.jls` means "jls" and `.imc` means "fast"; a file object with
    neither in its name gets "jls".
    """
    write_to = _prepare(image, _method_for(path, method), options)
    with created(path) as file:
        write_to(writer_of(file))


def encode_planes(
    planes: Sequence[ArrayLike], sampling: Sequence[tuple[int, int]] | None = None, **options: Unpack[Options]
) -> bytes:
    """Encode two-dimensional planes, which may be subsampled, as the components of a JPEG-LS file.

    Args:
        planes: One array for each component, all of one type.
        sampling: Each plane's `(horizontal, vertical)` sampling factors, from 1 to 4. By default, the smallest
            that fit the planes' shapes.
        options: As for `encode`.
    """
    from imcodec._jls.writer import write_planes

    jls_options = _jls_options(options)
    metadata = as_metadata(options.get("metadata"))
    listed = planes if isinstance(planes, Iterable) else ()
    checked = [as_samples(plane, options.get("bits"), NO_METADATA, options.get("axes")) for plane in listed]
    if not checked or any(plane.ndim != 2 or plane.dtype != checked[0].dtype for plane in checked):
        raise InputError("planes must be one or more two-dimensional arrays of one type")
    _check_fits_jls(checked[0])
    workers = Workers(options.get("threads"), options.get("progress"), sum(plane.array.size for plane in checked))
    buffer = io.BytesIO()
    write_planes(buffer.write, checked, sampling, metadata, workers, **jls_options)
    workers.finish()
    return buffer.getvalue()


class StackWriter:
    """Writes an .imc stack one frame at a time, so that it may be larger than memory.

    Use it in a `with` block. The file appears, whole, when the block ends without an error. Frames are
    `(height, width)` or `(height, width, channels)`, all alike, and the stack decodes with four axes. With `axes`,
    which names those of the whole stack, each `write` takes an array of all axes but the first.
    """

    __module__ = "imcodec"

    def __init__(
        self,
        path: File,
        method: str = "fast",
        *,
        bits: int | None = None,
        threads: int | None = None,
        metadata: Metadata | Mapping[str, Any] | None = None,
        axes: str | None = None,
    ) -> None:
        self._method = _method_for(path, checks.choice("a stack's method", method, METHOD_IDS))
        self._path, self._bits, self._metadata = path, bits, as_metadata(metadata)
        self._axes = None if axes is None else check_axes(axes)
        if self._axes is not None and self._axes[0] == "y":
            raise InputError(f'a stack needs an axis before "yx", along which it grows, as in "zyx"; not {axes!r}')
        self._threads = Workers(threads).threads
        self._exits = contextlib.ExitStack()
        self._writer: ImcStackWriter | None = None

    def __enter__(self) -> Self:
        from imcodec._imc.stack_writer import ImcStackWriter

        with contextlib.ExitStack() as exits:
            target = StackTarget(exits.enter_context(created(self._path)), as_path(self._path) is None)
            self._writer = ImcStackWriter(target, self._method, self._metadata)
            self._exits = exits.pop_all()
        return self

    def write(self, frame: ArrayLike, *, progress: Progress | None = None) -> None:
        """Append a frame; or, if more than one axis comes before "yx", the frames of one index on the first."""
        if self._writer is None:
            raise InputError("a StackWriter must be used in a with block")
        array = as_array(frame, self._metadata)
        if self._axes is None and array.ndim not in (2, 3):
            raise InputError(f"a frame must have two or three axes, not shape {array.shape}")
        if self._axes is not None and array.ndim != len(self._axes) - 1:
            raise InputError(f"each write to this stack takes the axes {self._axes[1:]!r}, not shape {array.shape}")
        step = array[None] if self._axes or array.ndim == 3 else array[None, :, :, None]
        samples = as_samples(step, self._bits, self._metadata, self._axes)
        self._writer.add(samples, Workers(self._threads, progress, array.size))

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        writer, self._writer = self._writer, None
        if error is not None or writer is None:
            self._exits.__exit__(kind, error, traceback)
            return
        with self._exits:
            writer.finish(Workers(self._threads))


def _jls_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The values of the options that only "jls" has, after a check that no keyword is unknown."""
    for name in options:
        if name not in Options.__optional_keys__:
            raise InputError(f"unknown option {name!r}; the options are {', '.join(Options.__annotations__)}")
    if _JLS_DEFAULTS.keys().isdisjoint(options):
        return _JLS_DEFAULTS
    return {name: options.get(name, default) for name, default in _JLS_DEFAULTS.items()}


def _prepare(image: ArrayLike, method: str, options: Options) -> Callable[[Write], None]:
    """Check the arguments, and return a function that writes the file."""
    checks.choice("method", method, METHODS)
    jls_options = _jls_options(options)
    metadata = as_metadata(options.get("metadata"))
    samples = as_samples(image, options.get("bits"), metadata, options.get("axes"))
    workers = Workers(options.get("threads"), options.get("progress"), samples.array.size)
    if method == "jls":
        _check_fits_jls(samples)
    elif jls_options is not _JLS_DEFAULTS:
        for name, value in jls_options.items():
            if name in options and not np.array_equal(value, _JLS_DEFAULTS[name]):
                raise InputError(f'{name}={value!r} needs method "jls"; "{method}" has no such option')

    def write_to(write: Write) -> None:
        if method == "jls":
            _image_writer("_jls")(write, samples, metadata, workers, **jls_options)
        else:
            _image_writer("_imc")(write, samples, metadata, workers, method)
        workers.finish()

    return write_to


@functools.cache
def _image_writer(package: str) -> Callable[..., None]:
    """A format is imported when its first file is written."""
    return importlib.import_module(f"imcodec.{package}.writer").write_image


def _check_fits_jls(samples: Samples) -> None:
    advice = 'use .imc, with method "fast" or "dense"'
    if samples.dtype not in NARROW_TYPES:
        raise InputError(f"JPEG-LS holds integers of up to 16 bits, not {samples.dtype}; {advice}")
    if samples.axes[0] != "y":
        raise InputError(f"JPEG-LS holds one image, not a stack with the axes {samples.axes!r}; {advice}")


def _method_for(path: Any, method: str | None) -> str:
    """The method to use for a path, refusing one that contradicts its suffix."""
    is_path = (name := as_path(path)) is not None
    if not is_path and isinstance(label := getattr(path, "name", None), str | bytes | os.PathLike):
        name = os.fsdecode(label)
    suffix = os.path.splitext(name or "")[1].lower()
    implied = SUFFIX_METHODS.get(suffix)
    if method is None:
        if implied is None and is_path:
            raise InputError(f"cannot tell the method from the name {name!r}; use .jls or .imc, or give method")
        return implied or "jls"
    checks.choice("method", method, METHODS)
    if implied is not None and (implied == "jls") != (method == "jls"):
        raise InputError(f'method "{method}" writes {".jls" if method == "jls" else ".imc"} files, not {suffix}')
    return method
