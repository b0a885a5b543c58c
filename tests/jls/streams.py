"""Builds JPEG-LS files that our encoder doesn't write, and calls the other codecs."""

import re

import imagecodecs
import jpeg_ls
import libjpeg
import numpy as np

import imcodec
from imcodec._jls.syntax.frame import INTERLEAVES
from imcodec._jls.syntax.markers import LSE, SOS, marker, segment

SOI, EOI = b"\xff\xd8", b"\xff\xd9"


def charls_encode(image, bits, near=0, interleave="none"):
    height, width, channels = (*image.shape, 1)[:3]
    samples = image.transpose(2, 0, 1) if interleave == "none" and channels > 1 else image
    mode = INTERLEAVES.index(interleave) if channels > 1 else 0
    return bytes(jpeg_ls.encode_buffer(samples.tobytes(), height, width, channels, bits, near, mode))


def charls_decode(data):
    return np.ascontiguousarray(imagecodecs.jpegls_decode(data))


def libjpeg_decode(data):
    return libjpeg.decode(data, colour_transform=0)


def from_first_scan(data):
    """The scans of a file with no metadata, with their headers, but without EOI."""
    return data[data.index(marker(SOS)) : -len(EOI)]


def before_scan(data, *segments):
    at = data.index(marker(SOS))
    return data[:at] + b"".join(segments) + data[at:]


def without_presets(data):
    at = data.index(marker(LSE))
    return data[:at] + data[at + 15 :]


def presets(maxval=0, t1=0, t2=0, t3=0, reset=0):
    return segment(LSE, b"\1" + b"".join(value.to_bytes(2) for value in (maxval, t1, t2, t3, reset)))


def scan_of(image, ids, tables=None, **options):
    """One scan of an image, with its header, for other components than the first."""
    scan = bytearray(from_first_scan(imcodec.encode(image, **options)))
    scan[5 : 5 + 2 * len(ids) : 2] = ids
    scan[6 : 6 + 2 * len(ids) : 2] = tables or bytes(len(ids))
    return bytes(scan)


def frame_header(image, bits=None):
    data = imcodec.encode(image, bits=bits)
    return data[: data.index(marker(SOS))]


def restart_markers(data):
    return [found.start() for found in re.finditer(rb"\xff[\xd0-\xd7]", data)]


def largest_error(actual, expected):
    assert (actual.shape, actual.dtype) == (expected.shape, expected.dtype)
    return np.abs(actual.astype(int) - expected).max()
