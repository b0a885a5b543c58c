"""Finding, checking and making machine code, tried on a copy of the package's core with one small kernel added."""

import shutil

import pytest

from imcodec._core.jit import targets
from tests.support import ROOT, posix_only, run_python

KERNEL = """
import numpy as np
from imcodec._core.jit import kernel
from imcodec._core.jit.arrays import Const1
from imcodec._helper import add

@kernel
def answer(values: Const1[np.uint8], index: int) -> int:
    return add(values[index])
"""
HELPER = """
from imcodec._core.jit import inline

@inline
def add(x):
    return x + {}
"""
START = """
import os, sys, numpy as np
from imcodec._probe import answer
ONES = np.ones(4, np.uint8)
"""
CALL = 'print(answer(ONES, 0), "compiled" if "numba" in sys.modules else "loaded")'
BUILD = "from imcodec._core.jit import building, store; building.build(store.SHIPPED)"

x86_only = pytest.mark.skipif(not targets.IS_X86_64, reason="other architectures have one CPU level")


def run(folder, code=CALL, **environment):
    defaults = {"NUMBA_CACHE_DIR": str(folder / "cache"), "NUMBA_BOUNDSCHECK": "0", "PYTHONPATH": ""}
    return run_python(START + code, cwd=folder, **defaults | environment)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    package = tmp_path_factory.mktemp("built") / "imcodec"
    shutil.copytree(ROOT / "imcodec" / "_core", package / "_core")
    (package / "__init__.py").touch()
    (package / "_probe.py").write_text(KERNEL)
    (package / "_helper.py").write_text(HELPER.format(1))
    run(package.parent, BUILD)
    return package


@pytest.fixture
def install(built, tmp_path):
    shutil.copytree(built, tmp_path / "imcodec")
    return tmp_path


@pytest.fixture
def checkout(install):
    shutil.rmtree(install / "imcodec" / "_machine_code")
    return install


def shipped(folder):
    return sorted(folder.glob("imcodec/_machine_code/_probe*"))


def test_an_install_compiles_and_writes_nothing(install):
    assert run(install) == "2 loaded"
    assert not (install / "cache").exists()


def test_a_checkout_compiles_once(checkout):
    assert [run(checkout), run(checkout)] == ["2 compiled", "2 loaded"]
    assert len(list(checkout.glob("cache/imcodec/_probe.answer-*.kernel"))) == 1


def test_a_checkout_works_without_a_cache_that_can_be_written(checkout):
    (checkout / "cache").touch()  # no folder can be made there, even by root
    assert run(checkout) == "2 compiled"


def test_an_edited_helper_compiles_anew_and_a_build_drops_the_old_code(install):
    before = shipped(install)
    (install / "imcodec" / "_helper.py").write_text(HELPER.format(10))
    assert run(install) == "11 compiled"
    run(install, BUILD)
    assert len(shipped(install)) == len(before)
    assert not set(shipped(install)) & set(before)
    assert run(install, NUMBA_CACHE_DIR=str(install / "other")) == "11 loaded"


def test_bounds_checking_has_code_of_its_own(install):
    code = "try: answer(ONES, 4)\nexcept IndexError as error: print(error)"
    assert run(install, code, NUMBA_BOUNDSCHECK="1") == "an index is out of bounds in answer"


@pytest.mark.parametrize("damage", [lambda data: data[:-100], lambda data: data[:99] + b"?" + data[100:]])
def test_damaged_code_never_runs(install, damage):
    for file in shipped(install):
        file.write_bytes(damage(file.read_bytes()))
    assert [run(install), run(install)] == ["2 compiled", "2 loaded"]


@x86_only
def test_code_for_a_better_cpu_never_runs_even_under_another_name(install):
    older_cpu = "from imcodec._core.jit import targets; targets.host_levels = lambda: ['x86-64']\n"
    run(install, BUILD, IMCODEC_CPUS="x86-64,x86-64-v4")
    assert run(install, older_cpu + CALL) == "2 loaded"
    first, second = shipped(install)
    contents = first.read_bytes(), second.read_bytes()
    first.write_bytes(contents[1])
    second.write_bytes(contents[0])
    assert run(install, older_cpu + CALL) == "2 compiled"


def test_a_named_cpu_has_code_of_its_own(install):
    assert [run(install, NUMBA_CPU_NAME="generic") for _ in range(2)] == ["2 compiled", "2 loaded"]


def test_arguments_of_another_type_or_layout_are_refused(install):
    code = """
answer(ONES, 0)
arrays = ONES[::2], ONES.view("i1"), ONES[None], b"1"
for arguments in [*((array, 0) for array in arrays), (ONES, 0.0), (ONES, 2**63), (ONES,)]:
    try: answer(*arguments)
    except TypeError as error: print(str(error).partition(" for ")[2])
"""
    assert run(install, code).splitlines() == [
        *("(strided uint8[1], int)", "(int8[1], int)", "(uint8[2], int)", "(bytes, int)"),
        *("(uint8[1], float)", "(uint8[1], int)", "(uint8[1])"),
    ]


def test_many_threads_may_make_the_first_call(install):
    code = """
import concurrent.futures, threading
together = threading.Barrier(16)
def call(_):
    together.wait()
    return answer(ONES, 1)
print(*set(concurrent.futures.ThreadPoolExecutor(16).map(call, range(16))), len(answer._entries))
"""
    assert run(install, code) == "2 1"


@posix_only
def test_a_child_forked_while_another_thread_loads_can_call(checkout):
    code = """
import threading
from imcodec._core import compiling
loading = threading.Event()
compiling.listeners.append(loading.set)
threading.Thread(target=answer, args=(ONES, 0)).start()
loading.wait()
if not os.fork():
    __import__("signal").alarm(60)
    os._exit(answer(ONES, 0))
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert run(checkout, code) == "2"


def test_llvm_links_the_code_on_other_systems(checkout):
    code = "from imcodec._core.jit import linker; linker.LINKS_ITSELF = False\n" + CALL
    assert [run(checkout, code), run(checkout, code)] == ["2 compiled", "2 loaded"]


def test_plain_njit_takes_over_if_numba_has_changed(checkout):
    code = """
import warnings
from numba.core import codegen
codegen.CPUCodeLibrary.get_llvm_str = None
with warnings.catch_warnings(record=True) as caught:
    print(answer(ONES, 0), answer(ONES, 1), *(warning.message for warning in caught))
"""
    assert run(checkout, code).startswith("2 2 imcodec will compile _probe.answer in every process")


def test_without_the_jit_only_compiling_is_refused(install):
    assert run(install, NUMBA_DISABLE_JIT="1") == "2 loaded"
    shutil.rmtree(install / "imcodec" / "_machine_code")
    code = "from imcodec._core.errors import Error\ntry: answer(ONES, 0)\nexcept Error as error: print(error)"
    assert "NUMBA_DISABLE_JIT" in run(install, code, NUMBA_DISABLE_JIT="1")
