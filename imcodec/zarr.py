"""The codec "imcodec" for zarr formats 3 and 2. Zarr finds both by entry point, so readers need no import."""

import asyncio
import dataclasses
import math
from typing import Any, Self

import numpy as np

import imcodec
from imcodec._api.writing import METHODS
from imcodec._core import checks
from imcodec._core.samples import SAMPLE_TYPES

try:
    import numcodecs.abc
    import numcodecs.compat
    from zarr.abc.codec import ArrayBytesCodec
    from zarr.registry import register_codec
except ImportError:
    raise ImportError("imcodec.zarr needs zarr 3: pip install 'imcodec[zarr]'", name="zarr") from None

__all__ = ["Zarr2Codec", "Zarr3Codec"]

_NAME = "imcodec"
_MOST_CHANNELS = 4
_BIG_ENDIAN = {"zarr byte order": "big"}  # the text of a format 2 chunk whose memory was big-endian


def _check_type(dtype: np.dtype) -> None:
    if dtype.newbyteorder("=") not in SAMPLE_TYPES:
        raise imcodec.InputError(f"imcodec stores bool, uint8, int8, uint16 or int16, not {dtype}")


def _method_in(configuration: dict[str, Any]) -> str:
    if unknown := configuration.keys() - {"method"}:
        raise imcodec.UnsupportedError(f"unknown keys in imcodec's configuration: {', '.join(sorted(unknown))}")
    return configuration.get("method", "fast")


def _image_shape(shape: tuple[int, ...], method: str) -> tuple[int, ...]:
    """A chunk of any shape as one image, with its samples in C order. Decoding does not depend on this choice.

    Axes of length 1 don't count. A short last axis after two others is channels, the axis before them is columns, and
    all the rest are rows: slices lie one below another, so that small ones share a header and a model.
    """
    axes = [length for length in shape if length != 1] or [1]
    short_last = len(axes) > 1 and axes[-1] <= _MOST_CHANNELS
    if method == "fast" and len(axes) == 1 + short_last:
        # A mere list of pixels is wrapped into rows, since "fast" gets its speed from coding many rows side by side.
        rows = next(rows for rows in range(math.isqrt(axes[0]), 0, -1) if axes[0] % rows == 0)
        return rows, axes[0] // rows, *axes[1:]
    kept = 2 if short_last and len(axes) > 2 else 1
    return math.prod(axes[:-kept]), *axes[-kept:]


def _encode(chunk: np.ndarray, method: str, text: dict[str, str]) -> bytes:
    _check_type(chunk.dtype)
    image = chunk.reshape(_image_shape(chunk.shape, method))
    # One thread, since zarr and Dask already code many chunks at once.
    return imcodec.encode(image, method, metadata={"text": text}, threads=1)


def _decode(data: Any, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    header = imcodec.info(data)
    if math.prod(header.shape) != math.prod(shape) or header.dtype != dtype.newbyteorder("="):
        raise imcodec.CorruptError(f"a chunk holds {header.shape} of {header.dtype}, not {shape} of {dtype}")
    return imcodec.decode(data, threads=1, max_bytes=None).reshape(shape).astype(dtype, copy=False)


@dataclasses.dataclass(frozen=True)
class Zarr3Codec(ArrayBytesCodec):
    """For zarr format 3: `zarr.create_array(..., serializer=Zarr3Codec(), compressors=None)`.

    Attributes:
        method: "fast", "dense" or "jls". All are lossless.
    """

    method: str = "fast"

    is_fixed_size = False

    def __post_init__(self) -> None:
        checks.choice("method", self.method, METHODS)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(_method_in(data.get("configuration", {})))

    def to_dict(self) -> dict[str, Any]:
        return {"name": _NAME, "configuration": {"method": self.method}}

    def evolve_from_array_spec(self, array_spec: Any) -> Self:
        _check_type(array_spec.dtype.to_native_dtype())  # here, because `validate` isn't called within a shard
        return self

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: Any) -> int:
        raise NotImplementedError("the size of a chunk depends on its content")

    async def _encode_single(self, chunk_data: Any, chunk_spec: Any) -> Any:
        data = await asyncio.to_thread(_encode, chunk_data.as_numpy_array(), self.method, {})
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_data: Any, chunk_spec: Any) -> Any:
        dtype = chunk_spec.dtype.to_native_dtype()
        chunk = await asyncio.to_thread(_decode, chunk_data.as_numpy_array(), chunk_spec.shape, dtype)
        return chunk_spec.prototype.nd_buffer.from_numpy_array(chunk)


class Zarr2Codec(numcodecs.abc.Codec):
    """For zarr format 2: `zarr.create_array(..., zarr_format=2, compressors=Zarr2Codec())`.

    Format 2 reinterprets the memory that `decode` returns, so that memory is what `encode` was given, byte for byte.

    Attributes:
        method: "fast", "dense" or "jls". All are lossless.
    """

    codec_id = _NAME

    def __init__(self, method: str = "fast") -> None:
        self.method = checks.choice("method", method, METHODS)

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        return cls(_method_in({key: value for key, value in config.items() if key != "id"}))

    def encode(self, buf: Any) -> bytes:
        chunk = numcodecs.compat.ensure_ndarray(buf)
        if chunk.nbytes > checks.DEFAULT_MAX_BYTES:  # `decode` has no other bound on what a damaged header asks for
            raise imcodec.LimitError(f"a chunk of {chunk.nbytes:,} bytes is over the 2 GiB that format 2 may hold")
        if chunk.flags.f_contiguous and not chunk.flags.c_contiguous:
            chunk = chunk.T
        return _encode(chunk, self.method, _BIG_ENDIAN if chunk.dtype.str.startswith(">") else {})

    def decode(self, buf: Any, out: Any = None) -> Any:
        big_endian = _BIG_ENDIAN.items() <= imcodec.info(buf).metadata.text.items()
        chunk = imcodec.decode(buf, threads=1)
        chunk = chunk.astype(chunk.dtype.newbyteorder(">" if big_endian else "<"), copy=False)
        if out is not None and (room := numcodecs.compat.ensure_ndarray(out).nbytes) != chunk.nbytes:
            raise imcodec.InputError(f"out has {room:,} bytes, and the chunk has {chunk.nbytes:,}")
        return numcodecs.compat.ndarray_copy(chunk, out)


register_codec(_NAME, Zarr3Codec)
numcodecs.register_codec(Zarr2Codec)
