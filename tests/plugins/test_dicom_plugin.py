"""The pydicom plugin, against pyjpegls. Each call names its plugin, since pydicom tries ours last."""

import importlib

import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.encaps import encapsulate

import imcodec
import imcodec.dicom
from tests.plugins.datasets import JPEG_LS_FILES, KINDS, assert_bare, largest_error, make_dataset, pixels_of, streams_of
from tests.support import assert_same

every_kind = pytest.mark.parametrize("kind", KINDS)


def with_stream(dataset, stream):
    dataset.PixelData = encapsulate([stream])
    dataset.file_meta.TransferSyntaxUID = uid.JPEGLSLossless
    return dataset


@pytest.mark.parametrize("path", JPEG_LS_FILES)
def test_real_files_match_pyjpegls(path):
    dataset = pydicom.dcmread(path, force=True)
    expected = pixels_of(dataset)
    np.testing.assert_array_equal(pixels_of(dataset, "imcodec"), expected, strict=True)
    dataset.decompress(decoding_plugin="imcodec")
    np.testing.assert_array_equal(dataset.pixel_array, expected, strict=True)


@every_kind
@pytest.mark.parametrize("from_array", [False, True])
def test_pyjpegls_reads_what_we_encode(kind, from_array):
    dataset, samples = make_dataset(**KINDS[kind])
    dataset.compress(uid.JPEGLSLossless, samples if from_array else None, encoding_plugin="imcodec")
    np.testing.assert_array_equal(pixels_of(dataset), samples)
    for stream in streams_of(dataset):
        assert_bare(stream)
        assert imcodec.info(stream).bits == dataset.BitsStored


@every_kind
def test_we_read_what_pyjpegls_encodes(kind):
    dataset, samples = make_dataset(**KINDS[kind], content="smooth")
    dataset.compress(uid.JPEGLSLossless, encoding_plugin="pyjpegls")
    assert_same(pixels_of(dataset, "imcodec"), samples)
    last = pydicom.pixels.pixel_array(dataset, index=dataset.NumberOfFrames - 1, raw=True, decoding_plugin="imcodec")
    assert_same(last, samples[-1] if dataset.NumberOfFrames > 1 else samples)
    dataset.decompress(as_rgb=False, decoding_plugin="imcodec")
    assert_same(pixels_of(dataset), samples)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("palette", "2 bits")])
@pytest.mark.parametrize("content", ["noise", "extremes", "patches"])
def test_near_lossless_keeps_its_bound(kind, content):
    dataset, samples = make_dataset(**KINDS[kind], content=content)
    dataset.compress(uid.JPEGLSNearLossless, jls_error=2, encoding_plugin="imcodec")
    assert_same(pixels_of(dataset, "imcodec"), np.ascontiguousarray(pixels_of(dataset)))
    assert largest_error(pixels_of(dataset), samples) <= 2


def test_signed_samples_clear_of_the_limits_use_the_whole_bound():
    dataset, samples = make_dataset(12, signed=True)
    dataset.compress(uid.JPEGLSNearLossless, samples // 2, jls_error=3, encoding_plugin="imcodec")
    assert largest_error(pixels_of(dataset), samples // 2) == 3


def test_an_error_is_refused_in_the_lossless_syntax():
    with pytest.raises(RuntimeError, match="JPEGLSNearLossless"):
        pydicom.pixels.get_encoder(uid.JPEGLSLossless).encode(
            make_dataset(8)[0], jls_error=1, encoding_plugin="imcodec"
        )


@pytest.mark.parametrize("signed", [False, True])
def test_bits_above_bits_stored_are_refused(signed):
    dataset, _ = make_dataset(16, signed=signed)
    dataset.BitsStored = 12
    with pytest.raises(RuntimeError, match="bits above the 12"):
        dataset.compress(uid.JPEGLSLossless, encoding_plugin="imcodec")


def test_signed_samples_with_zeros_above_bits_stored():
    dataset, samples = make_dataset(12, signed=True)
    dataset.PixelData = (samples & 0xFFF).tobytes()
    dataset.compress(uid.JPEGLSLossless, encoding_plugin="imcodec")
    assert_same(pixels_of(dataset), samples)


@pytest.mark.parametrize(("bits", "allocated", "precision"), [(12, 16, 16), (8, 16, 8), (8, 8, 16), (7, 16, 12)])
def test_precision_that_differs_from_bits_stored(bits, allocated, precision):
    dataset, samples = make_dataset(bits, allocated)
    with_stream(dataset, imcodec.encode(samples.astype(np.uint16), bits=precision))
    assert_same(pixels_of(dataset, "imcodec"), samples)


def test_a_signed_stream_from_encode():
    dataset, samples = make_dataset(12, signed=True)
    assert_same(pixels_of(with_stream(dataset, imcodec.encode(samples, bits=12)), "imcodec"), samples)


def test_a_stream_that_contradicts_the_data_set_is_refused():
    dataset, samples = make_dataset(8)
    for stream, cause in (
        (imcodec.encode(samples.T), "the data set says"),
        (imcodec.encode(samples.astype(np.uint16) << 1), "Bits Allocated is 8"),
        (imcodec.encode(samples, "fast"), "not JPEG-LS"),
        (imcodec.encode(samples)[:100], "imcodec"),
    ):
        with pytest.raises(RuntimeError, match=cause):
            pixels_of(with_stream(dataset, stream), "imcodec")


def test_registering_twice_displaces_nobody():
    importlib.reload(imcodec.dicom)
    for syntax in uid.JPEGLSTransferSyntaxes:
        for coder in (pydicom.pixels.get_decoder(syntax), pydicom.pixels.get_encoder(syntax)):
            assert {"imcodec", "pyjpegls"} <= set(coder.available_plugins)


@pytest.mark.parametrize("as_array", [False, True])
def test_an_overlay_in_the_byte_that_pydicom_drops_is_refused(as_array):
    dataset, samples = make_dataset(8, 16)
    samples[3] |= 1 << 12
    dataset.PixelData = samples.tobytes()
    with pytest.raises((RuntimeError, ValueError), match="outside the allowable" if as_array else "above the 8"):
        dataset.compress(uid.JPEGLSLossless, samples if as_array else None, encoding_plugin="imcodec")


def test_the_sign_is_at_bits_stored_in_a_deeper_stream():
    dataset, samples = make_dataset(12, signed=True)
    cells = samples.view(np.uint16) & 0xFFF
    assert_same(pixels_of(with_stream(dataset, imcodec.encode(cells, bits=16)), "imcodec"), samples)
    with pytest.warns(UserWarning, match="above the 12"):
        assert_same(pixels_of(with_stream(dataset, imcodec.encode(cells | 0x5000, bits=16)), "imcodec"), samples)
