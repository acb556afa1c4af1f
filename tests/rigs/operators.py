"""Random input for linear operators, and the test of an adjoint."""

import numpy as np
import pytest
from hypothesis import strategies as st

shapes = st.tuples(st.integers(6, 40), st.integers(6, 70))
tile_shapes = st.tuples(st.integers(6, 30), st.sampled_from([32, 64, 96]))
randoms = st.integers(0, 2**32).map(np.random.default_rng)


def floats(random, *shape):
    return random.random(shape, np.float32)


def assert_adjoint(forward, adjoint, shape, random):
    x = floats(random, *shape) - 0.5
    image = forward(x)
    y = floats(random, *image.shape) - 0.5
    left, right = np.vdot(image.astype(float), y), np.vdot(x.astype(float), adjoint(y))
    assert left == pytest.approx(right, abs=1e-5 * float(np.linalg.norm(image) * np.linalg.norm(y)) + 1e-9)
