import numpy as np

from imcodec._core.memory import Pool, aligned_zeros


def test_aligned_zeros_start_on_a_cache_line():
    for size in range(1, 20):
        array = aligned_zeros(size, np.int16)
        assert array.ctypes.data % 64 == 0 and array.tolist() == [0] * size


def test_a_buffer_is_reused_for_its_key_but_never_shared():
    pool = Pool(np.zeros, 1000)
    first = pool.take(3)
    assert pool.take(3) is not first
    pool.give_back(first, 3)
    assert len(pool.take(4)) == 4
    assert pool.take(3) is first
    assert pool.take(3) is not first


def test_a_pool_keeps_neither_large_buffers_nor_many_kinds():
    pool = Pool(np.zeros, 1000)
    buffers = {size: pool.take(size) for size in (*range(1, 100), 126)}
    for size, buffer in buffers.items():
        pool.give_back(buffer, size)
    kept = [size for size, buffer in buffers.items() if pool.take(size) is buffer]
    assert kept[-1] == 99 and len(kept) <= 8
