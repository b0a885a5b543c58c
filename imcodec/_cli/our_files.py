"""Finding the .jls, .imc and .imz files that `info` and `verify` are pointed at."""

import os
from collections.abc import Sequence
from pathlib import Path

from imcodec._archive.identify import SUFFIX
from imcodec._cli import terminal
from imcodec._cli.arguments import PIPE
from imcodec._core.errors import Error
from imcodec._formats import walk


def find(names: Sequence[str]) -> tuple[list[str], int]:
    """Each file that is named and ours in each folder that is, and the number of problems that were reported."""
    files: list[str] = []
    problems: list[tuple[str, BaseException]] = []
    for name in names:
        if name == PIPE or not os.path.isdir(name):
            files.append(name)
            continue
        paths = walk.files_in(Path(name), lambda error: problems.append((os.fspath(error.filename), error)))
        found = [str(path) for path in paths if walk.is_image(path, only="native") or _is_named_archive(path)]
        files += found
        if not found:
            problems.append((name, Error("found no .jls, .imc or .imz files")))
    for name, problem in problems:
        terminal.tell(name, problem)
    return files, len(problems)


def _is_named_archive(path: Path) -> bool:
    """macOS keeps a file's attributes under its name with "._" before it."""
    return path.suffix.lower() == SUFFIX and path.is_file() and not path.name.startswith("._")
