"""Flags, and one file at a time."""

import os
import shutil
from pathlib import Path

import numpy as np
import pydicom
import pytest
from PIL import Image
from pydicom.data import get_testdata_file

import imcodec
from tests.support import SHARED, assert_same, make_image, needs_shared, posix_only

IMAGE = make_image((20, 24, 3))


@pytest.fixture(autouse=True)
def source(cli):
    Image.fromarray(IMAGE).save("a.png")


@pytest.mark.parametrize(
    ("target", "flags", "method"),
    [
        ("b.jls", [], "jls"),
        ("B C é.JLS", [], "jls"),
        ("b.imc", [], "fast"),
        ("b.imc", ["--method", "dense"], "dense"),
        ("b.dat", ["--method", "fast"], "fast"),
        ("b.dat", ["--to", "JLS"], "jls"),
    ],
)
def test_the_bytes_are_those_of_the_api_and_nothing_is_said(cli, target, flags, method):
    assert cli("convert", "a.png", target, *flags) == (0, "", "")
    assert Path(target).read_bytes() == imcodec.encode(IMAGE, method)
    cli("convert", target, "back.PNG")
    assert_same(np.asarray(Image.open("back.PNG")), IMAGE)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--near 3", {"near": 3}),
        ("--interleave none", {"interleave": "none"}),
        ("--color-transform hp2", {"color_transform": "hp2"}),
        ("--restart-interval 5", {"restart_interval": 5}),
        ("--presets t1=9,T2=9,t3=9,reset=31", {"presets": {"t1": 9, "t2": 9, "t3": 9, "reset": 31}}),
        ("--point-transform 2", {"point_transform": 2}),
        ("--point-transform 1 --near 1", {"point_transform": 1, "near": 1}),
        ("--spiff", {"spiff": True}),
    ],
)
def test_every_jpeg_ls_option_has_a_flag(cli, flags, options):
    cli("convert", "a.png", "b.jls", *flags.split())
    assert Path("b.jls").read_bytes() == imcodec.encode(IMAGE, **options)
    os.rename("b.jls", "a.jls")
    assert "1 already done" in cli("convert", "a.png", ".", *flags.split()).err


@needs_shared
def test_a_conformance_stream_comes_out_byte_for_byte(cli):
    cli("convert", SHARED / "streams/t87/test16.pgm", "b.jls", "--near", 3)
    assert Path("b.jls").read_bytes() == (SHARED / "streams/t87/t16e3.jls").read_bytes()


def test_bits_and_frame(cli):
    stack = make_image((12, 5, 1), 12, "noise").reshape(3, 4, 5, 1)
    np.save("s.npy", stack)
    assert "stack of 3 frames" in cli("convert", "s.npy", "b.jls", status=1).err
    assert "the last is 2" in cli("convert", "s.npy", "b.jls", "--frame", 3, status=1).err
    assert "range for 10 bits" in cli("convert", "s.npy", "b.pgm", "--bits", 10, status=1).err
    assert sorted(os.listdir()) == ["a.png", "s.npy"]
    cli("convert", "s.npy", "b.jls", "--frame", 1, "--bits", 12)
    assert Path("b.jls").read_bytes() == imcodec.encode(stack[1, ..., 0], bits=12)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.png", "required"),
        ("a.png b.jpg", "JPEG is lossy"),
        ("a.png b.xyz", "cannot tell a format"),
        ("a.png b.jxl --method fast", "cannot be written"),
        ("a.png b --to xyz", "no such format"),
        ("a.png b.jls --to png", "contradicts"),
        ("a.png b.jls --method fast", "writes .imc"),
        ("a.png b.tif --method jls", "writes .jls"),
        ("a.png b.imc --near 1", "--near needs a .jls target"),
        ("a.png b.png --spiff", "--spiff needs"),
        ("a.png b.jls --near -1", "from 0 to 255"),
        ("a.png b.jls --jobs 0", "at least 1"),
        ("a.png b.jls --presets t4=1", "t1=9"),
        ("a.png b.jls --max-bytes lots", "500M"),
        ("a.png b.jls --decompress", "needs a .dcm target"),
        ("a.png b.dcm --frame 0", "do not apply"),
        ("a.png b.jls --forc", "unrecognized"),
        ("a.png a.png b.jls", "need a folder"),
        ("b.png c.png a.png", "a.png is a file"),
        (". -", "a pipe carries one image"),
    ],
)
def test_a_line_that_makes_no_sense_writes_nothing(cli, line, message):
    (error,) = cli("convert", *line.split(), status=2).err.splitlines()
    assert message in error
    assert os.listdir() == ["a.png"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing.png b.jls", "missing.png: No such file"),
        ("missing out", "missing: "),
        ("a.png missing/b.jls", "missing/b.jls: No such file"),
        ("a.png b.jls --near 200", "near"),
        ("a.png b.jls --max-bytes 1K", "raise --max-bytes"),
        ("a.png b.dcm", "only a DICOM file"),
        ("a.png ./a.png --force", "its own target"),
    ],
)
def test_a_failure_is_one_line_and_leaves_nothing(cli, line, message):
    (error,) = cli("convert", *line.split(), status=1).err.splitlines()
    assert message in error
    assert os.listdir() == ["a.png"]


@pytest.mark.parametrize("link", [os.link, pytest.param(os.symlink, marks=posix_only)])
def test_a_source_is_not_overwritten_through_a_link(cli, link):
    link("a.png", "b.imc")
    assert "its own target" in cli("convert", "a.png", "b.imc", "--force", status=1).err


def test_only_force_overwrites_and_a_failure_keeps_the_old_file(cli):
    Path("b.imc").write_bytes(b"precious")
    Path("cut.png").write_bytes(Path("a.png").read_bytes()[:-30])
    assert "--force" in cli("convert", "a.png", "b.imc", status=1).err
    cli("convert", "cut.png", "b.imc", "--force", status=1)
    assert Path("b.imc").read_bytes() == b"precious"
    cli("convert", "a.png", "b.imc", "--force")
    assert_same(imcodec.imread("b.imc"), IMAGE)
    assert (
        cli("convert", "a.png", "b.imc", status=1).err == "imcodec: error: a.png: b.imc exists; --force overwrites it\n"
    )


def test_pillows_pixel_limit_does_not_apply_and_is_put_back(cli, monkeypatch):
    Image.fromarray(IMAGE).save("a.bmp")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    assert cli("convert", "a.bmp", "b.imc").err == ""
    assert Image.MAX_IMAGE_PIXELS == 10


def test_a_warning_names_its_file(cli):
    Path("odd.jls").write_bytes(imcodec.encode(IMAGE)[:-2])
    (line,) = cli("convert", "odd.jls", "b.npy").err.splitlines()
    assert line.startswith("imcodec: warning: odd.jls: ")


def test_dicom_goes_both_ways_and_reruns(cli):
    path = get_testdata_file("CT_small.dcm", download=False)
    original = pydicom.dcmread(path)

    def rerun(source, target, *flags, status=0):
        os.makedirs("out", exist_ok=True)
        shutil.copy(target, Path("out", Path(source).name))
        return cli("convert", source, "out", "--to", "dcm", *flags, status=status).err

    for source, target, flags, syntax in [
        (path, "ls.dcm", [], pydicom.uid.JPEGLSLossless),
        ("ls.dcm", "plain.dcm", [], pydicom.uid.ExplicitVRLittleEndian),
        ("ls.dcm", "again.dcm", ["--method", "jls"], pydicom.uid.JPEGLSLossless),
        ("plain.dcm", "still.dcm", ["--decompress"], pydicom.uid.ExplicitVRLittleEndian),
        ("ls.dcm", "near.dcm", ["--near", 2], pydicom.uid.JPEGLSNearLossless),
    ]:
        cli("convert", source, target, *flags)
        result = pydicom.dcmread(target)
        assert (result.file_meta.TransferSyntaxUID, result.PatientName) == (syntax, original.PatientName)
        assert np.abs(result.pixel_array - original.pixel_array).max() == (2 if "--near" in flags else 0)
        assert "1 already done" in rerun(source, target, *flags)
    assert "transfer syntax" in rerun(path, "near.dcm", status=1)
    assert "differs" in rerun("ls.dcm", "near.dcm", "--near", 1, status=1)
    assert "only its pixels" in cli("convert", "ls.dcm", "pixels.npy").err
    assert_same(np.load("pixels.npy"), original.pixel_array)
