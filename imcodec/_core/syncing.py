"""Making what was written survive a power cut."""

import contextlib
import errno
import os
import stat
import sys
from collections.abc import Collection

_UNSUPPORTED = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)
_MANY_FILES = 64  # from here on, flushing their whole file system is quicker than waiting for the disk for each


def sync_file(descriptor: int) -> None:
    """Wait until an open file's content is on the disk."""
    if sys.platform == "darwin":  # its fsync stops at the drive's cache
        import fcntl

        with contextlib.suppress(OSError):  # network shares don't have it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def sync_folder(path: str) -> None:
    """Wait until the names in a folder are on the disk, where a folder can be opened: not on Windows."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except PermissionError:
        return
    try:
        sync_file(descriptor)
    finally:
        os.close(descriptor)


def sync_together(paths: Collection[str]) -> None:
    """Wait until files and folders that were made without syncing are on the disk, with their names."""
    folders = {os.path.dirname(os.path.abspath(path)) for path in paths}
    if len(paths) >= _MANY_FILES and _sync_file_systems(folders):
        return
    for path in paths:
        if stat.S_ISREG(mode := os.lstat(path).st_mode):
            _sync_closed_file(path, stat.S_IMODE(mode))
    for folder in folders:
        sync_folder(folder)


def _sync_file_systems(folders: Collection[str]) -> bool:
    """Linux's syncfs, on each file system that holds one of the folders. False where that can't be done."""
    if sys.platform != "linux":
        return False
    import ctypes

    syncfs = ctypes.CDLL(None).syncfs
    for folder in {os.stat(folder).st_dev: folder for folder in folders}.values():
        try:
            descriptor = os.open(folder, os.O_RDONLY)
        except PermissionError:
            return False
        failed = syncfs(descriptor)
        os.close(descriptor)
        if failed:
            return False
    return True


def _sync_closed_file(path: str, mode: int) -> None:
    """Windows syncs only what is open for writing, and a file's permissions may allow not even reading."""
    access, needed = (os.O_RDWR, stat.S_IWUSR) if os.name == "nt" else (os.O_RDONLY, stat.S_IRUSR)
    with contextlib.ExitStack() as undo:
        if not mode & needed:
            os.chmod(path, mode | needed)
            undo.callback(os.chmod, path, mode)
        descriptor = os.open(path, access)
        undo.callback(os.close, descriptor)
        sync_file(descriptor)
