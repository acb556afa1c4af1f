"""Wide turns, things that stand still before the scene, aliased and tiny frames, and the kernels' numerics."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from benchmarks.synthetic import bicubic, branches, dead_leaves, mosaics, photograph, pose, psnr, shaken
from srcore import Frame, Raw, super_resolve
from srcore.model.geometry import distance
from srcore.model.sampling import flowed
from srcore.model.srgb import to_code
from srcore.register.consensus import known_median
from srcore.register.global_motion import models
from srcore.register.global_motion.gauss_newton import add_normal_equations
from srcore.register.global_motion.search import MotionSearch
from srcore.register.local_flow.coarse_to_fine import estimate_flow
from srcore.register.pyramid import Pyramid

SHAPE, MARGIN, STILL = (112, 128), 30, np.eye(3)
WIDE = dead_leaves(2 * SHAPE[0] + 4 * MARGIN, 2 * SHAPE[1] + 4 * MARGIN, seed=4)


def stars(seed=0, count=70):
    points = np.zeros(WIDE.shape)
    points[tuple(np.random.default_rng(seed).integers(0, WIDE.shape, (count, 2)).T)] = np.geomspace(1, 8, count)
    return np.clip(0.25 + ndimage.gaussian_filter(points, 1.6), 0, 1)


def matches(frames):
    reference, *others = (Pyramid(frame[..., None]) for frame in frames)
    search = MotionSearch(reference)
    return [search.match(frame) for frame in others]


def errors(frames, poses):
    return np.array(
        [distance(m.transform, p, frames[0].shape) for m, p in zip(matches(frames), poses[1:], strict=True)]
    )


@pytest.mark.parametrize("scene", [WIDE, stars(), stars(2, 25)], ids=["photograph", "stars", "few-stars"])
def test_any_turn_is_found(scene):
    poses = [STILL, *(pose(SHAPE, 3.3, -2.6, degrees) for degrees in (180, 176, 90, -93, 128))]
    assert errors(photograph(scene, poses, margin=MARGIN), poses).max() < 0.12


def test_mosaics_that_stand_on_their_heads_add_as_much_as_upright_ones():
    scene, upright = dead_leaves(192, 192, colour=True), shaken((96, 96), 8)
    turned = [motion @ pose((96, 96), degrees=180 * (k > 3)) for k, motion in enumerate(upright)]
    raw, scores = Raw(pattern="RGGB", black=256, white=4095), []
    for poses in (upright, turned):
        frames = [Frame(frame, raw=raw) for frame in mosaics(scene, poses, balance=(1, 1, 1))]
        result = super_resolve(frames, reference=0)
        assert all(frame["used"] for frame in result.report["frames"])
        scores.append(psnr(to_code(result.image), scene))
    assert scores[1] > scores[0] - 0.4


def test_local_flow_is_found_in_a_frame_that_stands_on_its_head():
    def bend(number, x, y):
        return number * np.sin(y / 20), number * 0.7 * np.sin(x / 25)

    turn, (y, x) = pose(SHAPE, degrees=180), np.indices(SHAPE)
    reference, frame = (Pyramid(f[..., None]) for f in photograph(WIDE, [STILL, turn], margin=MARGIN, bend=bend))
    found = np.subtract(flowed(turn, SHAPE, estimate_flow(reference, frame, turn).flow), flowed(turn, SHAPE, None))
    assert np.hypot(*(found - bend(1, x, y))).mean() < 0.15


def test_an_aliased_symmetric_chart_is_neither_turned_nor_bent():
    y, x = np.mgrid[:768, :768] - 383.5
    angle, radius = np.arctan2(y, x), np.hypot(x, y)
    spokes = np.where((radius > 50) & (radius < 300) & (np.cos(4 * angle) > 0.7), np.sign(np.cos(80 * angle)), 0)
    chart = ndimage.gaussian_filter(np.where(np.abs(radius - 305) < 6, -1.0, spokes), 2)
    random, steps = np.random.default_rng(0), list(np.ndindex(4, 4))
    frames = [np.uint8(random.normal(128 + 100 * chart[2 * j :: 8, 2 * i :: 8], 4)) for i, j in steps]
    assert errors(frames, [pose((96, 96), i / 4, j / 4) for i, j in steps]).max() < 0.05
    reference, *others = (Pyramid(frame[..., None]) for frame in frames)
    assert not any(estimate_flow(reference, f, m.transform) for f, m in zip(others, matches(frames), strict=True))


def test_tiny_noisy_frames_get_a_simple_motion_and_no_flow():
    poses = shaken((24, 32), 12, shift=0.8, degrees=0)
    frames = photograph(WIDE[:80, :96], poses, margin=8, blur=1, noise=5)
    reference, *others = (Pyramid(frame[..., None]) for frame in frames)
    assert {match.model for match in matches(frames)} == {"shift"}
    assert errors(frames, poses).mean() < 0.2
    assert not any(estimate_flow(reference, frame, motion) for frame, motion in zip(others, poses[1:], strict=True))


def window():
    y, x = np.abs(np.indices(SHAPE) - np.reshape(SHAPE, (2, 1, 1)) / 2)
    return ndimage.gaussian_filter(1.0 * ((x > 48) | (y > 42) | (x < 3)), 0.6), 200 * dead_leaves(*SHAPE, seed=5)


def behind(scene, poses, cover, codes):
    random, frames = np.random.default_rng(0), photograph(scene, poses, margin=MARGIN, noise=0)
    return [np.uint8(np.clip(random.normal(frame * (1 - cover) + cover * codes, 1.5), 0, 255)) for frame in frames]


@pytest.mark.parametrize("front", [(branches(SHAPE, 12), 8), window()], ids=["branches", "window"])
@pytest.mark.parametrize("scene", [0.5 + 0.3 * (WIDE - 0.5), stars(count=150)], ids=["faint", "stars"])
def test_the_scene_is_followed_past_things_that_stand_still(scene, front):
    poses = [pose(SHAPE, step, -0.4 * step, 0.05 * step) for step in (0, 1.2, 2.7, 7.4)]
    frames = behind(scene, poses, *front)
    assert errors(frames, poses).max() < 0.15
    assert not any(match.may_have_flow for match in matches(frames))


def test_the_scene_between_branches_gains_detail():
    poses, cover = shaken(SHAPE, 8, shift=2.5), branches(SHAPE, 6)
    frames, truth = behind(WIDE, poses, cover, 8), WIDE[2 * MARGIN : -2 * MARGIN, 2 * MARGIN : -2 * MARGIN]
    free = np.kron(ndimage.maximum_filter(cover, 5) < 0.01, np.ones((2, 2)))
    ours, single = super_resolve(frames, reference=0).image, bicubic(frames[0], truth.shape)
    assert psnr(ours * free, truth * free) > psnr(single * free, truth * free) + 2


def test_a_passer_by_is_not_taken_for_the_scene():
    views = [0.5 + 0.3 * (WIDE - 0.5) for _ in range(3)]
    for k, view in enumerate(views):
        view[130:210, 120 + 9 * k : 200 + 9 * k] = WIDE[:80, :80]
    frames = [photograph(view, [STILL], margin=MARGIN, seed=k)[0] for k, view in enumerate(views)]
    assert errors(frames, [STILL] * 3).max() < 0.05


def test_a_scene_that_only_shows_at_a_quarter_of_the_size_is_matched():
    random = np.random.default_rng(0)
    scene = ndimage.gaussian_filter(random.normal(size=(900, 1200)), 14)
    frames = [np.uint8(128 + 4 * scene / scene.std() + random.normal(0, 10, scene.shape)) for _ in range(2)]
    (match,) = matches(frames)
    assert match.ncc > 0.65 and distance(match.transform, STILL, scene.shape) < 2


@given(st.integers(1, 10), st.integers(1, 2500), st.integers(0, 99))
def test_the_normal_equations_are_those_of_least_squares(parameters, count, seed):
    random = np.random.default_rng(seed)
    rows, error, weight = (random.random(shape, np.float32) for shape in ((parameters, count), count, count))
    hessian, gradient = np.zeros((parameters, parameters)), np.zeros(parameters)
    add_normal_equations(rows, error, weight, hessian, gradient)
    assert hessian == pytest.approx(rows * weight @ rows.T, rel=1e-4)
    assert gradient == pytest.approx(rows * weight @ error, rel=1e-4)


@settings(max_examples=30)
@given(st.sampled_from(list(models.MODELS)), st.floats(-180, 180), st.integers(0, 99))
def test_a_step_finds_the_model_and_the_motion_at_any_angle(model, degrees, seed):
    random, size = np.random.default_rng(seed), models.MODELS[model]
    rows = models.jacobian(*random.uniform(0, 100, (2, 500)), *random.normal(size=(2, 500)), SHAPE).astype(float)
    change = np.where(np.arange(8) < size, random.choice([-1e-3, 1e-3], 8), 0)
    fit = models.MotionEquations(1e4 * rows @ rows.T, 1e4 * rows @ rows.T @ change)
    start = pose(SHAPE, 2, 1, 0 if model == "shift" else 1 + degrees % 358)
    assert fit.simplest_model(start, SHAPE) == model
    assert fit.step(model) == pytest.approx(change, abs=1e-6)
    moved = fit.best_of_model(start, model, SHAPE)
    expected = (change @ rows @ rows.T @ change / np.trace((rows @ rows.T)[:2, :2] / 2)) ** 0.5 * max(SHAPE) / 2
    assert fit.displacement(start, moved, SHAPE) == pytest.approx(expected, rel=0.02)


@given(st.integers(1, 9), st.integers(1, 40), st.integers(0, 99))
def test_the_consensus_takes_the_median_of_what_is_known(count, size, seed):
    random = np.random.default_rng(seed)
    stack = np.where(random.random((count, size)) < 0.3, np.nan, random.normal(size=(count, size))).astype(np.float32)
    known = np.count_nonzero(~np.isnan(stack), axis=0)
    expected = [
        np.median(column[~np.isnan(column)]) if n >= 2 else np.nan for column, n in zip(stack.T, known, strict=True)
    ]
    assert known_median(stack, 2) == pytest.approx(np.array(expected), abs=1e-6, nan_ok=True)
