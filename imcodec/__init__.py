"""Lossless image coding: standard JPEG-LS, and the faster or smaller .imc format."""

TYPE_CHECKING = False  # type checkers know the name; `typing` itself is slow to import
if TYPE_CHECKING:
    from imcodec._api.reading import decode, decode_planes, imread, info, iter_frames, salvage
    from imcodec._api.writing import StackWriter, encode, encode_planes, imwrite
    from imcodec._archive.errors import UnpackError
    from imcodec._archive.packing import pack
    from imcodec._archive.unpacking import unpack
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

__version__ = "1.1.0"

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
    "UnpackError",
    "UnsupportedError",
    "decode",
    "decode_planes",
    "encode",
    "encode_planes",
    "imread",
    "imwrite",
    "info",
    "iter_frames",
    "pack",
    "salvage",
    "unpack",
]

_HOMES = {
    "_api.reading": "decode decode_planes imread info iter_frames salvage",
    "_api.writing": "StackWriter encode encode_planes imwrite",
    "_archive.errors": "UnpackError",
    "_archive.packing": "pack",
    "_archive.unpacking": "unpack",
    "_core.errors": "CorruptError Error InputError LimitError StreamWarning TruncatedError UnsupportedError",
    "_core.info": "Info Presets",
    "_core.metadata": "Metadata",
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        """Import a name when it is first used, so that the command can deal with Ctrl-C before numpy loads."""
        import importlib

        for home, names in _HOMES.items():
            if name in names.split():
                return globals().setdefault(name, getattr(importlib.import_module(f"imcodec.{home}"), name))
        raise AttributeError(f"module 'imcodec' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__} - {"TYPE_CHECKING"})
