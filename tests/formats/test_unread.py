"""An image in a format that nothing here reads is a failure, and is never skipped as no image."""

import gzip

import pytest

import imcodec
from imcodec._formats import load
from imcodec._formats.walk import is_image
from tests.formats.support import read

NIFTI = bytes(344) + b"n+1\0" + bytes(20)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (NIFTI, "NIfTI"),
        (gzip.compress(NIFTI), "gzip-compressed NIfTI"),
        (gzip.compress(b"SIMPLE  =".ljust(2880)), "gzip-compressed FITS"),
        (bytes(208) + b"MAP ", "MRC"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"PF\n1 1\n-1.0\n" + bytes(12), "colour PFM"),
        (b"NRRD0004\n", "NRRD"),
        (b"id=ImageMagick version=1.0\n", "MIFF"),
        (b"# vtk DataFile Version 3.0\nCT\nBINARY\nDATASET STRUCTURED_POINTS\n", "VTK"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_it_is_known_by_its_content(tmp_path, content, name):
    (tmp_path / "data").write_bytes(content)
    assert is_image(tmp_path / "data")
    with pytest.raises(imcodec.UnsupportedError, match=f"^{name} files cannot be converted; 'imcodec pack'"):
        read(content)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("a.dm4", True), ("a.CZI", True), ("a.nii.bz2", True), ("a.pgm.xz", True), ("a.tar.gz", False), ("a.txt", False)],
)
def test_it_is_known_by_its_name(tmp_path, name, expected):
    (tmp_path / name).write_bytes(b"\0\0\0\4 anything")
    assert is_image(tmp_path / name) == expected
    with pytest.raises(imcodec.UnsupportedError, match="imcodec pack" if expected else "not an image"):
        load(tmp_path / name)
