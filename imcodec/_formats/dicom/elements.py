"""Bringing a data set's elements to Explicit VR Little Endian, the encoding of all that we write.

Left to itself, pydicom would decode each value and encode it again. That replaces text which is not in the declared
character set, as is common in names, and fails on a value that doesn't suit its dictionary. Here values stay bytes.
"""

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
import pydicom
from pydicom.datadict import keyword_for_tag
from pydicom.dataelem import RawDataElement
from pydicom.hooks import raw_element_vr
from pydicom.valuerep import AMBIGUOUS_VR

from imcodec._core.errors import CorruptError

# The bytes in each number of a binary VR. Text, OB and UN have no byte order (PS3.5 6.2.2, 7.3).
_WORD_SIZES = {
    **dict.fromkeys(("AT", "OW", "SS", "US"), 2),
    **dict.fromkeys(("FL", "OF", "OL", "SL", "UL"), 4),
    **dict.fromkeys(("FD", "OD", "OV", "SV", "UV"), 8),
}


def make_explicit_little_endian(dataset: pydicom.Dataset) -> None:
    """Change a data set that was read from a file, and those in its sequences, in place."""
    big_endian = dataset.original_encoding[1] is False
    for tag in list(dataset.keys()):
        element = dataset.get_item(tag)
        if isinstance(element, RawDataElement):
            if element.is_little_endian and element.VR and not element.is_implicit_VR:
                continue
            vr = element.VR or _implied_vr(element, dataset)
            if vr != "SQ":
                value = _swapped(element, vr) if big_endian else element.value
                # Not by assignment to the data set, which decodes a private element.
                dataset._dict[tag] = element._replace(VR=vr, value=value, is_implicit_VR=False, is_little_endian=True)
                continue
            element = dataset[tag]
        if element.VR == "SQ":
            for item in element.value:
                make_explicit_little_endian(item)
        elif big_endian and isinstance(element.value, bytes):  # pydicom has decoded it, but keeps these as they were
            element.value = _swapped(element, element.VR)
    dataset.set_original_encoding(False, True)


def nested_datasets(dataset: pydicom.Dataset, tag: int) -> Iterator[pydicom.Dataset]:
    """The items at any depth that have an element, in a data set that is Explicit VR Little Endian."""
    encoded_tag = struct.pack("<HH", tag >> 16, tag & 0xFFFF)
    for element in list(dataset.values()):
        # A sequence that can't have it stays bytes.
        if element.VR == "SQ" and (not element.is_raw or encoded_tag in (element.value or b"")):
            for item in dataset[element.tag].value:
                yield from nested_datasets(item, tag)
                if tag in item:
                    yield item


def _implied_vr(element: RawDataElement, dataset: pydicom.Dataset) -> str:
    """The VR in pydicom's dictionaries, or UN if the value can't be of that."""
    if element.tag.element and not (element.tag.is_private or keyword_for_tag(element.tag)):
        return "UN"  # and without pydicom's warning, since nothing is lost
    found: dict[str, str] = {}
    raw_element_vr(element, found, ds=dataset)
    if found["VR"] in AMBIGUOUS_VR:
        try:
            found["VR"] = dataset[element.tag].VR
        except AttributeError:  # the attribute that would settle it is missing
            return "UN"
    return "UN" if found["VR"] in AMBIGUOUS_VR or element.length % _WORD_SIZES.get(found["VR"], 1) else found["VR"]


def _swapped(element: Any, vr: str) -> bytes:
    size = _WORD_SIZES.get(vr, 1)
    if len(element.value) % size:
        raise CorruptError(f"element {element.tag} has {len(element.value)} bytes, which is no length for VR {vr}")
    return np.frombuffer(element.value, f"u{size}").byteswap().tobytes()
