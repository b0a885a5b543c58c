"""The format stays as docs/imz.md gives it. The golden archives are never replaced, and must open for ever."""

import hashlib
import json
import os
from pathlib import Path

import pytest

import imcodec
from tests.archive import reference
from tests.archive.trees import FORMATS, files_in, noise, snapshot, write_format

GOLDEN = Path(__file__).with_name("golden")

# For each name: its mode, its time, and the SHA-256 of a file, the target of a link, or null for a folder.
LISTING = json.loads((GOLDEN / "listing.json").read_bytes())


def digest(value):
    return hashlib.sha256(value).hexdigest() if isinstance(value, bytes) else value


@pytest.mark.parametrize("method", ["dense", "fast"])
def test_the_reference_reader_opens_a_golden_archive(method):
    entries = reference.read(GOLDEN / f"{method}.imz")
    assert {name: [mode, time, digest(value)] for name, (mode, time, value) in entries.items()} == LISTING


@pytest.mark.parametrize("method", ["dense", "fast"])
def test_a_golden_archive_unpacks(method, out):
    is_posix = os.name == "posix"  # Windows has no modes, and may allow no links
    imcodec.unpack(GOLDEN / f"{method}.imz", out, None if is_posix else "tree")
    found = snapshot(out / "tree")
    for name, (mode, time, value) in LISTING.items():
        if name.startswith("tree"):
            content, found_mode, found_time = found.pop(Path(name).relative_to("tree").as_posix())
            assert (digest(content), found_time, found_mode if is_posix else mode) == (value, time, mode)
    assert not found
    assert not is_posix or os.readlink(out / "link") == LISTING["link"][2]


@pytest.mark.usefixtures("small_groups")
def test_the_reference_reader_opens_what_is_written_today(tree, archive):
    for name in FORMATS:
        write_format(tree, name)
    (tree / "noise").write_bytes(noise(30_000))
    imcodec.pack(tree, archive, method="fast")
    files = {name: value for name, (_, _, value) in reference.read(archive).items() if value is not None}
    assert files == {f"tree/{name}": content for name, content in files_in(tree).items()}
