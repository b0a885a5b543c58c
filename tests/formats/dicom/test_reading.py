"""The samples and colours that are read from DICOM files."""

import io

import imagecodecs
import numpy as np
import pydicom
import pytest
from pydicom import uid

import imcodec
from imcodec._formats import dicom
from tests.formats.dicom.support import edited, parse, read, sample, transcode, with_streams
from tests.plugins.datasets import KINDS, file_of, make_dataset, pixels_of
from tests.support import assert_same


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "palette"])
def test_read(kind):
    dataset, expected = make_dataset(**KINDS[kind])
    for data in (file_of(dataset), transcode(file_of(dataset))):
        samples, bits, metadata = read(data)
        assert (samples.ndim == 4, bits) == ("frames" in kind, dataset.BitsStored)
        assert metadata.color == ("ycbcr" if kind == "ybr" else None)
        np.testing.assert_array_equal(samples.squeeze(), expected, strict=True)


def test_read_gives_the_palette():
    dataset = parse(sample("examples_palette"))
    samples, _, metadata = read(sample("examples_palette"))
    assert_same(samples, dataset.pixel_array)
    assert_same(metadata.palette[samples], pydicom.pixels.apply_color_lut(samples, dataset))


def test_read_names_a_missing_palette():
    with pytest.raises(imcodec.CorruptError, match="has no palette"):
        read(edited("palette"))


def test_is_dicom():
    for name in ("CT_small", "ExplVR_LitEndNoMeta", "ExplVR_BigEndNoMeta", "rtstruct"):
        assert dicom.is_dicom(sample(name)[:132]), name
    assert dicom.is_dicom(sample("CT_small")[132:264])
    for head in (b"", bytes(132), b"II*\0" + bytes(128), b"\x08\0\x02" + bytes(129), b"\xff\xd8\xff\xf7"):
        assert not dicom.is_dicom(head)


@pytest.mark.parametrize("syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian, uid.ExplicitVRBigEndian])
@pytest.mark.parametrize(
    "first", ["MediaStorageSOPInstanceUID", "InstanceCreationTime", "PatientName", "SamplesPerPixel"]
)
def test_a_file_with_no_preamble_may_start_at_any_element(syntax, first):
    dataset, samples = make_dataset(8)
    dataset.InstanceCreationTime, dataset.PatientName = "1200", "A^B"
    del dataset[: pydicom.tag.Tag(first)]
    if first.startswith("Media"):
        dataset.file_meta.MediaStorageSOPInstanceUID, dataset.file_meta.TransferSyntaxUID = "1.2.3", syntax
    else:
        del dataset.file_meta
    dataset.save_as(file := io.BytesIO(), implicit_vr=syntax.is_implicit_VR, little_endian=syntax.is_little_endian)
    assert dicom.is_dicom(file.getvalue()[:512])
    assert_same(read(file.getvalue())[0], samples)


def colors_of(dataset, descriptor, table, kind="", syntax=uid.ExplicitVRLittleEndian):
    dataset.PhotometricInterpretation, dataset.file_meta.TransferSyntaxUID = "PALETTE COLOR", syntax
    for color in ("Red", "Green", "Blue"):
        dataset.add_new(f"{color}PaletteColorLookupTableDescriptor", "US", descriptor)
        dataset.add_new(f"{kind}{color}PaletteColorLookupTableData", "OW", table.tobytes())
    signed = dataset.PixelRepresentation
    samples, _, metadata = read(file_of(dataset), note="colours are stored" if signed else None)
    return (samples if signed else metadata.palette[samples])[..., 1].copy()


@pytest.mark.parametrize(
    ("bits", "first", "table", "entry_bits"),
    [
        (10, 0, (np.arange(1024) // 4).astype("u1"), 8),
        (10, 0, (np.arange(1024) // 4).astype("<u2"), 8),  # bytes in words
        (8, 0, (np.arange(256) << 8).astype(">u2"), 16),
        (8, 100, (np.arange(50) * 999).astype("<u2"), 16),
        (16, 0, (np.arange(65536) ^ 0x5555).astype("<u2"), 16),
    ],
)
def test_palettes(bits, first, table, entry_bits):
    dataset, indices = make_dataset(bits)
    syntax = uid.ExplicitVRBigEndian if table.dtype.byteorder == ">" else uid.ExplicitVRLittleEndian
    colors = colors_of(dataset, [len(table) % 65536, first, entry_bits], table, syntax=syntax)
    np.testing.assert_array_equal(colors, table.take(indices.astype(int) - first, mode="clip"))


def test_a_palette_of_signed_indices_may_start_below_zero():
    dataset, indices = make_dataset(8, 16, signed=True)
    table = (np.arange(256) * 200).astype("<u2")
    assert_same(colors_of(dataset, [256, 65536 - 128, 16], table), table[indices + 128])


def test_a_segmented_palette():
    dataset, indices = make_dataset(3)
    segments = np.array([0, 2, 7, 10, 1, 3, 40, 2, 1, 0, 0, 0, 1, 5], "<u2")  # two values, a ramp, the two again, one
    table = np.array([7, 10, 20, 30, 40, 7, 10, 5], np.uint16)
    assert_same(colors_of(dataset, [8, 0, 16], segments, "Segmented"), table[indices])


ENCODERS = {
    uid.JPEGLSLossless: lambda cells, bits: imcodec.encode(cells, bits=bits),
    uid.JPEGLosslessSV1: lambda cells, bits: imagecodecs.jpeg8_encode(cells, lossless=True, bitspersample=bits),
    uid.JPEG2000Lossless: lambda cells, bits: imagecodecs.jpeg2k_encode(cells, codecformat="j2k", bitspersample=bits),
}


@pytest.mark.parametrize("syntax", ENCODERS)
@pytest.mark.parametrize(("precision", "above"), [(12, 0), (16, 0), (16, 0x5000)])
def test_the_sign_is_at_bits_stored_whatever_the_streams_precision(syntax, precision, above):
    dataset, samples = make_dataset(12, signed=True)
    data = with_streams(dataset, syntax, ENCODERS[syntax](samples.view(np.uint16) & 0xFFF | above, precision))
    assert_same(read(data, note="not kept" if above else None)[0], samples)


@pytest.mark.parametrize("syntax", ENCODERS)
@pytest.mark.parametrize("photometric", ["RGB", "YBR_FULL"])
def test_frames_in_fragments_with_no_table_keep_their_colours(syntax, photometric):
    dataset, samples = make_dataset(8, frames=3, photometric=photometric)
    streams = [ENCODERS[syntax](frame, 8) for frame in samples]
    data = with_streams(dataset, syntax, *streams, fragments_per_frame=2, has_bot=False)
    assert_same(read(data)[0], samples)
    assert_same(pixels_of(parse(transcode(data, compress=True))), samples)


@pytest.mark.parametrize("signed", [False, True])
def test_samples_high_in_their_cells(signed):
    dataset, samples = make_dataset(12, signed=signed)
    dataset.HighBit = 15
    assert_same(read(file_of(dataset), note="High Bit of 15 is taken to be wrong")[0], samples)
    dataset.PixelData = (samples << 4).tobytes()
    assert_same(read(file_of(dataset))[0], samples)
    result = parse(transcode(file_of(dataset)))
    assert result.HighBit == 11
    assert_same(pixels_of(result), samples)


def test_a_jpeg_frame_that_is_cut_short_is_not_made_up():
    dataset, samples = make_dataset(8)
    stream = ENCODERS[uid.JPEGLosslessSV1](samples, 8)
    with pytest.raises(imcodec.TruncatedError):
        read(with_streams(dataset, uid.JPEGLosslessSV1, stream[:-40]))


def test_stray_bytes_after_whole_pixels_are_named():
    dataset, samples = make_dataset(8)
    data = file_of(dataset) + b"<html>stray</html>"
    assert_same(read(data)[0], samples)
    assert_same(pixels_of(parse(transcode(data, note="not kept"))), samples)
