import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import imcodec
from imcodec._core.workers import Workers
from tests.support import assert_same, make_image, posix_only, run_python

METHODS = ["jls", "fast", "dense"]
LARGE = np.tile(make_image((160, 128)), (10, 10))


@pytest.mark.parametrize("method", METHODS)
def test_calls_from_many_threads(method):
    images = [make_image((60 + seed, 90, 1 + seed % 3), 8 + seed % 2 * 4, seed=seed) for seed in range(32)]
    expected = [imcodec.encode(image, method) for image in images]
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(lambda image: imcodec.encode(image, method), images)) == expected
        for decoded, image in zip(pool.map(imcodec.decode, expected), images, strict=True):
            assert_same(decoded, image)


@posix_only
def test_calls_after_a_fork():
    code = """
import multiprocessing, imcodec
from tests.api.test_concurrency import LARGE

def work(options):
    return bool((imcodec.decode(imcodec.encode(LARGE, threads=3, **options), threads=3) == LARGE).all())

cases = [{"restart_interval": 64}, {"method": "fast"}]
before = list(map(work, cases))
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(before + pool.map(work, cases))
"""
    assert run_python(code) == str([True] * 4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("threads", [1, 3])
def test_progress_rises_to_the_total_on_the_calling_thread(method, threads):
    def record(done, total):
        calls.append((done, total, threading.get_ident()))

    calls = []
    data = imcodec.encode(LARGE, method, threads=threads, progress=record)
    encoding, calls = calls, []
    imcodec.decode(data, threads=threads, progress=record)
    for made in (encoding, calls):
        assert made == sorted(made)
        assert {call[1:] for call in made} == {(LARGE.size, threading.get_ident())}
        assert made[-1][0] == LARGE.size
        assert threads > 1 or made[0][0] < LARGE.size


@pytest.mark.parametrize("method", METHODS)
def test_progress_may_call_imcodec(method):
    small = make_image((200, 300), 8, "patches")

    def preview(done, total):
        assert_same(imcodec.decode(imcodec.encode(small, method)), small)

    image = LARGE[:700, :700]
    data = imcodec.encode(image, method, threads=1, progress=preview)
    assert data == imcodec.encode(image, method)
    assert_same(imcodec.decode(data, threads=1, progress=preview), image)


def test_ctrl_c_stops_every_thread():
    started, workers = [], Workers(3)

    def task(item):
        started.append(item)
        if threading.current_thread() is threading.main_thread():
            signal.raise_signal(signal.SIGINT)
        while True:
            workers.tick(1)

    with pytest.raises(KeyboardInterrupt):
        workers.run(task, range(100))
    assert len(started) <= 3
    assert not any(thread.name == "imcodec" for thread in threading.enumerate())


def test_results_reach_the_sink_in_order():
    second_is_done, results = threading.Event(), []

    def task(item):
        assert item > 0 or second_is_done.wait(60)
        second_is_done.set()
        return item

    Workers(2).run(task, range(20), results.append)
    assert results == list(range(20))


def test_ctrl_c_while_a_thread_starts_leaves_it_no_work(monkeypatch):
    threads, done = [], []
    monkeypatch.setattr(threading.Thread, "start", lambda thread: (threads.append(thread), signal.raise_signal(2)))
    with pytest.raises(KeyboardInterrupt):
        Workers(2).run(done.append, range(20))
    threads[0].run()
    assert done == []
