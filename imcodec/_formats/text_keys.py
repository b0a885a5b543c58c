"""The keys of `Metadata.text` that more than one format must understand."""

from collections.abc import Iterator

from imcodec._core.metadata import Metadata

DURATIONS = "animation:durations"  # each frame's milliseconds, with commas between
PLAYS = "animation:plays"  # 0 is without end
POSTER = "animation:poster"  # present if the first frame is only for viewers that show no animation
STACK_DESCRIPTION = "tiff:ImageDescription"  # that of ImageJ, OME or tifffile, which gives the pages their axes
PHOTOMETRIC = "tiff:PhotometricInterpretation"  # where `Metadata.color` has no name for it
MIN_IS_WHITE = "min-is-white"
EXTRA_SAMPLES = "tiff:ExtraSamples"  # the tag's values, with commas between, unless they are alpha and then unspecified

OF_WHOLE_STACK = (DURATIONS, PLAYS, POSTER, STACK_DESCRIPTION)


def cautions(metadata: Metadata) -> Iterator[str]:
    """How a viewer will misread these samples in any format but TIFF."""
    if metadata.text.get(PHOTOMETRIC) == MIN_IS_WHITE:
        yield "its min-is-white samples are kept as they are, so they show as a negative in any format but TIFF"
    if metadata.text.get(EXTRA_SAMPLES, "").startswith("1"):
        yield "its colours are premultiplied by alpha and are kept so, which viewers know only of a TIFF"
