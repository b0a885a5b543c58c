import io

import pytest
from PIL import Image

import imcodec
from imcodec._jls.syntax.identify import is_jpeg_ls
from imcodec._jls.syntax.markers import COM, segment
from tests.support import make_image

IMAGE = make_image((13, 21))
OURS = imcodec.encode(IMAGE)
SPIFF = imcodec.encode(IMAGE, spiff=True)[2:46]


@pytest.mark.parametrize("start", [b"", b"\xff\xff", b"\0\0", SPIFF, segment(COM, b"\xff\xf7\xff\xc0")], ids=len)
def test_the_frame_header_decides(start):
    Image.fromarray(IMAGE).save(jpeg := io.BytesIO(), "JPEG")
    for data, expected in ((OURS, True), (jpeg.getvalue(), False)):
        file = io.BytesIO(b"lead" + data[:2] + start + data[2:])
        file.seek(4)
        assert (is_jpeg_ls(file), file.tell()) == (expected, 4)


def test_a_cut_file_is_known_from_its_frame_marker_on():
    assert [is_jpeg_ls(io.BytesIO(OURS[:size])) for size in range(6)] == [False] * 4 + [True] * 2
    assert not is_jpeg_ls(io.BytesIO(b"no" + OURS[2:]))
