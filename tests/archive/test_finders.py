import sys

import numpy as np
import pytest
import tifffile

import imcodec
from imcodec._archive import finders
from tests.archive.trees import FORMATS, files_in, members_of, volume, write_dicom, write_format
from tests.plugins.datasets import SAMPLES


def images_in(archive):
    return [imcodec.decode(data) for name, data in members_of(archive).items() if name.endswith(".imc")]


@pytest.mark.parametrize("name", FORMATS)
def test_the_samples_of_each_format_are_coded_as_its_image(name, tree, archive, out):
    write_format(tree, name)
    imcodec.pack(tree, archive, method="fast")
    [image], samples = images_in(archive), FORMATS[name][1]
    assert image.dtype == samples.dtype.newbyteorder("=")
    np.testing.assert_array_equal(image.squeeze(), samples)
    imcodec.unpack(archive, out)
    assert files_in(out / "tree") == files_in(tree)


def test_the_planes_of_deep_tiles_are_frames(tree, archive):
    samples = volume(8)[:, :32, :32]
    tifffile.imwrite(tree / "a.tif", samples, tile=(4, 32, 32), volumetric=True, photometric="minisblack")
    imcodec.pack(tree, archive, method="fast")
    np.testing.assert_array_equal(np.squeeze(images_in(archive)), samples)


@pytest.mark.usefixtures("small_groups")
def test_tiles_are_found_when_a_row_of_them_is_larger_than_a_group(tree, archive):
    samples = np.hstack(volume(12)[:, :32, :32])
    tifffile.imwrite(tree / "a.tif", samples, tile=(32, 32))
    imcodec.pack(tree, archive, method="fast")
    np.testing.assert_array_equal(np.hstack(np.concatenate(images_in(archive)))[..., 0], samples)


def test_slices_are_joined_by_series_and_place_whatever_their_names(tree, archive):
    series = {"1.1": volume(4), "1.2": volume(4, seed=10)}
    for number, name in enumerate("hcafbgde"):
        uid, depth = list(series)[number % 2], number // 2
        place = {"ImagePositionPatient": [7.5 * depth - 10, 0, 0], "ImageOrientationPatient": [0, 1, 0, 0, 0, 1]}
        write_dicom(tree / name, series[uid][depth], SeriesInstanceUID=uid, InstanceNumber=ord(name), **place)
    imcodec.pack(tree, archive, method="fast")
    np.testing.assert_array_equal(np.squeeze(images_in(archive)), list(series.values()))


def test_numbered_files_are_joined_in_the_order_of_their_numbers(tree, archive):
    for number, frame in enumerate(frames := volume(4), 8):
        np.save(tree / f"z{number}.npy", frame)
    imcodec.pack(tree, archive, method="fast")
    np.testing.assert_array_equal(np.squeeze(images_in(archive)), frames)


def test_damaged_images_come_back_as_they_are(tmp_path, tree, archive, out, recwarn, caplog):
    rng = np.random.default_rng(0)
    for name in FORMATS:
        data = write_format(tmp_path, name).read_bytes()
        (tree / f"cut-{name}").write_bytes(data[: len(data) * 2 // 3])
        for number in range(6):
            changed = np.frombuffer(data, np.uint8).copy()
            changed[rng.integers(4, 300 << number % 3, 6)] = rng.integers(0, 256, 6)
            (tree / f"{number}-{name}").write_bytes(changed)
    recwarn.clear()
    imcodec.pack(tree, archive, method="fast")
    assert not recwarn.list
    assert not caplog.records
    imcodec.unpack(archive, out)
    assert files_in(out / "tree") == files_in(tree)


def test_the_odd_files_that_come_with_pydicom(archive, out):
    imcodec.pack(SAMPLES, archive, method="fast")
    assert images_in(archive)
    imcodec.unpack(archive, out)
    assert files_in(out / SAMPLES.name) == files_in(SAMPLES)


@pytest.mark.parametrize(
    ("shape", "runs", "tile"),
    [
        ((1, 50, 30, 1), [(1, 3000)], None),
        ((9, 50, 30, 1), [(100, 1 << 40)], None),
        ((2, 50, 30, 1), [(0, 3000), (1000, 3000)], None),
        ((2, 50, 30, 1), [(9000, 3000), (0, 3000)], None),
        ((1 << 30, 1 << 30, 1, 1), [(0, 1 << 61)], None),
        ((1, 1, 1, 1 << 30), [(0, 1 << 31)], None),
        ((1, 32, 32, 1), [(10, 2048)], (16, 16)),
        ((1, 50, 30, 1), [(0, 3000)], (16, 16)),
        ((1, 50, 30, 1), [(-5, 3000)], None),
    ],
)
@pytest.mark.parametrize("groups", ["large", "small"])
def test_a_wrong_guess_costs_no_byte(shape, runs, tile, groups, tree, archive, out, monkeypatch, request):
    if groups == "small":
        request.getfixturevalue("small_groups")
    (tree / "a").write_bytes(volume().tobytes())
    guess = finders.Samples(np.dtype(">i2"), shape, runs, tile)
    monkeypatch.setattr(finders, "_finder_for", lambda file: lambda file: iter([guess, guess]))
    imcodec.pack(tree, archive, method="fast")
    imcodec.unpack(archive, out)
    assert files_in(out / "tree") == files_in(tree)


def test_a_missing_library_costs_only_size(tree, archive, out, monkeypatch):
    write_format(tree, "series.nii")
    monkeypatch.setitem(sys.modules, "nibabel", None)
    with pytest.warns(UserWarning, match=r"nibabel is missing.*imcodec\[pack\]"):
        imcodec.pack(tree, archive)
    assert not images_in(archive)
    imcodec.unpack(archive, out)
    assert files_in(out / "tree") == files_in(tree)
