"""Sparse and faint scenes, what is fixed to the sensor, and the choice of the reference."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import ndimage

from benchmarks.synthetic import dead_leaves, motion_errors, photograph, pose, psnr, shaken
from srcore import Burst, super_resolve
from srcore.compute.progress import Tracker
from srcore.estimate.fixed_pattern import estimate_pattern
from srcore.model.srgb import to_code, to_linear
from srcore.pipeline.camera_burst import register_camera
from srcore.raw.defects import without_hot_pixels
from srcore.register.alignment import as_stated
from srcore.register.focus.bracket import is_through_air
from srcore.register.pyramid import Pyramid
from srcore.register.sharpness import by_sharpness

SHAPE = (96, 112)
SCENE = dead_leaves(2 * SHAPE[0], 2 * SHAPE[1], seed=2)
STILL = [np.eye(3)] * 6


def sky(poses, seed=0, fixed=0.0, count=12):
    """Floats: Gaussian stars on a noisy ground."""
    random = np.random.default_rng(seed)
    stars = np.column_stack([random.uniform(12, SHAPE[1] - 12, count), random.uniform(12, SHAPE[0] - 12, count)])
    y, x = np.indices(SHAPE)
    frames = []
    for motion in poses:
        places = (stars - motion[:2, 2]) @ motion[:2, :2]
        spots = [np.exp(-((x - u) ** 2 + (y - v) ** 2) / 2.5) for u, v in places]
        light = np.tensordot(np.geomspace(0.02, 0.12, count), spots, 1)
        frames.append(0.05 + light + fixed + random.normal(0, 0.003, SHAPE))
    return frames


def fast(frames, **options):
    return super_resolve(frames, method="fast", reference=0, **options)


def test_a_rotating_star_field_is_registered():
    poses = [pose(SHAPE, 1.1 * k, -0.6 * k, 1.2 * k) for k in range(5)]
    assert motion_errors(fast(sky(poses)).report, poses, SHAPE).max() < 0.15


def test_other_stars_and_an_empty_sky_are_left_out():
    frames = [*sky(shaken(SHAPE, 3)), *sky(STILL[:1], seed=1), *sky(STILL[:1], seed=2, count=0)]
    assert [frame["used"] for frame in fast(frames).report["frames"]] == [True, True, True, False, False]


def test_a_small_subject_is_followed_until_it_leaves():
    y, x = np.indices(SCENE.shape)
    scene = np.where(np.hypot(x - 170, y - 90) < 22, SCENE, 0.1)
    poses = [pose(SHAPE, -shift, 0.3 * shift) for shift in (0, 4.3, 9.6, 13.2, 50)]
    frames = photograph(scene, poses[:4], noise=4) + photograph(np.full_like(scene, 0.1), STILL[:1], noise=4, seed=1)
    records = fast(frames).report["frames"]
    assert [frame["used"] for frame in records] == [True] * 4 + [False]
    for frame, truth in zip(records[:4], poses, strict=False):
        subject = np.linalg.inv(truth) @ (85, 45, 1)
        found = np.array(frame["transform"]) @ subject
        assert found[:2] / found[2] == pytest.approx((85, 45), abs=0.15)


def test_a_faint_scene_in_heavy_noise_is_registered():
    poses = shaken(SHAPE, 5, shift=3)
    report = fast(photograph(0.4 + 0.12 * SCENE, poses, blur=1, noise=6)).report
    assert all(frame["used"] and "local_motion" not in frame for frame in report["frames"])
    assert motion_errors(report, poses, SHAPE).max() < 1


def test_a_mover_does_not_carry_off_a_faint_scene():
    scenes = [0.4 + 0.08 * SCENE for _ in range(4)]
    for k, scene in enumerate(scenes):
        scene[80:100, 60 + 8 * k : 84 + 8 * k] = 0.9
    frames = [photograph(scene, STILL[:1], noise=3, seed=k)[0] for k, scene in enumerate(scenes)]
    assert motion_errors(fast(frames).report, STILL[:4], SHAPE).max() < 1


@pytest.mark.parametrize("drift", [0, 1.3])
def test_hot_pixels_neither_hold_the_stars_nor_show(drift):
    random, poses = np.random.default_rng(3), [pose(SHAPE, drift * k, -drift * k / 2) for k in range(6)]
    hot = np.zeros(SHAPE)
    hot[3::13, 5::11] = random.uniform(0.05, 0.5, hot[3::13, 5::11].shape)
    result = fast(sky(poses, fixed=hot, count=6))
    assert motion_errors(result.report, poses, SHAPE).max() < 0.2
    assert np.quantile(np.abs(result.image - fast(sky(poses, count=6)).image), 0.999) < 0.02


@pytest.mark.parametrize("shift", [0, 1.5])
def test_fine_detail_is_not_taken_for_hot_pixels(shift):
    scene = np.full_like(SCENE, 0.2)
    scene[10::21, 10::23] = 1
    frames = Burst(photograph(scene, shaken(SHAPE, 6, shift=shift, degrees=0), blur=0.45)).frames
    assert all(np.array_equal(a.pixels, b.pixels) for a, b in zip(frames, without_hot_pixels(frames), strict=True))


def test_a_fixed_pattern_is_removed_where_the_scene_moves():
    random, poses = np.random.default_rng(4), shaken(SHAPE, 10, shift=2.5)
    pattern = random.normal(0, 0.004, SHAPE) + random.normal(0, 0.002, SHAPE[1]) + random.normal(0, 0.002, (96, 1))
    frames = sky(poses, fixed=pattern)
    found = estimate_pattern(Burst(frames).frames, poses, 0.004**2)[..., 0]
    assert np.std(found - pattern) < 0.45 * pattern.std()
    result = fast(frames)
    assert motion_errors(result.report, poses, SHAPE).max() < 0.15
    assert result.report["sharpening"] == 0


@pytest.mark.parametrize("shift", [0, 1.2])
def test_the_pattern_of_a_thermal_array_is_removed_or_counted(shift):
    pattern, poses = np.random.default_rng(0).normal(0, 3, (24, 32)), shaken((24, 32), 20, shift=shift, degrees=0)
    frames = photograph(0.25 + 0.5 * SCENE[:64, :80], poses, margin=4, blur=1, noise=2)
    patterned = Burst(np.uint8(np.rint(frame + pattern)) for frame in frames).frames
    camera = register_camera(patterned, 0, "auto", Tracker())
    left = np.std(camera.frames[0].pixels[..., 0] - frames[0].astype(float))
    assert left < 1.2 if shift else 255 * camera.problem.noise.fixed == pytest.approx(3, rel=0.3)
    assert 255 * camera.problem.noise.luma < 3


def test_a_scene_leaves_little_in_the_pattern():
    poses = shaken(SHAPE, 8, shift=2)
    assert estimate_pattern(Burst(photograph(SCENE, poses)).frames, poses, (1.5 / 255) ** 2).std() < 1.2 / 255


def test_noise_that_still_frames_share_is_not_sharpened():
    scene = 0.35 + 0.3 * SCENE
    shared = np.random.default_rng(5).normal(0, 4, SHAPE)
    frames = [np.uint8(np.clip(np.rint(frame + shared), 0, 255)) for frame in photograph(scene, STILL, noise=1)]
    single = ndimage.zoom(frames[0] / 255, 2, grid_mode=True, mode="reflect")
    assert psnr(super_resolve(frames, reference=0, blur=0.35).image, scene) > psnr(single, scene)


POSES = shaken(SHAPE, 4, seed=6)
SEEN = [frame / 255 for frame in photograph(SCENE, POSES)] + [dead_leaves(*SHAPE, seed=7)]


@settings(max_examples=6, deadline=None, phases=[Phase.generate])
@given(st.integers(300, 60000), st.floats(0, 1), st.booleans(), st.permutations(range(1, 5)))
def test_contrast_offset_mirroring_and_order_change_no_decision(span, offset, mirrored, order):
    frames = [np.uint16(np.rint(span * SEEN[k] + offset * (65535 - span))) for k in (0, *order)]
    result = fast([frame[:, ::-1] if mirrored else frame for frame in frames])
    records = dict(zip(order, result.report["frames"][1:], strict=True))
    assert [records[k]["used"] for k in range(1, 5)] == [True, True, True, False]
    flip = np.array([[-1, 0, SHAPE[1] - 1], [0, 1, 0], [0, 0, 1]]) if mirrored else np.eye(3)
    for k in range(1, 4):
        assert "local_motion" not in records[k]
        assert flip @ np.array(records[k]["transform"]) @ flip == pytest.approx(POSES[k], abs=0.1)
    assert 0.8 < result.report["noise"] * 65535 / span / (1.5 / 255) < 2.5
    image = (65535 * result.image - offset * (65535 - span)) / span
    assert psnr(image[:, ::-1] if mirrored else image, SCENE) > 25.5


@pytest.mark.parametrize("rival", ["bright", "noisy", "streak"])
def test_the_default_reference_is_the_sharpest_frame(rival):
    poses = shaken(SHAPE, 5)
    frames = photograph(0.6 * SCENE, poses, blur=0.8)
    frames[0] = photograph(0.6 * SCENE, poses[:1], blur=0.4)[0]
    changes = {"bright": {"gains": [2.5]}, "noisy": {"noise": 15}, "streak": {}}[rival]
    frames[2] = photograph(0.6 * SCENE, poses[2:3], blur=0.8, **changes)[0]
    if rival == "streak":
        frames[2][np.arange(96), np.arange(96) // 3 + 20] = 255
    frames = Burst(frames).frames
    assert by_sharpness(frames, [Pyramid(frame.pixels) for frame in frames])[0] == 0


@pytest.mark.parametrize("gains", [[1] * 6, [1, 0.2, 3] * 2], ids=["plain", "bracket"])
def test_hot_pixels_in_pairs_and_beside_edges_are_mended(gains):
    scene = np.where(np.arange(SCENE.shape[1]) < 101, 0.3, 0.4) * np.ones(SCENE.shape)
    clean, hot = photograph(scene, STILL, gains=gains), np.zeros(SHAPE)
    hot[[10, 10, 30, 32, 50, 51, 70], [10, 11, 20, 20, 80, 81, 51]] = 0.3
    frames = Burst(np.uint8(np.rint(255 * to_code(to_linear(frame / 255) + hot))) for frame in clean).frames
    assert np.abs(without_hot_pixels(frames)[0].pixels[..., 0] - clean[0].astype(int)).max() < 12


def test_a_hot_pixel_is_mended_in_all_channels_if_one_shows_it():
    frames = [np.dstack([frame] * 3) for frame in photograph(np.full(SCENE.shape, 0.4), STILL, noise=1)]
    for frame in frames:
        frame[30, 40] += 60
        frame[[29, 31], 40, 1:] += 40  # JPEG has spread these two
    assert np.ptp(without_hot_pixels(Burst(frames).frames)[0].pixels[30, 40]) < 8


def test_stars_alone_are_taken_to_come_through_a_sharp_lens():
    assert super_resolve(sky(shaken(SHAPE, 6)), method="fast").report["blur"] < 0.3


def test_the_flanks_of_stars_are_not_taken_for_hot_pixels():
    frames = Burst(np.clip(6 * frame - 0.25, 0, 1) for frame in sky(shaken(SHAPE, 6, shift=0.15, degrees=0), count=40))
    mended = without_hot_pixels(frames.frames)
    assert np.abs(mended[0].pixels - frames.frames[0].pixels.astype(int)).max() < 0.1 * 65535


def test_a_passer_by_in_a_long_burst_is_not_taken_for_air():
    swaying = np.sin(np.indices((2, 12, 14)).sum(0) / 3, dtype=np.float32)
    jumping, still = np.zeros_like(swaying), as_stated(np.zeros((*SHAPE, 1), np.uint8), np.eye(3))
    jumping[0, 4:8, 3:8] = 15
    assert is_through_air([replace(still, flow=swaying)] * 18)
    assert not is_through_air([replace(still, flow=jumping)] * 18)
