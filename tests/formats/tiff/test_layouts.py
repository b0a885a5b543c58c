"""Files in tifffile's many layouts return from .imc the same, or with a warning that names the difference."""

import random
import re

import numpy as np
import pytest

import imcodec
from tests.formats.support import convert
from tests.formats.tiff.support import opened, pages_bytes
from tests.support import assert_same

TYPES = ("?", "u1", "u1", "i1", "u2", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8")
# How the samples are stored: bits, compression, fill order, strips, planes, predictor, tiles, nesting, depth.
STORAGE_TAGS = {258, 259, 266, 273, 278, 279, 284, 317, 322, 323, 324, 325, 330, 339, 32997, 32998}
EXTRA_TAGS = (
    (274, "H", 1, 4),
    (297, "H", 2, (4, 9)),
    (315, "s", 0, "An artist"),
    (700, "B", 7, b"<x></x>"),
    (33550, "d", 3, (30.0, 0.25, 0.0)),
    (34675, 7, 9, b"a profile"),
    (42113, "s", 0, "7"),
    (65000, "I", 2, (8, 70000)),
)


def random_series(rng, kind):
    """Samples, and the keywords that write them."""
    dtype = np.dtype(rng.choice({"imagej": ("u1", "u2", "f4"), "ome": TYPES[1:9] + TYPES[-2:]}.get(kind, TYPES)))
    options = {"photometric": rng.choice(("minisblack", "minisblack", "miniswhite", "rgb", "separated", "palette"))}
    if dtype.kind == "b" or kind == "imagej" or (options["photometric"] == "palette" and dtype != "u1"):
        options["photometric"] = "rgb" if dtype == "u1" and rng.random() < 0.3 else "minisblack"
    channels = {"rgb": 3, "separated": 4}.get(options["photometric"], 1)
    if options["photometric"] == "palette":
        options["colormap"] = np.arange(768, dtype="u2").reshape(3, 256) * rng.choice((1, 77))
    elif kind != "imagej" and dtype.kind != "b" and rng.random() < 0.3:
        options["extrasamples"] = [rng.randrange(3)] + [0] * rng.choice((0, 0, 4))
        channels += len(options["extrasamples"])
    shape, axes = (rng.choice((1, 5, 18)), rng.choice((3, 6, 17))), "YX"
    if channels > 1 and kind != "imagej" and rng.random() < 0.4:
        shape, axes, options["planarconfig"] = (channels, *shape), "SYX", "separate"
    elif channels > 1:
        shape, axes, options["planarconfig"] = (*shape, channels), "YXS", "contig"
    leading = "".join(axis for axis in "TZC" if rng.random() < 0.35 and (axis != "C" or channels == 1))
    shape, axes = (*(rng.randint(1, 3) for _ in leading), *shape), leading + axes
    options["metadata"] = {"plain": None, "shaped": {}}.get(kind, {"axes": axes})
    if kind in ("named", "imagej") and rng.random() < 0.4:
        options["metadata"]["unit"] = "um"
    options |= random_storage(rng, kind, dtype, axes) | random_tags(rng, kind)
    noise = np.frombuffer(rng.randbytes(int(np.prod(shape)) * dtype.itemsize), "u1")
    return (noise < 128 if dtype.kind == "b" else noise.view(dtype)).reshape(shape), options


def random_storage(rng, kind, dtype, axes):
    choices = [{}, {}, {"rowsperstrip": 2}, {"compression": "zlib"}, {"compression": "lzw", "rowsperstrip": 4}]
    if dtype.kind != "b":
        choices += [{"tile": (16, 16)}, {"compression": "zstd", "predictor": dtype.itemsize < 8}]
    if axes[0] in "TZC" and kind in ("shaped", "named", "imagej") and dtype.kind != "b":
        choices.append({"truncate": True})
    if axes[0] in "TZC" and "SY" not in axes and kind in ("plain", "shaped", "named") and dtype.kind != "b":
        choices.append({"volumetric": True})
    return rng.choice(choices)


def random_tags(rng, kind):
    options = {
        "software": rng.choice((False, "A program")),
        "datetime": "2020:01:02 03:04:05",
        "resolution": rng.choice(((300, 300), ((1, 3), (2, 6)), (1e-3, 2.5))),
        "resolutionunit": rng.choice(("none", "inch", "centimeter")),
        "extratags": [(*tag, rng.random() < 0.5) for tag in rng.sample(EXTRA_TAGS, rng.randint(1, 4))],
    }
    if kind in ("plain", "shaped", "named"):
        options["description"] = rng.choice(("A note", "5 \xb5m".encode("latin-1"), "5 \xb5m".encode()))
    return {name: value for name, value in options.items() if rng.random() < 0.3}


def random_file(seed):
    """The bytes of a file, and the keywords of its series."""
    rng = random.Random(seed)
    kind = rng.choice(("plain", "shaped", "named", "imagej", "ome"))
    samples, options = random_series(rng, kind)
    series = [(samples, options)]
    if kind != "imagej" and "truncate" not in options and (more := rng.random()) < 0.3:
        if more < 0.2:
            series.append((samples[::-1], options | random_tags(rng, kind)))
        else:
            series.append((np.zeros((1, 2), "u1"), {"subfiletype": 1, "metadata": {} if kind != "plain" else None}))
    writer = {"byteorder": rng.choice("<>"), "bigtiff": kind != "imagej" and rng.random() < 0.3}
    return pages_bytes(*series, imagej=kind == "imagej", ome=kind == "ome", **writer), [pair[1] for pair in series]


def series_of(tiff):
    return [(series.shape, series.axes, series.dtype, series.asarray().tobytes()) for series in tiff.series]


def tags_of(tiff):
    pages = (page.aspage() for page in tiff.pages)
    return [[(tag.code, repr(tag.value)) for tag in page.tags if tag.code not in STORAGE_TAGS] for page in pages]


def check(seed):
    data, series = random_file(seed)
    archived, notes = convert(data, ".imc")
    restored, later_notes = convert(archived, ".tif")
    lines = f"{notes}\n{later_notes}".splitlines()
    notes = [note for note in lines if note and not re.match("its (min-is-white|colours are premultiplied)", note)]
    before, after = opened(data), opened(restored)
    if "subfiletype" in series[-1]:
        assert "reduced-resolution copies (2x1)" in notes[-1]
        assert series_of(after)[0] == series_of(before)[0]
    elif notes:
        assert len(series) > 1 or "volumetric" in series[0]
        assert all(re.search("series|array of shape|its axes", note) for note in notes)
    else:
        assert series_of(after) == series_of(before)
        if not {"truncate", "volumetric"} & series[0].keys():  # each of their frames gets a page
            assert tags_of(after) == tags_of(before)
        if len(series) == 1:
            assert_same(imcodec.decode(archived, apply_palette=False), before.asarray())
            if "colormap" not in series[0]:
                assert imcodec.info(archived).axes == before.series[0].axes.lower()


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_a_file_returns_the_same_or_with_a_warning_that_names_the_difference(first):
    for seed in range(first, first + 100):
        check(seed)
