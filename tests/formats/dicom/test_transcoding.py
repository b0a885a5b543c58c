"""Compressing and decompressing DICOM files, as the converter does."""

import io
import tracemalloc

import imagecodecs
import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.dataelem import RawDataElement

import imcodec
from imcodec._formats import dicom
from imcodec._formats.dicom import frames as dicom_frames
from imcodec._formats.picture import Context
from tests.formats.dicom.support import changes, edited, parse, read, sample, transcode, with_streams
from tests.plugins.datasets import (
    JPEG_LS_FILES,
    KINDS,
    assert_bare,
    file_of,
    largest_error,
    make_dataset,
    pixels_of,
    streams_of,
)
from tests.support import assert_same, make_image

LOSSY_RECORD = {"LossyImageCompression", "LossyImageCompressionRatio", "LossyImageCompressionMethod"}


@pytest.mark.parametrize("kind", KINDS)
def test_there_and_back(kind):
    dataset, samples = make_dataset(**KINDS[kind])
    data = transcode(file_of(dataset))
    compressed, restored = parse(data), parse(transcode(data))
    assert compressed.file_meta.TransferSyntaxUID == uid.JPEGLSLossless
    assert restored.file_meta.TransferSyntaxUID == uid.ExplicitVRLittleEndian
    for stream in streams_of(compressed):
        assert_bare(stream)
    for result in (compressed, restored):
        np.testing.assert_array_equal(pixels_of(result), samples, strict=True)
        assert changes(dataset, result) == ({"PlanarConfiguration"} if "planar" in kind else set())


@pytest.mark.filterwarnings("ignore:Expected explicit VR")
@pytest.mark.parametrize(
    ("name", "changed"),
    [
        ("CT_small", set()),
        ("MR_small_implicit", set()),
        ("MR_small_bigendian", set()),
        ("MR_small_RLE", set()),
        ("image_dfl", set()),
        ("SC_rgb_jpeg", set()),
        ("examples_overlay", set()),
        ("examples_palette", set()),
        ("SC_rgb_small_odd_big_endian", set()),
        ("SC_rgb_rle_16bit_2frame", set()),
        ("ExplVR_BigEnd", {"PlanarConfiguration"}),
        ("SC_ybr_full_422_uncompressed", {"PhotometricInterpretation"}),
    ],
)
def test_real_files_keep_their_samples_and_attributes(name, changed):
    source, result = parse(sample(name)), pydicom.dcmread(io.BytesIO(transcode(sample(name))))
    np.testing.assert_array_equal(pixels_of(result), pixels_of(source))
    assert changes(source, result) == changed
    assert not result.preamble.startswith(b"II")


@pytest.mark.parametrize("path", JPEG_LS_FILES)
def test_decompressing_real_files_keeps_the_record_of_loss(path):
    source, result = parse(path.read_bytes()), pydicom.dcmread(io.BytesIO(transcode(path.read_bytes())))
    np.testing.assert_array_equal(pixels_of(result), pixels_of(source), strict=True)
    lossy = source.file_meta.TransferSyntaxUID == uid.JPEGLSNearLossless
    assert changes(source, result) == (LOSSY_RECORD if lossy else set())
    assert (result.get("LossyImageCompression") == "01") == lossy


def test_a_lossy_result_is_marked():
    source, data = parse(sample("CT_small")), transcode(sample("CT_small"), near=2)
    result = parse(data)
    assert largest_error(pixels_of(result), pixels_of(source)) == 2
    assert result.file_meta.TransferSyntaxUID == uid.JPEGLSNearLossless
    assert (result.LossyImageCompression, result.LossyImageCompressionMethod) == ("01", "ISO_14495_1")
    assert result.LossyImageCompressionRatio == pytest.approx(len(source.PixelData) / len(result.PixelData), 0.01)
    assert result.ImageType == ["DERIVED", *source.ImageType[1:]]
    assert source.SOPInstanceUID != result.SOPInstanceUID == result.file_meta.MediaStorageSOPInstanceUID
    assert result.SourceImageSequence[0].ReferencedSOPInstanceUID == source.SOPInstanceUID
    assert changes(result, parse(transcode(data))) == set()
    again = parse(transcode(data, compress=True, near=5))
    assert again.LossyImageCompressionMethod == ["ISO_14495_1"] * 2
    assert again.LossyImageCompressionRatio[0] == result.LossyImageCompressionRatio


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("palette", "2 bits")])
@pytest.mark.parametrize("content", ["noise", "extremes", "patches"])
def test_the_bound_holds_at_the_limits_of_bits_stored(kind, content):
    dataset, samples = make_dataset(**KINDS[kind], content=content)
    lossy = transcode(file_of(dataset), near=2)
    for data in (lossy, transcode(lossy)):
        assert largest_error(pixels_of(parse(data)), samples) <= 2


@pytest.mark.parametrize(
    ("bits", "allocated", "precision"), [(2, 8, 6), (7, 8, 7), (8, 8, 8), (8, 16, 9), (12, 16, 12)]
)
def test_streams_are_of_the_kind_that_dcmtk_reads(bits, allocated, precision):
    (stream,) = streams_of(parse(transcode(file_of(make_dataset(bits, allocated)[0]))))
    header = imcodec.info(stream)
    assert header.bits == precision
    assert (header.presets is not None and header.presets.t3 > 0) == (precision < 8)


def test_words_of_a_big_endian_file_are_swapped():
    dataset = parse(sample("MR_small_bigendian"))
    dataset.add_new("RedPaletteColorLookupTableData", "OW", b"\1\2\3\4")
    assert parse(transcode(file_of(dataset))).RedPaletteColorLookupTableData == b"\2\1\4\3"


def with_raw_element(syntax, tag, vr, value, nested):
    """A file that has these very bytes as the value of an element, perhaps within a sequence."""
    dataset, _ = make_dataset(8)
    dataset.file_meta.TransferSyntaxUID, dataset.SpecificCharacterSet = syntax, "ISO_IR 192"
    dataset.ReferencedImageSequence = [pydicom.Dataset()]
    dataset = parse(file_of(dataset))
    holder = dataset.ReferencedImageSequence[0] if nested else dataset
    tag, implicit = pydicom.tag.Tag(tag), syntax.is_implicit_VR
    holder[tag] = RawDataElement(tag, None if implicit else vr, len(value), value, 0, implicit, syntax.is_little_endian)
    if tag.is_private:
        holder.add_new((tag.group, 0x10), "LO", "GEMS_IDEN_01")
    file = io.BytesIO()
    dataset.save_as(file)
    assert value in file.getvalue()
    return file.getvalue()


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian, uid.ExplicitVRBigEndian])
@pytest.mark.parametrize(
    ("tag", "vr", "value"),
    [
        ("PatientName", "PN", "Müller^A".encode("latin-1")),  # not the declared UTF-8
        (0x00091001, "LO", b"\xff\xfe"),
        (0x000910FE, "UN", b"\1\2\3\4"),
        ("SliceThickness", "DS", b"1,5 "),
    ],
)
def test_values_keep_their_bytes(syntax, tag, vr, value, nested):
    result = parse(transcode(transcode(with_raw_element(syntax, tag, vr, value, nested))))
    element = (result.ReferencedImageSequence[0] if nested else result).get_item(tag)
    assert (element.VR, element.value) == (vr, value)


@pytest.mark.parametrize("tag", ["DiffusionBValue", "LUTData"])
def test_an_implicit_value_of_no_clear_vr_is_kept_as_unknown(tag):
    element = parse(transcode(with_raw_element(uid.ImplicitVRLittleEndian, tag, None, b"\1\2\3\4", False))).get_item(
        tag
    )
    assert (element.VR, element.value) == ("UN", b"\1\2\3\4")


def test_a_compressed_icon_and_offset_table_do_not_outlive_their_syntax():
    (dataset, _), (icon, samples) = make_dataset(12, frames=2, content="smooth"), make_dataset(8, content="smooth")
    for item in (dataset, icon):
        item.compress(uid.JPEGLSLossless, encoding_plugin="pyjpegls", encapsulate_ext=item is dataset)
    dataset.IconImageSequence = [icon]
    result = parse(transcode(file_of(dataset)))
    assert result.IconImageSequence[0].PixelData == samples.tobytes() + b"\0"
    assert "ExtendedOffsetTable" not in result


def test_bits_above_bits_stored_are_never_lost_silently():
    dataset, samples = make_dataset(16)
    deep = parse(transcode(file_of(dataset)))
    dataset.BitsStored = deep.BitsStored = 12
    for action in (transcode, read):
        with pytest.raises(imcodec.UnsupportedError, match="bits above the 12"):
            action(file_of(dataset))
    assert parse(transcode(file_of(deep), note="they are kept")).PixelData == samples.tobytes()
    assert read(file_of(deep), note="they are kept")[1] == 16

    dataset, samples = make_dataset(12, signed=True)
    dataset.PixelData = (samples & 0xFFF).tobytes()
    assert_same(pixels_of(parse(transcode(file_of(dataset), note="zeros above Bits Stored"))), samples)


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.RLELossless, uid.JPEGLSLossless])
def test_the_sign_is_at_bits_stored_in_every_syntax(syntax):
    dataset, samples = make_dataset(12, signed=True)
    dataset.PixelData, dataset.BitsStored = (samples & 0xFFF).tobytes(), 16
    if syntax.is_compressed:
        dataset.compress(syntax, encoding_plugin="pydicom" if syntax == uid.RLELossless else "pyjpegls")
    dataset.BitsStored = 12
    found, bits, _ = read(file_of(dataset))
    assert bits == 12
    assert_same(found, samples)


@pytest.mark.parametrize("action", [read, transcode])
@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.RLELossless, uid.JPEGLSLossless])
def test_the_limit_is_on_one_frame(action, syntax):
    dataset, samples = make_dataset(12, frames=9, content="flat")
    if syntax.is_compressed:
        dataset.compress(syntax)
    reserved = []
    action(file_of(dataset), max_bytes=samples[0].nbytes, reserve=reserved.append)
    assert max(reserved) >= samples[0].nbytes
    with pytest.raises(imcodec.LimitError, match=f"{samples[0].nbytes:,} bytes"):
        action(file_of(dataset), max_bytes=samples[0].nbytes - 1)
    dataset.Rows = dataset.Columns = 60000
    with pytest.raises(imcodec.LimitError):
        action(file_of(dataset))


def test_difference_overlooks_only_the_new_identity():
    def difference(expected, found):
        return dicom.difference(io.BytesIO(expected), io.BytesIO(found), Context())

    first, second, other = (transcode(sample("CT_small"), near=near) for near in (2, 2, 3))
    assert first != second
    assert difference(first, second) is None
    assert "differs" in difference(first, other)
    assert "transfer syntax" in difference(first, sample("CT_small"))
    assert "not a DICOM file" in difference(first, b"text")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("data", "near", "cause"),
    [
        (sample("rtplan"), 0, "no pixel data"),
        (sample("rtdose"), 0, "32 bits"),
        (sample("liver_1frame"), 0, "Bits Stored is 1"),
        (sample("MR_truncated"), 0, "cut short"),
        (sample("MR_small_jpeg_ls_lossless")[:-900], 0, "cut short"),
        (sample("MR_small_jpeg_ls_lossless"), 1, "being decompressed"),
        (edited("palette"), 1, "PALETTE COLOR"),
        (edited("8 bits"), 200, "near must be"),
        (edited("8 bits", Rows=12), 0, "after its last frame"),
        (edited("8 bits", Rows=14), 0, "less than expected"),
        (edited("8 bits", Rows=None), 0, "no Rows"),
        (edited("8 bits", PixelRepresentation=2), 0, "Pixel Representation of 2"),
        (edited("12 bits, frames", NumberOfFrames=2), 0, "546 bytes after its last frame"),
        (edited("rgb", PhotometricInterpretation="HSV"), 0, "HSV"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_are_one_line_and_write_nothing(data, near, cause):
    target = io.BytesIO()
    with pytest.raises(imcodec.Error, match=cause) as caught:
        dicom.transcode(io.BytesIO(data), target, Context(), compress=None, near=near, verify=False)
    assert "\n" not in str(caught.value)
    assert target.getvalue() == b""


def test_verification_catches_a_faulty_encoder(monkeypatch):
    encode = dicom_frames.encode_frame
    monkeypatch.setattr(dicom_frames, "encode_frame", lambda frame, *rest, **more: encode(frame ^ 1, *rest, **more))
    with pytest.raises(imcodec.Error, match="verification failed"):
        transcode(sample("CT_small"))


def test_no_other_codec_is_used(monkeypatch):
    for syntax in uid.JPEGLSTransferSyntaxes:
        for coder in (pydicom.pixels.get_decoder(syntax), pydicom.pixels.get_encoder(syntax)):
            monkeypatch.setattr(coder, "_available", {})
    assert parse(transcode(transcode(sample("CT_small")))).PixelData == parse(sample("CT_small")).PixelData


@pytest.mark.parametrize("compress", [True, False])
@pytest.mark.parametrize("syntax", [uid.RLELossless, uid.JPEGLSLossless])
def test_an_icon_is_decompressed_at_any_depth(syntax, compress):
    (dataset, _), (icon, samples) = make_dataset(12), make_dataset(8, photometric="RGB", content="smooth")
    for item in (dataset, icon):
        item.compress(syntax)
    reference = pydicom.Dataset()
    reference.IconImageSequence = [icon]
    dataset.private_block(0x0009, "ACME", create=True).add_new(0x10, "SQ", [reference])
    element = parse(transcode(file_of(dataset), compress))[0x00091010][0].IconImageSequence[0]["PixelData"]
    assert (element.is_undefined_length, element.value) == (False, samples.tobytes() + b"\0")


def padded_slice(padding, photometric="MONOCHROME2"):
    """Noise from 0 to 255 beside an area of padding."""
    dataset, samples = make_dataset(16, signed=True, photometric=photometric)
    samples = samples & 255
    samples[:, 11:] = padding
    dataset.PixelData = samples.tobytes()
    dataset.add_new("PixelPaddingValue", "SS", padding)
    return dataset


@pytest.mark.parametrize("photometric", ["MONOCHROME1", "MONOCHROME2"])
def test_padding_and_extremes_are_true_after_loss(photometric):
    dataset = padded_slice(-2000, photometric)
    dataset.add_new("SmallestImagePixelValue", "SS", -2000)
    dataset.add_new("LargestImagePixelValue", "SS", 255)
    result = parse(transcode(file_of(dataset), near=3))
    samples, ends = pixels_of(result), [result.PixelPaddingValue, result.PixelPaddingRangeLimit]
    assert (result.SmallestImagePixelValue, result.LargestImagePixelValue) == (samples.min(), samples.max())
    assert ends == sorted(ends, reverse=photometric == "MONOCHROME1")
    is_padding = (min(ends) <= samples) & (samples <= max(ends))
    assert is_padding[:, 11:].all()
    assert not is_padding[:, :11].any()


def test_what_cannot_stay_true_after_loss_is_removed_and_named():
    dataset = padded_slice(100)
    dataset.add_new("LargestPixelValueInSeries", "SS", 255)
    result = parse(transcode(file_of(dataset), near=20, note="LargestPixelValueInSeries, PixelPaddingValue"))
    assert not {"PixelPaddingValue", "LargestPixelValueInSeries"} & set(result.dir())


def test_each_frame_type_follows_the_image_type():
    dataset, _ = make_dataset(12, frames=2)
    kind, group = pydicom.Dataset(), pydicom.Dataset()
    dataset.ImageType = kind.FrameType = ["ORIGINAL", "PRIMARY", "VOLUME", "NONE"]
    group.MRImageFrameTypeSequence = [kind]
    dataset.PerFrameFunctionalGroupsSequence = [group, group]
    result = parse(transcode(file_of(dataset), near=1))
    types = [item.MRImageFrameTypeSequence[0].FrameType for item in result.PerFrameFunctionalGroupsSequence]
    assert [result.ImageType, *types] == [["DERIVED", "PRIMARY", "VOLUME", "NONE"]] * 3


@pytest.mark.parametrize(
    ("syntax", "encode", "method"),
    [
        (uid.JPEGBaseline8Bit, imagecodecs.jpeg8_encode, "ISO_10918_1"),
        (uid.JPEG2000, lambda a: imagecodecs.jpeg2k_encode(a, 30, codecformat="j2k", reversible=False), "ISO_15444_1"),
        (uid.JPEGLSLossless, lambda a: imcodec.encode(a, near=1), "ISO_14495_1"),
    ],
)
def test_loss_that_only_the_stream_shows_is_recorded(syntax, encode, method):
    dataset, samples = make_dataset(8, content="smooth")
    result = parse(transcode(with_streams(dataset, syntax, encode(samples))))
    assert (result.LossyImageCompression, result.LossyImageCompressionMethod) == ("01", method)


def test_ratios_and_methods_stay_in_pairs():
    result = parse(transcode(edited("8 bits", LossyImageCompression="01", LossyImageCompressionRatio="10"), near=1))
    assert result.LossyImageCompressionMethod == ["", "ISO_14495_1"]
    assert len(result.LossyImageCompressionRatio) == 2
    assert result.SourceImageSequence[0].PurposeOfReferenceCodeSequence[0].CodeValue == "121330"


@pytest.mark.parametrize("name", ["rtdose_rle", "liver_expb_1frame"])
def test_what_jpeg_ls_cannot_hold_can_still_be_decompressed(name):
    assert_same(pixels_of(parse(transcode(sample(name), compress=False))), pixels_of(parse(sample(name))))


def test_memory_does_not_grow_with_the_frames(tmp_path):
    dataset, _ = make_dataset(12)
    dataset.NumberOfFrames, dataset.Rows, dataset.Columns = 96, 512, 512
    dataset.PixelData = make_image((512, 512), 12).tobytes() * 96
    dataset.save_as(tmp_path / "0.dcm", enforce_file_format=True)
    transcode(transcode(edited("12 bits, frames")))
    tracemalloc.start()
    try:
        for step in (0, 1):
            with open(tmp_path / f"{step}.dcm", "rb") as source, open(tmp_path / f"{step + 1}.dcm", "w+b") as target:
                dicom.transcode(source, target, Context(threads=1), compress=None, near=0, verify=True)
        assert tracemalloc.get_traced_memory()[1] < len(dataset.PixelData) // 2
    finally:
        tracemalloc.stop()
    assert pydicom.dcmread(tmp_path / "2.dcm").PixelData == dataset.PixelData
