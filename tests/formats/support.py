"""Converting in memory, and PNG files made and read without our code."""

import io
import struct
import zlib

import numpy as np
import png

from imcodec._conversion.files import Request, prepare
from imcodec._formats.picture import Context
from imcodec._formats.registry import read_picture


def read(data, frame=None, **context):
    return read_picture(io.BytesIO(data), Context(**context), frame)


def convert(data, suffix, **request):
    """The bytes of the converted file, and its notes as one text."""
    target = io.BytesIO()
    notes = prepare(io.BytesIO(data), Request(suffix=suffix, **request), Context()).write(target)
    return target.getvalue(), "\n".join(notes)


def through(data, *suffixes):
    """The file after conversions that have nothing to report."""
    for suffix in suffixes:
        data, notes = convert(data, suffix)
        assert notes == ""
    return data


def npy_bytes(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def pillow_bytes(image, name, **options):
    buffer = io.BytesIO()
    image.save(buffer, name, **options)
    return buffer.getvalue()


def png_bytes(samples, bits, **options):
    height, width, channels = (*samples.shape, 1)[:3]
    buffer = io.BytesIO()
    colors = {} if "palette" in options else {"greyscale": channels < 3, "alpha": channels % 2 == 0}
    png.Writer(width, height, bitdepth=bits, **colors, **options).write(buffer, samples.reshape(height, -1).tolist())
    return buffer.getvalue()


def png_samples(data):
    """The stored samples and the header, as pypng reads them."""
    width, height, rows, info = png.Reader(bytes=data).read()
    return np.array([list(row) for row in rows]).reshape(height, width, -1), info


def png_chunks(data):
    return list(png.Reader(bytes=data).chunks())


def png_from_chunks(chunks):
    buffer = io.BytesIO()
    png.write_chunks(buffer, chunks)
    return buffer.getvalue()


def png_meaning(data):
    """All that the ancillary chunks of a PNG file say, however their text is compressed."""
    said = []
    for kind, content in png_chunks(data):
        if kind == b"zTXt":
            keyword, rest = content.split(b"\0", 1)
            kind, content = b"tEXt", keyword + b"\0" + zlib.decompress(rest[1:])
        elif kind == b"iTXt" and content.split(b"\0", 1)[1].startswith(bytes(4)) and content.isascii():
            kind, content = b"tEXt", content.replace(bytes(5), b"\0", 1)
        elif kind == b"IHDR":
            content = struct.unpack(">IIBB", content[:10])
        elif kind == b"tRNS" and said[0][1][3] == 3:
            content = content.rstrip(b"\xff")
        if kind != b"IDAT":
            said.append((kind, content))
    return sorted(said, key=repr)
