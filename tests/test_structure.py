"""What imports what."""

import ast

import pytest

import imcodec
from tests.support import ROOT, make_image, run_python

FRONT_ENDS = {"_cli", "_evaluation", "_plugins", "pillow", "dicom", "zarr", "__main__"}
FILES = {"_formats", "_conversion", "_archive"}
# What each part may import, besides itself and `_core`. Only the API reaches the codecs.
ALLOWED = {
    **{part: set() for part in ("_core", "_jls", "_imc", "codes")},
    "_api": {"_jls", "_imc"},
    "_formats": {"_api", "__init__"},
    "_archive": {"_api", "__init__", "_formats"},
    "_conversion": {"_api", "__init__", "_formats"},
    "__init__": {"_api", "_archive"},
    **{part: FRONT_ENDS | FILES | {"_api", "__init__", "codes"} for part in FRONT_ENDS},
}
SOURCES = {path.relative_to(ROOT / "imcodec"): path for path in sorted((ROOT / "imcodec").rglob("*.py"))}


def imports(path):
    """The full names that a module imports anywhere, as lists of their parts."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            yield f"{prefix}{alias.name}.".split(".")


def test_imports_point_down_and_only_the_api_reaches_the_codecs():
    faults = []
    for name, path in SOURCES.items():
        own = name.parts[0].removesuffix(".py")
        parts = {part if part in ALLOWED else "__init__" for package, part, *_ in imports(path) if package == "imcodec"}
        faults += [f"{name} imports {part}" for part in parts - ALLOWED[own] - {own, "_core"}]
    assert not faults


def test_only_the_jit_touches_numba_and_llvm():
    for library, home in [("numba", "_core/jit/compiler"), ("llvmlite", "_core/jit")]:
        users = [name for name, path in SOURCES.items() if any(parts[0] == library for parts in imports(path))]
        assert users
        assert all(name.is_relative_to(home) for name in users), users


def test_the_digest_of_a_kernel_can_follow_every_import():
    """It looks for lines that start with "from imcodec"."""
    for name, path in SOURCES.items():
        if name.parts[0] in ("_core", "_jls", "_imc", "codes"):
            assert "\nimport imcodec" not in path.read_text(encoding="utf-8"), name


def modules_after(code, *args):
    return run_python(f"import sys\n{code}\nprint('', *sys.modules)", *args).split()


@pytest.mark.parametrize("name", ["a.jls", "a.imc"])
def test_reading_a_header_loads_no_kernel(tmp_path, name):
    imcodec.imwrite(tmp_path / name, make_image((4, 4)))
    code = """
import contextlib, imcodec, imcodec.pillow, PIL.Image
from imcodec._cli.main import main
assert imcodec.info(sys.argv[1]).shape == PIL.Image.open(sys.argv[1]).size
for arguments in (["--help"], ["info", sys.argv[1]]):
    with contextlib.suppress(SystemExit):
        main(arguments)
"""
    modules = modules_after(code, tmp_path / name)
    assert "imcodec.pillow" in modules
    assert "imcodec._core.jit" not in modules


def test_the_other_methods_never_load_dense():
    code = """
import numpy, imcodec
for method in ("jls", "fast"):
    imcodec.decode(imcodec.encode(numpy.eye(99, dtype="u1"), method))
"""
    modules = modules_after(code)
    assert "imcodec._imc.fast" in modules
    assert "imcodec._imc.dense" not in modules
