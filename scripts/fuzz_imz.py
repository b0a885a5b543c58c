"""Fuzz `unpack`, in front of an archive's checksums and behind them.

Each round changes the bytes, a member or the manifest of a valid archive. The result must be success or an
imcodec.Error, every file written must have the content of one that was packed, and nothing may appear outside the
folder. The tests run a few hundred rounds.
"""

import argparse
import copy
import os
import random
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import imcodec
from tests.archive.trees import files_in, members_of, noise, rebuilt, records_of, write_format
from tests.fuzzing import mutate_bytes, run_rounds

VALUES = [None, True, -1, 0, 1, 2, 16, 0o777, 1 << 26, 1 << 63, 1 << 90, 1.5, [], {}, [0, 0], [[0, 0, 0, 1]]]
NAMES = ["", ".", "..", "../a", "..\\a", "tree", "tree/link/a", "tree/noise/a", "nul", "\ud800", "\udc80", "a" * 300]


def valid_archive(folder: Path) -> tuple[Path, dict[str, bytes]]:
    (tree := folder / "tree").mkdir()
    for name in ("explicit.dcm", "tiles.tif", "rows.npy", "floats.tif"):
        write_format(tree, name)
    for name, content in {"noise": noise(9000), "copy": noise(9000), "empty": b""}.items():
        (tree / name).write_bytes(content)
    with mock.patch("imcodec._archive.planning.GROUP_BYTES", 50_000):
        imcodec.pack(tree, folder / "valid.imz", method="fast")
    return folder / "valid.imz", files_in(folder / "tree")


def mutate_value(value: Any, rng: random.Random) -> Any:
    if isinstance(value, list | dict) and value and rng.random() < 0.9:
        key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        if rng.random() < 0.1:
            del value[key]
        else:
            value[key] = mutate_value(value[key], rng)
        return value
    if isinstance(value, int) and rng.random() < 0.6:
        return value + rng.choice((-1, 1, value, -value // 2))
    return rng.choice(NAMES) if isinstance(value, str) and rng.random() < 0.8 else copy.deepcopy(rng.choice(VALUES))


def mutate_inside(archive: Path, rng: random.Random) -> bytes:
    members = members_of(archive)
    records = records_of(members)
    if rng.random() < 0.7:
        records.append({"link": "tree/link", "mode": 0o777, "time": 0, "target": "../.."})
    name, chance = rng.choice(list(members)), rng.random()
    if chance < 0.25:
        members[name] = mutate_bytes(members[name], rng)
    elif chance < 0.35:
        members[name] = rng.choice(list(members.values()))
    elif chance < 0.45:
        records.insert(rng.randrange(len(records)), rng.choice(records))
    else:
        number = rng.randrange(len(records))
        records[number] = mutate_value(records[number], rng)
    return rebuilt(members, records)


def written_in(folder: Path) -> dict[str, bytes]:
    """The files of a tree, whatever permissions they were given."""
    files = {}
    for path in folder.iterdir():
        if not path.is_symlink():
            path.chmod(0o700)
            inside = written_in(path) if path.is_dir() else {"": path.read_bytes()}
            files |= {f"{path.name}/{name}".rstrip("/"): content for name, content in inside.items()}
    return files


def outcome(archive: Path, originals: dict[str, bytes], rng: random.Random) -> str:
    inside = rng.random() < 0.7
    with tempfile.TemporaryDirectory() as scratch:
        (changed := Path(scratch, "a.imz")).write_bytes(
            mutate_inside(archive, rng) if inside else mutate_bytes(archive.read_bytes(), rng)
        )
        (out := Path(scratch, "out")).mkdir()
        try:
            imcodec.unpack(changed, out, force=rng.random() < 0.5, threads=rng.choice((1, 2)))
            result = "restored"
        except imcodec.Error as error:
            result = type(error).__name__
        written = written_in(out)
        if sorted(os.listdir(scratch)) != ["a.imz", "out"]:
            raise AssertionError("something was written outside the folder")
    right = {f"tree/{name}": content for name, content in originals.items()}
    if not (set(written.values()) <= set(right.values()) if inside else written.items() <= right.items()):
        raise AssertionError("a wrong file was written")
    if result == "restored" and not inside and written != right:
        raise AssertionError("a file is missing, and no error says so")
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as folder:
        archive, originals = valid_archive(Path(folder))
        print(run_rounds(lambda _, rng: outcome(archive, originals, rng), options.rounds, options.seed))


if __name__ == "__main__":
    main()
