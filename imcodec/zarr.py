"""The codec "imcodec" for zarr formats 3 and 2. Zarr finds both by entry point, so readers need no import."""

__all__ = ["Zarr2Codec", "Zarr3Codec"]

_ADVICE = "pip install 'imcodec[zarr]'"

try:
    from imcodec._plugins.zarr.format2 import Zarr2Codec
except ImportError as error:
    raise ImportError(f"imcodec.zarr needs zarr or numcodecs: {_ADVICE}", name="zarr") from error

try:
    from imcodec._plugins.zarr.format3 import Zarr3Codec
except ImportError:  # with zarr 2, or numcodecs alone
    __all__.remove("Zarr3Codec")

    def __getattr__(name: str) -> object:
        if name == "Zarr3Codec":
            raise ImportError(f"Zarr3Codec needs zarr 3: {_ADVICE}", name="zarr")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
