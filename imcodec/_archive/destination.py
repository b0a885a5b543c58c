"""Making files, folders and links within one folder, and never outside it."""

import contextlib
import errno
import os
import stat
import warnings
from collections.abc import Iterator
from typing import BinaryIO

from imcodec._archive import names
from imcodec._archive.manifest import Entry
from imcodec._core.atomic import atomic_write, new_draft_path
from imcodec._core.errors import Error
from imcodec._core.permissions import set_mode
from imcodec._core.syncing import sync_together

_FILE_MODE_BITS = 0o777  # without its owner, set-user-ID would hand a program the rights of whoever unpacks it
_OWNER = stat.S_IRWXU


class Destination:
    """No link below the folder is ever followed, whether it was there before or came from the archive."""

    def __init__(self, folder: str, force: bool) -> None:
        os.makedirs(folder, exist_ok=True)
        self._force = force
        self._folders = {"": os.path.abspath(folder)}  # those known to be real folders, by their stored names
        self._unfinished: list[tuple[str, Entry]] = []
        self._written: dict[tuple[int, int], str] = {}  # by device and inode
        self._paths: list[str] = []

    def make_folder(self, entry: Entry) -> None:
        """It stays open to its owner until `finish`. Without `force`, one that exists keeps its mode and time."""
        path = self._path(entry.name)
        if _make_real_folder(path, entry.mode | _OWNER) or self._force:
            set_mode(path, entry.mode | _OWNER)
            self._unfinished.append((path, entry))
        self._folders[entry.name] = path

    def check_free(self, entry: Entry) -> str:
        """The path for a file or a link, if it may be written."""
        path = self._path(entry.name)
        try:
            status = os.lstat(path)
        except FileNotFoundError:
            return path
        if status.st_ino and (other := self._written.get((status.st_dev, status.st_ino))):
            raise Error(f"this file system takes its name for that of {other}; unpack it alone, into another folder")
        if stat.S_ISDIR(status.st_mode):
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), path)
        if not self._force:
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), path)
        return path

    @contextlib.contextmanager
    def writing(self, entry: Entry) -> Iterator[BinaryIO]:
        """Yield a file that gets its name when the block ends without an error."""
        path, mode = self.check_free(entry), entry.mode & _FILE_MODE_BITS
        with atomic_write(
            path, overwrite=self._force, force=self._force, mode=mode, sync=False, follow_links=False
        ) as file:
            yield file
        self._record(path, entry)
        if mode != entry.mode:
            warnings.warn(f"{entry.name} has mode {mode:o}, without the special bits of {entry.mode:o}", stacklevel=1)

    def make_link(self, entry: Entry) -> None:
        path, target = self.check_free(entry), names.native(entry.target)
        to_folder = os.name == "nt" and _stays_local(target) and os.path.isdir(os.path.join(path, os.pardir, target))
        if os.path.lexists(path):
            draft = new_draft_path(os.path.dirname(path))
            os.symlink(target, draft, to_folder)
            try:
                os.replace(draft, path)
            except BaseException:
                os.unlink(draft)
                raise
        else:
            os.symlink(target, path, to_folder)
        self._record(path, entry)

    def finish(self) -> None:
        """Wait for the disk, and give the folders their modes and times, from the inside out."""
        try:
            sync_together([*self._paths, *(path for path, _ in self._unfinished)])
        finally:
            for path, entry in sorted(self._unfinished, reverse=True):
                _set_time(path, entry)
                set_mode(path, entry.mode)

    def _record(self, path: str, entry: Entry) -> None:
        status = os.lstat(path)
        self._written[status.st_dev, status.st_ino] = entry.name
        self._paths.append(path)
        if not entry.target or os.utime in os.supports_follow_symlinks:
            _set_time(path, entry)

    def _path(self, name: str) -> str:
        """The path of a stored name, once all the folders above it are real ones."""
        parent, _, last = name.rpartition("/")
        if parent not in self._folders:
            path = self._folders[""]
            for component in parent.split("/"):
                _make_real_folder(path := os.path.join(path, names.native(names.allowed(component))), 0o777)
            self._folders[parent] = path
        if (allowed := names.allowed(last)) != last:
            warnings.warn(f"{name} is named {allowed}, since this system does not allow its name", stacklevel=1)
        return os.path.join(self._folders[parent], names.native(allowed))


def _make_real_folder(path: str, mode: int) -> bool:
    """Make a folder, and say whether it is new. A link to a folder does not count as one."""
    try:
        status = os.lstat(path)
    except FileNotFoundError:
        os.mkdir(path, mode)
        return True
    if names.is_link(status) or not stat.S_ISDIR(status.st_mode):
        raise NotADirectoryError(errno.ENOTDIR, "A link or a file is in the place of this folder", path)
    return False


def _stays_local(target: str) -> bool:
    """Whether a link's target can be looked at safely. On Windows, a look at another machine's share logs in to it."""
    return not os.path.splitdrive(target)[0] and not target.startswith(os.sep)


def _set_time(path: str, entry: Entry) -> None:
    try:
        os.utime(path, ns=(entry.time, entry.time), follow_symlinks=not entry.target)
    except (OSError, OverflowError) as error:
        warnings.warn(f"{entry.name} did not get its time back: {error}", stacklevel=1)
