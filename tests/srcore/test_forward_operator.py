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
from srcore.model.footprints import SampleMap
from srcore.model.lateral_colour import LateralColour
from srcore.model.lens import LensModel
from srcore.model.noise import code_precision, shot_precision
from srcore.model.sampling import sample
from srcore.model.tone import encode
from srcore.model.view import luma_and_colour
from srcore.pipeline.run import plan_picture
from srcore.reconstruct.channel_term import ChannelTerm
from srcore.reconstruct.data_term import PlaneTerm
from tests.rigs.operators import assert_adjoint, floats, randoms

RAW = Raw(pattern="GRBG", black=0, white=255, balance=(1, 1, 1))
KINDS = {
    "grey": lambda pixels, **known: Frame(pixels[..., 1], **known),
    "colour": Frame,
    "mosaic": lambda pixels, **known: Frame(pixels[..., 1], raw=RAW, **known),
    "binned": lambda pixels, **known: Frame(pixels[..., 1], raw=RAW, binning=2, **known),
}
LENS = LensModel(diffraction=0.6, defocus=1.0, radial=2.0, tangential=-1.0)
FRINGES = np.array([[1, 0.1, 0], [0, 0, 0], [-0.7, 0, 0.2]])


def problem_of(frames):
    return plan_picture(frames, Choices(method="fast", reference=0), Tracker()).problem


def tile_of(problem):
    return problem.grid.tile(slice(34, 80), slice(34, 80), 8)


@pytest.fixture(scope="module", params=KINDS)
def problem(request, colour_frames, poses):
    """With two PSF groups."""
    make = KINDS[request.param]
    return problem_of([make(colour_frames[n], blur=0.3 + 0.3 * (n % 2), transform=poses[n]) for n in range(4)])


def through_a_real_lens(problem):
    fringes = LateralColour(FRINGES, problem.views[0].shape) if problem.planes == 3 else None
    views = (replace(view, smear=(n, 1 - n / 2), lateral_colour=fringes) for n, view in enumerate(problem.views))
    groups = (replace(group, psf=replace(group.psf, lens=LENS)) for group in problem.groups)
    return replace(problem, views=tuple(views), groups=tuple(groups))


def picture(problem, random):
    planes = 0.1 * floats(random, problem.planes, *tile_of(problem).shape)
    planes[0] += 0.4
    return planes


def all_samples(problem):
    return [samples for view in problem.views for samples in view.samples(tile_of(problem))]


def gradient_and_product(terms, change):
    gradient, product = np.zeros((2, *change.shape), np.float32)
    for term in terms:
        term.add_gradient(gradient)
        term.add_hessian_product(change, product)
    assert len(terms) == 2
    return gradient, product


def assert_alike(found, expected):
    for one, other in zip(found, expected, strict=True):
        assert np.abs(one - other).max() < 1e-4 * np.abs(other).max()


@pytest.mark.parametrize("is_real", [False, True])
@settings(max_examples=2)
@given(randoms)
def test_the_jacobian_by_channel_is_the_derivative_and_has_its_adjoint(problem, is_real, random):
    """Behind a real lens, it leaves out the PSF's wings."""
    problem = through_a_real_lens(problem) if is_real else problem
    planes, operator = picture(problem, random), problem.operator_on(tile_of(problem))
    change = 0.01 * (floats(random, *planes.shape) - 0.5)
    for samples in all_samples(problem):
        jacobian = operator.linearised_by_channel(planes, samples.group)[1]
        forward = partial(jacobian.forward, samples=samples)
        adjoint = partial(jacobian.adjoint, samples=samples, onto=np.zeros_like(planes))
        assert_adjoint(forward, adjoint, planes.shape, random)
        difference = (operator.predict(planes + change, samples) - operator.predict(planes - change, samples)) / 2
        assert difference.shape == samples.values.shape
        assert (forward(change) - difference).std() < (0.12 if is_real else 0.002) * difference.std()


@settings(max_examples=3)
@given(randoms)
def test_the_data_term_by_channel_is_that_of_the_operator(problem, random):
    problem = through_a_real_lens(problem)
    planes, tile = picture(problem, random), tile_of(problem)
    change, expected, operator = planes - 0.05, np.zeros((2, *planes.shape), np.float32), problem.operator_on(tile)
    for s in all_samples(problem):
        light, jacobian = operator.linearised_by_channel(planes, s.group)
        precision = (shot_precision if problem.has_mosaic else code_precision)(light).ravel()
        weight = s.weight * np.reshape(
            [precision[m.nodes] for m in SampleMap.by_channel(s, tile.shape)], s.values.shape
        )
        jacobian.adjoint(weight * (operator.predict(planes, s) - s.light()), s, expected[0])
        jacobian.adjoint(weight * jacobian.forward(change, s), s, expected[1])
    assert_alike(gradient_and_product(ChannelTerm(problem, tile).linearised(planes, robust=False), change), expected)


@pytest.mark.parametrize("problem", ["grey", "colour"], indirect=True)
@settings(max_examples=3)
@given(randoms)
def test_the_data_term_by_plane_is_that_of_the_operator(problem, random):
    luma = picture(problem, random)[:1]
    change, expected = luma - 0.05, np.zeros((2, *luma.shape), np.float32)
    for s in all_samples(problem):
        (spline,), jacobian = problem.operator.linearised(luma, s.group)
        forward, adjoint = (
            partial(jacobian.forward, samples=s),
            partial(jacobian.adjoint, samples=s, shape=spline.shape),
        )
        assert_adjoint(forward, adjoint, luma.shape, random)
        expected[0] += adjoint(s.weight * (sample(spline, s.x, s.y) - s.values[:1]))
        expected[1] += adjoint(s.weight * forward(change))
    assert_alike(gradient_and_product(PlaneTerm(problem, tile_of(problem)).linearised(luma), change), expected)


@pytest.mark.parametrize("blur", [0.3, 0.7])
def test_the_truth_predicts_frames_that_another_simulator_made(scene, poses, blur):
    """Rounding alone gives 0.29 levels, and the shortness of the filters the rest."""
    frames = photograph(scene, poses[:3], blur=blur, noise=0)
    problem = problem_of([Frame(f, blur=blur, transform=pose, noise=0) for f, pose in zip(frames, poses, strict=False)])
    height, width = tile_of(problem).shape
    truth = luma_and_colour(scene[26 : 26 + height, 26 : 26 + width, None])

    def error(samples):
        inner = (abs(samples.x - width / 2) < 20) & (abs(samples.y - height / 2) < 20)
        return 255 * (encode(problem.operator.predict(truth, samples)) - samples.values)[0][inner].std()

    for samples in all_samples(problem):
        assert error(samples) < 1.2
        assert error(replace(samples, x=samples.x + 0.4)) > 1.5 * error(samples)
