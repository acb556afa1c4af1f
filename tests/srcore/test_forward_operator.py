"""The one operator: against its adjoint, against frames that were rendered without it, and under the data term."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings

from benchmarks.synthetic import photograph
from srcore import Frame, Raw
from srcore.compute.progress import Tracker
from srcore.methods.catalogue import Choices
from srcore.model.view import luma_and_colour
from srcore.pipeline.run import plan_picture
from srcore.reconstruct.data_term import DataTerm
from tests.rigs.operators import assert_adjoint, floats, randoms

RAW = Raw(pattern="GRBG", black=0, white=255, balance=(1, 1, 1))
KINDS = {
    "grey": lambda pixels, **known: Frame(pixels[..., 1], **known),
    "colour": Frame,
    "mosaic": lambda pixels, **known: Frame(pixels[..., 1], raw=RAW, **known),
}


def problem_of(frames):
    return plan_picture(frames, Choices(method="fast", reference=0), Tracker()).problem


def tile_of(problem):
    return problem.grid.tile(slice(34, 80), slice(34, 80), 8)


@pytest.fixture(scope="module", params=KINDS)
def problem(request, colour_frames, poses):
    """With two PSF groups."""
    make = KINDS[request.param]
    return problem_of([make(colour_frames[n], blur=0.3 + 0.3 * (n % 2), transform=poses[n]) for n in range(4)])


def picture(problem, random):
    planes = 0.1 * floats(random, problem.planes, *tile_of(problem).shape)
    planes[0] += 0.4
    return planes


def all_samples(problem):
    return [samples for view in problem.views for samples in view.samples(tile_of(problem))]


@settings(max_examples=5)
@given(randoms)
def test_the_jacobian_is_the_derivative_and_has_its_adjoint(problem, random):
    planes, predict = picture(problem, random), problem.operator.predict
    change = 0.01 * (floats(random, *planes.shape) - 0.5)
    for samples in all_samples(problem):
        jacobian = problem.operator.linearised(planes, samples.group)[1]
        forward = partial(jacobian.forward, samples=samples)
        assert_adjoint(
            forward, partial(jacobian.adjoint, samples=samples, shape=planes.shape[1:]), planes.shape, random
        )
        difference = (predict(planes + change, samples) - predict(planes - change, samples)) / 2
        assert difference.shape == samples.values.shape
        assert np.abs(forward(change) - difference).max() < 1e-4


@settings(max_examples=5)
@given(randoms)
def test_the_data_term_is_that_of_the_operator(problem, random):
    planes = picture(problem, random)
    change, (gradient, product, plain_gradient, plain_product) = planes - 0.05, np.zeros((4, *planes.shape), np.float32)
    terms = DataTerm(problem, tile_of(problem)).linearised(planes)
    for term in terms:
        term.add_gradient(gradient)
        term.add_hessian_product(change, product)
    for s in all_samples(problem):
        jacobian, residual = (
            problem.operator.linearised(planes, s.group)[1],
            problem.operator.predict(planes, s) - s.values,
        )
        plain_gradient += jacobian.adjoint(s.weight * residual, s, planes.shape[1:])
        plain_product += jacobian.adjoint(s.weight * jacobian.forward(change, s), s, planes.shape[1:])
    assert len(terms) == 2
    assert np.abs(gradient - plain_gradient).max() < 1e-4 * np.abs(gradient).max()
    assert np.abs(product - plain_product).max() < 1e-4 * np.abs(product).max()


@pytest.mark.parametrize("blur", [0.3, 0.7])
def test_the_truth_predicts_frames_that_another_simulator_made(scene, poses, blur):
    """Rounding alone gives 0.29 levels, and the shortness of the filters the rest."""
    frames = photograph(scene, poses[:3], blur=blur, noise=0)
    problem = problem_of([Frame(f, blur=blur, transform=pose, noise=0) for f, pose in zip(frames, poses, strict=False)])
    height, width = tile_of(problem).shape
    truth = luma_and_colour(scene[26 : 26 + height, 26 : 26 + width, None])

    def error(samples):
        inner = (abs(samples.x - width / 2) < 20) & (abs(samples.y - height / 2) < 20)
        return 255 * (problem.operator.predict(truth, samples) - samples.values)[0][inner].std()

    for samples in all_samples(problem):
        assert error(samples) < 1.2
        assert error(replace(samples, x=samples.x + 0.4)) > 1.5 * error(samples)
