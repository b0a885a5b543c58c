"""The cache of compiled kernels, tried on a copy of the package with one small kernel added."""

import shutil

import pytest

from tests.support import ROOT, run_python

CALL = """
from imcodec._core import compiling
compiled = []
compiling.listeners.append(lambda: compiled.append(1))
from imcodec._probe import answer
print(answer(1), "compiled" if compiled else "cached")
"""
KERNEL = """
from imcodec._core.jit import kernel
from imcodec._helper import add
@kernel
def answer(x):
    return add(x)
"""
HELPER = """
from imcodec._core.jit import inline
@inline
def add(x):
    return x + {}
"""


@pytest.fixture
def package(tmp_path):
    shutil.copytree(ROOT / "imcodec", tmp_path / "imcodec", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "imcodec" / "_probe.py").write_text(KERNEL)
    (tmp_path / "imcodec" / "_helper.py").write_text(HELPER.format(1))
    return tmp_path / "imcodec"


def call(package, **environment):
    defaults = {"NUMBA_CACHE_DIR": "", "NUMBA_BOUNDSCHECK": "0", "XDG_CACHE_HOME": str(package.parent / "cache")}
    return run_python(CALL, cwd=package.parent, **defaults | environment)


def test_an_edited_helper_or_bounds_checking_compiles_anew(package):
    assert [call(package), call(package)] == ["2 compiled", "2 cached"]
    assert call(package, NUMBA_BOUNDSCHECK="1") == "2 compiled"
    (package / "_helper.py").write_text(HELPER.format(10))
    assert call(package) == "11 compiled"


def test_a_cut_off_file_is_replaced(package):
    call(package)
    (file,) = package.glob("__pycache__/*.kernel")
    file.write_bytes(file.read_bytes()[:-100])
    assert [call(package), call(package)] == ["2 compiled", "2 cached"]


def test_a_read_only_install_uses_the_users_cache_or_none(package):
    (package / "__pycache__").touch()  # no folder can be made there, even by root
    assert [call(package), call(package)] == ["2 compiled", "2 cached"]
    assert len(list(package.parent.glob("cache/imcodec/*.kernel"))) == 1
    assert call(package, XDG_CACHE_HOME=str(package / "__pycache__")) == "2 compiled"
