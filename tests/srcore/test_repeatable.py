"""The same frames give the same picture to the last bit, wherever in memory their arrays lie."""

import math
import threading

import numpy as np
import pytest

from benchmarks.synthetic import dead_leaves, photograph, shaken
from srcore import super_resolve
from srcore.compute import jit
from srcore.model.channels import _mix
from srcore.register.global_motion.gauss_newton import add_normal_equations


@pytest.fixture
def pack(monkeypatch):
    """Calling it makes `np.empty` put each array `gap` bytes after the last, as a heap may by chance."""

    def start(gap, size=1 << 20):
        heap, used, lock = np.zeros(size, np.uint8), 0, threading.Lock()

        def empty(shape, dtype=float, order="C"):
            nonlocal used
            with lock:
                array = np.ndarray(shape, dtype, heap, used, order=order)
                used += math.ceil(array.nbytes / 16) * 16 + gap
            return array

        monkeypatch.setattr(np, "empty", empty)

    return start


@pytest.mark.parametrize("count", [8, 24, 28, 1044, 3100])
def test_the_motions_equations_do_not_depend_on_what_lies_beside_the_weights(pack, count):
    random, found = np.random.default_rng(0), []
    rows, error, shares = (random.random(shape, np.float32) for shape in ((10, count), count, count))
    for gap in (0, 16, 4096):
        pack(gap)
        weight = np.empty(count, np.float32)
        weight[:] = shares
        system = np.zeros((11, 10))
        add_normal_equations(rows, error, weight, system[:10], system[10])
        found.append(system.tobytes())
    assert len(set(found)) == 1


def test_a_picture_does_not_depend_on_how_closely_its_arrays_are_packed(pack):
    frames, found = photograph(dead_leaves(144, 192, colour=True), shaken((72, 96), 2)), []
    expected = super_resolve(frames, scale=3, method="fast").image
    for gap in (0, 4096):
        pack(gap, 1 << 28)
        found.append(super_resolve(frames, scale=3, method="fast").image)
    assert all(np.array_equal(image, expected) for image in found)


def test_kernels_that_another_compiler_cached_are_not_loaded(monkeypatch):
    def key():
        return _mix._cache._index_key((), _mix.targetctx.codegen())

    before = key()
    monkeypatch.setattr(jit, "_toolchain", lambda: ["another"])
    assert key() != before
