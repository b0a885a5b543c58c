"""Permissions, protection and durability of the files that we write."""

import errno
import io
import os
import stat
import sys
import types

import pytest

from imcodec._core import atomic, syncing
from imcodec._core.atomic import atomic_write, make_folder
from imcodec._core.source import can_seek
from tests.support import linux_only, posix_only


@pytest.fixture(autouse=True, params=["unnamed", "named"])
def drafts(request, monkeypatch):
    if request.param == "named":  # as on systems other than Linux
        monkeypatch.setattr(atomic, "_open_unnamed", lambda folder: None)
    before = os.umask(0o022)
    yield
    os.umask(before)


def mode_of(path):
    return stat.S_IMODE(os.stat(path).st_mode)


def existing(path, mode, group=-1):
    path.write_bytes(b"old")
    if group != -1:
        os.chown(path, -1, group)
    path.chmod(mode)
    return path


def write(path, **options):
    """Write a file, and return the permissions that its draft had."""
    with atomic_write(path, **options) as file:
        file.write(b"new")
        return mode_of(file.fileno())


def other_group():
    """One that we may give a file to: root may use any, and at worst there is only our own."""
    return 4242 if os.geteuid() == 0 else next((group for group in os.getgroups() if group != os.getgid()), os.getgid())


def refuse(*args):
    raise PermissionError(errno.EPERM, "refused")


@posix_only
@pytest.mark.parametrize(
    ("modes", "expected"),
    [([0o444], 0o644), ([0o600], 0o600), ([0o400], 0o600), ([0o750], 0o640), ([0o604], 0o600), ([0o660, 0o640], 0o640)],
)
def test_a_target_is_as_private_as_its_sources(tmp_path, modes, expected):
    sources = [existing(tmp_path / oct(mode), mode, other_group()) for mode in modes]
    assert write(tmp_path / "a", sources=sources) == (0o644 if expected == 0o644 else 0o600)
    assert mode_of(tmp_path / "a") == expected
    assert expected != 0o640 or (tmp_path / "a").stat().st_gid == other_group()


@posix_only
def test_a_group_that_cannot_be_kept_gets_nothing(tmp_path, monkeypatch):
    source = existing(tmp_path / "source", 0o640, other_group())
    monkeypatch.setattr(os, "chown", refuse)
    write(tmp_path / "a", sources=[source])
    assert mode_of(tmp_path / "a") == 0o600
    write(source)
    assert mode_of(source) == (0o640 if other_group() == os.getgid() else 0o600)


@posix_only
def test_a_private_source_makes_a_public_target_private_and_a_pipe_does_not(tmp_path):
    target, (reader, writer) = existing(tmp_path / "a", 0o644), os.pipe()
    write(target, sources=[reader])
    os.close(reader), os.close(writer)
    assert mode_of(target) == 0o644
    assert write(target, sources=[existing(tmp_path / "source", 0o600)]) == mode_of(target) == 0o600


@posix_only
def test_a_replaced_file_hands_on_its_owner_group_and_mode(tmp_path):
    target = existing(tmp_path / "a", 0o664, other_group())
    os.chown(target, 4242 if os.geteuid() == 0 else -1, -1)
    before = target.stat()
    assert write(target) == 0o600
    after = target.stat()
    assert (after.st_uid, after.st_gid, after.st_mode) == (before.st_uid, before.st_gid, before.st_mode)


@linux_only
def test_extended_attributes_and_access_lists(tmp_path, monkeypatch):
    """The attributes are simulated, since not every file system has them."""
    access_list = b"entries"
    old = {"user.tag": b"x", "system.posix_acl_access": access_list, "security.capability": b"y"}
    target, new = existing(tmp_path / "a", 0o640), {}
    monkeypatch.setattr(os, "listxattr", lambda path: [] if isinstance(path, int) else list(old))
    monkeypatch.setattr(os, "getxattr", lambda path, name: old[name])
    monkeypatch.setattr(os, "setxattr", lambda path, name, value: new.update({name: value}))
    write(target)
    assert new == {"user.tag": b"x", "system.posix_acl_access": access_list}
    write(tmp_path / "b", sources=[target])
    assert mode_of(tmp_path / "b") == 0o600  # the source's group bits were only the mask of its list


@posix_only
def test_a_folder_is_as_private_as_its_source(tmp_path):
    for name, mode in (("private", 0o700), ("shared", 0o750), ("public", 0o755)):
        (tmp_path / name).mkdir(mode)
        make_folder(str(tmp_path / "out" / name), str(tmp_path / name))
        assert mode_of(tmp_path / "out" / name) == mode


@posix_only
def test_a_link_itself_can_be_the_target(tmp_path):
    (tmp_path / "link").symlink_to(existing(tmp_path / "a", 0o400))
    write(tmp_path / "link", follow_links=False)
    assert [(tmp_path / name).read_bytes() for name in ("a", "link")] == [b"old", b"new"]
    assert mode_of(tmp_path / "link") == 0o644


def test_only_force_replaces_a_protected_file_which_stays_protected(tmp_path, monkeypatch):
    target = existing(tmp_path / "a", 0o444)
    access = os.access  # to root, every file is writable
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK and access(path, mode))
    with pytest.raises(PermissionError):
        write(target)
    assert target.read_bytes() == b"old"
    write(target, force=True)
    assert (target.read_bytes(), mode_of(target), os.listdir(tmp_path)) == (b"new", 0o444, ["a"])


def test_a_read_only_draft_is_removed_too(tmp_path):
    existing(tmp_path / "a", 0o644)
    with pytest.raises(FileExistsError) as caught:
        write(tmp_path / "a", overwrite=False, mode=0o444)
    assert (caught.value.filename, os.listdir(tmp_path)) == (str(tmp_path / "a"), ["a"])
    write(tmp_path / "b", mode=0o444)
    assert mode_of(tmp_path / "b") == 0o444


@pytest.fixture
def synced(monkeypatch):
    kinds = []

    def record(descriptor):
        kinds.append("folder" if stat.S_ISDIR(os.fstat(descriptor).st_mode) else "file")

    for module in (atomic, syncing):
        monkeypatch.setattr(module, "sync_file", record)
    return kinds


def test_the_file_is_synced_and_then_its_folder(tmp_path, synced):
    write(tmp_path / "a")
    assert synced == ["file", "folder"][: 1 + (os.name == "posix")]


def test_syncing_may_wait_unless_a_file_is_replaced(tmp_path, synced):
    paths = [str(tmp_path / name) for name in "ab"]
    for path in paths:
        write(path, sync=False, mode=0o444)
    assert not synced
    syncing.sync_together(paths)
    assert synced == ["file", "file", "folder"][: 2 + (os.name == "posix")]
    assert mode_of(paths[0]) == 0o444
    synced.clear()
    write(paths[0], sync=False, force=True)
    assert synced == ["file"]


def test_macos_is_asked_to_flush_the_drive(monkeypatch):
    calls = []
    fcntl = types.SimpleNamespace(F_FULLFSYNC=51, fcntl=lambda *args: calls.append(args))
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "fcntl", fcntl)
        patch.setattr(sys, "platform", "darwin")
        patch.setattr(os, "fsync", calls.append)
        syncing.sync_file(7)
        fcntl.fcntl = refuse
        syncing.sync_file(8)
    assert calls == [(7, 51), 8]


def test_a_pipe_is_not_believed_when_it_claims_to_seek():
    class Claiming(io.FileIO):
        def seekable(self):
            return True

    reader, writer = os.pipe()
    with Claiming(reader) as pipe, open(writer, "wb"), open(__file__, "rb") as file:
        assert (can_seek(pipe), can_seek(file), can_seek(io.BytesIO())) == (False, True, True)
