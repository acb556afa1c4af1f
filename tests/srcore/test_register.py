import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from benchmarks import vandewalle
from benchmarks.synthetic import dead_leaves, motion_errors, photograph, pose, shaken
from srcore import Burst, super_resolve
from srcore.model.geometry import distance
from srcore.model.srgb import to_linear
from srcore.register.alignment import Aligner
from srcore.register.global_motion.models import is_plausible

SHAPE = (120, 160)


@pytest.fixture(scope="module")
def wide_scene():
    return dead_leaves(2 * (SHAPE[0] + 140), 2 * (SHAPE[1] + 140), seed=3)


def align(reference, frame):
    first, second = Burst([reference, frame]).frames
    return Aligner(first).align(second)


def errors(frames, poses):
    report = super_resolve(frames, method="fast", reference=0).report
    assert all(frame["used"] for frame in report["frames"]), report["frames"]
    return motion_errors(report, poses, frames[0].shape)


def test_vandewalles_simulation():
    alone, refined = vandewalle.errors(dead_leaves(1024, 1024), runs=25)
    assert (alone <= (0.029, 0.126)).all()
    assert (refined < (0.019, 0.053)).all()


@settings(max_examples=40)
@given(st.floats(-0.25, 0.25), st.floats(-0.25, 0.25), st.floats(-30, 30), st.floats(0.5, 1.5))
def test_long_shifts_wide_rotations_and_other_exposures(wide_scene, across, down, degrees, gain):
    motion = pose(SHAPE, across * SHAPE[1], down * SHAPE[0], degrees)
    reference, frame = photograph(wide_scene, [np.eye(3), motion], gains=[1, gain], margin=70)
    alignment = align(reference, frame)
    assert alignment.reason is None
    assert distance(alignment.transform, motion, SHAPE) < 0.06
    recoded, middle = alignment.pyramid.pixels[..., 0], (frame > 60) & (frame < 180)
    matched = to_linear(alignment.photometry.exposure.levels(recoded[middle] / 255)).sum()
    assert matched / to_linear(frame[middle] / 255).sum() * gain == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("model", "motion"),
    [
        ("shift", pose(SHAPE, 2.3, -1.6)),
        ("rigid", pose(SHAPE, 2.3, -1.6, 1.5)),
        ("similarity", pose(SHAPE, 1, 1, 1, zoom=1.04)),
        ("affine", np.array([[1.02, 0.015, -1], [0, 0.98, 2], [0, 0, 1]])),
        ("homography", np.array([[1, 0, -1], [0, 1, 2], [2e-4, -1e-4, 1]])),
    ],
)
def test_the_simplest_motion_model_is_chosen(wide_scene, model, motion):
    alignment = align(*photograph(wide_scene, [np.eye(3), motion], margin=70))
    assert alignment.match.model == model
    assert distance(alignment.transform, motion, SHAPE) < 0.04


def test_a_long_zoom_is_followed_from_frame_to_frame(wide_scene):
    poses = [pose(SHAPE, k, -k, zoom=1.05**-k) for k in range(9)]
    assert errors(photograph(wide_scene, poses, margin=70), poses).max() < 0.08


@pytest.mark.parametrize("period", [7.3, 16, 40])
def test_a_pure_grid_gives_the_nearest_of_its_equal_matches(period):
    y, x = np.mgrid[:280, :360] * np.pi / period
    poses = shaken(SHAPE, 6, shift=0.7, degrees=0.1)
    assert errors(photograph(0.5 + 0.3 * np.tanh(3 * np.sin(x) * np.sin(y)), poses, margin=10), poses).max() < 0.05


def test_a_pattern_on_a_faint_scene_is_not_matched_a_period_off(wide_scene):
    y, x = np.mgrid[: wide_scene.shape[0], : wide_scene.shape[1]] * np.pi / 9
    scene = 0.35 + 0.3 * wide_scene + 0.25 * np.tanh(3 * np.sin(x) * np.sin(y))
    poses = shaken(SHAPE, 8, shift=10)
    assert errors(photograph(scene, poses, margin=70), poses).max() < 0.05


def test_stripes_do_not_slide_along_themselves():
    scene = np.tile(dead_leaves(8, 360)[4], (280, 1))
    alignment = align(*photograph(scene, [np.eye(3), pose(SHAPE, 1.4)], margin=10))
    assert distance(alignment.transform, pose(SHAPE, 1.4), SHAPE) < 1
    assert alignment.transform[0] @ (80, 60, 1) == pytest.approx(81.4, abs=0.03)


def dusty(frames, specks=25):
    random, shadow = np.random.default_rng(1), np.zeros(SHAPE)
    shadow[random.integers(0, SHAPE[0], specks), random.integers(0, SHAPE[1], specks)] = 8
    return [(frame * (1 - ndimage.gaussian_filter(shadow, 1.3).clip(0, 0.8))).astype(np.uint8) for frame in frames]


@pytest.mark.parametrize("contrast", [1, 0.2])
def test_dust_on_the_sensor_does_not_hold_the_motion_back(wide_scene, contrast):
    poses = shaken(SHAPE, 6, shift=5)
    frames = dusty(photograph(0.6 + contrast * (wide_scene - 0.6), poses, margin=70, noise=1))
    assert errors(frames, poses).max() < 0.08


def test_a_defocused_still_stack_with_dust_stays_in_place(wide_scene):
    blurs = (0.4, 1.5, 3, 6, 12)
    frames = dusty([photograph(wide_scene, [np.eye(3)], blur=b, margin=70, seed=k)[0] for k, b in enumerate(blurs)])
    for frame in super_resolve(frames, reference=0).report["frames"]:
        assert not frame["used"] or distance(np.array(frame["transform"]), np.eye(3), SHAPE) < 0.3


@pytest.mark.parametrize(
    "matrix", [np.diag([-1, 1, 1]), np.diag([3, 3, 1]), np.diag([1.7, 1, 1]), [[1, 0, 0], [0, 1, 0], [0.01, 0, 1]]]
)
def test_no_camera_moves_like_this(matrix):
    assert not is_plausible(np.array(matrix, float), SHAPE)
