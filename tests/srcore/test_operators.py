"""Every linear operator against its adjoint, and against a plain computation of the same thing."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from srcore.compute.convolution import NOTHING, REPEATED, convolve
from srcore.compute.filters import gaussian_taps, inverse_sinc_taps, separable
from srcore.compute.separation import Kernels, half_plane, nearest_taps, round_filter
from srcore.methods.parts.conjugate_gradients import least_squares
from srcore.model.geometry import Grid
from srcore.model.psf import Psf, gaussian_transfer, sharpening_gain
from srcore.model.sampling import sample, spread, with_slopes
from srcore.model.srgb import to_code, to_linear
from srcore.model.tone import decode, encode
from srcore.pipeline.resample import Resampler
from srcore.tuning.engine import PEDESTAL
from tests.rigs.operators import assert_adjoint, floats, randoms, shapes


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
    plane_filter = round_filter(lambda down, across: gaussian_transfer(1.2, np.hypot(down, across)), 5)
    assert plane_filter(wave) == pytest.approx(expected, abs=1e-3)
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
    taps = nearest_taps(
        lambda v, u: gaussian_transfer(0.8, np.hypot(v, u)) * np.exp(2j * np.pi * (v * dy + u * dx)), reach, 0.002
    )
    assert_adjoint(
        *(partial(convolve, taps=own, border=NOTHING) for own in (taps, taps[..., ::-1].copy())), shape, random
    )
    assert convolve(np.ones(shape, np.float32), taps, REPEATED) == pytest.approx(1, abs=1e-5)
    y, x = np.indices((16, 16), np.float32)
    assert convolve(y + 2 * x, taps, REPEATED)[8, 8] == pytest.approx(8 + dy + 2 * (8 + dx), abs=0.08)


@given(st.floats(0, np.pi), st.floats(0, 1))
def test_kernels_are_blended_over_the_field_and_split_into_few_terms(angle, share):
    """Slanted ellipses, which no one separable filter has."""
    down, across = half_plane(6)
    along = down * np.sin(angle) + across * np.cos(angle)
    ends = [gaussian_transfer(0.9, np.hypot(down, across)) * gaussian_transfer(length, along) for length in (0.5, 1.2)]
    (taps,) = Kernels(np.array([[ends]]), 6, 0.002).taps(0.0, share)
    waves = [np.exp(2j * np.pi * np.outer(f, np.arange(-6, 7))) for f in (down, across)]
    found = waves[0] @ taps[:, 0].T @ taps[:, 1] @ waves[1].T
    assert found == pytest.approx(ends[0] + share * (ends[1] - ends[0]), abs=0.01)


@given(shapes, randoms, st.integers(1, 3), st.integers(1, 11))
def test_a_sum_of_separable_filters_in_place(shape, random, terms, reach):
    taps, plane = floats(random, terms, 2, 2 * reach + 1), floats(random, *shape)
    expected = ndimage.correlate(plane.astype(float), taps[:, 0].T @ taps[:, 1], mode="nearest")
    assert convolve(plane, taps[None], REPEATED, out=plane) == pytest.approx(expected, rel=1e-4)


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
    assert with_slopes(planes, x, y, np.array(colours)) == pytest.approx(np.array(expected), abs=0.02)


def test_sampling_takes_wild_points_as_outside():
    wild = np.array([np.nan, np.inf, -np.inf, 1e30], np.float32)
    assert sample(np.ones((8, 8), np.float32), wild, np.full(4, 3, np.float32), outside=7).tolist() == [7] * 4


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


def drawn(planes, picture):
    """The picture of a grid's planes, as one tile."""
    grid, band = Grid(planes.shape[1:], planes.shape[1:]), np.zeros((*picture, len(planes)), np.float32)
    tile = grid.tile(*(slice(0, n) for n in grid.shape), 4)
    padding = [(0, 0), *((4, whole - n - 4) for whole, n in zip(tile.shape, grid.shape, strict=True))]
    radiance = np.pad(planes, padding, "symmetric") + np.float32(PEDESTAL)
    linear = np.ones(len(planes)), np.zeros(len(planes))
    Resampler(grid.shape, picture, linear).paste(radiance, tile, *(slice(0, n) for n in picture), band, 0)
    return band.transpose(2, 0, 1)


@given(shapes, randoms, st.sampled_from([1, 3]), st.sampled_from([1, 2]))
def test_pixels_of_whole_nodes_are_their_mean(shape, random, channels, nodes):
    planes = floats(random, channels, nodes * shape[0], nodes * shape[1])
    assert drawn(planes, shape) == pytest.approx(
        planes.reshape(channels, shape[0], nodes, -1, nodes).mean((2, 4)), abs=1e-5
    )


@given(st.integers(24, 130), st.integers(24, 130))
def test_pixels_of_any_size_are_the_mean_of_a_wave_over_their_squares(height, width):
    def wave(*shape):
        y, x = (np.cos(2 * np.pi * 5 * (np.arange(n) + 0.5) / n) * np.sinc(5 / n) for n in shape)
        return (0.5 + 0.2 * np.outer(y, x)[None]).astype(np.float32)

    assert drawn(wave(40, 40), (height, width)) == pytest.approx(wave(height, width), abs=0.0075)
