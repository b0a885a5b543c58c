import errno
import hashlib
import io
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import imcodec
from imcodec._archive import manifest, members, names, unpacking
from imcodec._archive.members import Members
from tests.archive.trees import (
    MANIFEST,
    files_in,
    manifest_of,
    members_of,
    noise,
    rebuilt,
    records_of,
    volume,
    write_format,
)
from tests.support import ROOT, make_image, posix_only


def file(name, **more):
    """The record of a file that holds b"data", for `craft`."""
    digest = hashlib.sha256(b"data").hexdigest()
    return {"file": name, "mode": 0o644, "time": 0, "pieces": [[0, 0, 0, 4]], "sha256": digest} | more


def link(name, target):
    return {"link": name, "mode": 0o777, "time": 0, "target": str(target)}


def folder(name):
    return {"folder": name, "mode": 0o777, "time": 0}


def craft(archive, *records):
    archive.write_bytes(rebuilt({"00000-0.bin": b"data"}, [{"group": [{"size": 4}]}, *records]))


def failure(archive, out, *args, **options):
    with pytest.raises(imcodec.UnpackError) as caught:
        imcodec.unpack(archive, out, *args, **options)
    return caught.value


@pytest.fixture
def frames(small_groups, tree, archive):
    """An archive of three groups, each with three files."""
    for number, frame in enumerate(volume(9)):
        np.save(tree / f"{number}.npy", frame)
    imcodec.pack(tree, archive, method="fast")
    return files_in(tree)


def test_one_file_needs_only_its_group(frames, archive, out, monkeypatch):
    read, seen = Members.read, set()
    monkeypatch.setattr(Members, "read", lambda self, name: seen.add(name[:5]) or read(self, name))
    imcodec.unpack(archive, out, "tree/4.npy")
    assert files_in(out / "tree") == {"4.npy": frames["4.npy"]}
    assert seen == {"00001", MANIFEST[:5]}


def test_names_choose_files_and_whole_folders(archive, out):
    craft(archive, folder("a"), folder("a/b"), *map(file, ("a/b/c", "a/bc", "d", "e")))
    with pytest.raises(imcodec.InputError, match="nothing named a/x"):
        imcodec.unpack(archive, out, ["d", "a/x"])
    assert not out.exists()
    imcodec.unpack(archive, out, ["./a/b/", "e"])
    assert set(files_in(out)) == {"a/b/c", "e"}


@posix_only
def test_a_protected_folder_above_a_name_stays_open_for_the_next(archive, out):
    craft(archive, folder("a") | {"mode": 0o550}, folder("a/b") | {"mode": 0o550}, file("a/c"))
    imcodec.unpack(archive, out, "a/b")
    assert [(out / name).stat().st_mode & 0o777 for name in ("a", "a/b")] == [0o750, 0o550]


def test_nothing_is_replaced_without_force(archive, out):
    craft(archive, file("a"), {"copy": "b", "mode": 0o644, "time": 0}, file("c"))
    out.mkdir()
    (out / "a").write_text("mine")
    error = pickle.loads(pickle.dumps(failure(archive, out)))
    assert {name: type(cause) for name, cause in error.lost.items()} == {"a": FileExistsError}
    assert files_in(out) == {"a": b"mine", "b": b"data", "c": b"data"}
    imcodec.unpack(archive, out, force=True)
    assert files_in(out)["a"] == b"data"


def test_force_never_replaces_a_file_by_a_damaged_one(archive, out):
    craft(archive, file("a", sha256="00" * 32))
    out.mkdir()
    (out / "a").write_text("mine")
    assert "SHA-256" in str(failure(archive, out, force=True))
    assert files_in(out) == {"a": b"mine"}


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("member", ["00001.xz", "00001-1.imc", "00002.xz"])
def test_a_lost_member_costs_only_its_group(member, threads, frames, archive, out):
    archive.write_bytes(rebuilt({name: data for name, data in members_of(archive).items() if name != member}))
    lost = {f"{3 * int(member[:5]) + number}.npy" for number in range(3)}
    assert set(failure(archive, out, threads=threads).lost) == {f"tree/{name}" for name in lost}
    assert files_in(out / "tree") == {name: data for name, data in frames.items() if name not in lost}


@pytest.mark.parametrize("threads", [1, 2])
def test_an_unreadable_sector_costs_only_its_group(threads, frames, archive, out, monkeypatch):
    data = archive.read_bytes()
    bad = data.index(b"00001-1.imc") + 1000

    class FailingDisk(io.BytesIO):
        def read(self, size=-1):
            if self.tell() <= bad < self.tell() + size:
                raise OSError(errno.EIO, "Input/output error")
            return super().read(size)

    monkeypatch.setattr(members, "_WINDOW", 128)
    monkeypatch.setattr(unpacking, "open", lambda *_: FailingDisk(data), raising=False)
    assert "Input/output error" in failure(archive, out, threads=threads).damage[0]
    assert files_in(out / "tree") == {name: data for name, data in frames.items() if name[0] not in "345"}


def test_a_member_past_the_limit_costs_only_its_files(tree, archive, out, monkeypatch):
    (tree / "a").write_bytes(noise(9000))
    imcodec.pack(tree, archive)
    monkeypatch.setattr(members, "MAX_MEMBER_BYTES", 5000)
    assert "lost to damage" in str(failure(archive, out))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("kind", [TimeoutError, imcodec.Error])
def test_no_error_of_progress_is_taken_for_damage(kind, threads, frames, archive, out):
    errors = [kind("stop")]

    def stop_once(done, total):
        if done and errors:
            raise errors.pop()

    with pytest.raises(kind, match=r"^stop$"):
        imcodec.unpack(archive, out, threads=threads, progress=stop_once)


@pytest.mark.usefixtures("small_groups")
def test_a_file_that_is_lost_before_its_last_groups_are_read(tree, archive, out):
    (tree / "a").write_bytes(noise(200_000))
    imcodec.pack(tree, archive)
    archive.write_bytes(rebuilt(members_of(archive) | {"00000.xz": b""}))
    assert list(failure(archive, out, threads=2).lost) == ["tree/a"]


def test_a_cut_archive_gives_the_files_before_the_cut(frames, archive, out):
    data = archive.read_bytes()
    archive.write_bytes(data[: data.index(b"00002.xz")])
    assert len(failure(archive, out).lost) == 3
    assert files_in(out / "tree") == dict(sorted(frames.items())[:6])


@pytest.mark.parametrize("start", range(46, 2046, 199))
def test_parity_mends_a_stretch_of_the_manifest(start, tree, archive, out):
    for number in range(60):
        (tree / str(number)).write_text(str(number))
    imcodec.pack(tree, archive, method="fast")
    data = bytearray(archive.read_bytes())
    assert len(members_of(archive)[MANIFEST]) > 2048
    data[start : start + 16] = noise(16)
    archive.write_bytes(data)
    assert not failure(archive, out).lost
    assert files_in(out / "tree") == files_in(tree)


def test_the_parity_of_a_large_archive_is_a_whole_manifest(tree, archive, out):
    (tree / "a").write_bytes(noise(500_000))
    imcodec.pack(tree, archive, method="fast")
    archive.write_bytes(bytes(300) + archive.read_bytes()[300:])
    assert not failure(archive, out).lost
    assert files_in(out / "tree") == files_in(tree)


def test_every_flip_and_every_cut_is_noticed_and_gives_no_wrong_file(tree, archive, out):
    np.save(tree / "a.npy", make_image((32, 32), 4))
    (tree / "b").write_text("text")
    imcodec.pack(tree, archive, method="fast")
    assert "00000-1.imc" in members_of(archive)
    data, right = archive.read_bytes(), files_in(tree)
    flips = [data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :] for at in range(len(data))]
    for number, damaged in enumerate((*flips, *(data[:end] for end in range(len(data))))):
        archive.write_bytes(damaged)
        with pytest.raises(imcodec.Error) as caught:
            imcodec.unpack(archive, out / str(number), threads=1)
        lost = getattr(caught.value, "lost", {"tree/a.npy", "tree/b"})
        expected = {name: content for name, content in right.items() if f"tree/{name}" not in lost}
        assert files_in(out / str(number) / "tree") == expected


@pytest.mark.parametrize("name", ["../a", "a/../../b", "{out}/../a", "a//b", "a/", ".", "", "a\0b"])
def test_a_name_that_could_leave_the_folder_is_refused(name, archive, out):
    craft(archive, file(name.format(out=out.as_posix())))
    with pytest.raises(imcodec.CorruptError, match="line 2 of the manifest"):
        imcodec.unpack(archive, out)
    assert os.listdir(out.parent) == [archive.name]


@posix_only
@pytest.mark.parametrize("force", [False, True])
def test_no_link_is_followed(force, tree, archive, out):
    (tree / "kept").write_text("mine")
    out.mkdir()
    (out / "old").symlink_to(tree)
    (out / "old file").symlink_to(tree / "kept")
    mode = tree.stat().st_mode
    through = [file("old/a"), folder("old/b"), link("old/c", "x"), link("new/d", "x")]
    craft(archive, link("new", tree), folder("old"), file("old file"), *through)
    lost = failure(archive, out, force=force).lost
    assert set(lost) == {"old", "old/a", "old/b", "old/c", "new/d", *([] if force else ["old file"])}
    assert (os.listdir(tree), files_in(tree), tree.stat().st_mode) == (["kept"], {"kept": b"mine"}, mode)


@posix_only
def test_a_program_does_not_get_the_rights_of_whoever_unpacks_it(archive, out):
    craft(archive, file("a", mode=0o6755))
    with pytest.warns(UserWarning, match="without the special bits of 6755"):
        imcodec.unpack(archive, out)
    assert (out / "a").stat().st_mode & 0o7777 == 0o755


def test_of_two_names_for_one_file_the_second_is_reported_even_with_force(archive, out):
    """That is how names that differ only in case meet on Windows and macOS."""
    craft(archive, file("a"), file("a", pieces=[], sha256=hashlib.sha256().hexdigest()))
    assert "takes its name for that of a" in str(failure(archive, out, force=True))
    assert files_in(out) == {"a": b"data"}


def test_names_that_windows_cannot_hold_are_escaped_there(archive, out, monkeypatch):
    escapes = {"a:b": "a%3Ab", "..\\c": "..%5Cc", "nul.txt": "%6Eul.txt", "d./e ": "d%2E/e%20", "C:": "C%3A"}
    craft(archive, *map(file, (*escapes, "console")))
    monkeypatch.setattr(names, "_WINDOWS", True)
    with pytest.warns(UserWarning, match="this system does not allow its name"):
        imcodec.unpack(archive, out)
    assert set(files_in(out)) == {*escapes.values(), "console"}


def test_a_link_that_may_not_be_made_is_listed(archive, out, monkeypatch):
    def refuse(*args):
        raise OSError(errno.EPERM, "A required privilege is not held by the client")

    craft(archive, link("a", "b"), file("b"))
    monkeypatch.setattr(os, "symlink", refuse)
    assert list(failure(archive, out).lost) == ["a"]
    assert files_in(out) == {"b": b"data"}


@pytest.mark.parametrize(
    ("text", "version", "error", "message"),
    [
        (lambda: b"", 2, imcodec.UnsupportedError, "newer imcodec"),
        (lambda: b"\n" * (manifest.MAX_LINES + 1), 1, imcodec.LimitError, "1,000,000 lines"),
        (lambda: b" " * (manifest.MAX_LINE_BYTES + 1), 1, imcodec.LimitError, "bytes in a line"),
        (lambda: b"[" * (manifest.MAX_BRACKETS + 1), 1, imcodec.LimitError, "brackets"),
        (lambda: b'{"group":[{"size":67108865}]}\n', 1, imcodec.LimitError, "bytes in a group"),
        (lambda: b"[" * 100_000, 1, imcodec.CorruptError, "line 1"),
        (lambda: b'{"folder":"a","mode":1}', 1, imcodec.CorruptError, "lacks 'time'"),
    ],
)
def test_a_manifest_that_is_refused(text, version, error, message, archive, out):
    archive.write_bytes(rebuilt({MANIFEST: manifest_of(text(), version)}))
    with pytest.raises(error, match=message):
        imcodec.unpack(archive, out)
    assert not out.exists()


def test_samples_that_do_not_fit_the_manifest_are_not_decoded(tree, archive, out):
    write_format(tree, "rows.npy")
    imcodec.pack(tree, archive, method="fast")
    members = members_of(archive) | {"00000-1.imc": imcodec.encode(np.zeros((9, 99, 99, 1), "u2"), "fast")}
    archive.write_bytes(rebuilt(members, records_of(members)))
    assert "does not fit the manifest" in failure(archive, out).damage[0]


def test_fuzzing():
    command = [sys.executable, ROOT / "scripts" / "fuzz_imz.py", "--rounds", "250"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert all(outcome in done.stdout for outcome in ("restored", "UnpackError", "CorruptError"))
