"""Lossless image coding: standard JPEG-LS, and the faster or smaller .imc format."""

TYPE_CHECKING = False  # type checkers know the name; `typing` itself is slow to import
if TYPE_CHECKING:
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

_HOMES = ("_core.errors", "_core.info", "_core.metadata", "_api.reading", "_api.writing")

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        """Import a name when it is first used, so that the command can deal with Ctrl-C before numpy loads."""
        import importlib

        for home in _HOMES if name in __all__ else ():
            if hasattr(module := importlib.import_module(f"imcodec.{home}"), name):
                return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module 'imcodec' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__} - {"TYPE_CHECKING"})
