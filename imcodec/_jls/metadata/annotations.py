"""Sorts a file's APPn and COM segments by what they mean, and chooses those that a new file needs."""

from collections.abc import Iterable
from typing import Any

from imcodec._core.errors import UnsupportedError
from imcodec._core.metadata import NO_METADATA, Metadata
from imcodec._jls.metadata import color_transforms, extension, spiff
from imcodec._jls.metadata.app_segments import customary_fields, customary_segments
from imcodec._jls.metadata.extension import Extension
from imcodec._jls.syntax.frame import Frame
from imcodec._jls.syntax.markers import Segment

_STRUCTURAL = [(module.MARKER, module.SIGNATURE) for module in (color_transforms, extension, spiff)]


class Annotations:
    """What a file's APPn and COM segments say. The `late` ones can add metadata, but not change the samples."""

    def __init__(self, segments: Iterable[Segment], late: Iterable[Segment] = ()) -> None:
        self.spiff: spiff.Spiff | None = None
        self.color_transform: str | None = None
        self.extension_parts: list[bytes] = []
        self._others: list[Segment] = []
        in_directory = False
        for code, content in segments:
            if code == spiff.MARKER and self.spiff is None and (header := spiff.read_spiff(content)):
                self.spiff, in_directory = header, True
            elif code == color_transforms.MARKER and content[:-1] == color_transforms.SIGNATURE:
                if content[-1] >= len(color_transforms.TRANSFORMS):
                    raise UnsupportedError(f"the file uses HP colour transform {content[-1]}; only 1 to 3 are lossless")
                self.color_transform = color_transforms.TRANSFORMS[content[-1]]
            elif code == spiff.MARKER and in_directory and content.startswith(spiff.END_TAG):
                in_directory = False
            elif code == extension.MARKER and content.startswith(extension.SIGNATURE):
                self.extension_parts.append(content[len(extension.SIGNATURE) :])
            else:
                self._others.append((code, content))
        self._others += late

    def fields(self, components: int) -> dict[str, Any]:
        """The fields of Metadata that the customary segments give."""
        if not self._others and self.spiff is None:
            return {}
        return {name: value for name, value in customary_fields(self._others, components, self.spiff).items() if value}


def annotate(frame: Frame, metadata: Metadata, samples: Extension, with_spiff: bool) -> list[Segment]:
    """The segments that bring back the metadata and the samples' type exactly.

    The customary ones are read back here, and our own gets whichever fields they don't give as they were.
    """
    segments = spiff.spiff_segments(frame, metadata) if with_spiff else []
    if metadata is not NO_METADATA:
        customary = customary_segments(metadata, frame.components, with_spiff)
        segments += [found for found in customary if not _would_change_decoding(*found)]
        read_back = Metadata(**Annotations(segments).fields(frame.components))
        missed = [name for name in extension.FIELDS if getattr(read_back, name) != getattr(metadata, name)]
        samples = samples._replace(fields=tuple((name, getattr(metadata, name)) for name in missed))
    if samples != extension.implied_by(frame.precision):
        segments += extension.extension_segments(samples)
    return segments


def _would_change_decoding(code: int, content: bytes) -> bool:
    return any(code == marker and content.startswith(signature) for marker, signature in _STRUCTURAL)
