import io
import random
import threading
import tracemalloc
import types

import numpy as np
import psutil
import pytest

import imcodec
from imcodec._imc.methods import load_method
from tests.imc.building import encode_tiled, places
from tests.support import assert_same, make_image

STACK = np.stack([make_image((40, 50, 2), 12, seed=seed) for seed in range(4)])


class Counting(io.BytesIO):
    """A file that notes which bytes are read."""

    def __init__(self, data):
        super().__init__(data)
        self.seen, self.steps_back = np.zeros(len(data), bool), 0

    def seek(self, offset, whence=io.SEEK_SET):
        self.steps_back += whence == io.SEEK_SET and offset < self.tell()
        return super().seek(offset, whence)

    def read(self, count):
        self.seen[self.tell() : self.tell() + count] = True
        return super().read(count)


@pytest.mark.parametrize("method", ["fast", "dense"])
def test_overhead_and_noise(method):
    assert len(imcodec.encode(np.zeros((8, 8), np.uint8), method)) == 70
    for bits in (1, 8, 11, 16):
        noise = make_image((300, 300), bits, "noise")
        data = imcodec.encode(noise, method)
        assert len(data) <= 1.01 * noise.size * bits / 8
        assert_same(imcodec.decode(data), noise)


def test_any_region_of_any_tiling():
    rng = random.Random(0)
    for tile in [(1, 50), (40, 1), (16, 20), (40, 50), (7, 49)]:
        data = encode_tiled(STACK, tile)
        for _ in range(15):
            region = tuple(slice(*sorted(rng.sample(range(side + 1), 2))) for side in STACK.shape[:3])
            assert_same(imcodec.decode(data, region=region), STACK[region])
            assert_same(imcodec.decode(data, region=region[1:]), STACK[:, *region[1:]])
            assert_same(imcodec.decode(data, region=region[1:], frame=-2), STACK[2][region[1:]])


@pytest.mark.parametrize(
    ("options", "tiles"), [({"frame": 1}, range(9, 18)), ({"frame": 2, "region": np.s_[15:17, 20:40]}, [19, 22])]
)
def test_imread_reads_only_the_tiles_that_it_needs(options, tiles):
    data = encode_tiled(STACK, (16, 20))
    imcodec.imread(file := Counting(data), **options)
    assert [place.number for place in places(data) if file.seen[place.start : place.stop].any()] == list(tiles)
    assert file.seen[places(data)[-1].stop :].sum() <= 8 * (2 * len(tiles) + 1)


@pytest.mark.parametrize("read", [imcodec.imread, imcodec.iter_frames, imcodec.salvage])
def test_reading_seldom_steps_back_since_a_compressed_file_then_starts_over(read):
    file = Counting(encode_tiled(np.tile(STACK, (20, 1, 1, 1)), (16, 20)))
    assert list(read(file, threads=8))
    assert file.steps_back <= 6


def test_threads_are_held_back_only_when_memory_is_short(monkeypatch):
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda thread: (started.append(thread), start(thread)))
    data = encode_tiled(make_image((48, 40)), (2, 40), threads=64)
    assert 1 + len(started) == 24
    started.clear()
    monkeypatch.setattr(load_method("fast"), "working_bytes", lambda samples, encoding: 1 << 30)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: types.SimpleNamespace(available=7 << 30))
    imcodec.decode(data, threads=64)
    assert 1 + len(started) == 3


def test_a_stack_with_a_palette():
    indices, palette = (STACK[..., :1] >> 4).astype(np.uint8), make_image((256, 3), 16, "noise")
    data = encode_tiled(indices, (16, 20), metadata={"palette": palette})
    colours = palette[indices[..., 0]]
    assert_same(imcodec.decode(data, region=np.s_[1:3, 5:30, 9:]), colours[1:3, 5:30, 9:])
    assert_same(np.stack(list(imcodec.iter_frames(data))), colours)
    assert_same(imcodec.salvage(data)[0], colours)


def test_every_frame_of_an_unfinished_stack_can_be_salvaged():
    with pytest.raises(ZeroDivisionError), imcodec.StackWriter(file := io.BytesIO()) as writer:
        for frame in STACK:
            writer.write(frame)
        raise ZeroDivisionError
    with pytest.raises(imcodec.TruncatedError):
        imcodec.decode(file.getvalue())
    assert_same(imcodec.salvage(file.getvalue())[0], STACK)


def test_info_reads_only_the_header():
    file = Counting(encode_tiled(STACK, (16, 20), bits=12))
    expected = {"frames": 4, "height": 40, "width": 50, "channels": 2, "bits": 12, "tile": (16, 20)}
    assert imcodec.info(file) == imcodec.Info(
        format="imc", method="fast", shape=STACK.shape, dtype=np.dtype("uint16"), **expected
    )
    assert file.seen.sum() == 39


@pytest.mark.parametrize("method", ["fast", "dense"])
def test_bytes_do_not_depend_on_threads(method):
    files = {encode_tiled(STACK, (16, 20), method, threads=threads) for threads in (1, 2, 7)}
    assert len(files) == 1
    assert_same(imcodec.decode(files.pop(), threads=7), STACK)


def test_a_stack_written_by_frames_is_the_same_file(tmp_path):
    with imcodec.StackWriter(tmp_path / "stack.imc", bits=12, metadata={"text": {"a": "b"}}) as writer:
        for frame in STACK:
            writer.write(frame)
        assert not (tmp_path / "stack.imc").exists()
    assert (tmp_path / "stack.imc").read_bytes() == imcodec.encode(
        STACK, "fast", bits=12, metadata={"text": {"a": "b"}}
    )
    assert_same(np.stack(list(imcodec.iter_frames(tmp_path / "stack.imc"))), STACK)


def test_a_stack_streams_in_the_memory_of_a_few_tiles(tmp_path):
    frame = make_image((256, 256), 16, "smooth")
    imcodec.decode(imcodec.encode(frame, "fast"))
    tracemalloc.start()
    with imcodec.StackWriter(tmp_path / "stack.imc", threads=1) as writer:
        for _ in range(600):
            writer.write(frame)
    assert sum(np.array_equal(got[..., 0], frame) for got in imcodec.iter_frames(tmp_path / "stack.imc")) == 600
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 << 20  # half of the stack


@pytest.mark.parametrize("count", [2, 5])
def test_a_short_stack_with_a_cut_end_keeps_its_first_frame(count):
    frames = np.stack([np.roll(make_image((300, 400), 12), step) for step in range(count)])[..., None]
    with imcodec.StackWriter(file := io.BytesIO()) as writer:
        for frame in frames:
            writer.write(frame)
    assert_same(imcodec.decode(file.getvalue()), frames)
    assert_same(imcodec.salvage(file.getvalue()[:-500])[0][0], frames[0])


def test_an_unlike_frame_is_refused_and_the_stack_goes_on():
    with imcodec.StackWriter(file := io.BytesIO()) as writer:
        writer.write(STACK[0])
        for unlike in (STACK[1, :-1], STACK[1].astype(np.int16)):
            with pytest.raises(imcodec.InputError, match="differs from the stack's first"):
                writer.write(unlike)
        writer.write(STACK[1])
    assert_same(imcodec.decode(file.getvalue()), STACK[:2])


def test_an_empty_or_broken_stack_leaves_no_file(tmp_path):
    with pytest.raises(imcodec.InputError, match="at least one frame"), imcodec.StackWriter(tmp_path / "a.imc"):
        pass
    with (
        pytest.raises(imcodec.InputError, match="one of its frames failed"),
        imcodec.StackWriter(tmp_path / "a.imc") as writer,
    ):
        writer.write(STACK[0])
        with pytest.raises(ZeroDivisionError):
            writer.write(STACK[1], progress=lambda done, total: 1 / 0)
    assert list(tmp_path.iterdir()) == []


def test_near_points_to_jls():
    with pytest.raises(imcodec.InputError, match='near=2 needs method "jls"'):
        imcodec.encode(STACK[0], "fast", near=2)
