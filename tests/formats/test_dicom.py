"""Compressing, decompressing and reading DICOM files, as the converter does."""

import io

import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.dataelem import RawDataElement

import imcodec
from imcodec._formats import dicom
from imcodec._formats.dicom import frames as dicom_frames
from imcodec._formats.picture import Context
from tests.plugins.datasets import (
    JPEG_LS_FILES,
    KINDS,
    SAMPLES,
    assert_bare,
    file_of,
    largest_error,
    make_dataset,
    pixels_of,
    streams_of,
)
from tests.support import assert_same

LOSSY_RECORD = {"LossyImageCompression", "LossyImageCompressionRatio", "LossyImageCompressionMethod"}


def transcode(data, compress=None, near=0, **context):
    target = io.BytesIO()
    dicom.transcode(io.BytesIO(data), target, Context(threads=2, **context), compress=compress, near=near, verify=True)
    return target.getvalue()


def read(data, **context):
    (picture,) = dicom.read(io.BytesIO(data), Context(**context))
    return picture.array(), picture.bits, picture.metadata


def parse(data):
    return pydicom.dcmread(io.BytesIO(data), force=True)


def sample(name):
    return (SAMPLES / f"{name}.dcm").read_bytes()


def changes(before, after):
    """The keywords of the elements that differ, other than the pixel data and the retired group lengths."""
    tags = {tag for tag in (*before.keys(), *after.keys()) if tag.element and before.get(tag) != after.get(tag)}
    return {pydicom.datadict.keyword_for_tag(tag) or str(tag) for tag in tags} - {"PixelData"}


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
    with pytest.warns(UserWarning, match="they are kept"):
        assert parse(transcode(file_of(deep))).PixelData == samples.tobytes()
    assert read(file_of(deep))[1] == 16

    dataset, samples = make_dataset(12, signed=True)
    dataset.PixelData = (samples & 0xFFF).tobytes()
    with pytest.warns(UserWarning, match="zeros above Bits Stored"):
        assert_same(pixels_of(parse(transcode(file_of(dataset)))), samples)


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
def test_all_frames_count_toward_the_limit_and_the_budget(action, syntax):
    dataset, samples = make_dataset(12, frames=9, content="flat")
    if syntax.is_compressed:
        dataset.compress(syntax)
    reserved = []
    action(file_of(dataset), max_bytes=samples.nbytes, reserve=reserved.append)
    assert max(reserved) >= samples.nbytes
    with pytest.raises(imcodec.LimitError, match=f"{samples.nbytes:,} bytes"):
        action(file_of(dataset), max_bytes=samples.nbytes - 1)
    dataset.Rows = dataset.Columns = 30000
    with pytest.raises(imcodec.LimitError):
        action(file_of(dataset))


def test_difference_overlooks_only_the_new_identity():
    first, second, other = (transcode(sample("CT_small"), near=near) for near in (2, 2, 3))
    assert first != second
    assert dicom.difference(first, second) is None
    assert "differs" in dicom.difference(first, other)
    assert "transfer syntax" in dicom.difference(first, sample("CT_small"))
    assert "not a valid DICOM file" in dicom.difference(first, b"text")


def edited(kind, **values):
    dataset, _ = make_dataset(**KINDS[kind])
    dataset.update(values)
    return file_of(dataset)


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
        (edited("12 bits, frames", NumberOfFrames=2), 0, "holds 3 frames"),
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
