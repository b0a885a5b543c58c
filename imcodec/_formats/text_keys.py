"""The keys of `Metadata.text` that more than one format must understand."""

from collections.abc import Iterator

from imcodec._core.metadata import Metadata

# With a format's name, this starts the keys that say only how a file wrote what is kept anyway.
SPELLING = "spelling:"

DURATIONS = "animation:durations"  # each frame's milliseconds, with commas between
PLAYS = "animation:plays"  # 0 is without end
POSTER = "animation:poster"  # present if the first frame is only for viewers that show no animation
STACK_DESCRIPTION = "tiff:ImageDescription"  # that of ImageJ, OME or tifffile, which gives the pages their axes
SECOND_DESCRIPTION = "tiff:second ImageDescription"
LATER_PAGES = "tiff:tags of later pages"  # as `tiff.tag_records` packs them
INCIDENTAL_TAGS = f"{SPELLING}tiff tags"  # those of the first page that say nothing about the image, packed likewise
PLANAR = "tiff:PlanarConfiguration"  # "separate", if a TIFF target is to store each channel as a plane
PHOTOMETRIC = "tiff:PhotometricInterpretation"  # where `Metadata.color` has no name for it
MIN_IS_WHITE = "min-is-white"
EXTRA_SAMPLES = "tiff:ExtraSamples"  # the tag's values, with commas between, unless they are alpha and then unspecified

OF_WHOLE_STACK = (DURATIONS, PLAYS, POSTER, STACK_DESCRIPTION, LATER_PAGES)


def foreign_spellings(metadata: Metadata, format_name: str) -> list[str]:
    """The keys that are of no use to a format, since they say how another one wrote things."""
    return [key for key in metadata.text if key.startswith(SPELLING) and not key.startswith(SPELLING + format_name)]


def cautions(metadata: Metadata, shows_alpha: bool) -> Iterator[str]:
    """How a viewer will misread these samples in a format other than TIFF, which may show a spare channel as alpha."""
    if metadata.text.get(PHOTOMETRIC) == MIN_IS_WHITE:
        yield "its min-is-white samples are kept as they are, so they show as a negative in any format but TIFF"
    if metadata.text.get(EXTRA_SAMPLES, "").startswith("1"):
        yield "its colours are premultiplied by alpha and are kept so, which viewers know only of a TIFF"
    if shows_alpha and metadata.text.get(EXTRA_SAMPLES) == "0":
        yield "its last channel is not alpha, but viewers will take it for that"
