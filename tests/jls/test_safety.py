"""Hostile headers, memory, and a short run of the fuzzer."""

import io
import struct
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import imcodec
from imcodec._jls.syntax.markers import DRI, LSE, segment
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


class CountingFile(io.BytesIO):
    calls = bytes_read = 0

    def read(self, count):
        content = super().read(count)
        self.calls, self.bytes_read = self.calls + 1, self.bytes_read + len(content)
        return content


def test_salvage_reads_each_damaged_interval_a_few_times_only():
    data = imcodec.encode(np.zeros((2000, 1), np.uint8), restart_interval=1).replace(b"\x80\xff", bytes(9) + b"\xff")
    file = CountingFile(data)
    assert imcodec.salvage(file)[1] == [np.s_[0:2000, 0:1]]
    assert file.bytes_read < 10 * len(data)


def test_salvage_doubts_each_forged_marker_once():
    file = CountingFile(imcodec.encode(make_image((4, 4)))[:-5] + b"\xff\xfe\0\2" * 1000 + b"\xff\xc0")
    assert imcodec.salvage(file)[1] == [np.s_[0:4, 0:4]]
    assert file.calls < 10 * 1000


def test_salvage_needs_no_memory_for_intervals_that_are_only_declared():
    data = before_scan(claiming(1 << 22, 1), segment(DRI, b"\0\1")).replace(b"\x0b\x08", b"\x0b\x10", 1)
    assert imcodec.salvage(data)[1] == [np.s_[0 : 1 << 22, 0:1]]
    assert peak_of(lambda: imcodec.salvage(data)) < 1.5 * (2 << 22)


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
