"""Every linear operator against its adjoint, and against a plain computation of the same thing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from srcore.compute.convolution import NOTHING, Convolution
from srcore.compute.filters import PlaneFilter, doubled, gaussian_taps, inverse_sinc_taps, separable, taps_for
from srcore.compute.stencil import Stencil, forward_steps, on_tile
from srcore.model.footprints import SampleMap
from srcore.model.normal_equations import PlaneAccumulator
from srcore.model.psf import Psf, gaussian_transfer, sharpening_gain
from srcore.model.samples import Samples
from srcore.model.sampling import sample, spread, with_slopes
from srcore.model.srgb import to_code, to_linear
from srcore.model.tone import decode, encode, paste
from srcore.model.view import luma_and_colour
from srcore.reconstruct.optimiser.conjugate_gradients import least_squares
from srcore.reconstruct.priors.structure_tensor import edge_prior
from tests.rigs.operators import assert_adjoint, floats, randoms, shapes, tile_shapes


def points(random, shape, count=300):
    """Some lie outside."""
    return floats(random, 1, count) * (shape[1] + 2) - 1, floats(random, 1, count) * (shape[0] + 2) - 1


@given(shapes, randoms, st.integers(1, 9), st.integers(1, 9))
def test_separable_filter(shape, random, rows, columns):
    down, across, plane = floats(random, rows), floats(random, columns), floats(random, *shape)
    expected = plane
    for axis, taps in enumerate((down, across)):
        expected = ndimage.correlate1d(expected, np.r_[taps[:0:-1], taps], axis, mode="reflect")
    assert separable(plane, down, across) == pytest.approx(expected, rel=1e-4)
    assert_adjoint(*[lambda p: separable(p, down, across)] * 2, shape, random)


@given(shapes, randoms, st.floats(0.1, 2))
def test_unsharpening_is_its_own_adjoint_and_keeps_brightness(shape, random, amount):
    unsharpen = Psf(0.3, amount).unsharpening()
    assert_adjoint(unsharpen, unsharpen, shape, random)
    assert unsharpen(np.ones(shape, np.float32)) == pytest.approx(1, abs=1e-4)


def test_unsharpening_undoes_an_unsharp_mask(scene):
    sharpened = 2 * scene - ndimage.gaussian_filter(scene, 1.0)
    assert np.abs(Psf(0.3, 1.0).unsharpening()(sharpened) - scene).max() < 0.01
    assert sharpening_gain(1.0, np.array([0, 0.5])) == pytest.approx([1, 2], abs=0.01)


def test_designed_filters_have_the_response_asked_for():
    wave = np.cos(2 * np.pi * 0.15 * (np.arange(40, dtype=np.float32) + 0.5)) * np.ones((20, 1), np.float32)
    expected = wave * gaussian_transfer(1.2, np.array(0.15))
    plane_filter = PlaneFilter(lambda down, across: gaussian_transfer(1.2, np.hypot(down, across)), 5)
    assert plane_filter(wave) == pytest.approx(expected, abs=1e-3)
    assert separable(wave, taps_for(lambda f: gaussian_transfer(1.2, f), 5)) == pytest.approx(expected, abs=1e-3)
    assert separable(wave, gaussian_taps(1.2)) == pytest.approx(expected, abs=5e-3)


@given(shapes, randoms)
def test_sampling(shape, random):
    (x, y), planes = points(random, shape), floats(random, 2, *shape)
    assert_adjoint(lambda p: sample(p, x, y), lambda v: spread(v, x, y, shape), shape, random)
    inside = (x >= 1) & (y >= 1) & (x <= shape[1] - 2) & (y <= shape[0] - 2)
    for plane, found in zip(planes, sample(planes, x, y, outside=-1), strict=True):
        expected = ndimage.map_coordinates(plane, [y, x], order=2, prefilter=False)
        assert found == pytest.approx(np.where(inside, expected, -1), abs=1e-5)


@given(shapes, randoms, st.integers(2, 6))
def test_a_filter_of_any_shape(shape, random, reach):
    """A blur that also shifts, so that it is not its own adjoint."""
    dy, dx = random.uniform(-0.3, 0.3, 2)
    blur = Convolution.nearest(
        lambda v, u: gaussian_transfer(0.8, np.hypot(v, u)) * np.exp(2j * np.pi * (v * dy + u * dx)), reach, 0.002
    )
    assert_adjoint(lambda p: blur(p, border=NOTHING), lambda p: blur.flipped(p, border=NOTHING), shape, random)
    assert blur(np.ones(shape, np.float32)) == pytest.approx(1, abs=1e-5)
    y, x = np.indices((16, 16), np.float32)
    assert blur(y + 2 * x)[8, 8] == pytest.approx(8 + dy + 2 * (8 + dx), abs=0.08)


@given(shapes, randoms, st.integers(1, 3), st.integers(1, 11))
def test_a_sum_of_separable_filters_in_place(shape, random, terms, reach):
    taps, plane = floats(random, terms, 2, 2 * reach + 1), floats(random, *shape)
    expected = ndimage.correlate(plane.astype(float), taps[:, 0].T @ taps[:, 1], mode="nearest")
    assert Convolution(taps)(plane, plane) == pytest.approx(expected, rel=1e-4)


@given(shapes, randoms)
def test_a_stack_is_filtered_plane_by_plane(shape, random):
    (planes, before, after, onto), taps = floats(random, 4, 3, *shape), floats(random, 4)
    expected = onto + after * [separable(plane, taps) for plane in planes * before]
    assert separable(planes, taps, before=before, after=after, onto=onto, out=onto) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("power", "reach"), [(1, 1), (2, 2), (3, 3)])
def test_a_splines_smoothing_is_undone_exactly_at_low_frequencies(power, reach):
    taps, frequency = inverse_sinc_taps(power, reach), np.linspace(0, 0.15, 9)
    response = 2 * np.cos(2 * np.pi * np.outer(frequency, np.arange(reach + 1))) @ taps - taps[0]
    assert response * np.sinc(frequency) ** power == pytest.approx(1, abs=0.004)


@given(shapes, randoms)
def test_doubling_is_bilinear(shape, random):
    cells = floats(random, *((n + 1) // 2 for n in shape))
    expected = ndimage.map_coordinates(cells, np.indices(shape) / 2 - 0.25, order=1, mode="nearest")
    assert doubled(cells, shape) == pytest.approx(expected, abs=1e-5)


@given(randoms, st.sampled_from([1, 1.5, 2]), st.sampled_from([[[0, 0], [0, 0]], [[1, 0], [2, 1]]]))
def test_each_point_reads_its_own_colour_and_its_slopes(random, stride, colours):
    """Long rows, which hold runs of nodes and breaks between them."""
    planes, (y, x) = floats(random, 3, 20, 620), (np.mgrid[:6, :300] * stride + 2.2).astype(np.float32)
    y += x / 200
    own = np.array(colours)[tuple(np.indices(x.shape) % 2)]

    def at(dx, dy):
        read = [ndimage.map_coordinates(p.astype(float), [y + dy, x + dx], order=2, prefilter=False) for p in planes]
        return np.choose(own, read)

    expected = [at(0, 0), (at(0.01, 0) - at(-0.01, 0)) / 0.02, (at(0, 0.01) - at(0, -0.01)) / 0.02]
    assert with_slopes(planes, x, y, np.array(colours)) == pytest.approx(np.array(expected), abs=0.015)


@given(randoms, st.floats(-9, 9), st.floats(-9, 9))
def test_a_smeared_sample_is_the_mean_along_its_path(random, across, down):
    plane, (x, y) = floats(random, 1, 30, 40), points(random, (30, 40))
    x[0, :2] = np.nan, 1e30
    (places,) = SampleMap.by_channel(Samples(x, y, x, x[None], smear=(across, down)), (30, 40))
    path = [sample(plane[0], x + t * across, y + t * down)[0] for t in ((np.arange(50) + 0.5) / 50 - 0.5).tolist()]
    inside = places.nodes >= 0
    assert inside[2:][(abs(x - 20) < 9)[0, 2:] & (abs(y - 15) < 6)[0, 2:]].all() and not inside[:2].any()
    both = inside & np.all(path, 0)
    assert places.read(plane)[both] == pytest.approx(np.mean(path, 0)[both], abs=0.025)
    assert not places.read(plane)[~inside].any()

    def spread_all(values):
        places.spread(values, out := np.zeros_like(plane))
        return out

    assert_adjoint(places.read, spread_all, plane.shape, random)
    places.add_normal(weights := floats(random, x.size), plane, found := np.zeros_like(plane))
    assert found == pytest.approx(spread_all(weights * places.read(plane)), abs=1e-5)


def test_sampling_takes_wild_points_as_outside():
    wild = np.array([np.nan, np.inf, -np.inf, 1e30], np.float32)
    assert sample(np.ones((8, 8), np.float32), wild, np.full(4, 3, np.float32), outside=7).tolist() == [7] * 4


@pytest.mark.parametrize(("order", "planes"), [(1, 1), (1, 3), (2, 1)])
@given(shapes, randoms)
def test_sums_are_the_normal_equations_of_sampling(order, planes, shape, random):
    (x, y), plane = points(random, shape), floats(random, *shape)
    weight, values = floats(random, *x.shape), floats(random, planes, *x.shape)
    sums = PlaneAccumulator(shape, planes, order)
    sums.add(Samples(x, y, weight, values))
    equations = sums.equations()
    weight = weight * ((x >= 1) & (y >= 1) & (x <= shape[1] - 2) & (y <= shape[0] - 2))
    seen = ndimage.map_coordinates(plane, [y, x], order=order, prefilter=False)
    assert np.vdot(plane, equations.gram(plane)) == pytest.approx((weight * seen**2).sum(), rel=1e-4)
    assert (equations.data * plane).sum((1, 2)) == pytest.approx((weight * seen * values).sum((1, 2)), rel=1e-4)
    assert_adjoint(equations.gram, equations.gram, shape, random)
    assert equations.density == pytest.approx(equations.gram(np.ones_like(plane)), abs=1e-4)


def test_a_stencil_refuses_a_plane_of_another_shape():
    with pytest.raises(ValueError, match="cannot act"):
        Stencil(np.zeros((5, 8, 8), np.float32), forward_steps(1))(np.zeros((8, 9), np.float32))


@given(tile_shapes, randoms)
def test_the_stencil_on_a_tile_is_the_plain_one(shape, random):
    weights, (plane, less, after, onto) = floats(random, 5, *shape), floats(random, 4, *shape)
    expected = onto + after * (Stencil(weights, forward_steps(1))(plane) - less)
    found = on_tile(weights, plane, np.empty_like(plane), less=less, after=after, onto=onto)
    assert found[2:-2] == pytest.approx(expected[2:-2], abs=1e-5)


@given(tile_shapes, randoms)
def test_the_prior_is_symmetric_positive_and_blind_to_brightness(shape, random):
    weight, ground = floats(random, 2, (shape[0] + 1) // 2, shape[1] // 2)
    prior = Stencil(edge_prior(floats(random, 2, *shape), (1.0, 0.5), weight, ground), forward_steps(1))
    assert_adjoint(prior, prior, shape, random)
    plane = floats(random, *shape)
    assert np.vdot(plane, prior(plane)) > 0
    assert prior(np.ones(shape, np.float32)) == pytest.approx(0, abs=1e-5 * float(prior.weights.max()))


def test_the_prior_smooths_along_an_edge_and_not_across_it():
    y, x = np.mgrid[:32, :32].astype(np.float32)
    weight = np.ones((16, 16), np.float32)
    prior = Stencil(edge_prior(np.tanh(x - y)[None] / 3, (1.0,), weight, 0 * weight), forward_steps(1))
    across, along = (
        (prior(ramp) * ramp)[12:20, 12:20].sum() for ramp in (np.tanh(x - y), np.sin(x + y) * (abs(x - y) < 2))
    )
    assert 0 < across < along / 5


@given(randoms, st.integers(2, 12))
def test_conjugate_gradients_solve_a_positive_system(random, size):
    root, target = floats(random, size, size), floats(random, 1, size)
    matrix = root @ root.T + np.eye(size, dtype=np.float32)
    found = least_squares(lambda v: v @ matrix, target, 0 * target, 3 * size)
    assert found[0] == pytest.approx(np.linalg.solve(matrix, target[0]), abs=1e-4)


@given(randoms)
def test_the_polynomials_follow_the_srgb_curve(random):
    codes = floats(random, 4, 50)
    assert decode(codes) == pytest.approx(to_linear(codes), rel=2e-5)
    assert encode(decode(codes)) == pytest.approx(codes, abs=1e-4)
    assert to_code(np.array([0.0, 0.21404, 1.0])) == pytest.approx([0, 0.5, 1], abs=1e-4)


@given(randoms, st.sampled_from([1, 3]))
def test_working_planes_go_back_to_the_same_channels(random, channels):
    picture = floats(random, 9, 11, channels)
    back = np.zeros_like(picture)
    paste(luma_and_colour(picture), (slice(0, 9), slice(0, 11)), back, 0, 0)
    assert back == pytest.approx(picture, abs=1e-5)
