"""The hot loops are vector code on whatever processor runs the tests, and agree with plain computations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.vector_code import HOT, instructions, load_kernels
from srcore.compute.jit import leaf
from srcore.compute.stencil import Stencil
from srcore.model.geometry import Grid
from srcore.model.mosaic import MosaicAccumulator
from srcore.model.normal_equations import PlaneAccumulator
from srcore.model.samples import Samples
from srcore.model.splat import BATCH
from srcore.model.view import View, luma_and_colour
from srcore.reconstruct.optimiser.preconditioner import fill_preconditioner
from tests.rigs.operators import assert_adjoint, floats, randoms, shapes, tile_shapes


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


def lattice(random, shape, stride, planes, colours=None):
    """A turned frame that reaches beyond the tile."""
    y, x = np.mgrid[: int(shape[0] / stride) + 3, : int(shape[1] / stride) + 3] * stride - 2 * random.random()
    turn = random.normal(0, 0.03)
    x, y = (x + turn * y).astype(np.float32), (y - turn * x).astype(np.float32)
    samples = (x, y, floats(random, *x.shape), floats(random, planes, *x.shape))
    return Samples(*samples) if colours is None else Samples(*samples, colours)


def linear_spline(samples, shape):
    """S, as a dense matrix with a row for each sample, and the weights of those that are inside."""
    x, y = samples.x.reshape(-1, 1), samples.y.reshape(-1, 1)
    rows, columns = np.indices(shape).reshape(2, -1)
    inside = (x >= 1) & (y >= 1) & (x <= shape[1] - 2) & (y <= shape[0] - 2)
    return np.maximum(1 - abs(x - columns), 0) * np.maximum(1 - abs(y - rows), 0), samples.weight.ravel() * inside[:, 0]


@settings(max_examples=12)
@given(shapes, randoms, st.sampled_from([1, 1.5, 2, 3, 5]), st.sampled_from([1, 5, BATCH + 2]), st.sampled_from([1, 3]))
def test_batches_of_frames_at_any_stride_sum_as_single_samples(shape, random, stride, count, planes):
    sums, plane, expected = PlaneAccumulator(shape, planes), floats(random, *shape), np.zeros((2, shape[0] * shape[1]))
    for _ in range(count):
        samples = lattice(random, shape, stride, planes)
        samples.x[0, 0] = samples.y[-1, -1] = np.nan
        sums.add(samples)
        spline, weight = (np.nan_to_num(part) for part in linear_spline(samples, shape))
        expected += [weight * (spline @ plane.ravel()), weight * samples.values[-1].ravel()] @ spline
    equations = sums.equations()
    assert np.reshape([equations.gram(plane), equations.data[-1]], (2, -1)) == pytest.approx(expected, abs=2e-4)


@given(shapes, randoms, st.sampled_from([1.5, 2, 3]), st.booleans())
def test_a_mosaic_is_summed_by_colour(shape, random, stride, by_channel):
    colours, sums = np.array([[1, 0], [2, 1]]), MosaicAccumulator(shape, by_channel=by_channel)
    frames, plane = [lattice(random, shape, stride, 1, colours) for _ in range(3)], floats(random, *shape)
    alone = [PlaneAccumulator(shape, 1, 1) for _ in range(3)]
    for samples in frames:
        sums.add(samples)
        for colour, own in enumerate(alone):
            weight = samples.weight * (colours[tuple(np.indices(samples.x.shape) % 2)] == colour)
            own.add(Samples(samples.x, samples.y, weight, samples.values))
    equations = sums.equations()
    assert equations.whole.gram(plane) == pytest.approx(sum(own.equations().gram(plane) for own in alone), abs=1e-4)
    for part, own in zip(equations.colours, alone, strict=True):
        assert part.lanes == pytest.approx(own.equations().lanes[0 if by_channel else -2 :], abs=1e-4)


@given(tile_shapes, randoms, st.floats(0, 8))
def test_the_preconditioner_is_symmetric_and_positive(shape, random, sharpening):
    weights, prior, plane = np.empty((3, *shape), np.float32), floats(random, 5, *shape), floats(random, *shape)
    fill_preconditioner(floats(random, 1, *shape), prior, prior, sharpening, weights)
    inverse = Stencil(weights[[2, 0, 1]], ((0, 0), (0, 1), (1, 0)))
    assert not (inverse(plane)[[0, 1, -2, -1]].any() or inverse(plane)[:, [0, -1]].any())
    assert_adjoint(inverse, inverse, shape, random)
    assert np.vdot(plane - 0.5, inverse(plane - 0.5)) > 0


@given(randoms, st.sampled_from([1, 3]), st.sampled_from([1.0, 1.3]))
def test_straight_and_curved_levels_are_read_alike(random, channels, power):
    pixels = random.integers(0, 256, (20, 27, channels), np.uint8)
    pixels.flags.writeable = False
    levels = np.tile(np.linspace(0, 1, 256, dtype=np.float32) ** power, (channels, 1))
    view = View(pixels, levels, np.eye(3), np.full((10, 14), 255, np.uint8))
    (samples,) = view.samples(Grid.at_scale((20, 27), 2).tiles((99, 99), 4)[0])
    assert samples.values == pytest.approx(luma_and_colour((pixels / 255) ** power), abs=1e-5)
