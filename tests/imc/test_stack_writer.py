"""A stack that is written step by step, and what a crash leaves of it."""

import io
import itertools

import numpy as np
import pytest

import imcodec
from imcodec._imc import stack_writer
from tests.imc.building import header_of
from tests.imc.layout.cases import series
from tests.support import assert_same, make_image

STACKS = {
    "alike": (series(150, (64, 64)), "tyx"),
    "unlike and large": (np.stack([make_image((260, 260), seed=7 * seed) for seed in range(10)])[..., None], None),
    "volumes": (np.stack([series(9, (40, 48), seed=20 * seed) for seed in range(2)], 1).astype(">f4"), "tzyx"),
    "masks": (series(9, (20, 30)) > 900, "zyx"),
}


@pytest.fixture(autouse=True)
def early_choice(monkeypatch):
    monkeypatch.setattr(stack_writer, "_FIRST_BYTES", 1)


class Crashing(io.BytesIO):
    """A file that notes what a crash would leave: after each change, and halfway through each record."""

    def __init__(self):
        super().__init__()
        self.states = []

    def write(self, data):
        if self.tell():
            super().write(data[: len(data) // 2])
            self.states.append(self.getvalue())
            self.seek(-(len(data) // 2), io.SEEK_CUR)
        written = super().write(data)
        self.states.append(self.getvalue())
        return written

    def truncate(self, size):
        super().truncate(size)
        self.states.append(self.getvalue())


@pytest.mark.parametrize("name", STACKS)
def test_a_crash_at_any_moment_loses_no_written_step(name):
    stack, axes = STACKS[name]

    def check(written):
        for state in file.states if written else ():
            assert_same(imcodec.salvage(state, threads=1)[0][:written], stack[:written])
        file.states.clear()

    with imcodec.StackWriter(file := Crashing(), axes=axes, metadata={"text": {"a": "b"}}) as writer:
        for number, step in enumerate(stack):
            writer.write(step)
            check(number)
            assert imcodec.salvage(file.getvalue())[1] == []
    check(len(stack))
    assert_same(imcodec.decode(file.getvalue()), stack)


@pytest.mark.parametrize(("method", "count"), list(itertools.product(["fast", "dense"], [1, 7, 8, 9, 32, 33, 70])))
def test_a_stack_may_end_anywhere(tmp_path, method, count):
    stack = series(count, (48, 50))
    with imcodec.StackWriter(tmp_path / "a.imc", method, axes="TYX") as writer:
        for frame in stack:
            buffer = frame.copy()
            writer.write(buffer)
            buffer[...] = 0  # as a camera's driver would
    data = (tmp_path / "a.imc").read_bytes()
    assert_same(imcodec.decode(data), stack)
    assert imcodec.info(data).axes == "tyx"
    assert len(data) < 1.1 * len(imcodec.encode(stack, method, axes="tyx"))


def test_bytes_that_follow_in_a_file_are_not_cut_off():
    file = io.BytesIO(b"x" * 100_000)
    with imcodec.StackWriter(file, axes="tyx") as writer:
        for frame in series(5, (20, 30)):
            writer.write(frame)
    data = file.getvalue()[: file.tell()]
    assert (len(file.getvalue()), header_of(data).tile[0]) == (100_000, 1)
    assert_same(imcodec.decode(data), series(5, (20, 30)))


def test_axes_are_checked():
    with pytest.raises(imcodec.InputError, match='an axis before "yx"'):
        imcodec.StackWriter(io.BytesIO(), axes="yxs")
    with (
        pytest.raises(imcodec.InputError, match="takes the axes 'zyx'"),
        imcodec.StackWriter(io.BytesIO(), axes="tzyx") as writer,
    ):
        writer.write(np.zeros((4, 4), np.uint8))
