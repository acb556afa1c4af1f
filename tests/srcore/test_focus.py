"""Frames that differ in their blur."""

import numpy as np
import pytest
from scipy import ndimage, signal

from benchmarks import motionless
from benchmarks.synthetic import bicubic, dead_leaves, motion_errors, photograph, pose, psnr, shaken
from srcore import Frame, super_resolve
from srcore.model.srgb import to_code, to_linear

STILL = [np.eye(3)]
BLURS = (0.35, 0.5, 0.65, 0.8)


@pytest.mark.parametrize("size", [3, 5])
def test_the_ranks_of_elad_and_feuers_table(size):
    assert motionless.ranks_and_conditions(size, motionless.INDEPENDENT_FIRST)[0] == motionless.PAPER_RANKS[size]


@pytest.fixture(scope="module")
def defocused(scene):
    return [photograph(scene, STILL, blur=blur, noise=1, seed=k)[0] for k, blur in enumerate(BLURS)]


def test_stated_blurs_give_more_than_the_sharpest_frame_or_one_blur_for_all(scene, defocused):
    stated = [Frame(frame, blur=blur) for frame, blur in zip(defocused, BLURS, strict=True)]
    result = super_resolve(stated, reference=3)
    assert [frame["blur"] for frame in result.report["frames"]] == pytest.approx(BLURS)
    assert psnr(result.image, scene) > psnr(super_resolve(stated[:1]).image, scene) + 0.15
    assert psnr(result.image, scene) > psnr(super_resolve(defocused, blur=0.35).image, scene) + 1


def test_unstated_blurs_are_estimated(scene, defocused):
    result = super_resolve(defocused)
    assert [frame["blur"] for frame in result.report["frames"]] == pytest.approx(BLURS, abs=0.15)
    assert psnr(result.image, scene) > psnr(bicubic(defocused[0], scene.shape), scene) + 1.5


@pytest.fixture(scope="module")
def deep():
    """A tilted subject, through a lens that breathes."""
    scene, ladder = dead_leaves(256, 384), np.linspace(0.3, 3.3, 11)
    poses, frames = [pose((128, 192), 0.3 * k, -0.2 * k, 0, 1 - 0.008 * k) for k in range(5)], []
    for k, motion in enumerate(poses):
        sigma = np.hypot(0.3, 3.2 * (np.linspace(0, 1, 192) - k / 4))
        shares = [np.interp(sigma, ladder, peak) for peak in np.eye(len(ladder))]
        parts = [s * photograph(scene, [motion], blur=b, seed=k)[0] for s, b in zip(shares, ladder, strict=True)]
        frames.append(np.rint(sum(parts)).astype(np.uint8))
    return scene, poses, frames


@pytest.mark.parametrize("method", ["auto", "fast"])
@pytest.mark.parametrize("told", [False, True])
def test_a_deep_subject_is_sharp_throughout(deep, method, told):
    scene, poses, frames = deep
    burst = [Frame(frame, lens_position=k if told else None) for k, frame in enumerate(frames)]
    result = super_resolve(burst, reference=0, method=method)
    assert motion_errors(result.report, poses, (128, 192)).max() < 0.15
    in_focus = bicubic(photograph(scene, STILL, blur=0.35)[0], scene.shape)
    for band in np.array_split(np.arange(384), 4):
        assert psnr(result.image[:, band], scene[:, band]) > psnr(in_focus[:, band], scene[:, band]) - 0.2


def test_the_narrowest_view_becomes_the_reference(deep):
    assert super_resolve(deep[2], method="fast").report["reference"] == 4


@pytest.mark.parametrize("seed", range(3))
def test_a_bright_thing_before_a_dark_blur_has_no_halo(seed):
    y, x = np.mgrid[:160, :160] - 79.5
    bright, random, frames = np.hypot(x, y) < 24, np.random.default_rng(seed), []
    light = np.where(bright, to_linear(0.5 + 0.5 * dead_leaves(160, 160)), 0.004)
    for k, radius in enumerate((12, 6, 0.6, 6, 12)):
        disc = np.clip(radius + 0.5 - np.hypot(*np.mgrid[-13:14, -13:14]), 0, 1)
        codes = to_code(signal.convolve(np.pad(light, 13, "edge"), disc / disc.sum(), "valid"))
        frames.append(Frame(np.clip(random.normal(codes, 0.006), 0, 1), lens_position=k))
    image = super_resolve(frames, scale=1).image
    around = ndimage.uniform_filter(image, 3)[np.hypot(x, y) > 28]
    assert around.max() < to_code(np.array(0.004)) + 0.03  # the widest frame glows by more than 0.3 there


def test_a_thing_that_moves_in_is_not_taken_for_better_focus(scene, poses):
    scenes = [scene.copy() for _ in poses]
    for k, moved in enumerate(scenes):
        moved[:, :128] = ndimage.gaussian_filter(moved[:, :128], 3)
        moved[40:150, 4 + 8 * k : 64 + 8 * k] = scene[40:150, 180:240]
    frames = [photograph(moved, [motion])[0] for moved, motion in zip(scenes, poses, strict=True)]
    assert not any("defocus" in frame for frame in super_resolve(frames, reference=0, method="fast").report["frames"])


def test_a_passer_by_is_not_taken_for_the_sharp_part_of_a_bracket(scene):
    dim, poses = 0.15 + 0.3 * scene, shaken((96, 128), 4)
    visited = dim.copy()
    visited[60:130, 90:150] = 0.7 + 0.3 * scene[:70, :60]
    frames = photograph(dim, poses[:1], blur=1.3) + photograph(visited, poses[1:], seed=1)
    assert super_resolve(frames, method="fast", reference=0).image[70:120, 100:140].mean() < 0.4
