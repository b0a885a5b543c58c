"""What imports what."""

import ast

import pytest

import imcodec
from tests.support import ROOT, make_image, run_python

LAYERS = [
    {"_core"},
    {"_jls", "_imc", "codes"},
    {"_api", "_formats", "_conversion", "_archive", "__init__"},
    {"_cli", "_evaluation", "__main__", "pillow", "_plugins", "dicom", "zarr"},
]
LEVELS = {name: level for level, names in enumerate(LAYERS) for name in names}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text())):
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            package, part, *_ = f"{prefix}{alias.name}.".split(".")
            if package == "imcodec":
                yield part if part in LEVELS else "__init__"


def test_imports_point_down():
    for path in (ROOT / "imcodec").rglob("*.py"):
        own = path.relative_to(ROOT / "imcodec").parts[0].removesuffix(".py")
        for part in set(imported_parts(path)) - {own}:
            assert LEVELS[part] <= LEVELS[own], f"{path} imports {part}"
            assert not LEVELS[part] == LEVELS[own] == 1, f"{path} imports {part}"


def modules_after(code, *args):
    return run_python(f"import sys\n{code}\nprint('', *sys.modules)", *args).split()


@pytest.mark.parametrize("name", ["a.jls", "a.imc"])
def test_reading_a_header_never_imports_numba(tmp_path, name):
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
    assert "numba" not in modules


def test_the_other_methods_never_load_dense():
    code = """
import numpy, imcodec
for method in ("jls", "fast"):
    imcodec.decode(imcodec.encode(numpy.eye(99, dtype="u1"), method))
"""
    modules = modules_after(code)
    assert "imcodec._imc.fast" in modules
    assert "imcodec._imc.dense" not in modules
