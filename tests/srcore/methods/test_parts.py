"""The methods' own linear operators."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from srcore import Frame
from srcore.compute.progress import Tracker
from srcore.methods.base import Request, method_named
from srcore.methods.catalogue import Choices
from srcore.methods.compressed import whitened
from srcore.methods.parts.aliases import Aliases
from srcore.methods.parts.resampler import edge_values, integrate, resample
from srcore.methods.wavelet import analyse, synthesise
from srcore.pipeline.run import plan_picture
from srcore.reconstruct.priors.quadratic import bending, laplacian, membrane, steps, steps_adjoint
from tests.rigs.operators import assert_adjoint, floats, randoms, shapes


@pytest.fixture(scope="module")
def seen(frames):
    burst = [Frame(frame, blur=0.3 + 0.3 * (n % 2)) for n, frame in enumerate(frames[:4])]
    problem = plan_picture(burst, Choices(method="fast", reference=0), Tracker()).problem
    method = method_named("ml")(Request(burst))
    method.prepare(problem)
    return method.observe(problem.grid.tile(slice(32, 96), slice(32, 112), 8))


@given(shapes, randoms)
def test_the_priors(shape, random):
    assert_adjoint(steps, steps_adjoint, shape, random)
    for prior in (laplacian, bending(floats(random, *shape)), membrane(floats(random, 2, *shape))):
        assert_adjoint(prior, prior, shape, random)
        assert prior(np.ones(shape, np.float32)) == pytest.approx(0, abs=1e-6)


@given(shapes, randoms)
def test_the_wavelet_transform_is_orthogonal(shape, random):
    plane = floats(random, 2 * shape[0], 2 * shape[1])
    assert_adjoint(analyse, synthesise, plane.shape, random)
    assert synthesise(analyse(plane)) == pytest.approx(plane, abs=1e-5)


@given(shapes, randoms, st.tuples(st.integers(0, 20), st.integers(0, 20)))
def test_whitening_by_blocks(shape, random, corner):
    whiten, plane = partial(whitened, corner=corner, precisions=floats(random, 8, 8)), floats(random, *shape)
    assert_adjoint(whiten, whiten, shape, random)
    assert whitened(plane, corner, np.ones((8, 8), np.float32)) == pytest.approx(plane, abs=1e-5)


@given(randoms)
def test_the_observations_and_their_normal_equations(seen, random):
    assert len({sight.group for sight in seen.sights}) > 1
    for sight in seen.sights:
        assert_adjoint(partial(seen.forward, sight), partial(seen.adjoint, sight), seen.shape, random)
    picture = floats(random, *seen.shape)
    plainly = sum(seen.adjoint(sight, sight.weight * seen.forward(sight, picture)) for sight in seen.sights)
    assert seen.normal(picture) == pytest.approx(plainly, abs=0.02 * float(plainly.max()))


def test_the_aliases_equations_are_hermitian_and_positive(seen):
    aliases = Aliases(seen)
    matrix, _ = aliases.equations(aliases.weights, np.zeros(aliases.frequencies.shape[1:]))
    assert matrix == pytest.approx(matrix.conj().swapaxes(1, 2))
    assert np.linalg.eigvalsh(matrix).min() > -1e-9


@given(shapes, randoms, st.integers(1, 4))
def test_the_resampler_keeps_each_pixels_light(shape, random, factor):
    """It is used in one direction only, so this takes the place of an adjoint."""
    plane = floats(random, *shape)
    assert integrate(plane, np.arange(shape[1] + 1)) == pytest.approx(plane, abs=1e-5)
    y, x = (np.indices(shape, np.float32) + 0.5) * factor - 0.5
    (large,) = resample(plane[None], x, y, (factor * shape[0], factor * shape[1]))
    assert large.reshape(shape[0], factor, -1, factor).mean((1, 3)) == pytest.approx(plane, abs=5e-3)


def test_edge_values_are_those_of_cubic_convolution():
    assert edge_values(np.array([0.0, 0, 0, 16, 16, 16])) == pytest.approx([0, 0, -1, 8, 17, 16, 16])
