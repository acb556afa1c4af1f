"""The changes to numba's compiler and cache."""

import gc

import numpy as np

from srcore.compute.jit import _CacheFiles, inlined, leaf
from srcore.compute.lanes import load_within, store


@inlined
def _scaled(value, times):
    return value * times


def _five_times(values, out):
    store(out, 0, load_within(values, 1, 8))
    out[7] = _scaled(out[0], 2) + _scaled(out[0], 3)


def test_a_helper_is_compiled_once_and_a_load_ends_with_its_array():
    out = np.ones(8, np.float32)
    for kind in (np.uint8, np.uint16, np.float32):
        leaf(_five_times)(np.array([1, 2, 3, 9], kind)[:3], out)
        assert out.tolist() == [2, 3, 0, 0, 0, 0, 0, 10]
    assert len(_scaled.signatures) <= 1 and gc.isenabled()


def test_two_processes_that_fill_the_cache_at_once_never_share_a_file(tmp_path):
    first, second = (_CacheFiles(str(tmp_path), "kernel", 0) for _ in range(2))
    second._load_index = dict  # as if it had looked before the first wrote
    first.save("bytes", "code for bytes")
    index = first._load_index()
    second.save("words", "code for words")
    assert first._load_data(index["bytes"]) == "code for bytes"
