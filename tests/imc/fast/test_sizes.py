"""The method is no more than 3% larger than JPEG-LS on any kind of image, and beats JPEG XL's low efforts in total."""

import imagecodecs
import numpy as np
import pytest

import imcodec
from tests.imc.fast.cases import bars, labels, phase, spikes, with_alpha
from tests.support import SHARED, TESTIMAGES, make_image, needs_shared, scramble

Y, X = np.indices((300, 400))
DRAWN = {
    "gradient": ((X + Y) // 3).astype(np.uint8),
    "steep gradient": (40 * X + 33 * Y).astype(np.uint16),
    "counting": np.arange(X.size).reshape(X.shape).astype(np.uint16),
    "wrapped phase": phase((300, 400, 1), 8),
    "rings": np.sqrt((X - 200) ** 2 + (Y - 150) ** 2).astype(np.uint8),
    "disc": (X - 200) ** 2 + (Y - 150) ** 2 < 120**2,
    "labels": labels((300, 400, 1), 10),
    "spikes": spikes((300, 400), 8, 100),
    "rare spikes": spikes((600, 800), 8, 500),
    "specks": scramble((600, 800), 0) % 100 == 0,
    "bars": bars((300, 400, 1))[..., 0],
    "enlarged": make_image((150, 200)).repeat(2, 0).repeat(2, 1),
    "16 bits": make_image((300, 400), 16),
    "one row": make_image((1, 20000)),
    "one column": make_image((20000, 1)),
}


def size(image):
    return len(imcodec.encode(image, "fast"))


def jpeg_ls_size(image):
    return len(imcodec.encode(image, "jls", bits=None if image.dtype == bool else int(image.max()).bit_length()))


@pytest.mark.parametrize("name", DRAWN)
def test_drawn_images(name):
    assert size(DRAWN[name]) <= 1.03 * jpeg_ls_size(DRAWN[name])


@pytest.mark.parametrize("name", ["camera", "cell", "chelsea", "coffee", "horse", "microaneurysms", "text"])
def test_real_images(name):
    image = imagecodecs.imread(TESTIMAGES / f"{name}.png")
    assert size(image) <= 1.03 * jpeg_ls_size(image)


def test_repeated_and_constant_channels_cost_almost_nothing():
    grey = imagecodecs.imread(TESTIMAGES / "camera.png")
    assert size(with_alpha(np.dstack([grey] * 3))) < 1.04 * size(grey)


def test_flat_areas_cost_almost_nothing():
    image = make_image((100, 100))
    narrow, wide = (np.pad(image, ((78, 78), (margin, margin))) for margin in (100, 900))
    assert 8 * (size(wide) - size(narrow)) < 0.005 * (wide.size - narrow.size)


@needs_shared
@pytest.mark.parametrize(
    ("folder", "effort_3"), [("kodak", 11_134_769), ("photos", 12_021_475), ("medical", 2_046_694)]
)
def test_the_corpus_is_smaller_than_with_jpeg_xl(folder, effort_3):
    images = [imagecodecs.imread(path) for path in sorted((SHARED / "corpus" / folder).iterdir())]
    sizes = [size(image) for image in images]
    assert 0 < sum(sizes) <= effort_3
    assert all(ours <= 1.03 * jpeg_ls_size(image) for ours, image in zip(sizes, images, strict=True))
