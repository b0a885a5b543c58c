"""A wheel is ready to run: unpacked outside the checkout, with an empty cache, it never imports numba."""

import zipfile

import pytest

from tests.support import ROOT, run_python

EVERY_SIGNATURE = """
import gc, importlib, pkgutil, sys, imcodec
from imcodec._core.jit.loader import Kernel
for module in pkgutil.walk_packages(imcodec.__path__, "imcodec."):
    if not module.name.startswith(("imcodec._core.jit.compiler", "imcodec._plugins.pyinstaller")):
        importlib.import_module(module.name)
kernels = [kernel for kernel in gc.get_objects() if type(kernel) is Kernel]
assert len(kernels) > 20
print("missing:", *(kernel.name for kernel in kernels if not all(map(kernel._stored, kernel.signatures))))
"""
EVERYDAY_USE = """
import os, sys, numpy as np, imcodec
from imcodec import codes
assert imcodec.__file__.startswith(os.getcwd())
values = np.random.default_rng(0).integers(0, 99, (3, 40, 50, 3))
for method in ("jls", "fast", "dense"):
    for dtype in "u1 i1 u2 >i2".split() + "f2 f4 >f8 i4 u8".split() * (method != "jls"):
        for image in [values[0], values[0, :, :, 0], values[0] // 50] + [values] * (method != "jls"):
            assert np.array_equal(imcodec.decode(imcodec.encode(image.astype(dtype), method)), image)
for interleave in ("none", "line", "sample"):
    imcodec.decode(imcodec.encode(values[0].astype("u1"), near=2, interleave=interleave))
for code in (codes.Rice(2), codes.Golomb(3), codes.ExpGolomb(1), codes.ReversibleRice(2)):
    assert np.array_equal(code.decode(code.encode(values.ravel()), values.size), values.ravel())
print("imported:", *{"numba"} & set(sys.modules))
"""


def install(folder, **environment):
    """Build a wheel and unpack it. The build reuses the machine code that `scripts/test` has put in the checkout."""
    code = "import sys; sys.path.insert(0, 'scripts'); import build_backend; build_backend.build_wheel(sys.argv[1])"
    run_python(code, folder, cwd=ROOT, **environment)
    (wheel,) = folder.glob("*.whl")
    assert not wheel.name.endswith("-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)
    return folder


def run(code, folder):
    return run_python(code, cwd=folder, NUMBA_CACHE_DIR=str(folder / "cache"), PYTHONPATH="")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    return install(tmp_path_factory.mktemp("wheel"))


def test_it_has_every_signature_of_every_kernel(installed):
    assert run(EVERY_SIGNATURE, installed) == "missing:"


def test_no_method_type_or_code_imports_numba(installed):
    assert run(EVERYDAY_USE, installed) == "imported:"
    assert not (installed / "cache").exists()


def test_a_build_whose_compile_step_fails_still_works_and_says_so(tmp_path):
    code = """
import warnings
from imcodec import codes
with warnings.catch_warnings(record=True) as caught:
    assert list(codes.Rice(2).decode(codes.Rice(2).encode([5, 0]), 2)) == [5, 0]
print(caught[0].message)
"""
    message = run(code, install(tmp_path, IMCODEC_CPUS="z80"))
    assert "its build failed" in message
    assert "z80" in message
