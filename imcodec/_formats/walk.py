"""Finding the images in folder trees."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from imcodec._core.atomic import is_draft
from imcodec._formats.registry import for_suffix, identify, is_unread_name


def _raise(error: OSError) -> None:
    raise error


def files_in(folder: Path, on_error: Callable[[OSError], object] = _raise, skip: Path | None = None) -> Iterator[Path]:
    """All but the folders of a tree, in order of name. Links are followed, unless they lead back up or to `skip`."""

    def visit(here: Path, closed: frozenset[str]) -> Iterator[Path]:
        try:
            names = sorted(os.listdir(here))
        except OSError as error:
            on_error(error)
            return
        for name in names:
            path = here / name
            if not os.path.isdir(path):
                yield path
            elif (real := os.path.realpath(path)) not in closed:
                yield from visit(path, closed | {real})

    return visit(folder, frozenset(os.path.realpath(path) for path in (folder, skip) if path is not None))


def is_image(path: Path, only: str | None = None) -> bool:
    """Whether a file found in a folder is an image, or is named like one, so that failing to read it matters.

    With `only`, it must be one for the module of that name.
    """

    def wanted(module: str | None) -> bool:
        return module is not None and only in (None, module)

    if os.path.exists(path) and not os.path.isfile(path):  # opening a pipe or a device could wait for ever
        return False
    if is_draft(path.name):
        return False
    named = "unread" if is_unread_name(path.name) else for_suffix(path.suffix.lower())
    if wanted(named) and not path.name.startswith("._"):  # macOS keeps attributes in "._"
        return True
    try:
        with open(path, "rb") as file:
            return wanted(identify(file))
    except FileNotFoundError:  # a dangling link
        return False
    except OSError:
        return True


def image_files(paths: Iterable[str | os.PathLike[str]]) -> Iterator[Path]:
    """Each file that is named, and the images in each folder that is."""
    for path in map(Path, paths):
        yield from filter(is_image, files_in(path)) if path.is_dir() else [path]
