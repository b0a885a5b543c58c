import json
import re
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import imcodec
from imcodec import codes
from imcodec._evaluation.analysis import best_golomb_m
from tests.support import make_image, posix_only, run_python

PHOTO = make_image((60, 80, 3))


@pytest.fixture
def image_file(tmp_path):
    def save(image, name="image.npy"):
        np.save(tmp_path / name, image)
        return tmp_path / name

    return save


def test_rates_are_those_of_really_coding_the_errors(cli, image_file):
    image = make_image((60, 80, 3), content="patches")
    report = json.loads(cli("analyze", image_file(image), "--json").out)
    rates, histogram = report["rates"], report["histogram"]
    errors = np.repeat(histogram["errors"], histogram["counts"])
    assert len(errors) == report["coded_errors"] < image.size == report["samples"]
    law = codes.TwoSidedGeometric.fit(errors)
    assert report["fit"] == pytest.approx({"theta": law.theta, "offset": law.offset})
    for name, data in {
        "golomb": codes.Golomb(rates["golomb"]["m"]).encode(codes.fold(errors)),
        "rice": codes.Rice(rates["rice"]["k"]).encode(codes.fold(errors)),
        "exp_golomb": codes.ExpGolomb(rates["exp_golomb"]["k"]).encode(codes.fold(errors)),
        "two_sided": law.optimal_code().encode(errors),
    }.items():
        assert rates[name]["bits_per_sample"] * image.size == pytest.approx(8 * len(data) + report["run_bits"], abs=7.5)
        assert rates[name]["bits_per_error"] >= rates["huffman"]["bits_per_error"]
    entropy, huffman, fitted = (rates[name]["bits_per_error"] for name in ("entropy", "huffman", "fitted_entropy"))
    assert entropy <= huffman < entropy + 1
    assert fitted == pytest.approx(-np.log2(law.probability(errors)).mean())
    for method in ("jls", "fast", "dense"):
        assert rates[method]["bytes"] == len(imcodec.encode(image, method))
    assert rates["adaptive_rice"]["bits_per_sample"] == pytest.approx(rates["jls"]["bits_per_sample"], rel=0.02)


@pytest.mark.parametrize("seed", range(20))
def test_the_best_golomb_order_is_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    values = rng.choice(3 + 4 * seed, 3 + seed // 4, replace=False)
    counts = rng.integers(1, 100, len(values))
    totals = {m: counts @ codes.Golomb(m).length(values) for m in range(1, 200)}
    assert totals[best_golomb_m(values, counts)] == min(totals.values())


def test_the_text_has_the_histogram_and_every_rate(cli, image_file):
    done = cli("analyze", image_file(PHOTO))
    assert (done.status, done.messages) == (0, [])
    shares = np.array(re.findall(r"([\d.]+)% +([\d.]+)%  ", done.out), float)
    assert shares.sum(axis=0) == pytest.approx([100, 100], abs=0.1)
    for words in ("theta", "Entropy", "Huffman", "Golomb, m", "Rice, k", "exp-Golomb, k", "two-sided, type", "dense"):
        assert words in done.out


@pytest.mark.parametrize(
    "image",
    [PHOTO, np.zeros((9, 9), np.uint8), np.ones((1, 1), bool), make_image((2, 900), 16, "noise").astype(np.int16)],
    ids=["photo", "one run", "one error", "long noise"],
)
@pytest.mark.filterwarnings("error")
def test_any_image_can_be_plotted(cli, image_file, tmp_path, image):
    path = image_file(image, "$a^^b$ 画.npy")
    done = cli("analyze", path, "--plot", tmp_path / "plot.PNG")
    assert (done.status, done.messages) == (0, [])
    with Image.open(tmp_path / "plot.PNG") as plot:
        assert len(np.unique(plot)) > 100
    assert json.loads(cli("analyze", path, "--json").out, parse_constant=pytest.fail)["samples"] == image.size


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf"])
def test_a_plot_replaces_an_earlier_one(cli, image_file, tmp_path, suffix):
    plot, contents = tmp_path / f"plot.{suffix}", set()
    for side in (8, 9):
        assert cli("analyze", image_file(np.zeros((side, side), np.uint8)), "--plot", plot).status == 0
        contents.add(plot.read_bytes())
    assert len(contents) == 2


@pytest.mark.parametrize("command", [["analyze"], ["eval", "--codecs", "png"]])
def test_indices_are_called_so(cli, tmp_path, command):
    imcodec.imwrite(tmp_path / "a.jls", make_image((9, 7), 2), metadata={"palette": make_image((4, 3))})
    assert "palette indices)" in cli(*command, tmp_path / "a.jls").out


def test_only_what_is_read_counts_toward_the_limit(cli, tmp_path):
    path = tmp_path / "huge.npy"
    np.lib.format.open_memmap(path, "w+", np.uint8, (600_000, 64, 64, 1))  # a hole of 2.3 GiB
    assert "frame 599999 of 600000" in cli("analyze", path, "--frame", 599_999).out
    done = cli("eval", path)
    assert done.status == 1
    assert done.messages[0].endswith("over the limit of 2,147,483,648")


def test_one_frame_of_a_stack_is_analysed(cli, image_file):
    path = image_file(np.stack([np.zeros_like(PHOTO), PHOTO]))
    assert "frame 0 of 2" in cli("analyze", path).out
    assert json.loads(cli("analyze", path, "--frame", 1, "--json").out)["rates"]["jls"]["bytes"] == len(
        imcodec.encode(PHOTO)
    )


@pytest.mark.parametrize(
    ("args", "status", "words"),
    [
        (["absent.png"], 1, "absent.png"),
        (["notes.txt"], 1, "notes.txt"),
        (["photo.png", "--frame", "1"], 2, "--frame"),
        (["photo.png", "--plot", "plot.xyz"], 2, ".svg"),
        (["photo.png", "--plot", "./photo.png"], 2, "would replace the image"),
        (["--plot", "other.png", "photo.png"], 2, "would replace the image other.png"),
        (["photo.png", "--plot", "absent/plot.png"], 1, "absent/plot.png"),
    ],
)
def test_bad_command_lines_are_named_and_write_nothing(cli, tmp_path, monkeypatch, args, status, words):
    monkeypatch.chdir(tmp_path)
    for name in ("photo.png", "other.png"):
        Image.fromarray(PHOTO).save(name)
    (tmp_path / "notes.txt").write_text("not an image")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = cli("analyze", *args)
    assert (done.status, done.out, len(done.messages)) == (status, "", 1)
    assert words in done.messages[0]
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_plain_install_analyses_and_names_the_extra_for_plots(image_file, tmp_path):
    code = """
import sys
sys.modules.update(imagecodecs=None, matplotlib=None, skimage=None)
sys.stderr = sys.stdout
from imcodec._cli.main import main
print([main(["analyze", sys.argv[1], *more]) for more in ([], ["--plot", sys.argv[2]])])
"""
    lines = run_python(code, image_file(PHOTO), tmp_path / "plot.png").splitlines()
    assert lines[-2:] == ["imcodec: error: --plot needs matplotlib: pip install 'imcodec[plot]'", "[0, 1]"]


@pytest.mark.parametrize("command", [["analyze"], ["eval", "--codecs", "png"]], ids=["analyze", "eval"])
def test_an_image_may_come_through_a_pipe(image_file, command):
    content = image_file(PHOTO[:16, :20]).read_bytes()
    done = subprocess.run([sys.executable, "-m", "imcodec", *command, "-"], input=content, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert b"standard input (20 x 16" in done.stdout


@posix_only
def test_the_plot_of_a_private_image_is_private(cli, image_file, tmp_path):
    (path := image_file(np.zeros((8, 8), np.uint8))).chmod(0o600)
    assert cli("analyze", path, "--plot", tmp_path / "plot.svg").status == 0
    assert (tmp_path / "plot.svg").stat().st_mode & 0o077 == 0
