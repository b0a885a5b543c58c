"""A short run of the fuzzer for other formats."""

import subprocess
import sys

from tests.support import ROOT


def test_damaged_files_give_a_result_or_a_clear_error():
    command = [sys.executable, ROOT / "scripts" / "fuzz_formats.py", "--rounds", "1000"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    lines = dict(line.split(": ", 1) for line in done.stdout.splitlines())
    assert list(lines) == ["pnm", "png", "tiff", "npy", "dicom"]
    assert all("converted" in counts and "CorruptError" in counts for counts in lines.values())
