"""A digest of all the source code that a kernel is made from."""

import functools
import hashlib
import os
import re

ROOT = os.path.dirname(os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__)))))  # holds `imcodec`

_COMPILER = "imcodec._core.jit.compiler"
# A kernel sees only the globals of its module, so imports inside functions don't matter.
_IMPORT = re.compile(rb"\nfrom (imcodec[\w.]*) import (\([^)]*\)|.*)")


@functools.cache
def digest(module: str) -> bytes | None:
    """Of a module, of the compiler, and of all our modules that they import. None if their files can't be read."""
    digests: dict[str, bytes] = {}
    waiting = [module, _COMPILER]
    try:
        while waiting:
            if (name := waiting.pop()) not in digests:
                digests[name], imported = _read(name)
                waiting += imported
    except OSError:
        return None
    return hashlib.sha256(b"".join(digests[name] for name in sorted(digests))).digest()


@functools.cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """The digest of one module, and our modules that it imports."""
    with open(_path(module), "rb") as file:
        text = file.read()
    imported = []
    for source, names in _IMPORT.findall(b"\n" + text):
        imported.append(parent := source.decode())
        if _path(parent).endswith("__init__.py"):  # some of the names may be modules
            files = os.listdir(os.path.dirname(_path(parent)))
            words = [word for word in re.findall(r"\w+", names.decode()) if word in files or f"{word}.py" in files]
            imported += [f"{parent}.{word}" for word in words]
    return hashlib.sha256(text).digest(), imported


@functools.cache
def _path(module: str) -> str:
    base = os.path.join(ROOT, *module.split("."))
    return os.path.join(base, "__init__.py") if os.path.isdir(base) else f"{base}.py"
