"""Converting a DICOM file to a DICOM file, alone or as part of a study that must come out whole."""

import contextlib
import io
import os
import shutil
import tempfile
from collections.abc import Sequence
from typing import TYPE_CHECKING, BinaryIO

from imcodec._core.errors import UnsupportedError
from imcodec._formats import dicom, registry
from imcodec._formats.picture import Context

if TYPE_CHECKING:
    from imcodec._conversion.files import Request

_BLOCK = 1 << 20
_STALE_REFERENCES = "copied as it is, so any images that it refers to are the originals: lossy ones have new UIDs"


class DicomConversion:
    """As `Conversion`, for a target that is its source with other pixel data."""

    def __init__(self, source: BinaryIO, request: "Request", context: Context) -> None:
        if registry.identify(source) != "dicom":
            raise UnsupportedError("only a DICOM file can become a DICOM file, since an image lacks the attributes")
        dicom.require_pydicom()
        self._source, self._request, self._context = source, request, context

    def write(self, target: BinaryIO) -> list[str]:
        request = self._request
        near = request.options.get("near", 0)
        compress = False if request.decompress else True if near or "method" in request.options else None
        return dicom.transcode(self._source, target, self._context, compress=compress, near=near, verify=request.verify)

    def compare(self, existing: BinaryIO) -> tuple[str | None, list[str]]:
        with tempfile.TemporaryFile() as trial:
            notes = self.write(trial)
            return _byte_difference(trial, existing) and dicom.difference(trial, existing, self._context), notes


class Copy:
    """As `Conversion`, for a file that stays as it is."""

    copied = True

    def __init__(self, source: BinaryIO) -> None:
        self._source = source

    def write(self, target: BinaryIO) -> list[str]:
        self._source.seek(0)
        shutil.copyfileobj(self._source, target)
        return []

    def compare(self, existing: BinaryIO) -> tuple[str | None, list[str]]:
        return _byte_difference(self._source, existing), []


class StudyMember(DicomConversion):
    """A DICOM file of a study. It is `copied` if it is sound but can't be converted, as a report or a video is."""

    copied = False

    def write(self, target: BinaryIO) -> list[str]:
        try:
            return super().write(target)
        except UnsupportedError as error:
            self.copied = True
            target.seek(0)
            target.truncate()
            Copy(self._source).write(target)
            if not isinstance(error, dicom.NotForJpegLs):
                return [f"copied as it is: {error}"]
            return [_STALE_REFERENCES] if self._request.options.get("near") else []


def directory_copy(source: BinaryIO, folder: str, context: Context) -> Copy:
    """A DICOMDIR for the converted files under `folder`."""
    listings: dict[str, dict[str, str]] = {}

    def locate(parts: Sequence[str]) -> str | None:
        """Only names that a folder lists are followed. A disc may show them in lower case, or with a version."""
        path = folder
        for part in parts:
            if path not in listings:
                listings[path] = {}
                with contextlib.suppress(OSError):
                    names = os.listdir(path)
                    listings[path] = {name.upper().removesuffix(";1").removesuffix("."): name for name in names}
                    listings[path] |= {name: name for name in names}
            if (name := listings[path].get(part) or listings[path].get(part.upper())) is None:
                return None
            path = os.path.join(path, name)
        return path if os.path.isfile(path) else None

    return Copy(io.BytesIO(dicom.update_directory(source, locate, context)))


def _byte_difference(first: BinaryIO, second: BinaryIO) -> str | None:
    first.seek(0)
    second.seek(0)
    while (block := first.read(_BLOCK)) == second.read(_BLOCK):
        if not block:
            return None
    return "its bytes differ"
