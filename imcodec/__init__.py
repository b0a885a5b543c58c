"""Lossless image coding: standard JPEG-LS, and the faster or smaller .imc format."""

from imcodec._api.reading import decode, decode_planes, imread, info, iter_frames, salvage
from imcodec._api.writing import StackWriter, encode, encode_planes, imwrite
from imcodec._core.errors import (
    CorruptError,
    Error,
    InputError,
    LimitError,
    StreamWarning,
    TruncatedError,
    UnsupportedError,
)
from imcodec._core.info import Info, Presets
from imcodec._core.metadata import Metadata

__version__ = "1.0.0"

__all__ = [
    "CorruptError",
    "Error",
    "Info",
    "InputError",
    "LimitError",
    "Metadata",
    "Presets",
    "StackWriter",
    "StreamWarning",
    "TruncatedError",
    "UnsupportedError",
    "decode",
    "decode_planes",
    "encode",
    "encode_planes",
    "imread",
    "imwrite",
    "info",
    "iter_frames",
    "salvage",
]
