"""The hot loops are vector code on whatever processor runs the tests."""

import numpy as np
import pytest

from benchmarks.vector_code import HOT, instructions, load_kernels
from srcore.compute.jit import leaf


@pytest.mark.parametrize("name", HOT)
def test_a_hot_kernel_is_vector_code(name):
    load_kernels()
    vector, scalar = instructions(HOT[name])
    assert vector >= max(scalar / 4, 2)  # the loop over the last few pixels is often unrolled


def test_a_loop_that_cannot_be_vectorised_is_seen_as_such():
    @leaf
    def decay(values):
        for i in range(1, values.size):
            values[i] += np.float32(0.5) * values[i - 1]

    decay(np.ones(9, np.float32))
    vector, scalar = instructions(decay)
    assert vector == 0 < scalar
