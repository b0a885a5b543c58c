import pytest

from tests.support import run_python

COMMAND_MODULES = {"convert", "info", "verify", "evaluate", "analyze", "pack", "unpack"}


@pytest.mark.parametrize(("words", "expected"), [(["verify", "--help"], {"verify"}), (["--version"], set())])
def test_only_the_command_that_runs_is_imported(words, expected):
    code = """
import contextlib, sys
from imcodec._cli.main import main
with contextlib.suppress(SystemExit):
    main(sys.argv[1:])
print(*sys.modules)
"""
    modules = run_python(code, *words).split()
    assert {name for name in COMMAND_MODULES if f"imcodec._cli.{name}" in modules} == expected


def test_an_unknown_command_is_told_the_known_ones(cli):
    assert all(name in cli("shrink", status=2).err for name in ("convert", "eval", "analyze"))
