"""TIFF files made and read by tifffile."""

import io

import tifffile


def tiff_bytes(samples, **options):
    buffer = io.BytesIO()
    tifffile.imwrite(buffer, samples, **options)
    return buffer.getvalue()


def opened(data):
    return tifffile.TiffFile(io.BytesIO(data))


def pages_bytes(*pages, **options):
    """A file with a call of `write` for each pair of samples and keywords, and by default no description."""
    buffer = io.BytesIO()
    with tifffile.TiffWriter(buffer, **options) as writer:
        for samples, keywords in pages:
            writer.write(samples, **{"metadata": None, **keywords})
    return buffer.getvalue()
