import csv
import dataclasses
import html.parser
import io
import itertools
import json
import os
import re
import shutil
import sys

import numpy as np
import pytest
from PIL import Image

import imcodec
from imcodec._evaluation import chart
from imcodec._evaluation.codecs import CODECS
from imcodec._evaluation.comparison import Comparison, Figures, ImageResult
from imcodec._evaluation.measuring import Measurement, Refusal
from imcodec._evaluation.samples import bundled_samples
from tests.support import make_image, run_python

GREY, DEEP = make_image((30, 40)), make_image((20, 25), 16)
# Each name, as the page shows it and as the CSV has it.
AWKWARD_NAMES = {
    **{name: (name, f"'{name}") for name in ("=1+1;=2,3.png", "@a.png", "+a.png")},
    **{name: (name, name) for name in ("&amp;'.png", "größe {0}.png")},
    " -a.png": (" -a.png", "' -a.png"),
    "\u202e.png": ("\\u202e.png",) * 2,
}
if sys.platform == "linux":  # other systems allow no such names
    AWKWARD_NAMES |= {
        (script := "<script>alert(1)<&amp;\"'.png"): (script, script),
        "\x1b[2J\n.png": ("\\x1b[2J\\n.png",) * 2,
        os.fsdecode(b"\xff.png"): ("\\xff.png",) * 2,
    }


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(GREY).save("grey.png")
    Image.fromarray(DEEP).save("deep.png")
    (tmp_path / "notes.txt").write_text("not an image")
    return tmp_path


class Parsed(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, text):
        self.texts.append(text)


def test_the_table_has_our_methods_beside_png(cli, folder):
    done = cli("eval", ".")
    assert (done.status, done.messages) == (0, [])
    size = len(imcodec.encode(GREY))
    assert re.search(rf"imcodec jls +{size:,} +{8 * size / GREY.size:.3f} +{GREY.size / size:.2f} +[-+]", done.out)
    assert re.search("WebP +cannot hold more than 8 bits", done.out)
    assert all(codec.label in done.out for codec in CODECS.values() if codec.default)
    assert "effort 9" not in done.out
    assert "All 2 images (1,700 samples)" in done.out
    assert "Every round trip was verified." in done.out


def test_each_total_is_over_the_same_images_for_all_its_codecs():
    def image(name, side, bits, **sizes):
        outcomes = {codec: Measurement(size, 0.5, 0.25) if size else Refusal("it") for codec, size in sizes.items()}
        return ImageResult(name, (side, 1000), "uint16", bits, outcomes)

    images = [image("a", 1000, 8, png=500, webp=400, charls=0), image("b", 3000, 16, png=1500, webp=0, charls=0)]
    everything, some = Comparison([CODECS[name] for name in ("webp", "png", "charls")], 1, 1, images).totals()
    assert (everything.images, everything.rows) == (images, {"png": Figures(2000, 0.004, 3500, 4, 8)})
    assert some.title == "The 1 of 2 images coded by WebP"
    assert {name: row.bytes for name, row in some.rows.items()} == {"webp": 400, "png": 500}


def test_codecs_with_different_gaps_meet_in_one_total(cli, folder):
    Image.fromarray(make_image((9, 9, 2))).save("alpha.png")
    totals = json.loads(cli("eval", ".", "--codecs", "webp,charls", "--json").out)["totals"]
    assert [(total["images"], list(total["results"])) for total in totals] == [
        (["alpha.png", "grey.png"], ["webp"]),
        (["deep.png", "grey.png"], ["charls"]),
        (["grey.png"], ["webp", "charls"]),
    ]


def test_json_and_csv_give_the_same_sizes(cli, folder):
    report = json.loads(cli("eval", ".", "--codecs", "png,webp", "--threads", 2, "--json").out)
    assert report["threads"] == 2
    assert [(image["name"], image["shape"], image["bits"]) for image in report["images"]] == [
        ("deep.png", [20, 25], 16),
        ("grey.png", [30, 40], 8),
    ]
    assert report["images"][0]["results"]["webp"] == {"status": "unsupported", "reason": "more than 8 bits"}
    assert [total["images"] for total in report["totals"]] == [["deep.png", "grey.png"], ["grey.png"]]
    rows = csv.DictReader(io.StringIO(cli("eval", ".", "--codecs", "png,webp", "--csv").out))
    assert [(row["name"], row["codec"], row["status"], row["bytes"]) for row in rows] == [
        (entry["name"], codec, result["status"], str(result.get("bytes", "")))
        for entry in report["images"] + report["totals"]
        for codec, result in entry["results"].items()
    ]


def test_file_names_stay_text(cli, folder):
    for name in AWKWARD_NAMES:
        shutil.copy("grey.png", name)
    command = ["eval", ".", "--codecs", "png"]
    assert all(line.isprintable() for line in cli(*command, "--html", "page.html").out.split("\n"))
    page = Parsed(folder / "page.html")
    assert "script" not in page.tags
    assert {shown for shown, _ in AWKWARD_NAMES.values()} <= set(page.texts)
    names = {row["name"] for row in csv.DictReader(io.StringIO(cli(*command, "--csv").out))}
    assert {cell for _, cell in AWKWARD_NAMES.values()} <= names
    assert {image["name"] for image in json.loads(cli(*command, "--json").out)["images"]} >= set(AWKWARD_NAMES)


def test_the_page_is_self_contained_with_two_charts_for_each_total(cli, folder):
    assert cli("eval", ".", "--codecs", "png,webp,charls", "--html", "page.html").status == 0
    page = Parsed(folder / "page.html")
    assert (page.tags.count("svg"), page.tags.count("circle")) == (4, 2 * (2 + 3))
    assert not page.attributes & {"src", "href"}
    assert not re.search(r"url\(|@import|://", (folder / "page.html").read_text("utf-8"))


def test_the_overview_names_a_shared_folder_once(cli, folder):
    cli("eval", folder, "--codecs", "png", "--html", "page.html")
    assert {"grey.png", "deep.png", str(folder / "grey.png")} <= set(Parsed(folder / "page.html").texts)


@pytest.mark.parametrize("spread", [0, 15, 150])
def test_labels_of_crowded_points_do_not_overlap(spread):
    places = [(280 + x, 180 + y) for x, y in np.random.default_rng(0).uniform(-spread, spread, (len(CODECS), 2))]
    boxes = chart.label_boxes([codec.label for codec in CODECS.values()], places)
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_a_failed_round_trip_is_shown_and_left_out_of_the_totals(cli, folder, monkeypatch):
    lossy = dataclasses.replace(CODECS["charls"], decode=lambda data, threads: GREY ^ 1)
    monkeypatch.setitem(CODECS, "charls", lossy)
    done = cli("eval", "grey.png", "--codecs", "charls,png", "--json", "--html", "page.html")
    assert done.status == 1
    assert done.messages == ["imcodec: error: grey.png: CharLS failed: the decoded samples differ from the original"]
    assert list(json.loads(done.out)["totals"][0]["results"]) == ["png"]
    assert "FAILED" in Parsed(folder / "page.html").texts


def test_an_unreadable_file_is_reported_and_the_rest_are_measured(cli, folder):
    (folder / "cut.png").write_bytes((folder / "grey.png").read_bytes()[:100])
    done = cli("eval", ".", "absent.png", "--codecs", "png", "--json")
    report = json.loads(done.out)
    assert (done.status, len(done.messages), len(report["images"])) == (1, 2, 2)
    assert [entry["name"] for entry in report["unread"]] == ["cut.png", "absent.png"]


def test_a_warning_names_its_file(cli, folder):
    (folder / "open.jls").write_bytes(imcodec.encode(GREY)[:-2])
    done = cli("eval", "open.jls", "--codecs", "png")
    assert (done.status, len(done.messages)) == (0, 1)
    assert done.messages[0].startswith("imcodec: warning: open.jls: ")


@pytest.mark.parametrize(
    ("args", "status", "words"),
    [
        (["grey.png", "--codecs", "gif"], 2, "no codec 'gif'"),
        (["grey.png", "--threads", "0"], 2, "--threads"),
        (["grey.png", "--repeats", "0"], 2, "--repeats"),
        (["grey.png", "--json", "--csv"], 2, "not allowed"),
        (["--html", "deep.png", "grey.png"], 2, "would replace the image"),
        (["grey.png", "--html", "absent/page.html"], 1, "absent/page.html"),
        (["notes.txt", "--html", "page.html"], 1, "no image could be read"),
        (["empty"], 1, "no image in empty"),
    ],
)
def test_bad_command_lines_are_named_and_write_nothing(cli, folder, args, status, words):
    (folder / "empty").mkdir()
    before = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    done = cli("eval", *args)
    assert (done.status, done.out) == (status, "")
    assert words in done.messages[-1]
    assert {path: path.stat().st_mtime_ns for path in folder.iterdir()} == before


def test_the_help_lists_every_codec(cli, capsys):
    with pytest.raises(SystemExit):
        cli("eval", "--help")
    assert ", ".join(CODECS) in " ".join(capsys.readouterr().out.split())


def test_a_terminal_gets_a_progress_bar(cli, folder, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert any("50%" in line and "2/2 png" in line for line in cli("eval", ".", "--codecs", "png").messages)


def test_with_no_path_the_bundled_samples_are_used(cli):
    report = json.loads(cli("eval", "--codecs", "jxl1", "--repeats", 1, "--json").out)
    assert [image["name"] for image in report["images"]] == [path.name for path in bundled_samples()]
    assert len(report["images"]) >= 10


def test_a_plain_install_compares_what_it_has_and_names_the_extra_for_the_rest(folder):
    code = """
import sys
sys.modules.update(imagecodecs=None, matplotlib=None, skimage=None)
sys.stderr = sys.stdout
from imcodec._cli.main import main
image, page = sys.argv[1:]
print([main(["eval", *args]) for args in ([image, "--html", page], [], [image, "--codecs", "charls"])])
"""
    out = run_python(code, folder / "grey.png", folder / "page.html")
    assert out.endswith("[0, 1, 1]")
    assert out.count("imcodec[eval]") == 3
    assert Parsed(folder / "page.html").tags.count("circle") == 2 * 6
