"""The one operator: against its adjoint, against frames that were rendered without it, and under the data term."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import ndimage

from benchmarks.synthetic import photograph
from srcore import Frame, Raw
from srcore.compute.progress import Tracker
from srcore.methods.catalogue import Choices
from srcore.model.footprints import SampleMap
from srcore.model.lateral_colour import LateralColour
from srcore.model.lens import LensModel
from srcore.model.noise import code_precision, shot_precision
from srcore.model.tone import encode
from srcore.model.view import luma_and_colour
from srcore.pipeline.run import plan_picture
from srcore.reconstruct.data_term import DataTerm
from srcore.reconstruct.smear_term import SmearTerm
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
    (gradient, product), curvature = np.zeros((2, *change.shape), np.float32), 0
    for term in terms:
        term.add_gradient(gradient)
        curvature += term.add_hessian_product(change, product)
    assert len(terms) == 2 and curvature == pytest.approx(np.vdot(change, product), rel=1e-3)
    return gradient, product


def assert_alike(found, expected):
    for one, other in zip(found, expected, strict=True):
        assert np.abs(one - other).max() < 1e-4 * np.abs(other).max()


def adjoint_of(jacobian, channels, like):
    jacobian.add_adjoint(channels.astype(np.float32), out := np.zeros_like(like))
    return out


@pytest.mark.parametrize("form", ["light", "channels", "luma"])
@pytest.mark.parametrize("is_real", [False, True])
@settings(max_examples=2)
@given(randoms)
def test_the_jacobian_is_about_the_derivative_and_has_its_adjoint(problem, is_real, form, random):
    """It leaves out a real lens's wings, and in codes it takes the spline's filter for one of light."""
    problem = through_a_real_lens(problem) if is_real else problem
    planes, operator = picture(problem, random), problem.operator_on(tile_of(problem))
    blurred = operator.in_light if form == "light" else partial(operator.linearised, by_channel=form == "channels")
    change = 0.03 * ndimage.gaussian_filter(floats(random, *planes.shape) - 0.5, (0, 0.7, 0.7))
    change[:, [0, -1]] = change[..., [0, -1]] = 0
    for group in (0, 1):
        jacobian = blurred(planes, group)[1]
        assert_adjoint(jacobian.forward, partial(adjoint_of, jacobian, like=planes), planes.shape, random)
        difference = (blurred(planes + change, group)[0] - blurred(planes - change, group)[0]) / 2
        allowed = 0.12 if is_real else 0.002 if form == "light" else 0.05
        assert (jacobian.forward(change) - difference)[:, 2:-2, 2:-2].std() < allowed * difference.std()


@settings(max_examples=3)
@given(randoms)
def test_the_data_term_with_smear_is_that_of_the_operator(problem, random):
    problem = through_a_real_lens(problem)
    planes, tile = picture(problem, random), tile_of(problem)
    change, expected, operator = planes - 0.05, np.zeros((2, *planes.shape), np.float32), problem.operator_on(tile)
    for s in all_samples(problem):
        (light, jacobian), maps = operator.in_light(planes, s.group), SampleMap.by_channel(s, tile.shape)
        precision = (shot_precision if problem.has_mosaic else code_precision)(light).ravel()
        moved = [places.read(jacobian.forward(change)) for places in maps]
        weight = s.weight * np.reshape([precision[places.nodes] for places in maps], s.values.shape)
        expected[0] += operator.adjoint(planes, s, weight * (operator.predict(planes, s) - s.light()))
        expected[1] += operator.adjoint(planes, s, weight * np.reshape(moved, weight.shape))
    assert_alike(gradient_and_product(SmearTerm(problem, tile).linearised(planes), change), expected)


@pytest.mark.parametrize("is_real", [False, True])
@settings(max_examples=3)
@given(randoms)
def test_the_data_term_is_that_of_the_operator(problem, is_real, random):
    """Along any direction v, the gradient gives Σ w (A x - y) J v, and the Hessian Σ w (J change) (J v)."""
    if is_real:
        problem = through_a_real_lens(problem)
        problem = replace(problem, views=tuple(replace(view, smear=(0.0, 0.0)) for view in problem.views))
    planes, tile, by_channel = picture(problem, random), tile_of(problem), problem.needs_channels
    planes = planes if by_channel else planes[:1]
    change, direction, expected = planes - 0.05, floats(random, *planes.shape), np.zeros(2)
    for samples in all_samples(problem):
        shown, jacobian = problem.operator_on(tile).linearised(planes, samples.group, by_channel=by_channel)
        for s in samples.by_channel() if by_channel else [samples]:
            places = [s.colours[tuple(np.indices(s.x.shape) % 2)], s.y, s.x]
            seen, moved, along = (
                ndimage.map_coordinates(channels, places, float, order=1)
                for channels in (shown, jacobian.forward(change), jacobian.forward(direction))
            )
            inside = (s.x >= 1) & (s.y >= 1) & (s.x <= tile.shape[1] - 2) & (s.y <= tile.shape[0] - 2)
            expected += (s.weight * inside * along * [seen - s.values[0], moved]).sum((1, 2))
    found = gradient_and_product(DataTerm(problem, tile).linearised(planes), change)
    assert [np.vdot(part, direction) for part in found] == pytest.approx(expected, rel=1e-3, abs=0.02)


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
