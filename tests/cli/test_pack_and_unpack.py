import hashlib
import json
import os
from pathlib import Path

import pytest

from tests.archive.trees import files_in, members_of, rebuilt, write_format


@pytest.fixture(autouse=True)
def packed(cli):
    os.mkdir("study")
    write_format(Path("study"), "pages.tif")
    Path("notes.txt").write_text("notes")
    return cli("pack", "study/", "--method", "fast", "notes.txt", "study.imz", "-j", 2)


def test_there_and_back(cli, packed):
    assert "packed and checked 2 files" in packed.err
    assert f"in {os.path.getsize('study.imz'):,} bytes" in packed.err
    cli("unpack", "study.imz", "all")
    assert files_in(Path("all")) == {"notes.txt": b"notes", "study/pages.tif": Path("study/pages.tif").read_bytes()}
    cli("unpack", "study.imz", "one", "-j1", "notes.txt")
    assert os.listdir("one") == ["notes.txt"]


def test_only_force_replaces(cli):
    assert "study.imz exists; --force" in cli("pack", "notes.txt", "study.imz", status=1).err
    cli("pack", "notes.txt", "study.imz", "--force")
    Path("notes.txt").write_text("newer")
    assert "notes.txt: it exists; --force" in cli("unpack", "study.imz", ".", status=1).err
    assert Path("notes.txt").read_text() == "newer"
    cli("unpack", "study.imz", ".", "-f")
    assert Path("notes.txt").read_text() == "notes"


def test_a_forgotten_archive_name_costs_no_source(cli):
    assert "must end in .imz" in cli("pack", "study", "notes.txt", "--force", status=2).err
    assert Path("notes.txt").read_text() == "notes"


def test_info_lists_an_archive_whatever_its_name(cli):
    os.rename("study.imz", "backup")
    out = " ".join(cli("info", "backup").out.split())
    assert "2 files, 1 folder, 0 links" in out
    assert "file: notes.txt (5 bytes) folder: study file: study/pages.tif" in out
    [record] = json.loads(cli("info", "--json", "backup").out)
    assert (record["format"], record["bytes"], record["files"]) == ("imz", os.path.getsize("backup"), 2)
    expected = {"name": "notes.txt", "type": "file", "bytes": 5, "sha256": hashlib.sha256(b"notes").hexdigest()}
    assert record["entries"][0].items() >= expected.items()


def test_verify_and_unpack_list_what_is_lost(cli):
    assert cli("verify", ".").out == "study.imz: OK, every file in it matches its SHA-256\n"
    members = members_of("study.imz")
    Path("study.imz").write_bytes(rebuilt(members | {"00000-1.imc": members["00000-1.imc"][:100]}))
    for words in (["verify", "study.imz"], ["unpack", "study.imz", "out"]):
        err = cli(*words, status=1).err
        assert "study.imz: study/pages.tif: it is lost" in err
        assert "notes.txt" not in err
    assert files_in(Path("out")) == {"notes.txt": b"notes"}


@pytest.mark.parametrize("words", [["info"], ["verify"], ["unpack", "out"]])
def test_what_is_no_archive_is_named(cli, words):
    Path("other.imz").write_bytes(rebuilt({"a": b"text"}))
    assert "other.imz: not an .imz archive" in cli(words[0], "other.imz", *words[1:], status=1).err
