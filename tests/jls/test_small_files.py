"""The short way through small files gives what the reader gives, or leaves the file to it."""

import random
import warnings

import numpy as np
import pytest

import imcodec
from imcodec._jls.small_files import decode_small_file
from tests.fuzzing import mutate_bytes
from tests.jls.streams import charls_encode
from tests.support import assert_same, make_image

GREY, COLOUR = make_image((30, 40), 12), make_image((9, 14, 3))
SIGNED = GREY.astype(np.int16) - 1024
PLAIN = [
    (GREY, imcodec.encode(GREY)),
    (GREY, charls_encode(GREY, 12)),
    (SIGNED, imcodec.encode(SIGNED)),
    (GREY[..., None], imcodec.encode(GREY[..., None])),
    (COLOUR, imcodec.encode(COLOUR)),
    (COLOUR, imcodec.encode(COLOUR, interleave="sample", spiff=True)),
    (COLOUR.astype(np.uint16), imcodec.encode(COLOUR.astype(np.uint16))),
]
OTHERS = [
    imcodec.encode(GREY, near=1),
    imcodec.encode(GREY, restart_interval=8),
    imcodec.encode(GREY, point_transform=1),
    imcodec.encode(SIGNED, bits=13),
    imcodec.encode(GREY > 999),
    imcodec.encode(COLOUR, interleave="none"),
    imcodec.encode(COLOUR, color_transform="hp1"),
    imcodec.encode(COLOUR[..., 0] & 3, metadata={"palette": COLOUR[0, :4]}),
    imcodec.encode_planes([GREY, GREY[::2, ::2], GREY[::2, ::2]]),
    imcodec.encode(GREY, metadata={"comments": [b"\xff\xda\x00\x30"]}),
]


@pytest.mark.parametrize(("image", "data"), PLAIN, ids=range(len(PLAIN)))
def test_a_plain_file_takes_the_short_way(image, data):
    assert_same(decode_small_file(data), image)


def test_any_other_is_left_to_the_reader():
    assert [decode_small_file(data) for data in OTHERS] == [None] * len(OTHERS)


def test_a_changed_file_that_takes_the_short_way_is_one_that_the_reader_accepts():
    rng, files, taken = random.Random(0), [data for _, data in PLAIN] + OTHERS, 0
    for _ in range(20_000):
        data = mutate_bytes(rng.choice(files), rng)
        if data.startswith(b"\xff\xd8") and (image := decode_small_file(data)) is not None:
            with warnings.catch_warnings(action="error"):
                assert_same(image, imcodec.decode(bytearray(data)))
            taken += 1
    assert taken > 50


def test_the_arguments_are_still_checked():
    with pytest.raises(imcodec.InputError, match="threads"):
        imcodec.decode(PLAIN[0][1], threads=0)
    with pytest.raises(imcodec.LimitError):
        imcodec.decode(PLAIN[0][1], max_bytes=100)
