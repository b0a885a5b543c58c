"""The compressor of zarr format 2."""

from typing import Any, Self

import numcodecs.abc
import numcodecs.compat

import imcodec
from imcodec._core import checks
from imcodec._plugins.zarr.chunks import CODEC_NAME, check_method, encode_chunk, method_in

_BIG_ENDIAN = {"zarr byte order": "big"}  # the text of a chunk whose memory was big-endian
_CHECKSUM_SIZE = 4


class Zarr2Codec(numcodecs.abc.Codec):
    """For zarr format 2: `zarr.create_array(..., zarr_format=2, compressors=Zarr2Codec())`.

    Format 2 reinterprets the memory that `decode` returns, so that memory is what `encode` was given, byte for byte.

    Attributes:
        method: "fast", "dense" or "jls". All are lossless.
    """

    codec_id = CODEC_NAME

    def __init__(self, method: str = "fast") -> None:
        self.method = check_method(method)

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        return cls(method_in({key: value for key, value in config.items() if key != "id"}))

    def encode(self, buf: Any) -> bytes:
        chunk = numcodecs.compat.ensure_ndarray(buf)
        if chunk.nbytes > checks.DEFAULT_MAX_BYTES:  # `decode` has no other bound on what a damaged header asks for
            raise imcodec.LimitError(f"a chunk of {chunk.nbytes:,} bytes is over the 2 GiB that format 2 may hold")
        if chunk.flags.f_contiguous and not chunk.flags.c_contiguous:
            chunk = chunk.T
        return encode_chunk(chunk, self.method, _BIG_ENDIAN if chunk.dtype.str.startswith(">") else {})

    def decode(self, buf: Any, out: Any = None) -> Any:
        big_endian = _BIG_ENDIAN.items() <= imcodec.info(buf).metadata.text.items()
        chunk = imcodec.decode(buf, threads=1)
        chunk = chunk.astype(chunk.dtype.newbyteorder(">" if big_endian else "<"), copy=False)
        if out is not None and (room := numcodecs.compat.ensure_ndarray(out).nbytes) != chunk.nbytes:
            raise imcodec.InputError(f"out has {room:,} bytes, and the chunk has {chunk.nbytes:,}")
        if chunk.dtype == "u1" and chunk.ndim == 2 and len(chunk) < _CHECKSUM_SIZE:
            chunk = chunk.reshape(-1)  # a checksum filter takes the `len` of its bytes for their number
        return numcodecs.compat.ndarray_copy(chunk, out)


numcodecs.register_codec(Zarr2Codec)
