"""The hot loops are vector code on whatever processor runs the tests, and agree with plain computations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.vector_code import HOT, instructions, load_kernels
from srcore.compute.jit import leaf
from srcore.model.geometry import Grid
from srcore.model.mosaic import MosaicAccumulator
from srcore.model.normal_equations import PlaneAccumulator
from srcore.model.sampling import Samples, sample, spread
from srcore.model.view import View, luma_and_colour
from srcore.reconstruct.optimiser.preconditioner import preconditioner
from tests.srcore.test_operators import assert_adjoint, floats, randoms, shapes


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


def gram(frames, plane, mask=lambda samples: 1):
    return sum(spread(s.weight * mask(s) * sample(plane, s.x, s.y), s.x, s.y, plane.shape) for s in frames)


@given(shapes, randoms, st.sampled_from([1, 1.5, 2, 3, 4, 5]), st.integers(1, 11), st.sampled_from([1, 3]))
def test_runs_of_samples_at_any_stride_sum_as_single_ones(shape, random, stride, count, planes):
    frames, sums = [lattice(random, shape, stride, planes) for _ in range(count)], PlaneAccumulator(shape, planes, 2)
    for samples in frames:
        sums.add(samples)
    sums.settled()
    frames.append(few := lattice(random, shape, stride, planes))
    few.weight[random.random(few.x.shape) > 0.02] = 0
    sums.add(few)
    equations, plane = sums.equations(), floats(random, *shape)
    assert equations.gram(plane) == pytest.approx(gram(frames, plane), abs=1e-4)
    assert equations.density == pytest.approx(gram(frames, np.ones_like(plane)), abs=1e-4)
    data = sum(spread(s.weight * s.values[-1], s.x, s.y, shape) for s in frames)
    assert equations.data[-1] == pytest.approx(data, abs=1e-4)


@given(shapes, randoms, st.sampled_from([1.5, 2, 3]))
def test_a_mosaic_is_summed_by_colour(shape, random, stride):
    colours, sums = np.array([[1, 0], [2, 1]]), MosaicAccumulator(shape, 2)
    frames, plane = [lattice(random, shape, stride, 1, colours) for _ in range(3)], floats(random, *shape)
    frames[-1].weight[random.random(frames[-1].x.shape) > 0.02] = 0
    for samples in frames:
        sums.add(samples)
        equations = sums.equations()
    assert equations.whole.gram(plane) == pytest.approx(gram(frames, plane), abs=1e-4)
    for colour, part in enumerate(equations.colours):
        own = gram(frames, plane, lambda s, colour=colour: colours[tuple(np.indices(s.x.shape) % 2)] == colour)
        assert part.gram(plane) == pytest.approx(own, abs=1e-4)
    assert_adjoint(equations.product, equations.product, (3, *shape), random)


@given(shapes, randoms, st.floats(0, 8))
def test_the_preconditioner_is_symmetric_and_positive(shape, random, sharpening):
    inverse, plane = preconditioner(floats(random, *shape), floats(random, *shape), sharpening), floats(random, *shape)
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
