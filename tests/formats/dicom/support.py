"""Converting DICOM files in memory."""

import io

import pydicom
from pydicom.encaps import encapsulate

from imcodec._formats import dicom
from imcodec._formats.picture import Context
from tests.plugins.datasets import KINDS, SAMPLES, file_of, make_dataset


def transcode(data, compress=None, near=0, note=None, **context):
    """The new file. It comes with one note that has the words of `note`, or with none."""
    source, target = io.BytesIO(data), io.BytesIO()
    notes = dicom.transcode(source, target, Context(threads=2, **context), compress=compress, near=near, verify=True)
    assert [note in said for said in notes] == [True] if note else notes == []
    return target.getvalue()


def read(data, note=None, **context):
    (picture,) = dicom.read(io.BytesIO(data), Context(**context))
    assert [note in said for said in picture.notes[1:]] == [True] if note else len(picture.notes) == 1, picture.notes
    return picture.array(), picture.bits, picture.metadata


def parse(data):
    return pydicom.dcmread(io.BytesIO(data), force=True)


def sample(name):
    return (SAMPLES / f"{name}.dcm").read_bytes()


def changes(before, after):
    """The keywords of the elements that differ, other than the pixel data and the retired group lengths."""
    tags = {tag for tag in (*before.keys(), *after.keys()) if tag.element and before.get(tag) != after.get(tag)}
    return {pydicom.datadict.keyword_for_tag(tag) or str(tag) for tag in tags} - {"PixelData"}


def edited(kind, **values):
    dataset, _ = make_dataset(**KINDS[kind])
    dataset.update(values)
    return file_of(dataset)


def with_streams(dataset, syntax, *streams, **options):
    """The file of a data set whose frames are these streams."""
    dataset.file_meta.TransferSyntaxUID = syntax
    value = encapsulate([bytes(stream) for stream in streams], **options)
    dataset["PixelData"] = pydicom.DataElement("PixelData", "OB", value, is_undefined_length=True)
    return file_of(dataset)
