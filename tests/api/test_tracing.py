import numpy as np
import pytest

import imcodec
from imcodec._api.tracing import context_activity, trace
from tests.jls.streams import from_first_scan
from tests.support import make_image


def test_errors_and_bits_of_one_line():
    # A run of three zeros, ended by 5. The context of 6 is negative, so its error changes sign.
    traced = trace(np.array([[0, 0, 0, 5, 6]], np.uint8), 8, False)
    assert np.repeat(traced.errors, traced.error_counts).tolist() == [-1, 5]
    assert traced.pixel_bits.tolist() == [[1, 1, 1, 1 + 5, 3]]
    assert (traced.run_bits, traced.error_bits) == (4, 8)
    assert np.argwhere(traced.k_counts).tolist() == [[2, 2]]


@pytest.mark.parametrize(("interleave", "scans", "header_bytes"), [("line", 1, 14), ("none", 3, 10)])
def test_the_bits_add_up_to_the_file(interleave, scans, header_bytes):
    image = make_image((300, 250, 3), 8, "patches")  # several bands of rows
    traced = trace(image, 8, interleave == "line")
    data = from_first_scan(imcodec.encode(image, interleave=interleave))
    most = 8 * (len(data) - scans * header_bytes) - (data.count(0xFF) - scans)
    assert most - 7 * scans <= traced.error_bits + traced.run_bits == traced.pixel_bits.sum(dtype=float) <= most
    assert traced.pixel_bits.any(axis=1).all()


def test_the_activity_of_a_context_is_the_size_of_its_gradients():
    assert context_activity()[[0, 2, 9 - 4, 81 - 9 * 3 + 1, 364]].tolist() == [0, 2, 5, 5, 12]
