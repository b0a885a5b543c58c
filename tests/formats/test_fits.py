import io

import pytest
from astropy.io import fits

import imcodec
from tests.formats.support import convert, read, through
from tests.support import assert_same, make_image

IMAGE = make_image((20, 24), 16, "noise")


def fits_bytes(*units):
    buffer = io.BytesIO()
    fits.HDUList(list(units)).writeto(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "i8", "f4", "f8"])
@pytest.mark.parametrize("shape", [(20, 24), (2, 2, 5, 24)])
def test_every_type_and_shape_is_read_as_astropy_reads_it(dtype, shape):
    array = IMAGE.astype(dtype).reshape(shape)
    assert_same(imcodec.decode(through(fits_bytes(fits.PrimaryHDU(array)), ".imc")), array)


@pytest.mark.parametrize("compression", ["RICE_1", "GZIP_2", "HCOMPRESS_1"])
@pytest.mark.parametrize("dtype", ["u2", "i2", "i4"])
def test_a_compressed_image_is_its_samples_and_not_its_table(compression, dtype):
    array = IMAGE.astype(dtype)
    assert_same(
        read(fits_bytes(fits.PrimaryHDU(), fits.CompImageHDU(array, compression_type=compression))).array(), array
    )


def test_scaled_samples_stay_as_stored_with_their_cards():
    unit = fits.PrimaryHDU(IMAGE.astype("i2"))
    unit.header.update(BSCALE=0.5, BZERO=10, OBJECT="M31")
    stored, notes = convert(fits_bytes(unit), ".imc")
    assert_same(imcodec.decode(stored), IMAGE.astype("i2"))
    assert "0.5 x + 10" in notes
    assert all(word in imcodec.info(stored).metadata.text["fits:header"] for word in ("BSCALE", "M31"))


def test_a_table_is_named_and_a_cut_image_is_refused():
    table = fits.BinTableHDU.from_columns([fits.Column("a", "J", array=[1])], name="STARS")
    data = fits_bytes(fits.PrimaryHDU(IMAGE), table)
    assert read(data).lost == ("FITS extension 1 (STARS)",)
    with pytest.raises(imcodec.TruncatedError):
        read(data[:3000])
