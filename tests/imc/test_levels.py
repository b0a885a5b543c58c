import numpy as np
import pytest
from PIL import Image

import imcodec
from imcodec._imc.layout import levels
from imcodec._imc.layout.level_search import survey
from tests.imc.building import encode_tiled, take_apart
from tests.support import TESTIMAGES, assert_same, make_image, scramble

CAMERA = np.asarray(Image.open(TESTIMAGES / "camera.png"))
CHELSEA = np.asarray(Image.open(TESTIMAGES / "chelsea.png"))
DEEP = CAMERA.astype(np.uint16) * 15 + (scramble(CAMERA.shape, 0) % 23).astype(np.uint16)
NARROW = (CAMERA * (2 / 3)).astype(np.uint8)

SCALINGS = {
    "shifted": (DEEP, DEEP << 4),
    "rounded": (DEEP, np.rint(DEEP * (65535 / 4095))),
    "high bits repeated": (DEEP, DEEP << 4 | DEEP >> 8),
    "signed": (DEEP, (DEEP.astype(np.int16) - 2048) * 16),
    "small tile": (DEEP[200:264, 200:264], DEEP[200:264, 200:264] << 4),
    "times 257": (CHELSEA, CHELSEA * np.uint16(257)),
    "stretched": (CAMERA // 4 * 3 + CAMERA % 3, (CAMERA // 4 * 3 + CAMERA % 3) * 1.3),
    "gamma": (CAMERA, (CAMERA / 255) ** 0.45 * 65535),
    "a gain for each channel": (CHELSEA, CHELSEA * np.array([7.3, 4, 5.9])),
    "a gamma for each channel": (CHELSEA, (CHELSEA / 255) ** np.array([0.45, 0.6, 0.8]) * 65535),
    "stretched within 8 bits": (NARROW, (NARROW * 1.5).astype(np.uint8)),
}

Y, X = np.mgrid[-64:64, -96:96]
SURFACES = {"cone": np.hypot(X, Y) * 200, "bowl": X * X + Y * Y, "bell": 60000 * np.exp(-(X * X + Y * Y) / 2000)}


def table_counts(data):
    return {payload[2] for payload in take_apart(data)[2]}


@pytest.mark.parametrize("method", ["fast", "dense"])
@pytest.mark.parametrize("name", SCALINGS)
def test_scaled_data_cost_what_packed_data_do(name, method):
    packed, scaled = SCALINGS[name]
    scaled = scaled if scaled.dtype in (np.int16, np.uint8) else scaled.astype(np.uint16)
    data = imcodec.encode(scaled, method)
    assert_same(imcodec.decode(data), scaled)
    assert len(data) <= 1.01 * len(imcodec.encode(packed, method))


@pytest.mark.parametrize("image", [CAMERA, CHELSEA, DEEP, make_image((64, 64), 16), make_image((300, 300), 16)])
def test_full_histograms_get_no_table(image):
    assert table_counts(imcodec.encode(image, "fast")) == {0}


@pytest.mark.parametrize("name", SURFACES)
def test_smooth_surfaces_that_skip_values_get_no_table(name):
    assert table_counts(imcodec.encode(SURFACES[name].astype(np.uint16), "fast")) == {0}


@pytest.mark.parametrize("shape", [(1, 900), (900, 1), (2, 2, 3), (3, 300, 2), (40, 40), (9, 9, 20)])
def test_sparse_noise_of_any_shape_never_outgrows_its_samples(shape):
    for count in (2, 100, 170):
        image = (scramble(shape, count) % count * 255 // (count - 1)).astype(np.uint8)
        data = imcodec.encode(image, "fast")
        assert_same(imcodec.decode(data), image)
        assert len(data) <= 70 + image.size


def test_a_steep_histogram_without_gaps_is_not_searched():
    photons = np.random.default_rng(0).binomial(2, 0.1, (200, 200, 1)).astype(np.uint16)
    assert survey(photons) == (0, 2, False)
    assert survey(photons * np.uint16(5)) == (0, 10, True)


def test_scattered_labels_get_a_table():
    labels = np.where(scramble((64, 64), 0) % 100, 0, scramble((64, 64), 1) % 40).astype(np.uint16)
    assert table_counts(encode_tiled((labels**2 * 37).repeat(8, 0).repeat(8, 1), (512, 512))) == {1}


def test_a_mask_costs_the_same_whatever_its_two_values():
    sizes = [len(imcodec.encode(mask, "fast")) for mask in (CAMERA > 99, np.where(CAMERA > 99, 255, 0).astype("u1"))]
    assert sizes[1] <= 1.01 * sizes[0]


def test_tables_round_trip():
    for seed in range(50):
        table = np.unique(scramble((1 + seed**2,), seed) % (65536 >> seed % 12)).astype(np.uint16)
        for case in (table, np.array([0, 65535], np.uint16), np.arange(65536, dtype=np.uint16)):
            data = np.frombuffer(levels.pack_table(case) + b"rest", np.uint8)
            (found,), used = levels.unpack_tables(data, 1, 3, 65535)
            assert_same(found, case)
            assert used == len(data) - 4
        with pytest.raises(imcodec.CorruptError, match="table of levels"):
            levels.unpack_tables(np.frombuffer(levels.pack_table(table)[:-1], np.uint8), 1, 1, 65535)
