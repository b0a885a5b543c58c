import contextlib
import io
import os
import random
import warnings

import numpy as np
import pytest

import imcodec
from imcodec._conversion.files import Request, prepare
from imcodec._formats import load, npy
from imcodec._formats.picture import Context
from imcodec._formats.walk import image_files
from tests.formats.support import convert, npy_bytes, read
from tests.support import SHARED, assert_same, make_image, needs_shared

IMAGE = make_image((12, 10, 3))
RICH = imcodec.Metadata(icc=b"icc", xmp=b"<x/>", resolution=(72, 72), transparent=(1, 2, 3), text={"Title": "t"})


def difference(source, existing, suffix, **request):
    conversion = prepare(io.BytesIO(source), Request(suffix=suffix, **request), Context())
    return conversion.compare(io.BytesIO(existing))[0]


def test_load_knows_a_file_by_its_content(tmp_path):
    palette, indices = make_image((16, 3), content="noise"), make_image((5, 6), 4)
    for method in ("jls", "fast"):
        (tmp_path / "a.png").write_bytes(imcodec.encode(indices, method, bits=4, metadata={"palette": palette}))
        samples, bits, metadata = load(tmp_path / "a.png")
        assert_same(samples, indices)
        assert_same(metadata.palette, palette)
        assert bits == 4


def test_image_files_takes_what_is_named_and_the_images_in_folders(tmp_path):
    for name, content in {"b": npy_bytes(IMAGE), "a.png": b"broken", "c.txt": b"text", "._a.png": b"\0\5"}.items():
        (tmp_path / name).write_bytes(content)
    if os.name == "posix":  # on Windows, a link needs a privilege
        (tmp_path / "loop").symlink_to(tmp_path)
    assert [path.name for path in image_files([tmp_path, tmp_path / "c.txt"])] == ["a.png", "b", "c.txt"]


@pytest.mark.parametrize(
    ("suffix", "lost"),
    [
        (".jls", ""),
        (".png", ""),
        (".tif", "transparent colour, text 'Title'"),
        (".ppm", "transparent colour, ICC profile, XMP, resolution, text 'Title'"),
        (".npy", "transparent colour, ICC profile, XMP, resolution, text 'Title'"),
        (".webp", "transparent colour, resolution, text 'Title'"),
    ],
)
def test_what_a_target_cannot_hold_is_named_and_does_not_stop_a_rerun(suffix, lost):
    source = imcodec.encode(IMAGE, "fast", metadata=RICH)
    data, notes = convert(source, suffix)
    assert notes == (lost and f"not kept in {suffix}: {lost}")
    assert difference(source, data, suffix) is None


def test_an_existing_file_must_match_in_samples_metadata_and_options():
    source, changed = imcodec.encode(IMAGE, "fast", metadata=RICH), IMAGE.copy()
    changed[7, 3, 1] ^= 1
    assert "row 7, column 3" in difference(source, imcodec.encode(changed, "fast", metadata=RICH), ".imc")
    assert "lacks the source's" in difference(source, imcodec.encode(IMAGE, "fast"), ".imc")
    assert "method is fast" in difference(source, source, ".imc", options={"method": "dense"})
    assert "cut short" in difference(source, source[:-9], ".imc")
    for actual, named in ((".png", ".imc"), (".jls", ".imc"), (".imc", ".jls"), (".bmp", ".webp")):
        assert difference(source, convert(source, actual)[0], named) == f"it is not a {named} file"
    jls = convert(source, ".jls")[0]
    assert "restart interval is 0" in difference(source, jls, ".jls", options={"restart_interval": 4})
    assert "near is 2" in difference(source, convert(source, ".jls", options={"near": 2})[0], ".jls")
    for options in ({"near": 2}, {"color_transform": "auto"}, {"presets": imcodec.Presets(reset=31)}):
        assert difference(source, convert(source, ".jls", options=options)[0], ".jls", options=options) is None


def test_a_writer_that_changes_a_sample_is_caught_unless_verifying_is_off(monkeypatch):
    write = npy.write
    monkeypatch.setattr(npy, "write", lambda file, picture, *rest: write(file, picture.mapped(np.invert), *rest))
    with pytest.raises(imcodec.Error, match="failed its check"):
        convert(npy_bytes(IMAGE), ".npy")
    assert convert(npy_bytes(IMAGE), ".npy", verify=False)[0] == npy_bytes(~IMAGE)


@pytest.mark.parametrize(("suffix", "max_bytes"), [(".tif", None), (".imc", None), (".imc", 5 << 20)])
def test_progress_rises_through_all_frames_and_passes(suffix, max_bytes):
    """The frames are too large to share a tile. Under the limit they are not gathered, but written one by one."""
    shares, stack = [], np.resize(IMAGE, (3, 1100, 1200, 3))
    context = Context(threads=1, max_bytes=max_bytes, progress=lambda done, total: shares.append(done / total))
    prepare(io.BytesIO(npy_bytes(stack)), Request(suffix=suffix), context).write(io.BytesIO())
    assert shares == sorted(shares)
    assert len(set(shares)) >= 5
    assert 0.8 < shares[-1] <= 1


@needs_shared
def test_subsampled_components_are_replicated_with_a_note():
    source = (SHARED / "streams/t87/t8sse0.jls").read_bytes()
    data, notes = convert(source, ".npy")
    assert_same(np.load(io.BytesIO(data)), imcodec.decode(source))
    assert "subsampled" in notes


@pytest.mark.parametrize("suffix", [".png", ".tif", ".pam", ".npy", ".gif", ".webp"])
def test_damaged_sources_give_an_image_or_our_error(suffix):
    stack = make_image((12, 10, 3), 1, "noise").reshape(2, 6, 10, 3)
    data, chance = convert(imcodec.encode(stack, "fast", metadata=RICH), suffix)[0], random.Random(1)
    refused = 0
    for _ in range(150):
        damaged = bytearray(data)
        damaged[chance.randrange(len(data))] = chance.choice((0, 1, 255, chance.randrange(256)))
        refused += 1
        with contextlib.suppress(imcodec.Error), warnings.catch_warnings(action="ignore"):
            read(bytes(damaged), max_bytes=1 << 20).array()
            refused -= 1
    assert refused > 5


def test_what_follows_a_jpeg_ls_image_is_not_dropped_in_silence():
    data = imcodec.encode(make_image((40, 40), content="noise"), restart_interval=8)
    assert convert(data + b"\0", ".npy")[1] == ""
    assert "the 4 bytes after" in convert(data + b"more", ".npy")[1]
    with pytest.raises(imcodec.UnsupportedError, match="another image follows"):
        read(data + data)


def test_a_comment_after_the_last_scan_is_kept():
    data = imcodec.encode(IMAGE)[:-2] + b"\xff\xfe\0\6late\xff\xd9"
    assert imcodec.info(convert(data, ".imc")[0]).metadata.comments == (b"late",)
