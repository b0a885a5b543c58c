"""The serializer of zarr format 3."""

import asyncio
import dataclasses
import math
from typing import Any, Self

import numpy as np
from zarr.abc.codec import ArrayBytesCodec
from zarr.registry import register_codec

import imcodec
from imcodec._plugins.zarr.chunks import CODEC_NAME, check_method, encode_chunk, method_in


@dataclasses.dataclass(frozen=True)
class Zarr3Codec(ArrayBytesCodec):
    """For zarr format 3: `zarr.create_array(..., serializer=Zarr3Codec(), compressors=None)`.

    Attributes:
        method: "fast", "dense" or "jls". All are lossless.
    """

    method: str = "fast"

    is_fixed_size = False

    def __post_init__(self) -> None:
        check_method(self.method)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(method_in(data.get("configuration", {})))

    def to_dict(self) -> dict[str, Any]:
        return {"name": CODEC_NAME, "configuration": {"method": self.method}}

    def evolve_from_array_spec(self, array_spec: Any) -> Self:
        # Here, because `validate` isn't called within a shard. The type is the array's, so only those are refused that
        # no filter turns into ours; `encode` judges the type that reaches it.
        if (dtype := array_spec.dtype.to_native_dtype()).kind not in "biufmM":
            raise imcodec.InputError(f"imcodec stores booleans, integers and floats, not {dtype}")
        return self

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: Any) -> int:
        raise NotImplementedError("the size of a chunk depends on its content")

    async def _encode_single(self, chunk_data: Any, chunk_spec: Any) -> Any:
        chunk = _as_declared(chunk_data.as_numpy_array(), chunk_spec.shape, chunk_spec.dtype.to_native_dtype())
        data = await asyncio.to_thread(encode_chunk, chunk, self.method, {})
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_data: Any, chunk_spec: Any) -> Any:
        dtype = chunk_spec.dtype.to_native_dtype()
        chunk = await asyncio.to_thread(_decode, chunk_data.as_numpy_array(), chunk_spec.shape, dtype)
        return chunk_spec.prototype.nd_buffer.from_numpy_array(chunk)


def _as_declared(chunk: np.ndarray, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """A filter may flatten a chunk or change its type without saying so. Reading goes by what it said."""
    found, declared = chunk.dtype.newbyteorder("="), dtype.newbyteorder("=")
    if chunk.nbytes != math.prod(shape) * dtype.itemsize or (declared.kind == "b" and found != declared):
        raise imcodec.InputError(
            f"a filter gives {chunk.shape} of {found} but declares {shape} of {declared}, which could not be read back"
        )
    if found != declared:
        chunk = chunk.astype(found, copy=False).ravel().view(declared)
    return chunk.reshape(shape)


def _decode(data: Any, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    header = imcodec.info(data)
    if math.prod(header.shape) != math.prod(shape) or header.dtype != dtype.newbyteorder("="):
        raise imcodec.CorruptError(f"a chunk holds {header.shape} of {header.dtype}, not {shape} of {dtype}")
    return imcodec.decode(data, threads=1, max_bytes=None).reshape(shape).astype(dtype, copy=False)


register_codec(CODEC_NAME, Zarr3Codec)
