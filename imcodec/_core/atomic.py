"""Writing a file so that it appears whole or not at all. Until then it is a draft, hidden or with no name."""

import contextlib
import errno
import os
import stat
import time
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

from imcodec._core import permissions
from imcodec._core.syncing import sync_file, sync_folder

_DRAFT_PREFIX, _DRAFT_SUFFIX = ".imcodec-", ".part"
_RETRY_SECONDS = (0.01, 0.05, 0.2, 0.5)


def new_draft_path(folder: str) -> str:
    return os.path.join(folder, _DRAFT_PREFIX + os.urandom(8).hex() + _DRAFT_SUFFIX)


def is_draft(name: str) -> bool:
    """Whether a file's name is that of a draft, which a kill may have left behind."""
    return name.startswith(_DRAFT_PREFIX) and name.endswith(_DRAFT_SUFFIX)


@contextlib.contextmanager
def atomic_write(
    path: str | os.PathLike[str],
    *,
    overwrite: bool = True,
    force: bool = False,
    sources: Iterable[permissions.StatTarget] = (),
    mode: int | None = None,
    sync: bool = True,
    follow_links: bool = True,
) -> Iterator[BinaryIO]:
    """Yield a readable, seekable file that becomes `path` when the block ends without an error.

    A file that is replaced hands on its owner, group, permissions and extended attributes. On Windows it must be
    closed before the block ends.

    Args:
        overwrite: Whether to replace an existing file, rather than raise FileExistsError when the block ends.
        force: Whether to replace even a write-protected one, rather than raise PermissionError at once.
        sources: The paths or descriptors that the content comes from. If one is private, so is the file.
        mode: The exact permissions to give the file, in place of all the above.
        sync: Whether to wait until the file and its name are on the disk. `sync_together` can do that later for many
            files. Content that replaces a file is synced in any case, or a power cut could take both.
        follow_links: Whether a symbolic link at `path` leads to the target, rather than being the target.
    """
    path = os.fspath(path)
    target = os.path.realpath(path) if follow_links else os.path.abspath(path)
    replacing = not os.path.islink(target) and _check_target(path, protect=overwrite and not force)
    folder = os.path.dirname(target)
    draft = new_draft_path(folder)
    privacy = permissions.privacy_of(sources)
    private = replacing or privacy is not None or mode is not None  # until it gets its final permissions
    try:
        with _naming(path):
            unnamed = _open_unnamed(folder)
            file = _open_named(draft, 0o600 if private else 0o666) if unnamed is None else open(unnamed, "r+b")
        with file:
            if private and unnamed is not None:
                permissions.set_mode(unnamed, 0o600)
            yield file
            with _naming(path):
                file.flush()
                replacing = overwrite and _is_plain_file(target)
                if mode is not None:
                    permissions.set_mode(draft if unnamed is None else unnamed, mode)
                elif replacing:
                    permissions.take_over(file.fileno(), target, privacy)
                elif privacy is not None:
                    permissions.share_as(file.fileno(), privacy, 0o660)
                if sync or replacing:
                    sync_file(file.fileno())
                if unnamed is not None:
                    _give_name(unnamed, draft)
        with _naming(path):
            (_replace if overwrite else _move_if_free)(draft, target)
    finally:
        _remove(draft)
    if sync:
        sync_folder(folder)


def make_folder(path: str, source: str | None = None) -> None:
    """Make a folder and those above it, durably, unless they exist. It is private if the folder `source` is."""
    if os.path.isdir(path := os.path.abspath(path)):
        return
    if (parent := os.path.dirname(path)) != path:
        make_folder(parent)
    privacy = permissions.privacy_of([source] if source is not None else [])
    try:
        os.mkdir(path, 0o777 if privacy is None else 0o700)
    except FileExistsError:
        if os.path.isdir(path):  # another thread has made it
            return
        raise
    if privacy is not None:
        permissions.share_as(path, privacy, 0o770)
    sync_folder(parent)


def _is_plain_file(path: str) -> bool:
    return os.path.isfile(path) and not os.path.islink(path)


def _check_target(path: str, protect: bool) -> bool:
    """Whether the target exists. A rename would destroy a device or a pipe, and ignore a file's protection."""
    if not os.path.exists(path):
        return False
    if not os.path.isfile(path):
        raise OSError(errno.EISDIR if os.path.isdir(path) else errno.EINVAL, "Not a regular file", path)
    if protect and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
    return True


@contextlib.contextmanager
def _naming(path: str) -> Iterator[None]:
    """An error names the target, since the caller knows nothing of the draft."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None


def _open_named(path: str, mode: int) -> BinaryIO:
    return open(path, "x+b", opener=lambda name, flags: os.open(name, flags, mode))


def _open_unnamed(folder: str) -> int | None:
    """A file that has no name yet, so that even a kill leaves nothing behind. Only Linux has them."""
    if hasattr(os, "O_TMPFILE") and os.access("/proc/self/fd", os.R_OK):
        with contextlib.suppress(OSError):
            return os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
    return None


def _give_name(descriptor: int, path: str) -> None:
    # With a folder descriptor Python calls linkat, which follows the link in /proc to the open file.
    folder = os.open("/proc/self/fd", os.O_RDONLY)
    try:
        os.link(str(descriptor), path, src_dir_fd=folder, follow_symlinks=True)
    finally:
        os.close(folder)


def _move_if_free(draft: str, target: str) -> None:
    """Fail if the target has appeared meanwhile, which a rename does only on Windows."""
    if os.name != "nt":
        try:
            os.link(draft, target)
            return
        except OSError:  # that, or the file system has no hard links
            if os.path.lexists(target):
                raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST)) from None
    _rename(os.rename, draft, target)


def _replace(draft: str, target: str) -> None:
    if os.name != "nt" or not _is_plain_file(target) or os.access(target, os.W_OK):
        _rename(os.replace, draft, target)
        return
    os.chmod(target, stat.S_IWRITE)  # Windows replaces no read-only file
    try:
        _rename(os.replace, draft, target)
    finally:
        os.chmod(target, stat.S_IREAD)


def _rename(rename: Callable[[str, str], None], draft: str, target: str) -> None:
    """Windows renames no file that is open, and a virus scanner or an indexer may have it so for a moment."""
    for seconds in _RETRY_SECONDS if os.name == "nt" else ():
        with contextlib.suppress(PermissionError):
            return rename(draft, target)
        time.sleep(seconds)
    return rename(draft, target)


def _remove(draft: str) -> None:
    with contextlib.suppress(OSError):
        if os.name == "nt":  # it deletes no read-only file
            os.chmod(draft, stat.S_IWRITE)
        os.unlink(draft)
