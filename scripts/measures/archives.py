"""`pack` beside tar with xz and beside tomoz: sizes and times, and then memory as files and trees grow."""

import contextlib
import filecmp
import functools
import importlib.util
import io
import lzma
import subprocess
import sys
import tarfile
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import psutil

import imcodec
from measures import archive_trees
from measures.report import Report, best_times

# The most that "dense" may take of the size of tar with xz.
_SIZE_TARGETS = {
    "CT, DICOM": 0.7,
    "MR, DICOM": 0.7,
    "fMRI, DICOM": 0.7,
    "Microscopy, TIFF": 0.7,
    "NIfTI": 0.9,
    "FITS": 0.92,
    "Text": 1.05,
    "Compressed images": 1.05,
}
_NO_TIME_TARGET = ("Text",)  # all of which goes through xz
_FLAT = 1.15  # the growth of memory that still counts as none


@contextlib.contextmanager
def _new_tree() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        (tree := Path(scratch, "tree")).mkdir()
        yield tree


def _files(tree: Path) -> list[Path]:
    return sorted(path.relative_to(tree) for path in tree.rglob("*") if path.is_file())


def _require_same(tree: Path, restored: Path) -> None:
    files = _files(tree)
    if files != _files(restored) or not all(filecmp.cmp(tree / name, restored / name, False) for name in files):
        raise SystemExit("unpack did not give back every byte")


def _tar_xz(tree: Path) -> tuple[int, float]:
    """The size and the seconds of what `tar -cJf` does, on one thread."""
    start, buffer = time.perf_counter(), io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w", format=tarfile.GNU_FORMAT) as archive:
        archive.add(tree, tree.name)
    return len(lzma.compress(buffer.getbuffer(), preset=6)), time.perf_counter() - start


def _packed_size(tree: Path, method: str) -> int:
    archive, restored = tree.with_name(f"{method}.imz"), tree.with_name(method)
    imcodec.pack(tree, archive, method=method)
    imcodec.unpack(archive, restored)
    _require_same(tree, restored / tree.name)
    return archive.stat().st_size


def _tomoz_size(tree: Path) -> int:
    import tomoz

    return len(tomoz.pack_dicom([(str(name), (tree / name).read_bytes()) for name in _files(tree)])[0])


def archives(options: Namespace, report: Report) -> None:
    if not (has_tomoz := importlib.util.find_spec("tomoz") is not None):
        print("\nThe comparison with tomoz is left out; pip install tomoz to get it.")
    rows = []
    for name, write in archive_trees.TREES.items():
        with _new_tree() as tree:
            write(options.data, tree)
            original = sum((tree / file).stat().st_size for file in _files(tree))
            xz, xz_seconds = _tar_xz(tree)
            dense, fast = _packed_size(tree, "dense"), _packed_size(tree, "fast")
            pack = functools.partial(imcodec.pack, tree, tree.with_name("timed.imz"), method="fast", force=True)
            times = [seconds / xz_seconds for seconds in best_times([lambda p=pack: p(threads=1), pack], 2)]
            over_tomoz = dense / _tomoz_size(tree) if "DICOM" in name and has_tomoz else None
        ratios = (xz / original, dense / xz, fast / xz, over_tomoz, *times)
        rows.append((name, f"{original / 1e6:.1f}", *("" if ratio is None else f"{ratio:.3f}" for ratio in ratios)))
        if name in _SIZE_TARGETS:
            report.at_most(f"pack, {name}: size / tar with xz", dense / xz, _SIZE_TARGETS[name])
        if over_tomoz is not None:
            report.at_most(f"pack, {name}: size / tomoz", over_tomoz, 1)
        if name not in _NO_TIME_TARGET:
            report.at_most(f"pack with fast, {name}: time / xz", times[1], 0.1)
    head = ("Tree", "MB", "xz / original", "dense / xz", "fast / xz", "dense / tomoz")
    report.table("Archives", (*head, "Time of fast / xz, one thread", "All cores"), rows)


def _run(*words: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of a command, on two threads."""
    start, peak = time.perf_counter(), 0
    command = psutil.Popen([sys.executable, "-m", "imcodec", *map(str, words), "-j2"], stderr=subprocess.DEVNULL)
    while command.poll() is None:
        with contextlib.suppress(psutil.Error):  # a virtual environment on Windows starts Python as a child
            peak = max(peak, sum(process.memory_info().rss for process in (command, *command.children())))
        time.sleep(0.01)
    if command.returncode:
        raise SystemExit(f"imcodec {words[0]} failed")
    return time.perf_counter() - start, peak / 1e6


def large_archives(options: Namespace, report: Report) -> None:
    """Takes a few minutes, and 6 GB of the disk."""
    trees = {
        "One TIFF file of 200 MB": functools.partial(archive_trees.write_large_tiff, size=200_000_000),
        "One TIFF file of 2 GB": functools.partial(archive_trees.write_large_tiff, size=2_000_000_000),
        "20,000 small files": functools.partial(archive_trees.write_small_files, count=20_000),
    }
    rows, peaks = [], []
    for name, write in trees.items():
        with _new_tree() as tree:
            write(options.data, tree)
            (tree / "notes.txt").write_text("One file among many bytes.")
            archive = tree.with_name("large.imz")
            runs = [
                _run("pack", tree, archive, "--method", "fast"),
                _run("unpack", archive, tree.with_name("all")),
                _run("unpack", archive, tree.with_name("one"), _files(tree.parent / "all")[-1].as_posix()),
            ]
            _require_same(tree, tree.with_name("all") / tree.name)
        peaks.append(max(megabytes for _, megabytes in runs))
        rows.append((name, *(f"{seconds:.1f} s, {megabytes:.0f} MB" for seconds, megabytes in runs)))
    report.table(
        'Large archives, with "fast" on two threads', ("Tree", "pack", "unpack", "unpack one small file"), rows
    )
    report.at_most("pack and unpack: peak memory, 2 GB / 200 MB", peaks[1] / peaks[0], _FLAT)
    report.at_most("pack and unpack: peak memory, 20,000 files / 200 MB", peaks[2] / peaks[0], _FLAT)
