"""The attributes that lossy compression must change, so that the data set stays true (PS3.3 C.7.6.1.1.5)."""

from typing import Any, NamedTuple

import numpy as np
import pydicom
from pydicom import uid
from pydicom.multival import MultiValue

from imcodec._formats.dicom.elements import nested_datasets

# They describe or vouch for the old samples, and can't be worked out again from one file.
_STALE = (
    "SmallestPixelValueInSeries",
    "LargestPixelValueInSeries",
    "SmallestImagePixelValueInPlane",
    "LargestImagePixelValueInPlane",
    "HistogramSequence",
    "MACParametersSequence",
    "DigitalSignaturesSequence",
)
_FRAME_TYPE = 0x00089007

Range = tuple[int, int]  # the least and the greatest of some values


class Extents(NamedTuple):
    """The ranges of decoded samples, by where their originals lay beside the padding. With none, all are `above`."""

    below: Range | None = None
    padding: Range | None = None
    above: Range | None = None

    def __or__(self, other: "Extents") -> "Extents":
        return Extents(*(_union(*pair) for pair in zip(self, other, strict=True)))


def _union(*ranges: Range | None) -> Range | None:
    ends = [end for pair in ranges if pair for end in pair]
    return (min(ends), max(ends)) if ends else None


def padding_range(dataset: Any, dtype: np.dtype) -> Range | None:
    """The values that are padding. Writers often confuse US and SS, so the bits count, not the VR."""
    ends = [dataset.get(keyword) for keyword in ("PixelPaddingValue", "PixelPaddingRangeLimit")]
    if not isinstance(ends[0], int):
        return None
    values = np.array([end for end in ends if isinstance(end, int)]).astype(f"{dtype.kind}2")
    return int(values.min()), int(values.max())


def extents_of(original: np.ndarray, decoded: np.ndarray, padding: Range | None) -> Extents:
    if padding is None:
        return Extents(above=(int(decoded.min()), int(decoded.max())))
    below, above = original < padding[0], original > padding[1]
    parts = (decoded[where] for where in (below, ~(below | above), above))
    return Extents(*((int(part.min()), int(part.max())) if part.size else None for part in parts))


def _values(dataset: pydicom.Dataset, keyword: str) -> list[Any]:
    value = dataset.get(keyword)
    return list(value) if isinstance(value, MultiValue | pydicom.Sequence) else [value] if value else []


def _append(dataset: pydicom.Dataset, keyword: str, value: Any) -> None:
    setattr(dataset, keyword, [*_values(dataset, keyword), value])


def record_step(dataset: pydicom.Dataset, method: str, ratio: float) -> None:
    """Add to the history of lossy steps, whose ratios and methods go in pairs."""
    was_lossy = dataset.get("LossyImageCompression") == "01"  # if not, any history is that of lossless steps
    news = {"LossyImageCompressionRatio": f"{ratio:.4g}", "LossyImageCompressionMethod": method}
    history = {keyword: _values(dataset, keyword) if was_lossy else [] for keyword in news}
    steps = max(map(len, history.values()))
    dataset.LossyImageCompression = "01"
    for keyword, values in history.items():
        setattr(dataset, keyword, [*values, *[""] * (steps - len(values)), news[keyword]])


def _code(value: str, meaning: str) -> pydicom.Dataset:
    item = pydicom.Dataset()
    item.CodeValue, item.CodingSchemeDesignator, item.CodeMeaning = value, "DCM", meaning
    return item


def make_derived(dataset: pydicom.Dataset, near: int, ratio: float) -> None:
    """Make the data set a new instance, derived from the old by near-lossless JPEG-LS."""
    was_lossy = dataset.get("LossyImageCompression") == "01"
    record_step(dataset, "ISO_14495_1", ratio)
    dataset.ImageType = ["DERIVED", *(_values(dataset, "ImageType")[1:] or ["SECONDARY"])]
    for item in nested_datasets(dataset, _FRAME_TYPE):
        item.FrameType = ["DERIVED", *_values(item, "FrameType")[1:]]
    steps = [*_values(dataset, "DerivationDescription"), f"Lossy compression with JPEG-LS, NEAR {near}"]
    dataset.DerivationDescription = "; ".join(steps)[-1024:]
    _append(dataset, "DerivationCodeSequence", _code("113040", "Lossy Compression"))
    if dataset.get("SOPClassUID") and dataset.get("SOPInstanceUID"):
        original = pydicom.Dataset()
        original.ReferencedSOPClassUID, original.ReferencedSOPInstanceUID = dataset.SOPClassUID, dataset.SOPInstanceUID
        purpose = ("121330", "Lossy compressed predecessor") if was_lossy else ("121320", "Uncompressed predecessor")
        original.PurposeOfReferenceCodeSequence = [_code(*purpose)]
        _append(dataset, "SourceImageSequence", original)
    dataset.SOPInstanceUID = dataset.file_meta.MediaStorageSOPInstanceUID = uid.generate_uid(prefix=None)


def describe_samples(dataset: Any, extents: Extents, dtype: np.dtype) -> list[str]:
    """Bring what the data set says of its samples up to date, and return a note on what had to go."""
    vr = "SS" if dtype.kind == "i" else "US"
    extremes = ("SmallestImagePixelValue", "LargestImagePixelValue")
    for keyword, value in zip(extremes, _union(*extents) or (), strict=True):
        if keyword in dataset:
            dataset.add_new(keyword, vr, value)
    stale = list(_STALE)
    old = padding_range(dataset, dtype)
    if old is not None and (new := _union(old, extents.padding)) is not None:
        if (extents.below and extents.below[1] >= new[0]) or (extents.above and extents.above[0] <= new[1]):
            stale += ["PixelPaddingValue", "PixelPaddingRangeLimit"]  # no sample of the image may count as padding
        elif new != old:  # the value is the darker end (PS3.3 C.7.5.1.1.2)
            value, limit = reversed(new) if dataset.PhotometricInterpretation == "MONOCHROME1" else new
            dataset.add_new("PixelPaddingValue", vr, value)
            dataset.add_new("PixelPaddingRangeLimit", vr, limit)
    removed = [keyword for keyword in stale if dataset.pop(keyword, None) is not None]
    return [f"no longer true of the samples, and removed: {', '.join(removed)}"] if removed else []
