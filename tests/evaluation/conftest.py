import types

import pytest

from imcodec._cli.main import main


@pytest.fixture
def cli(capsys):
    """Run a command line in this process. Its messages come as lines, without the one about compiling."""

    def run(*args):
        status = main([str(arg) for arg in args])
        out, err = capsys.readouterr()
        messages = [line for line in err.splitlines() if "compiling" not in line]
        return types.SimpleNamespace(status=status, out=out, messages=messages)

    return run
