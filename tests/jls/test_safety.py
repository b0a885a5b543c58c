"""Hostile headers, memory, and a short run of the fuzzer."""

import struct
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import imcodec
from imcodec._jls.markers import LSE, segment
from tests.jls.streams import before_scan
from tests.support import ROOT, make_image


def claiming(height, width):
    return before_scan(imcodec.encode(make_image((4, 4))), segment(LSE, struct.pack(">BBII", 4, 4, height, width)))


def peak_of(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("height", "width", "call"),
    [
        (1 << 16, 1 << 16, imcodec.decode),
        (2**32 - 1, 2**32 - 1, imcodec.salvage),
        (1 << 16, 1 << 16, imcodec.decode_planes),
        (1, 1 << 30, lambda data: imcodec.decode(data, region=np.s_[:1, :1])),  # the lines would be too large
        (1 << 30, 1 << 10, lambda data: imcodec.decode(data, region=np.s_[:1, :1])),  # it would take too long
    ],
)
def test_a_huge_header_is_refused_before_any_allocation(height, width, call):
    def refused():
        with pytest.raises(imcodec.LimitError, match="max_bytes"):
            call(claiming(height, width))

    refused()  # imports
    assert peak_of(refused) < 1 << 20


def test_a_large_header_without_data_fails_at_once():
    with pytest.raises(imcodec.CorruptError, match="row 0"):
        imcodec.decode(claiming(20_000, 20_000))


@pytest.mark.parametrize("options", [{}, {"interleave": "none"}, {"restart_interval": 16}], ids=str)
def test_extra_memory_is_under_twice_the_image(options):
    image = np.tile(make_image((500, 500, 3), 8, "noise"), (4, 3, 1))
    data = imcodec.encode(image, **options)
    imcodec.decode(data)
    assert peak_of(lambda: imcodec.encode(image, threads=2, **options)) - len(data) < 2 * image.nbytes
    assert peak_of(lambda: imcodec.decode(data, threads=2)) - image.nbytes < image.nbytes


def test_progress_comes_in_steps():
    image, steps = np.zeros((2000, 1000), np.uint8), []
    data = imcodec.encode(image, progress=lambda done, _: steps.append(done))
    imcodec.decode(data, progress=lambda done, _: steps.append(done))
    assert max(np.diff(steps)) < image.size // 4


def test_fuzzing_with_bounds_checks():
    command = [sys.executable, ROOT / "scripts" / "fuzz_jls.py", "--rounds", "4000", "--files", "120"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert all(outcome in done.stdout for outcome in ("image", "CorruptError", "TruncatedError"))
