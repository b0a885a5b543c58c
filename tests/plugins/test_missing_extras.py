"""Without its extra, a plugin says in one line how to install it."""

import pytest

from tests.support import run_python


@pytest.mark.parametrize(
    ("library", "statement", "kind", "extra"),
    [
        ("pydicom", "import imcodec.dicom", "ImportError", "dicom"),
        ("pydicom", "from imcodec._formats import dicom; dicom.read(None, None)", "imcodec.Error", "dicom"),
        ("zarr", "from imcodec.zarr import Zarr3Codec", "ImportError", "zarr"),
        ("numcodecs", "import imcodec.zarr", "ImportError", "zarr"),
    ],
)
def test_the_error_names_the_extra(library, statement, kind, extra):
    code = f"""
import sys, imcodec
sys.modules[{library!r}] = None
try:
    {statement}
except {kind} as error:
    print(error)
"""
    (line,) = run_python(code).splitlines()
    assert line.endswith(f"pip install 'imcodec[{extra}]'")
