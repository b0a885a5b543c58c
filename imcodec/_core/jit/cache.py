"""The on-disk cache of compiled kernels.

numba's own cache misses edits to helpers in other files and NUMBA_BOUNDSCHECK, and raises when a file is cut off
or no folder is writable. This one keeps a self-checking file per compiled signature, and treats every fault as
a miss.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import compiler, config, serialize
from numba.core.caching import NullCache
from numba.core.runtime import rtsys

from imcodec._core import compiling
from imcodec._core.atomic import atomic_write

_PACKAGE = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(r"^\s*from imcodec((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)
_DIGEST_SIZE = hashlib.sha256().digest_size


@functools.cache
def _source_and_imports(path: Path) -> tuple[str, list[Path]]:
    """The text of one of our modules, and the files of our modules that it imports."""
    text = path.read_text(encoding="utf-8")
    candidates = []
    for module, names in _IMPORT.findall(text):
        base = _PACKAGE.joinpath(*module.split("."))
        candidates += [base / "__init__.py", base.with_suffix(".py")]
        candidates += [base / f"{name}.py" for name in re.findall(r"\w+", names)]
    return text, [candidate for candidate in candidates if candidate.is_file()]


@functools.cache
def _source_digest(path: Path) -> bytes:
    """A hash of a module and of all our modules that it imports, however indirectly."""
    texts: dict[Path, str] = {}
    waiting = [path]
    while waiting:
        if (current := waiting.pop()) not in texts:
            texts[current], imports = _source_and_imports(current)
            waiting += imports
    return hashlib.sha256("\0".join(sorted(texts.values())).encode()).digest()


def _folders() -> Iterator[Path]:
    """Where compiled kernels may be kept, in order of preference."""
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR, "imcodec")
        return
    yield _PACKAGE / "__pycache__"
    with contextlib.suppress(RuntimeError):  # the user has no home folder
        root = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        yield Path(root, "imcodec")


class KernelCache(NullCache):
    """Stands in for a numba dispatcher's cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        # A kernel made by a factory differs from its siblings only in the constants that it closes over.
        self._constants = [cell.cell_contents for cell in function.__closure__ or ()]
        # Hashed on import, so that the digest is that of the code in memory even if the file is edited later.
        try:
            self._sources: bytes | None = _source_digest(Path(function.__code__.co_filename).resolve())
        except OSError:  # no source files, as in a frozen application
            self._sources = None

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = (sys.version, numba.__version__, llvmlite.__version__)
        identity = (versions, codegen.magic_tuple(), config.BOUNDSCHECK, config.OPT, str(signature), self._constants)
        return f"{self._name}-{hashlib.sha256(repr(identity).encode()).hexdigest()[:20]}.kernel"

    def _seal(self, payload: bytes) -> bytes:
        return hashlib.sha256((self._sources or b"") + payload).digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None if it must be compiled."""
        name = self._file_name(signature, context.codegen())
        for folder in _folders() if self._sources else ():
            try:
                content = (folder / name).read_bytes()
            except OSError:
                continue
            if content[:_DIGEST_SIZE] == self._seal(payload := content[_DIGEST_SIZE:]):
                rtsys.initialize(context)
                return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        compiling.announce()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Keep a compiled kernel in the first folder that takes it."""
        if self._sources is None or result.library.has_dynamic_globals:  # those hold addresses of this process
            return
        payload = serialize.dumps(result._reduce())
        for folder in _folders():
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                with atomic_write(folder / self._file_name(signature, result.codegen)) as file:
                    file.write(self._seal(payload) + payload)
                return
