"""Finding uncompressed samples in files. A wrong guess or a missing library costs size, never a byte."""

import contextlib
import io
import logging
import os
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from imcodec._archive.finders import arrays, dicom, tiff
from imcodec._archive.finders.samples import Samples

Finder = Callable[[BinaryIO], Iterator[Samples]]

_SIGNATURES: dict[bytes, Finder] = {
    rb".{128}DICM": dicom.find,  # before TIFF, since a file can be both
    rb"II[*+]\0|MM\0[*+]": tiff.find,
    rb"SIMPLE  =": arrays.find_fits,
    rb".{344}n\+1\0|.{4}n\+2\0": arrays.find_nifti,
    rb".{208}MAP": arrays.find_mrc,
    rb"\x93NUMPY": arrays.find_npy,
    rb"P[5-7]\s": arrays.find_pnm,
    rb"[\x02\x08]\0.\0": dicom.find,  # without a preamble, it starts with a tag of group 2 or 8
}
_PATTERNS = [(re.compile(signature, re.DOTALL), finder) for signature, finder in _SIGNATURES.items()]
_SUFFIXES: dict[str, Finder] = {
    ".img": arrays.find_nifti_pair,
    **dict.fromkeys((".mrc", ".mrcs", ".st", ".ali", ".rec"), arrays.find_mrc),
}
_SIGNATURE_BYTES = 348
_FEWEST_BYTES = 1024  # of an array that is worth a member
_MOST_BYTES_READ = 256 << 20
_MOST_ARRAYS = 100_000
_LOGGERS = ("pydicom", "tifffile", "nibabel.global")


@contextlib.contextmanager
def finding() -> Iterator[Callable[[BinaryIO, int], list[Samples]]]:
    """Yield a function of an open file and its size, which gives its arrays in order of offset.

    Meanwhile the libraries' complaints are silenced: a file that they dislike is packed like any other.
    """
    missing: dict[Finder, str] = {}

    def find(file: BinaryIO, size: int) -> list[Samples]:
        found: list[Samples] = []
        if size < _FEWEST_BYTES or (finder := _finder_for(file)) is None or finder in missing:
            return found
        try:
            for samples in finder(io.BufferedReader(_Rationed(file), 2048)):
                if _is_plausible(samples):
                    found.append(samples)
                if len(found) == _MOST_ARRAYS:
                    break
        except ImportError as error:
            missing[finder] = (error.name or "a library").partition(".")[0]
        except Exception:  # on a damaged file a library may raise anything; what was found before that stands
            pass
        return sorted(found, key=lambda samples: samples.runs[0])

    with warnings.catch_warnings(action="ignore"), _silencing_loggers():
        yield find
    for library in sorted(set(missing.values())):
        message = f"{library} is missing, so some images are packed less tightly; install imcodec[pack] to get it"
        warnings.warn(message, stacklevel=1)


def _finder_for(file: BinaryIO) -> Finder | None:
    file.seek(0)
    start = file.read(_SIGNATURE_BYTES)
    file.seek(0)
    by_suffix = _SUFFIXES.get(os.path.splitext(file.name)[1].lower())
    return next((finder for pattern, finder in _PATTERNS if pattern.match(start)), by_suffix)


def _is_plausible(samples: Samples) -> bool:
    return (
        samples.dtype.kind in "iuf"
        and samples.dtype.itemsize <= 8
        and min(samples.shape) > 0
        and not any(length % tile for length, tile in zip(samples.shape[-3:], samples.tile or (), strict=False))
        and samples.size >= _FEWEST_BYTES
        and min(samples.runs, default=(-1,))[0] >= 0
    )


@contextlib.contextmanager
def _silencing_loggers() -> Iterator[None]:
    def reject(record: logging.LogRecord) -> bool:
        return False

    with contextlib.ExitStack() as stack:
        for logger in map(logging.getLogger, _LOGGERS):
            logger.addFilter(reject)
            stack.callback(logger.removeFilter, reject)
        yield


class _Rationed(io.RawIOBase):
    """A file of which only so much can be read, so that a damaged length can't make a library load all of it."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.name = file, file.name
        self._left = _MOST_BYTES_READ
        self.seek, self.tell = file.seek, file.tell  # type: ignore[method-assign]

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._left -= len(buffer)
        if self._left < 0 or len(buffer) > _MOST_BYTES_READ // 4:
            raise OSError("the file's headers are too long")
        return self._file.readinto(buffer)  # type: ignore[attr-defined]
