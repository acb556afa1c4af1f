"""The methods' own linear operators."""

import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, ndimage

from benchmarks.synthetic import shaken
from srcore import Frame
from srcore.compute.progress import Tracker
from srcore.methods.base import MethodInputs, method_named
from srcore.methods.catalogue import Choices
from srcore.methods.compressed import whitened
from srcore.methods.parts.aliases import AliasSystem
from srcore.methods.parts.quadratic import (
    differences,
    differences_adjoint,
    gradient_prior,
    laplacian,
    laplacian_prior,
)
from srcore.methods.parts.resampler import edge_values, integrate, resample
from srcore.methods.wavelet import analyse, synthesise
from srcore.pipeline.run import plan_picture
from tests.rigs.operators import assert_adjoint, floats, randoms, shapes


def observations(burst, scale=2):
    problem = plan_picture(burst, Choices(scale, "stack", 0), Tracker()).problem
    method = method_named("ml")(MethodInputs(burst))
    method.prepare(problem)
    return method.observe(problem.grid.tile(slice(32, 96), slice(32, 112), 8))


@pytest.fixture(scope="module")
def observed(frames):
    return observations([Frame(frame, blur=0.3 + 0.3 * (n % 2)) for n, frame in enumerate(frames[:4])])


@pytest.mark.parametrize(("name", "scale", "count"), [("warp", 2, 32), ("ibp", 2, 32), ("fourier", 4, 2)])
def test_a_tile_stays_within_its_footprint(frames, name, scale, count):
    burst = [Frame(frames[n % len(frames)], transform=np.eye(3)) for n in range(count)]
    method = method_named(name)(MethodInputs(burst))
    method.prepare(plan_picture(burst, Choices(scale, "stack", 0), Tracker()).problem)
    tile = method.problem.grid.tile(slice(0, 128), slice(0, 128), method.footprint().halo)
    method.solve_tile(tile)  # so that compiling is not counted
    tracemalloc.start()
    try:
        method.solve_tile(tile)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak / (4 * np.prod(tile.shape)) < method.footprint().planes


@given(shapes, randoms)
def test_the_priors(shape, random):
    assert_adjoint(differences, differences_adjoint, shape, random)
    for prior in (laplacian, laplacian_prior(floats(random, *shape)), gradient_prior(floats(random, 2, *shape))):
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
def test_the_observations_and_their_normal_equations(observed, random):
    assert len({part.group for part in observed.samples}) > 1
    for part in observed.samples:
        assert_adjoint(partial(observed.forward, part), partial(observed.adjoint, part), observed.shape, random)
    picture = floats(random, *observed.shape)
    plainly = sum(observed.adjoint(part, part.weight * observed.forward(part, picture)) for part in observed.samples)
    assert observed.normal(picture) == pytest.approx(plainly, abs=0.02 * float(plainly.max()))


def test_the_aliases_equations_are_hermitian_and_positive(observed):
    aliases = AliasSystem(observed)
    matrix, _ = aliases.equations(aliases.weights, np.zeros(aliases.frequencies.shape[1:]))
    assert matrix == pytest.approx(matrix.conj().swapaxes(1, 2))
    assert np.linalg.eigvalsh(matrix).min() > -1e-9


@pytest.mark.parametrize("scale", [2, 3])
def test_the_aliases_predict_what_the_operator_does(frames, scale):
    poses = shaken(frames[0].shape, 4, degrees=0)
    observed = observations([Frame(frames[n], blur=0.3 + 0.3 * (n % 2), transform=poses[n]) for n in range(4)], scale)
    picture, clear = np.zeros(observed.shape, np.float32), np.s_[28:-28, 28:-28]  # of the taper
    picture[clear] = np.random.default_rng(0).normal(size=picture[clear].shape)
    picture = ndimage.gaussian_filter(picture, 0.8)
    observed.initial[:] = 0
    observed.samples = [replace(part, values=observed.forward(part, picture)) for part in observed.samples]
    aliases = AliasSystem(observed)
    size = scale * np.array(aliases.cells)
    down, across = np.rint(aliases.frequencies * size[:, None, None]).astype(int)
    unknowns = fft.fft2(picture, size, norm="ortho")[down, across]
    assert aliases.picture(unknowns) == pytest.approx(picture, abs=1e-5)

    def error(k, kept):
        predicted = (aliases.row(k) * unknowns * kept).sum(1)
        return np.linalg.norm(predicted - aliases.spectra[k]) / np.linalg.norm(aliases.spectra[k])

    below_nyquist = (np.abs(aliases.frequencies) < 0.5 / scale).all(0)
    for k in range(4):
        assert error(k, True) < 0.03
    assert error(0, below_nyquist) > 0.1


@given(shapes, randoms, st.integers(1, 4))
def test_the_resampler_keeps_each_pixels_light(shape, random, factor):
    """It is used in one direction only, so this takes the place of an adjoint."""
    plane = floats(random, *shape)
    assert integrate(plane, np.arange(shape[1] + 1)) == pytest.approx(plane, abs=1e-5)
    y, x = (np.indices(shape, np.float32) + 0.5) * factor - 0.5
    # Rounding may put the plane just short of the border.
    (large,) = resample(plane[None], x + 1e-4, y, (factor * shape[0], factor * shape[1]))
    assert large.reshape(shape[0], factor, -1, factor).mean((1, 3)) == pytest.approx(plane, abs=5e-3)


def test_edge_values_are_those_of_cubic_convolution():
    assert edge_values(np.array([0.0, 0, 0, 16, 16, 16])) == pytest.approx([0, 0, -1, 8, 17, 16, 16])
