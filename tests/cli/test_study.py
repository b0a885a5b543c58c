"""A tree of DICOM files comes out whole, under the same names."""

import gc
import warnings
from pathlib import Path

import pydicom
import pytest
from pydicom import uid
from pydicom.fileset import FileSet

from tests.formats.dicom.support import sample
from tests.plugins.datasets import largest_error, make_dataset, pixels_of

COPIED = {
    "report": sample("test-SR"),
    "mask.dcm": sample("liver_1frame"),
    "dose.dcm": sample("rtdose"),
    "READ.ME": b"!",
}


@pytest.fixture(autouse=True)
def collected():
    """A FileSet warns of its temporary folder when it is collected, which must not fall into a later test."""
    yield
    with warnings.catch_warnings(action="ignore", category=ResourceWarning):
        gc.collect()


@pytest.fixture
def images(cli):
    """The samples of each instance of the study "in"."""
    files, samples = FileSet(), {}
    for number, content in enumerate(("noise", "smooth", "patches"), 1):
        dataset, samples[number] = make_dataset(12, content=content)
        dataset.PatientID, dataset.PatientName, dataset.Modality = "1", "Test", "OT"
        dataset.StudyID, dataset.StudyDate, dataset.StudyTime, dataset.StudyInstanceUID = "1", "20200101", "12", "1.2"
        dataset.SeriesInstanceUID, dataset.SeriesNumber = f"1.3.{number}", number
        dataset.SOPInstanceUID, dataset.InstanceNumber = f"1.4.{number}", number
        files.add(dataset)
    files.write("in")
    for name, content in COPIED.items():
        Path("in", name).write_bytes(content)
    return samples


def tree(top):
    return sorted(path.relative_to(top) for path in Path(top).rglob("*"))


@pytest.mark.parametrize(
    ("flags", "syntax", "near"), [("--method=jls", uid.JPEGLSLossless, 0), ("--near=2", uid.JPEGLSNearLossless, 2)]
)
def test_the_dicomdir_is_true_of_the_new_files(cli, images, flags, syntax, near):
    said = cli("convert", "in", "out", "--to", "dcm", flags).err
    assert ("3 converted" in said, "5 copied" in said, "warning" in said) == (True, True, near > 0)
    assert tree("out") == tree("in")
    assert {name: Path("out", name).read_bytes() for name in COPIED} == COPIED
    instances = list(FileSet(pydicom.dcmread("out/DICOMDIR")))
    assert len(instances) == 3
    for instance in instances:
        dataset = instance.load()
        assert instance.TransferSyntaxUID == dataset.file_meta.TransferSyntaxUID == syntax
        assert instance.SOPInstanceUID == dataset.SOPInstanceUID
        assert largest_error(pixels_of(dataset), images[dataset.InstanceNumber]) == near
    assert "8 already done" in cli("convert", "in", "out", "--to", "dcm", flags).err


def test_a_damaged_member_fails_and_the_rest_go_on(cli, images):
    Path("in/cut").write_bytes(sample("MR_truncated"))
    assert "cut short" in cli("convert", "in", "out", "--to", "dcm", "-m", "jls", status=1).err
    assert set(tree("in")) - set(tree("out")) == {Path("cut")}


def test_a_member_that_would_lose_bits_is_copied_with_a_warning(cli, images):
    dataset, _ = make_dataset(16)
    dataset.BitsStored, dataset.HighBit = 12, 11
    dataset.save_as("in/overlay", enforce_file_format=True)
    assert "copied as it is: the pixel data uses bits above" in cli("convert", "in", "out", "--to", "dcm").err
    assert Path("out/overlay").read_bytes() == Path("in/overlay").read_bytes()


def test_files_named_one_by_one_get_the_suffix(cli):
    Path("IM1").write_bytes(sample("CT_small"))
    cli("convert", "IM1", "out/", "--to", "dcm")
    assert tree("out") == [Path("IM1.dcm")]
