"""The engine: its prediction against its adjoint, frames that were rendered without it, and the solver."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from benchmarks.synthetic import photograph
from srcore import Frame, Raw
from srcore.compute.arrays import aligned
from srcore.compute.convolution import NOTHING, convolve
from srcore.compute.filters import gaussian
from srcore.compute.jit import leaf
from srcore.compute.lanes import WIDTH, store
from srcore.compute.progress import Tracker
from srcore.engine import prior, schedule, sums
from srcore.engine.engine import Engine
from srcore.engine.evidence import COUNT, MOMENTS, XX, XY, YY
from srcore.engine.pooling import pool
from srcore.engine.predict import LayerOperator, read_frame_samples
from srcore.engine.workspace import Workspace
from srcore.methods.catalogue import Choices
from srcore.model.geometry import Grid, translation
from srcore.model.lateral_colour import LateralColour
from srcore.model.lens import LensModel
from srcore.model.noise import Noise
from srcore.model.problem import Problem, PsfGroup
from srcore.model.psf import Psf
from srcore.model.srgb import to_code, to_linear
from srcore.model.tone import LUMA
from srcore.model.view import View, knots_for
from srcore.pipeline.run import plan_picture
from srcore.tuning.engine import PEDESTAL
from tests.rigs.operators import assert_adjoint, floats, randoms, tile_shapes

RAW = Raw(pattern="GRBG", black=0, white=255, balance=(1, 1, 1))
KINDS = {
    "grey": lambda pixels, **known: Frame(pixels[..., 1], **known),
    "colour": Frame,
    "mosaic": lambda pixels, **known: Frame(pixels[..., 1], raw=RAW, **known),
    "binned": lambda pixels, **known: Frame(pixels[..., 1], raw=RAW, binning=2, **known),
}
LENS = LensModel(diffraction=0.6, defocus=1.0, radial=2.0, tangential=-1.0, coma=0.5)
FRINGES = np.array([[1, 0.1, 0], [0, 0, 0], [-0.7, 0, 0.2]])
INNER = np.s_[..., 12:-12, 12:-12]


def problem_of(frames):
    return plan_picture(frames, Choices(method="stack", reference=0), Tracker()).problem


def workspace(problem):
    work = Workspace(Engine(problem), problem.grid.tile(slice(34, 80), slice(34, 82), 8))
    work.accumulate()
    return work


def show(work, radiance):
    work.picture[:] = radiance
    work.changed()


def all_samples(work):
    splines = work.splines()
    return [read_frame_samples(work, number, splines) for number in range(len(work.windows))]


@pytest.fixture(scope="module", params=[(kind, is_real) for kind in KINDS for is_real in (False, True)], ids=str)
def problem(request, colour_frames, poses):
    """With two PSF groups. Through a real lens, it also has fringes and local motion."""
    kind, is_real = request.param
    found = problem_of([KINDS[kind](colour_frames[n], blur=0.3 + 0.3 * (n % 2), transform=poses[n]) for n in range(4)])
    if not is_real:
        return found
    fringes, flows = (
        LateralColour(FRINGES, found.views[0].shape) if found.planes == 3 else None,
        floats(np.random.default_rng(0), 4, 2, 5, 6),
    )
    views = (replace(view, lateral_colour=fringes, flow=flow) for view, flow in zip(found.views, flows, strict=True))
    groups = (replace(group, psf=replace(group.psf, lens=LENS)) for group in found.groups)
    return replace(found, views=tuple(views), groups=tuple(groups))


def smooth(random, shape):
    return 0.2 + ndimage.gaussian_filter(floats(random, *shape) - 0.5, (0, 2, 2))


@leaf
def gram_less(own, plane, measured, spare, out):
    if measured:
        sums.scaled_residual(own, plane, spare[0], spare[2], out)
    else:
        sums.apply_gram(own, plane, spare[0], out)


def applied(own, plane, measured=False, scales=1):
    """G plane, less b if that is `measured`. The kernel reads a little beyond a plane."""
    (padded := aligned(8, *plane.shape)).fill(0)
    padded[1], padded[4] = plane, scales
    gram_less(own, padded[1], measured, padded[4:], padded[2])
    return padded[2]


@settings(max_examples=2)
@given(randoms)
def test_a_layers_operator_has_its_adjoint_and_is_what_the_kernels_predict(problem, random):
    work = workspace(problem)
    show(work, radiance := floats(random, *work.picture.shape))
    inner = np.zeros(work.tile.shape, np.float32)
    inner[20:-20, 20:-20] = 1  # the borders of the two differ
    for found in all_samples(work):
        for layer in np.unique(found.layer[found.weight > 0]):
            operator, own = LayerOperator.of(work, layer), (found.layer == layer) & (found.weight > 0)
            x, y = found.x[own], found.y[own]
            assert_adjoint(
                lambda plane, x=x, y=y, a=operator: a.predict(inner * plane, x, y),
                lambda values, x=x, y=y, a=operator: inner * a.adjoint(values, x, y, inner.shape),
                inner.shape,
                random,
            )
            middle = inner[y.astype(int), x.astype(int)] > 0
            predicted = operator.predict(radiance[layer % len(radiance)], x, y)
            assert found.predicted[own][middle] == pytest.approx(predicted[middle], abs=2e-4)


@settings(max_examples=2)
@given(randoms)
def test_the_sums_are_the_normal_equations_of_the_samples(problem, random):
    work = workspace(problem)
    plane = floats(random, *work.tile.shape)
    frames = all_samples(work)
    for layer, own in enumerate(work.sums):
        squares = products = 0
        for found in frames:
            # The three values of one sample count as they do in the luma.
            together = work.engine.frames[0]["values"] == 3
            weight = found.weight * (found.layer == layer) * (3 * LUMA[layer % 3] if together else 1)
            seen = ndimage.map_coordinates(plane, [found.y, found.x], float, order=1)
            squares, products = squares + (weight * seen**2).sum(), products + (weight * seen * found.values).sum()
        assert np.vdot(plane, applied(own, plane)) == pytest.approx(squares, rel=1e-3)
        assert -np.vdot(plane, applied(own, 0 * plane, True)) == pytest.approx(products, rel=1e-3)
        assert_adjoint(*[partial(applied, own)] * 2, plane.shape, random)


@settings(max_examples=3)
@given(randoms, st.floats(0, 1), st.floats(0, 1))
def test_in_a_still_burst_a_residual_is_scaled_at_its_samples_own_place(frames, random, across, down):
    work = workspace(problem_of([Frame(frames[0], transform=translation(across, down), blur=0.3)]))
    (found,), (plane, scales) = all_samples(work), floats(random, 2, *work.tile.shape)
    work.accumulate()
    test = floats(random, *work.tile.shape)
    seen, scale, tested = (
        ndimage.map_coordinates(p, [found.y, found.x], float, order=1) for p in (plane, scales, test)
    )
    exact = (found.weight * scale * (seen - found.values) * tested).sum()
    assert np.vdot(test, applied(work.sums[0], plane, True, scales)) == pytest.approx(exact, rel=1e-3, abs=1e-3)


def test_many_steps_on_a_still_burst_do_not_diverge(scene):
    frames = photograph(scene, [np.eye(3)] * 8, blur=0.2, noise=1)
    work = workspace(problem_of([Frame(frame, blur=0.2) for frame in frames]))
    truth, errors = scene[26 : 26 + work.tile.shape[0], 26 : 26 + work.tile.shape[1]], []
    work.average()
    work.prepare_prior()
    for _ in range(10):
        errors.append((to_code(work.picture[0] - PEDESTAL) - truth)[INNER].std())
        work.step(12)
        work.reweigh()
    assert max(errors[1:]) < 0.9 * errors[0]


def test_what_the_frames_disagree_on_is_seldom_made_a_spike():
    """Three of eight show a patch of 160 on a ground of 40. Their small shifts would let a comb explain them all."""
    peaks, full = [], np.full((30, 30), 255, np.uint8)
    for shifts in np.random.default_rng(0).normal(0, 0.2, (9, 8, 2)):
        frames = np.full((8, 60, 60, 1), 40, np.uint8)
        frames[5:, 27:33, 27:33] = 160
        views = tuple(View(f, knots_for(f)[None], translation(*at), full) for f, at in zip(frames, shifts, strict=True))
        problem = Problem(views, (PsfGroup(Psf(0.3), "grey"),), Noise(0.002, 0.002), Grid.at_scale((60, 60), 2))
        schedule.solve(work := workspace(problem))
        peaks.append(255 * to_code(work.picture - PEDESTAL).max())
    assert np.median(peaks) < 215


def test_the_solver_descends_along_the_adjoint_of_the_residuals(problem):
    """Its sums spread them by a linear spline, which differs at the highest frequencies."""
    work = workspace(problem)
    work.setup = (*work.setup[:2], (np.inf, 0.0), work.setup[3])  # no sample is an outlier

    def descents():
        """By the adjoint, and as the solver has it from the sums."""
        exact, summed = np.zeros((2, *work.picture.shape), np.float32)
        for found in all_samples(work):
            shares = 3 * np.reshape(LUMA, (3, 1, 1)) if work.engine.frames[0]["values"] == 3 else 1
            weighted = (shares * found.weight * (found.values - found.predicted)).astype(np.float32)
            for layer in np.unique(found.layer[found.weight > 0]):
                own = weighted * (found.layer == layer)
                exact[layer % len(exact)] += LayerOperator.of(work, layer).adjoint(
                    own, found.x, found.y, work.tile.shape
                )
        work.reweigh()
        for layer, spline in enumerate(work.splines(exact=False)):
            flipped = work.filters.exact[layer : layer + 1, ..., ::-1].copy()
            summed[layer % len(summed)] -= convolve(applied(work.sums[layer], spline, True), flipped, NOTHING)
        return exact[INNER], summed[INNER]

    work.average()
    work.prepare_prior()
    exact, summed = descents()
    assert (summed - exact).std() < 0.12 * exact.std()
    work.step(8)
    assert descents()[0].std() < exact.std() / 2


@given(randoms, st.floats(-6, 6), st.floats(-6, 6))
def test_a_smeared_sample_is_the_mean_along_its_path(random, across, down):
    pixels, full = np.zeros((60, 60, 1), np.uint8), np.full((30, 30), 255, np.uint8)
    view = View(pixels, knots_for(pixels)[None], translation(0.3, 0.1), full, smear=(across, down))
    work = workspace(Problem((view,), (PsfGroup(Psf(0.5), "grey"),), Noise(0.01, 0.01), Grid.at_scale((60, 60), 2)))
    show(work, smooth(random, work.picture.shape))
    (found,), operator = all_samples(work), LayerOperator.of(work, 0)
    inner = (np.abs(found.x - 32) < 16) & (np.abs(found.y - 32) < 16)
    x, y, steps = found.x[inner], found.y[inner], np.linspace(-1, 1, 81)[1::2].tolist()  # of half the path, in nodes
    path = [operator.predict(work.picture[0], x + t * across, y + t * down) for t in steps]
    assert found.predicted[inner] == pytest.approx(np.mean(path, 0), abs=0.002)


@pytest.mark.parametrize("blur", [0.3, 0.7])
def test_the_truth_predicts_frames_that_another_simulator_made(scene, poses, blur):
    """Rounding alone gives 0.29 levels, and the shortness of the filters the rest."""
    frames = photograph(scene, poses[:3], blur=blur, noise=0)

    def errors(shift):
        placed = zip(frames, poses, strict=False)
        problem = problem_of([Frame(f, blur=blur, transform=pose, noise=0) for f, pose in placed])
        work = workspace(
            replace(
                problem, views=tuple(replace(v, transform=translation(shift, 0) @ v.transform) for v in problem.views)
            )
        )
        height, width = work.tile.shape
        show(work, to_linear(scene[26 : 26 + height, 26 : 26 + width]) + PEDESTAL)
        for found in all_samples(work):
            inner = (abs(found.x - width / 2) < 20) & (abs(found.y - height / 2) < 20)
            yield 255 * (to_code(found.predicted - PEDESTAL) - to_code(found.values - PEDESTAL))[inner].std()

    for error, misplaced in zip(errors(0), errors(0.2), strict=True):
        assert error < 1.2
        assert misplaced > 1.5 * error


def test_the_misfit_and_the_evidence_are_those_of_the_samples(scene, poses):
    """One frame is said to lie a tenth of a pixel further right than it does."""
    placed = zip(photograph(scene, poses, blur=0.5, noise=3), poses, strict=True)
    problem = problem_of([Frame(f, blur=0.5, transform=pose) for f, pose in placed])
    *others, last = problem.views
    work = workspace(replace(problem, views=(*others, replace(last, transform=translation(0.1, 0) @ last.transform))))
    work.average()
    work.prepare_prior()
    show(work, to_linear(scene[26 : 26 + work.tile.shape[0], 26 : 26 + work.tile.shape[1]]) + PEDESTAL)
    assert 255 * np.median(work.misfit()[INNER]) ** 0.5 == pytest.approx(3, rel=0.25)
    _, cells = work.evidence(work.splines(), np.full((len(poses), 2), 9), robust=False)
    totals = cells.sum((1, 2))
    assert totals[:, COUNT] == pytest.approx(46 * 48 / 4, rel=0.1)
    pulls = totals[:, [MOMENTS.index("gx r"), MOMENTS.index("gy r")], None]
    shifts = np.linalg.solve(totals[:, [[XX, XY], [XY, YY]]], pulls)[..., 0]
    assert shifts == pytest.approx(np.array([(0, 0)] * len(others) + [(-0.1, 0)]), abs=0.035)


def test_radiance_above_the_references_white_comes_from_a_darker_frame(scene, poses):
    light, gains = 3 * to_linear(ndimage.gaussian_filter(scene, 1)), [1, 1 / 4] * (len(poses) // 2)
    views = []
    for gain, pose in zip(gains, poses, strict=True):
        (seen,) = photograph(to_code(light / 4), [pose], blur=0.4, noise=0)
        pixels = np.rint(255 * to_code(np.minimum(4 * gain * to_linear(seen / 255), 1))).astype(np.uint8)[..., None]
        levels = to_code(to_linear(knots_for(pixels)) / gain)[None].astype(np.float32)
        full = np.full([(n + 1) // 2 for n in seen.shape], 255, np.uint8)
        views.append(View(pixels, levels, pose, full, gain=gain, clipping=levels[0, [250] * 3]))
    work = workspace(
        Problem(tuple(views), (PsfGroup(Psf(0.4), "grey"),), Noise(0.003, 0.003), Grid.at_scale(seen.shape, 2))
    )
    schedule.solve(work)
    truth = light[26 : 26 + work.tile.shape[0], 26 : 26 + work.tile.shape[1]][INNER]
    assert (bright := truth > 1.3).mean() > 0.05
    assert np.median(work.picture[0][INNER][bright] / truth[bright]) == pytest.approx(1, abs=0.05)


def test_a_tile_does_not_depend_on_what_its_memory_held(problem):
    engine, (first, second) = Engine(problem), (problem.grid.tile(slice(0, n), slice(8, 8 + n), 6) for n in (40, 90))
    pictures = []
    for tile in (first, second, first):
        schedule.solve(work := Workspace(engine, tile))
        pictures.append(work.picture.copy())
    assert np.array_equal(pictures[0], pictures[2])


def test_the_grid_follows_the_lens_and_the_noise(frames):
    def scale(blur, noise, asked=4):
        problem = problem_of([Frame(frame, blur=blur, noise=noise) for frame in frames[:2]])
        return schedule.on_sufficient_grid(problem.at_scale(asked)).grid.scale

    assert 4 == scale(0.3, 0) > scale(0.3, 0.005) > scale(0.5, 0.005) > scale(0.5, 0.02) > scale(1.5, 0.005) > 1
    assert scale(0.2, 0.005, asked=2) == 2


@leaf
def prior_product(planes, record, window, rows, work, stencil, change, out):
    work[4:8] = 1e-3  # any context will do
    prior.build_prior(planes, False, work[4:], record[0], window, rows, work, stencil)
    for i in range(0, out.size, WIDTH):
        store(out, i, prior.coupled(stencil, i, change, i))


def prior_around(engine, picture):
    (block := aligned(20, *picture.shape)).fill(0)
    rows = np.zeros(64 * (picture.shape[1] + 64), np.float32)
    block[1] = picture

    def product(change):
        block[3] = change
        prior_product(block[1:2], engine.terms, gaussian(1.0), rows, block[11:19], block[5:10], block[3:4], block[2])
        found, block[2] = block[2].copy(), 0
        return found

    return product


@pytest.fixture(scope="module")
def engine(frames):
    return Engine(problem_of(frames[:2]))


@given(tile_shapes, randoms)
def test_the_prior_is_symmetric_positive_and_blind_to_brightness(engine, shape, random):
    product, plane = prior_around(engine, floats(random, *shape)), floats(random, *shape)
    assert_adjoint(product, product, shape, random)
    assert np.vdot(plane, product(plane)) > 0
    assert product(np.ones(shape, np.float32)) == pytest.approx(0, abs=1e-4 * float(np.abs(product(plane)).max()))


def test_the_prior_smooths_along_an_edge_and_not_across_it(engine):
    y, x = np.mgrid[:32, :32].astype(np.float32)
    product, changes = prior_around(engine, np.tanh(x - y) / 3), (np.tanh(x - y), np.sin(x + y) * (abs(x - y) < 2))
    across, along = ((product(change) * change)[12:20, 12:20].sum() for change in changes)
    assert 0 < across < along / 3


@leaf
def pooled(plane, taps, rows, spare):
    pool(plane, taps, rows, spare, plane)


@given(st.integers(40, 60), st.floats(-1, 1), st.floats(-1, 1))
def test_pooling_keeps_a_ramp(height, down, across):
    ramp = np.tensordot([down, across], np.indices((height, 64)), 1).astype(np.float32)
    pooled(plane := ramp.copy(), gaussian(0.7), np.zeros(4000, np.float32), np.zeros_like(ramp))
    assert plane[16:-16, 16:-16] == pytest.approx(ramp[16:-16, 16:-16], abs=1e-3)
