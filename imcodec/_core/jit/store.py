"""Files of machine code: those that a build ships in the package, and those in the user's cache.

Each holds a checksum and then an object file. Its name and its checksum both depend on all that the code was made
from and for, so a file that is stale, foreign, renamed or damaged is the same as none.
"""

import contextlib
import functools
import hashlib
import os
import time
from typing import NamedTuple

from imcodec._core.jit.signatures import Signature
from imcodec._core.jit.sources import ROOT
from imcodec._core.jit.targets import SYSTEM, Target

SHIPPED = os.path.join(ROOT, "imcodec", "_machine_code")

_CHECKSUM_SIZE = hashlib.sha256().digest_size
_KEPT_SECONDS = 30 * 86400  # for the code of a kernel's other versions, which another install may be using


class Identity(NamedTuple):
    """All that decides a piece of machine code."""

    kernel: str
    sources: bytes
    signature: Signature
    target: Target

    @property
    def file_name(self) -> str:
        return f"{self.kernel}-{self.checksum(b'').hex()[:16]}.kernel"

    def checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(_spelled_out(self) + code).digest()


@functools.cache  # numpy is slow to spell out a record's type
def _spelled_out(identity: Identity) -> bytes:
    return repr((SYSTEM, *identity)).encode()


def read(folder: str, identity: Identity) -> bytes | None:
    """The object file, if the folder has a sound one."""
    try:
        with open(os.path.join(folder, identity.file_name), "rb") as file:
            checksum, code = file.read(_CHECKSUM_SIZE), file.read()
    except OSError:
        return None
    return code if code and checksum == identity.checksum(code) else None


def write(folder: str, identity: Identity, code: bytes) -> None:
    from imcodec._core.atomic import atomic_write

    with atomic_write(os.path.join(folder, identity.file_name)) as file:
        file.write(identity.checksum(code) + code)


def build_failure() -> str | None:
    """Why the build of this install left kernels out, if it did."""
    try:
        with open(os.path.join(SHIPPED, "failure.txt"), encoding="utf-8") as file:
            return file.read()
    except OSError:
        return None


def cache_folder() -> str:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return os.path.join(chosen, "imcodec")
    import platformdirs

    return platformdirs.user_cache_dir("imcodec", appauthor=False)


def keep_in_cache(identity: Identity, code: bytes) -> None:
    """Add code to the user's cache if it can be written, and drop the kernel's old files."""
    with contextlib.suppress(OSError):
        os.makedirs(folder := cache_folder(), exist_ok=True)
        write(folder, identity, code)
        with os.scandir(folder) as files:
            for file in files:
                if file.name.startswith(f"{identity.kernel}-") and file.stat().st_mtime < time.time() - _KEPT_SECONDS:
                    os.remove(file)
