from typing import NamedTuple

import pytest

from imcodec._cli.main import main


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder. No error may be one that nobody foresaw."""
    monkeypatch.chdir(tmp_path)

    def run(*args, status=0):
        result = main([str(arg) for arg in args])
        out, err = capsys.readouterr()
        err = "".join(line for line in err.splitlines(keepends=True) if "compiling" not in line)
        assert result == status, err
        assert "unexpected" not in err
        return Result(result, out, err)

    return run
