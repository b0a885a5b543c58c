"""The kinds of JPEG and JPEG 2000 whose samples Pillow would change or refuse."""

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import imcodec
from tests.formats.support import convert, pillow_bytes, read, through
from tests.support import assert_same, make_image


@pytest.mark.parametrize("form", ["jp2", "j2k"])
@pytest.mark.parametrize(("shape", "bits"), [((20, 24), 12), ((20, 24), 4), ((20, 24, 3), 16), ((20, 24, 4), 10)])
def test_jpeg_2000_of_any_depth_is_read_unscaled(shape, bits, form):
    image = make_image(shape, bits, "noise")
    picture = read(imagecodecs.jpeg2k_encode(image, reversible=True, bitspersample=bits, codecformat=form))
    assert picture.bits == bits
    assert_same(picture.array(), image)


def test_signed_jpeg_2000_keeps_its_sign():
    image = make_image((20, 24), 16, "noise").view(np.int16)
    assert_same(read(imagecodecs.jpeg2k_encode(image, reversible=True)).array(), image)


def test_sycc_stays_luma_and_chroma():
    image = make_image((16, 16, 3), content="noise")
    data = pillow_bytes(Image.frombytes("YCbCr", (16, 16), image.tobytes()), "JPEG2000", irreversible=False)
    stored = through(data, ".jls")
    assert_same(imcodec.decode(stored), image)
    assert imcodec.info(stored).metadata.color == "ycbcr"
    with pytest.raises(imcodec.UnsupportedError, match="ycbcr"):
        convert(data, ".png")


@pytest.mark.parametrize(("shape", "bits"), [((16, 16), 8), ((16, 16), 12), ((16, 16), 16), ((16, 16, 3), 16)])
def test_lossless_jpeg_gives_its_samples(shape, bits):
    image = make_image(shape, bits, "noise")
    data = imagecodecs.jpeg8_encode(image, lossless=True, bitspersample=bits)
    assert read(data).bits == bits
    assert_same(read(data).array(), image)
    with pytest.raises(imcodec.TruncatedError):
        read(data[:-40])


def test_12_bit_lossy_jpeg_is_read_as_libjpeg_reads_it():
    data = imagecodecs.jpeg8_encode(make_image((16, 16), 12), bitspersample=12)
    assert_same(imcodec.decode(through(data, ".jls")), imagecodecs.jpeg8_decode(data))
