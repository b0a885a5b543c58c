"""Who may read a new file: those who could read the file that it replaces, and nobody who can't read its sources.

Windows decides that by access lists, which a new file inherits from its folder, so there nothing is done.
"""

import contextlib
import os
import stat
from collections.abc import Iterable
from typing import NamedTuple

StatTarget = str | os.PathLike[str] | int  # a path or a descriptor

_ACCESS_LIST = "system.posix_acl_access"
_ACCESS_LISTS = (_ACCESS_LIST, "system.nfs4_acl")
_PLAIN_ATTRIBUTES = ("user.", "security.selinux")  # others, such as signatures, vouch for the old content


class Privacy(NamedTuple):
    """What private sources allow to anyone but their owner: `group_bits` to the members of `group`."""

    group: int = -1
    group_bits: int = 0

    def limit(self, group: int) -> int:
        """The permissions that a file of some group may have."""
        return stat.S_IRWXU | (self.group_bits if group == self.group else 0)


def privacy_of(sources: Iterable[StatTarget]) -> Privacy | None:
    """What all of some files and folders allow, or None if everyone may read them. Pipes and devices don't count."""
    found: Privacy | None = None
    for source in sources if os.name == "posix" else ():
        status = os.stat(source)
        is_folder = stat.S_ISDIR(status.st_mode)
        needed = 0o011 if is_folder else 0o044
        if status.st_mode & needed == needed or not (is_folder or stat.S_ISREG(status.st_mode)):
            continue
        # With an access list, the group's bits are the most that its entries grant, not what the group may do.
        shared = status.st_mode & needed & stat.S_IRWXG and _ACCESS_LIST not in _attribute_names(source)
        own = Privacy(status.st_gid, status.st_mode & stat.S_IRWXG if shared else 0)
        found = own if found is None else Privacy(own.group, own.group_bits & found.limit(own.group))
    return found


def set_mode(target: StatTarget, mode: int) -> None:
    """Change permissions, if the file system has any."""
    with contextlib.suppress(OSError):
        os.chmod(target, mode)


def share_as(target: StatTarget, privacy: Privacy, most: int) -> None:
    """Open a new file or folder, which only its owner can use so far, to the group of its sources, up to `most`."""
    if privacy.group_bits:
        with contextlib.suppress(OSError):  # we are no member of the group
            os.chown(target, -1, privacy.group)
            _drop_inherited_access(target)
            os.chmod(target, most & privacy.limit(os.stat(target).st_gid))


def take_over(descriptor: int, replaced: str, privacy: Privacy | None) -> None:
    """Give an open file the owner, group, permissions and extended attributes of another, as far as we are allowed."""
    if os.name != "posix":
        return
    old = os.stat(replaced)
    with contextlib.suppress(OSError):
        os.chown(descriptor, -1, old.st_gid)
    with contextlib.suppress(OSError):
        _drop_inherited_access(descriptor)
    group, mode = os.stat(descriptor).st_gid, old.st_mode & 0o777
    if group != old.st_gid:  # the old group's members are now among the others, and others are in the new group
        common = mode & mode >> 3 & stat.S_IRWXO
        mode = mode & stat.S_IRWXU | common << 3 | common
    if privacy is not None:
        mode &= privacy.limit(group)
    # An access list might let in more people than a private source does, or mean others under a new group.
    kept = _PLAIN_ATTRIBUTES + (_ACCESS_LISTS if privacy is None and group == old.st_gid else ())
    for name in _attribute_names(replaced):
        if name.startswith(kept):
            with contextlib.suppress(OSError):
                os.setxattr(descriptor, name, os.getxattr(replaced, name))
    set_mode(descriptor, mode)
    with contextlib.suppress(OSError):  # only root may give a file away
        os.chown(descriptor, old.st_uid, -1)


def _attribute_names(target: StatTarget) -> list[str]:
    try:
        return os.listxattr(target)
    except (AttributeError, OSError):  # Python has them on Linux only, and not every file system has
        return []


def _drop_inherited_access(target: StatTarget) -> None:
    """Remove the access list that a new file got from its folder, which the group's bits would bring to life."""
    if _ACCESS_LIST in _attribute_names(target):
        os.removexattr(target, _ACCESS_LIST)
